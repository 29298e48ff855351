"""What you would get by taking the best setting on each instance.

`score`, `solved`, `runs`, `instances`
"""

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import by_instance_table
from sweep.stats.tables.virtual_best import virtual_best_rows


def make(study: Study) -> Table | None:
    if study.by_instance is None:
        return None
    rows = virtual_best_rows(study.results, study.by_instance)
    columns = {
        study.score_name: rows["score"],
        study.solved_word: wording.out_of(rows["solved"], rows["runs"]),
        "instances": rows["instances"],
    }
    notes = ["On each instance it takes the setting with the best score."]
    if study.by_instance.runs.max() > 1:
        notes.append("That is a mean over repeats, so luck in these makes it look better.")
    return by_instance_table(study, "The virtual best", rows, study.design.by, columns, notes)


ENTRY = TableEntry(make, order=70)
