"""A row for each of [`report.subsets`](expressions.md#a-table-of-subsets) and each setting.

`subset` comes first; then `instances`, `solved`, `score`, `shifted_geomean` and `runs`
"""

import numpy as np

from sweep.prose import sentence
from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.stats.tables.subsets import subset_of, subset_rows


def make(study: Study) -> Table | None:
    results, texts, shift = study.results, study.report.subsets, study.report.shift
    if not texts or results.runs.empty:
        return None
    subsets = {
        name: subset_of(results, study.outcomes, text, f"report.subsets.{name}")
        for name, text in texts.items()
    }
    rows = subset_rows(results, study.outcomes, {k: one.kept for k, one in subsets.items()}, shift)
    keys = list(rows.columns[1 : 1 + len(study.design.by) + len(study.design.setting)])
    cells = wording.readable(rows.drop(columns="runs"), keys, results)
    cells["solved"] = wording.out_of(rows["solved"], rows["runs"])
    notes = [
        f"The score is the {study.score_name}, and its geometric mean is shifted by {shift:g}.",
        *(f"{k}: {texts[k]}{'' if one.kept.any() else ' (empty)'}" for k, one in subsets.items()),
        *(sentence(note) for one in subsets.values() for note in one.notes),
    ]
    breaks = np.flatnonzero(rows["subset"].ne(rows["subset"].shift()))[1:].tolist()
    cells = cells.rename(columns={"shifted_geomean": "shifted geomean"})
    return Table("Subsets", cells, notes, rows, breaks)


ENTRY = TableEntry(make, order=25)
