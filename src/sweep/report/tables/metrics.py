"""Several measurements side by side.

The mean of each measurement, over the instances on which all settings solved every run
"""

from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import by_instance_table
from sweep.stats.tables.side_by_side import chosen_metrics, metric_rows


def make(study: Study) -> Table | None:
    if study.by_instance is None:
        return None
    asked = study.report.metrics
    names = chosen_metrics(study.results, study.outcomes.metric.name, asked)
    if not names:
        return None
    rows = metric_rows(study.results, study.by_instance, names)
    columns = {"on instances": rows["instances_solved_by_all"]}
    columns |= {study.results.display_names.get(name, name): rows[name] for name in names}
    solved = "a value in" if study.outcomes.anytime.any() else "solved"
    notes = [
        f"Means over the instances on which every setting has {solved} every run, so that they "
        "are of the same work. That leaves out the hard ones; the "
        "ranking has them."
    ]
    keys = (*study.design.by, *study.design.setting)
    return by_instance_table(study, "Metrics side by side", rows, keys, columns, notes)


ENTRY = TableEntry(make, order=110)
