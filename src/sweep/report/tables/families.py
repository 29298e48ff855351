"""A row for each family of instances, and a row `total`.

`family`, `instances`, `solved`, `runs`, `score`
"""

import numpy as np

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table, number
from sweep.report.table_parts import by_instance_caveats
from sweep.stats import grouping
from sweep.stats.tables.families import family_rows


def make(study: Study) -> Table | None:
    """For people it has a column for each setting that the figures show."""
    if study.by_instance is None or study.families is None:
        return None
    rows = family_rows(study.results, study.by_instance, study.families)
    by = list(rows.columns[: len(study.design.by)])
    lines = grouping.codes_of(rows, [*by, "family"])
    firsts = np.sort(grouping.first_rows(lines))
    cells = wording.readable(rows[[*by, "family", "instances"]].iloc[firsts], by, study.results)
    texts = rows["solved"].astype(str) + " (" + rows["score"].map(number) + ")"
    settings = study.settings_of(rows)
    for setting in study.shown:
        own = texts[settings == setting].set_axis(lines[settings == setting])
        name = study.setting_names[setting]
        cells.insert(cells.shape[1], name, own.reindex(lines[firsts]).tolist(), True)
    notes = [f"A cell has the {study.solved_word} runs, and in brackets the {study.score_name}."]
    if remark := study.shown_remark:
        notes.append(f"These are {remark}; the CSV file has all.")
    totals = np.flatnonzero(cells["family"].to_numpy().ravel() == "total").tolist()
    return Table(
        "Families", cells.reset_index(drop=True), notes + by_instance_caveats(study), rows, totals
    )


ENTRY = TableEntry(make, order=100)
