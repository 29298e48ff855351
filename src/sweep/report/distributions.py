"""Figures of the runs themselves: cactus, distribution, and scatter against the baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sweep.report.figures import COLORS, log_axis, new_figure, plain, styles
from sweep.report.wording import key_columns
from sweep.results import Results
from sweep.stats import design
from sweep.stats.design import Indices
from sweep.stats.metric import in_seconds
from sweep.stats.outcomes import Outcomes
from sweep.stats.stopped import is_raced, units_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 400


class Settings:
    """Each setting's runs, pooled over groups, with the baseline first.

    Of many settings: the baseline, and an even choice from the best to the worst.
    """

    def __init__(self, results: Results, outcomes: Outcomes, ranking: pd.DataFrame) -> None:
        layout, runs, name = design.design_of(results), results.runs, outcomes.metric.name
        self.outcomes = outcomes
        self.instances = design.codes_of(runs, (*layout.by, *layout.block))
        codes = design.codes_of(runs, layout.setting)
        keys = design.keys_of(runs, layout.setting, codes)
        rows_of = dict(design.split(np.arange(len(runs)), codes))
        first = [code for code in rows_of if design.is_baseline(results, keys[code])][:1]
        others = [code for code in rows_of if code not in first]
        self.has_baseline, self.remark = bool(first), None
        if len(rows_of) > len(COLORS) and is_raced(results):
            others.sort(key=lambda code: -len(rows_of[code]))
            others = others[: len(COLORS) - len(first)]
            self.remark = f"the {len(COLORS)} of {len(rows_of)} settings that ran longest"
        elif len(rows_of) > len(COLORS):
            ranks = _mean_ranks(ranking, results)
            others.sort(key=lambda code: ranks[tuple(map(design.spelt, keys[code].values()))])
            picks = np.linspace(0, len(others) - 1, len(COLORS) - len(first)).round().astype(int)
            others = [others[pick] for pick in picks]
            self.remark = f"{len(COLORS)} of {len(rows_of)} settings, from best to worst"
        self.rows = [(plain(design.label(keys[code])), rows_of[code]) for code in first + others]
        if is_raced(results):
            self._keep_shared_runs(results)
        self.axis_label = plain(f"{name} (s)" if in_seconds(name) else name)
        self.logarithmic = bool((outcomes.values[outcomes.solved] > 0).all())

    def _keep_shared_runs(self, results: Results) -> None:
        """A setting that `stop` ended early would seem to solve less."""
        units = units_of(results)
        having = np.bincount(np.concatenate([units[rows] for _, rows in self.rows]))
        self.rows = [
            (name, rows[having[units[rows]] == len(self.rows)]) for name, rows in self.rows
        ]
        shared = f"on the {len(self.rows[0][1]):,} runs that each has"
        self.remark = f"{self.remark}, {shared}" if self.remark else shared

    @property
    def solve_any(self) -> bool:
        return any(self.outcomes.solved[rows].any() for _, rows in self.rows)

    def solved_in_order(self, rows: Indices) -> Indices:
        """The best first."""
        solved = rows[self.outcomes.solved[rows]]
        return solved[np.argsort(self.outcomes.metric.sign * self.outcomes.values[solved])]


def _mean_ranks(ranking: pd.DataFrame, results: Results) -> dict[tuple[str, ...], float]:
    """Over the groups, by each setting's values as text."""
    _, columns = key_columns(ranking, results)
    codes = design.codes_of(ranking, columns)
    means = ranking["rank"].astype(float).groupby(codes).mean().fillna(np.inf)
    texts = (
        tuple(map(design.spelt, key.values())) for key in design.keys_of(ranking, columns, codes)
    )
    return dict(zip(texts, means, strict=True))


def cactus_figure(settings: Settings) -> Figure:
    """With unequal repeats a run counts as its share of an instance, so that more is no better."""
    figure, [axes] = new_figure()
    repeats = [np.bincount(settings.instances[rows]) for _, rows in settings.rows]
    is_even = len({count for own in repeats for count in np.unique(own)} - {0}) == 1
    for (name, rows), own, look in zip(settings.rows, repeats, styles(len(repeats)), strict=True):
        solved = settings.solved_in_order(rows)
        picks = _thinned(len(solved))
        counts = picks + 1 if is_even else np.cumsum(1 / own[settings.instances[solved]])[picks]
        axes.plot(counts, settings.outcomes.values[solved[picks]], label=name, **_line(look, picks))
    axes.set(xlabel="runs solved" if is_even else "instances solved", ylabel=settings.axis_label)
    if settings.logarithmic:
        axes.set_yscale("log")
        log_axis(axes.yaxis)
    return _with_legend(figure, settings)


def distribution_figure(settings: Settings) -> Figure:
    """Each instance weighs the same. A curve that stops short of 1 has runs that are not solved."""
    figure, [axes] = new_figure()
    for (name, rows), look in zip(settings.rows, styles(len(settings.rows)), strict=True):
        solved, repeats = settings.solved_in_order(rows), np.bincount(settings.instances[rows])
        shares = np.cumsum(1 / repeats[settings.instances[solved]]) / np.count_nonzero(repeats)
        picks = _thinned(len(solved))
        values = settings.outcomes.values[solved[picks]]
        axes.plot(values, shares[picks], label=name, drawstyle="steps-post", **_line(look, picks))
    axes.set(xlabel=settings.axis_label, ylabel="share of runs this good", ylim=(0, 1.02))
    if settings.logarithmic:
        axes.set_xscale("log")
        log_axis(axes.xaxis)
    return _with_legend(figure, settings)


def _thinned(count: int) -> Indices:
    picks: Indices = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.intp)
    return picks


def _line(look: dict[str, Any], picks: Indices) -> dict[str, Any]:
    return look | {"markevery": max(len(picks) // 8, 1), "linewidth": 1.3}


def _with_legend(figure: Figure, settings: Settings) -> Figure:
    columns = max(60 // (8 + max(len(name) for name, _ in settings.rows)), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(settings.rows) - 1) // columns))
    figure.legend(
        loc="outside upper center", ncols=columns, frameon=False, fontsize=9, title=settings.remark
    )
    return figure


def scatter_figure(settings: Settings) -> Figure | None:
    """Each instance's median under a setting, against its median under the baseline.

    A median that is not of solved runs is hollow, and an infinite one stands at the edge.
    """
    if not settings.has_baseline or len(settings.rows) < 2:
        return None
    baseline, *others = (_medians(settings, rows) for _, rows in settings.rows)
    panels_pairs = [baseline.join(own.add_suffix("_own"), how="inner") for own in others]
    values = np.concatenate([pairs[["value", "value_own"]] for pairs in panels_pairs]).ravel()
    finite = values[np.isfinite(values)]
    if not len(finite):
        return None
    low, high = finite.min(), finite.max()
    logarithmic = low > 0
    if logarithmic:
        margin = max((high / low) ** 0.08, 1.1)
        low, high = low / margin, high * margin
    else:
        margin = 0.08 * (high - low) or 1
        low, high = low - margin, high + margin

    figure, panels = new_figure(len(others))
    for axes, (name, _), pairs in zip(panels, settings.rows[1:], panels_pairs, strict=True):
        hollow = (pairs["hollow"] | pairs["hollow_own"]).to_numpy(bool)
        points = pairs[["value", "value_own"]].to_numpy().clip(low, high)
        for part, face in ((points[~hollow], COLORS[0]), (points[hollow], "white")):
            look: dict[str, Any] = {"color": COLORS[0], "markerfacecolor": face, "alpha": 0.7}
            look |= {"clip_on": False, "in_layout": False}  # points at the edge show whole
            axes.plot(*part.T, "o", ms=4, rasterized=len(part) > 2000, **look)
        axes.plot([low, high], [low, high], color="0.35", linewidth=0.8, zorder=1)
        axes.set_title(f"{name}\nhollow: unsolved or infinite" if hollow.any() else name, size=9)
        axes.set_box_aspect(1)
    scale = "log" if logarithmic else "linear"
    panels[0].set(xscale=scale, yscale=scale, xlim=(low, high), ylim=(low, high))
    if logarithmic:
        log_axis(panels[0].xaxis)
        log_axis(panels[0].yaxis)
    figure.supxlabel(f"median {settings.axis_label} at {settings.rows[0][0]}", fontsize=10)
    figure.supylabel(f"median {settings.axis_label}", fontsize=10)
    return figure


def _medians(settings: Settings, rows: Indices) -> pd.DataFrame:
    outcomes = settings.outcomes
    runs = pd.DataFrame({"value": outcomes.values[rows], "unsolved": ~outcomes.solved[rows]})
    medians = runs.groupby(settings.instances[rows]).median()
    hollow = (medians["unsolved"] > 0) | np.isinf(medians["value"])
    return medians[["value"]].assign(hollow=hollow)
