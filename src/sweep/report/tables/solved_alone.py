"""The instances that only one setting solves.

`score`, `solved`, `runs`
"""

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import by_instance_table
from sweep.stats.tables.virtual_best import solved_alone_rows


def make(study: Study) -> Table | None:
    if study.by_instance is None or study.by_instance.shape[1] < 2:
        return None
    rows = solved_alone_rows(study.results, study.by_instance)
    columns = {
        study.score_name: rows["score"],
        study.solved_word: wording.out_of(rows["solved"], rows["runs"]),
    }
    keys = (*study.design.by, *study.design.block, *study.design.setting)
    notes = [] if len(rows) else ["There is none."]
    return by_instance_table(
        study, f"Instances {study.solved_word} by one setting only", rows, keys, columns, notes
    )


ENTRY = TableEntry(make, order=90)
