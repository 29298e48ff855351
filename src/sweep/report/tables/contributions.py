"""What each setting adds to the virtual best.

`score_without` is the virtual best's score without the setting, and `contribution` is the
difference that this makes. `best_on` counts the instances on which the setting is best, and
`solved_alone` counts the instances that no other setting solves
"""

from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import by_instance_table
from sweep.stats.tables.virtual_best import contribution_rows


def make(study: Study) -> Table | None:
    if study.by_instance is None:
        return None
    rows = contribution_rows(study.results, study.by_instance)
    if rows.empty:
        return None
    columns = {
        "adds": rows["contribution"],
        "virtual best without it": rows["score_without"],
        "best on": rows["best_on"],
        f"{study.solved_word} by it alone": rows["solved_alone"],
    }
    notes = [
        f"A setting adds what the virtual best's {study.score_name} would lose without it.",
        "The last two columns count instances. A tie for best counts for each setting in it.",
    ]
    keys = (*study.design.by, *study.design.setting)
    return by_instance_table(
        study, "What each setting adds to the virtual best", rows, keys, columns, notes
    )


ENTRY = TableEntry(make, order=80)
