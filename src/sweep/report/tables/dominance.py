"""On how many instances one setting beats another, by a one-sided Kolmogorov–Smirnov test.

A column for each setting. The table needs at least 3 repeats, and at most 50 settings
"""

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import dominance_notes


def make(study: Study) -> Table | None:
    if (found := study.dominance) is None:
        return None
    better = f"{wording.better(study.schema.metric)} {study.schema.metric.name}"
    title = f"Instances on which the row has {better} than the column"
    return Table(title, found.wins, dominance_notes(found))


ENTRY = TableEntry(make, order=130)
