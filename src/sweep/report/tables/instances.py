"""A row for each instance.

A column of scores for each setting, with the best setting first. A cell without a run is empty
"""

import numpy as np
import pandas as pd

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table, number
from sweep.stats.arrays import Floats
from sweep.stats.tables.key_columns import keyed

UNSOLVED = "–"


def make(study: Study) -> Table | None:
    if study.by_instance is None:
        return None
    table, order = study.by_instance, study.best_first
    keys = [*study.design.by, *study.design.block]
    figures = pd.DataFrame(table.values[:, order])
    figures.columns = [study.plain_setting_names[setting] for setting in order]
    rows = keyed(study.results, [(keys, table.instance_examples)], figures)

    texts = figures.map(number).to_numpy(object, copy=True)
    for row in _with_a_hidden_winner(table.costs):
        texts[row] = [f"{value:.7g}" for value in table.values[row, order]]
    solved, runs = table.solved[:, order], table.runs[:, order]
    for cell in zip(*np.nonzero((solved > 0) & (solved < runs)), strict=True):
        texts[cell] += f" ({solved[cell]}/{runs[cell]})"
    texts[solved == 0], texts[runs == 0] = UNSOLVED, ""
    shown = pd.DataFrame(texts, columns=[study.setting_names[one] for one in order])
    named = wording.readable(rows.iloc[:, : len(keys)], keys, study.results)
    notes = [
        f"A cell is the {study.score_name}. {UNSOLVED} means that no run is "
        f"{study.solved_word}, and (2/3) that two of three are."
    ]
    return Table("Each instance", pd.concat([named, shown], axis=1), notes, rows)


def _with_a_hidden_winner(costs: Floats) -> list[int]:
    """The instances whose best two scores differ, but only after the third digit."""
    best_two = np.sort(costs, axis=1)[:, :2].tolist()
    return [row for row, two in enumerate(best_two) if len({*map(number, two)}) < len({*two})]


ENTRY = TableEntry(make, order=120, is_live_on_page=True)
