"""What the tables must know of a sweep in which `stop` has given settings unequal runs."""

import numpy as np

from sweep.judge import grouping
from sweep.judge.arrays import Indices
from sweep.judge.metric import Metric
from sweep.results import Results
from sweep.results.race.decisions import Decision

THIN = 30


def is_raced(results: Results) -> bool:
    return bool(results.stopping and results.stopping.decisions)


def was_tested(results: Results, metric: Metric) -> bool:
    """Tell whether the decisions are about this metric, counted in this way."""
    return bool(results.stopping and results.stopping.metric == metric)


class Decisions:
    """The decision on a setting, found by its rows."""

    def __init__(self, results: Results) -> None:
        self._by_row: dict[int, Decision] = {}
        self._is_first = np.zeros(len(results.runs), bool)
        if results.stopping and results.stopping.decisions:
            by_id, ids = {d.run_id: d for d in results.stopping.decisions}, results.runs["run_id"]
            self._is_first = ids.isin(by_id).to_numpy(bool)
            rows = np.flatnonzero(self._is_first).tolist()
            self._by_row = {row: by_id[ids.iloc[row]] for row in rows}

    def of(self, rows: Indices) -> Decision | None:
        firsts = rows[self._is_first[rows]]
        return self._by_row[int(firsts[0])] if len(firsts) else None

    def was_dropped(self, rows: Indices) -> bool:
        decision = self.of(rows)
        return bool(
            decision and decision.verdict == "dropped" and len(rows) < decision.runs_in_grid
        )


def units_of(results: Results) -> Indices:
    """Number the rows by group, instance and repeat. Runs that share a number are a pair."""
    design = results.schema.design
    return grouping.codes_of(results.runs, (*design.by, *design.block, "repeat"))
