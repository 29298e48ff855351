"""A curve for each setting, as the cactus and the distribution have it."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sweep.report.drawing.canvas import styles
from sweep.report.study import Study
from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices
from sweep.stats.tables.stopped import is_raced, units_of

MOST_POINTS, MOST_IN_GREY = 400, 200
VIRTUAL_BEST = {"color": "0.45", "linewidth": 2.2, "alpha": 0.6}
OTHERS: dict[str, Any] = {"color": "0.85", "linewidth": 0.4, "zorder": 1}


class Curve(NamedTuple):
    name: str
    rows: Indices
    look: dict[str, Any]


class Curves:
    """The runs of the settings that are shown, pooled over groups."""

    def __init__(self, study: Study) -> None:
        self.study, self.outcomes, self.instances = study, study.outcomes, study.instance_of_run
        # A setting that has not run everywhere would seem to solve less.
        units, noun = self.instances, "instances"
        if is_raced(study.results):
            units, noun = units_of(study.results), "runs"
        rows_of = dict(grouping.split(np.arange(len(units)), study.setting_of_run))
        shared = reduce(np.intersect1d, (units[rows_of[setting]] for setting in study.shown))
        is_shared = np.isin(units, shared)
        self._rows_of = {
            setting: rows[is_shared[rows]]
            for setting, rows in rows_of.items()
            if np.isin(shared, units[rows]).all()
        }
        self.remarks = [study.shown_remark, *study.pooling_remarks]
        if not is_shared.all():
            self.remarks.append(f"on the {len(np.unique(shared)):,} {noun} that each has")
        self.shown = [
            Curve(study.setting_names[setting], self._rows_of[setting], look)
            for setting, look in zip(study.shown, styles(len(study.shown)), strict=True)
        ]
        self.is_logarithmic = value_axis(study, limits=[]) == "log"

    @property
    def solve_any(self) -> bool:
        return any(len(self.solved_in_order(curve.rows)) for curve in self.shown)

    def others(self) -> list[Indices]:
        others = [
            rows for setting, rows in self._rows_of.items() if setting not in self.study.shown
        ]
        return others if len(others) <= MOST_IN_GREY else []

    def virtual_best(self) -> Curve | None:
        table, among = self.study.by_instance, np.array(list(self._rows_of))
        if table is None or len(among) < 2:
            return None
        rows = np.concatenate(list(self._rows_of.values()))
        best = table.most_solving_first(among)[self.instances[rows], 0]
        name = "virtual best" if len(among) == table.shape[1] else f"virtual best of {len(among):,}"
        return Curve(name, rows[best == table.setting_of_run[rows]], VIRTUAL_BEST)

    def solved_in_order(self, rows: Indices) -> Indices:
        """Those with a finite value, the best first."""
        solved = rows[self.outcomes.solved[rows] & np.isfinite(self.outcomes.values[rows])]
        return solved[np.argsort(self.outcomes.metric.sign * self.outcomes.values[solved])]

    def course(self, rows: Indices) -> tuple[Floats, Floats]:
        """Some solved runs' values, and the instances solved by then. A run is its share of one."""
        solved, repeats = self.solved_in_order(rows), np.bincount(self.instances[rows])
        picks = thinned(len(solved))
        counts = np.cumsum(1 / repeats[self.instances[solved]])
        return self.outcomes.values[solved[picks]], counts[picks]


def value_axis(study: Study, limits: list[float], rows: Indices | slice = slice(None)) -> str:
    if limits and not study.outcomes.solved[rows].all():  # what matters is just below the limit
        return "from zero"
    return "log" if (study.outcomes.values[study.outcomes.solved] > 0).all() else "linear"


def thinned(count: int) -> Indices:
    picks: Indices = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.intp)
    return picks


def line_look(look: dict[str, Any], points: int) -> dict[str, Any]:
    return {"markevery": max(points // 6, 1), "linewidth": 1.0} | look
