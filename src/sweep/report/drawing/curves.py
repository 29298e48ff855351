"""A curve for each setting: the cactus, the distribution and the performance profile."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sweep.report.drawing.canvas import GUIDE, add_legend, log_axis, new_figure, set_labels, styles
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.study import Study
from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices
from sweep.stats.tables.stopped import is_raced, units_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
        self.is_logarithmic = bool((self.outcomes.values[self.outcomes.solved] > 0).all())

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
        is_best = table.most_solving(among)[self.instances[rows]] == table.setting_of_run[rows]
        name = "virtual best" if len(among) == table.shape[1] else f"virtual best of {len(among):,}"
        return Curve(name, rows[is_best], VIRTUAL_BEST)

    def solved_in_order(self, rows: Indices) -> Indices:
        """Those with a finite value, the best first."""
        solved = rows[self.outcomes.solved[rows] & np.isfinite(self.outcomes.values[rows])]
        return solved[np.argsort(self.outcomes.metric.sign * self.outcomes.values[solved])]

    def course(self, rows: Indices) -> tuple[Floats, Floats]:
        """Some solved runs' values, and the instances solved by then. A run is its share of one."""
        solved, repeats = self.solved_in_order(rows), np.bincount(self.instances[rows])
        picks = _thinned(len(solved))
        counts = np.cumsum(1 / repeats[self.instances[solved]])
        return self.outcomes.values[solved[picks]], counts[picks]


def cactus_figure(curves: Curves) -> Figure:
    """With unequal repeats it counts instances, so that having more runs is no better."""
    figure, [axes] = new_figure()
    drawn = [*filter(None, [curves.virtual_best()]), *curves.shown]
    repeats = {n for one in drawn for n in np.unique(np.bincount(curves.instances[one.rows]))} - {0}
    scale = int(min(repeats)) if len(repeats) == 1 else 1
    rows, entries = np.concatenate([curve.rows for curve in drawn]), []
    total = scale * len(np.unique(curves.instances[rows]))
    for curve in drawn:
        values, counts = curves.course(curve.rows)
        [line] = axes.plot(scale * counts, values, **_line(curve.look, len(counts)))
        solved = scale * counts.max(initial=0)
        entries.append((line, f"{curve.name} ({round(solved, 1):,g})"))
    others = [axes.plot(scale * n, v, **OTHERS)[0] for v, n in map(curves.course, curves.others())]
    entries += [(line, f"{len(others):,} more") for line in others[:1]]

    limits, remark = limits_to_draw(curves.outcomes, curves.outcomes.metric, rows)
    lines = [axes.axhline(limit, linestyle="--", **GUIDE) for limit in limits]
    entries += [(line, "time limit") for line in lines[:1]]
    unit = "runs" if scale > 1 else "instances"
    if not curves.outcomes.solved[rows].all():
        entries.append((axes.axvline(total, linestyle=":", **GUIDE), f"all {total:,} {unit}"))
    axes.set_xlim(0, 1.02 * total)
    axes.locator_params("x", integer=True, nbins=5)
    if limits and not curves.outcomes.solved[rows].all():  # what matters is just below the limit
        axes.set_ylim(bottom=0)
    elif curves.is_logarithmic:
        axes.set_yscale("log")
        log_axis(axes.yaxis)
    set_labels(figure, [axes], f"{unit} solved", curves.study.axis_label)
    add_legend(figure, entries, [*curves.remarks, remark])
    return figure


def distribution_figure(curves: Curves) -> Figure:
    """Each instance weighs the same. A curve that stops short of 1 has runs that are not solved."""
    figure, [axes] = new_figure()
    entries = []
    for curve in curves.shown:
        values, counts = curves.course(curve.rows)
        shares = counts / len(np.unique(curves.instances[curve.rows]))
        [line] = axes.plot(values, shares, drawstyle="steps-post", **_line(curve.look, len(values)))
        entries.append((line, curve.name))
    axes.set_ylim(0, 1.02)
    if curves.is_logarithmic:
        axes.set_xscale("log")
        log_axis(axes.xaxis)
    set_labels(figure, [axes], curves.study.axis_label, "share of runs this good")
    add_legend(figure, entries, curves.remarks)
    return figure


def profile_figure(study: Study) -> Figure | None:
    """After "Benchmarking Optimization Software with Performance Profiles" by Dolan and Moré."""
    if (ratios := profile_ratios(study)) is None:
        return None
    figure, [axes] = new_figure()
    end, entries = max(ratios[np.isfinite(ratios)].max(), 1.01) ** 1.06, []
    for own, setting, look in zip(ratios.T, study.shown, styles(len(study.shown)), strict=True):
        steps = np.unique(np.append(own[np.isfinite(own)], [1, end]))
        steps = steps[_thinned(len(steps))]
        shares = np.sort(own).searchsorted(steps, "right") / len(own)
        [line] = axes.plot(steps, shares, drawstyle="steps-post", **_line(look, len(steps)))
        entries.append((line, study.setting_names[setting]))
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    log_axis(axes.xaxis)
    set_labels(figure, [axes], "within this factor of the best", "share of instances")
    remark = study.shown_remark and f"{study.shown_remark}; the best is that of these"
    partial = len(ratios) < len(study.instance_names)
    add_legend(
        figure,
        entries,
        [
            remark,
            *study.pooling_remarks,
            f"on {len(ratios):,} shared instances" if partial else None,
        ],
    )
    return figure


def profile_ratios(study: Study) -> Floats | None:
    """By instance and shown setting, how far it is behind the best; infinite unless solved."""
    table = study.by_instance
    if table is None or len(study.shown) < 2:
        return None
    shared = table.shared_cells(study.shown)
    values = table.values[shared]
    is_solved = (table.solved_shares[shared] == 1) & np.isfinite(values)
    if len(values) < 2 or not is_solved.any() or (values[is_solved] <= 0).any():
        return None
    costs = np.where(
        is_solved, np.where(is_solved, values, 1) ** study.outcomes.metric.sign, np.inf
    )
    with np.errstate(invalid="ignore"):
        return np.where(is_solved, costs / costs.min(axis=1, keepdims=True), np.inf)


def _thinned(count: int) -> Indices:
    picks: Indices = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.intp)
    return picks


def _line(look: dict[str, Any], points: int) -> dict[str, Any]:
    return {"markevery": max(points // 6, 1), "linewidth": 1.0} | look
