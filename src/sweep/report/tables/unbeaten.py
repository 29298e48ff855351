"""On how many instances a setting is beaten by no other setting, by the test of `dominance`.

A column for each setting
"""

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import dominance_notes
from sweep.report.wording import readable


def make(study: Study) -> Table | None:
    if (found := study.dominance) is None:
        return None
    better = f"{wording.better(study.schema.metric)} {study.schema.metric.name}"
    cells = readable(found.unbeaten, study.design.by, study.results)
    title = f"Instances on which no setting has {better}"
    return Table(title, cells, dominance_notes(found), found.unbeaten)


ENTRY = TableEntry(make, order=140)
