"""The figure of a race: each setting's mean over its reference's, run after run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.decisions import Decision
from sweep.report.figures import log_axis, new_figure, plain
from sweep.report.stopping import NamedDecisions
from sweep.schedule.telling import margin_of
from sweep.stats.samples import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS, MOST_NAMED = 12, 4
FIRST_SHOWN = 3  # runs; the mean of fewer would only stretch the axis
LOOKS = {
    "better": ("#0072B2", "o"),
    "same": ("#009E73", "s"),
    "tied": ("#009E73", "s"),
    "worse": ("#D55E00", "X"),
    "dropped": ("#D55E00", "X"),
    "open": ("#555555", ">"),
}


def race_figure(race: NamedDecisions) -> Figure | None:
    groups = [[one for one in group if len(_course(one))] for group in race.groups]
    groups = [group for group in groups if group]
    if not groups:
        return None
    shown, tolerance = groups[:MOST_PANELS], race.stopping.tolerance
    figure, panels = new_figure(len(shown))
    handles = {}
    for axes, group in zip(panels, shown, strict=True):
        band = axes.axhspan(1 - tolerance, 1 + tolerance, color="0.87", linewidth=0, zorder=0)
        axes.axhline(1, color="0.35", linewidth=0.8, zorder=1)
        axes.set_title(_title(race, group[0]), fontsize=9)
        for one in group:
            (color, marker), course = LOOKS[one.verdict], _course(one)
            look: dict[str, Any] = {
                "color": color,
                "marker": marker,
                "markersize": 4,
                "linewidth": 0.8,
            }
            [handles[one.verdict]] = axes.plot(*course.T, markevery=[-1], alpha=0.75, **look)
    _scale(panels[0], np.concatenate([_course(one) for group in shown for one in group]))
    for axes, group in zip(panels, shown, strict=True):
        _name_ends(axes, race, group)

    figure.supxlabel("runs of the setting", fontsize=10)
    figure.supylabel(plain(f"{race.score} over the {race.reference}'s"), fontsize=10)
    labels = [verdict for verdict in LOOKS if verdict in handles]
    figure.legend(
        [*(handles[verdict] for verdict in labels), band],
        [*labels, f"within {margin_of(tolerance)}"],
        loc="outside upper center",
        ncols=5,
        frameon=False,
        fontsize=9,
        title=f"the first {len(shown)} of {len(groups)} groups" if shown != groups else None,
    )
    return figure


def _course(decision: Decision) -> Floats:
    points = np.array(() if decision.is_reference else decision.course).reshape(-1, 2)
    shown: Floats = points[np.isfinite(points[:, 1]) & (points[:, 0] >= FIRST_SHOWN)]
    return shown


def _title(race: NamedDecisions, decision: Decision) -> str:
    lines = [race.group_names[decision.group]]
    for one in race.stopping.decisions:
        if one.group == decision.group and one.is_reference:
            lines.append(f"{'winner' if one.verdict == 'best' else 'leader'}: {race.name(one)}")
    return "\n".join(map(plain, filter(None, lines)))


def _scale(axes: Axes, points: Floats) -> None:
    axes.set_xscale("log")
    log_axis(axes.xaxis)
    if points[:, 1].min() > 0:
        axes.set_yscale("log")
        log_axis(axes.yaxis)


def _name_ends(axes: Axes, race: NamedDecisions, group: list[Decision]) -> None:
    """Of those that ran longest. The names stand one below another, so that none overlap."""
    last = sorted(group, key=lambda one: -one.runs)[:MOST_NAMED]
    last.sort(key=lambda one: -_course(one)[-1, 1])
    for position, one in enumerate(last):
        axes.annotate(
            plain(race.name(one)),
            tuple(_course(one)[-1]),
            (0.98, 0.95 - 0.08 * position),
            textcoords="axes fraction",
            ha="right",
            va="center",
            fontsize=7,
            color=LOOKS[one.verdict][0],
            arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.4, "linestyle": ":"},
        ).set_in_layout(False)
