"""The figure of the relative table's ratios or differences against a parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sweep.report import wording
from sweep.report.figures import log_axis, new_figure, plain, styles
from sweep.stats import design
from sweep.stats.metric import Metric

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LINES, MOST_PANELS, MOST_CATEGORIES = 4, 30, 40
MOST_HEADROOM = 30  # a wider interval runs off the plot, so that the points stay readable


def ratio_figure(
    table: pd.DataFrame, ratios: Sequence[str], x: str | Sequence[str], lines: Sequence[str] = ()
) -> Figure:
    """Columns of a relative table against `x`, with their intervals; hollow unless all solved.

    There is a curve for each value of `lines`. If there are many, each has a panel.
    """
    across, metric = [x] if isinstance(x, str) else list(x), _metric_of(table)
    codes = design.codes_of(table, lines)
    keys = design.keys_of(table, lines, codes)
    apart = len(keys) > MOST_LINES or (len(keys) > 1 and len(ratios) > 1)
    shown = keys[:MOST_PANELS]
    figure, panels = new_figure(len(shown) if apart else 1)
    first = table[across[0]]
    numeric = len(across) == 1 and first.dtype.kind in "if" and first.nunique() > 1
    places = design.codes_of(table, across)
    positions = first.to_numpy(float, na_value=np.nan) if numeric else places.astype(float)

    looks = styles(len(ratios) * (1 if apart else max(len(shown), 1)))
    for code, key in enumerate(shown):
        axes, rows = panels[code if apart else 0], np.flatnonzero(codes == code)
        rows = rows[np.argsort(positions[rows], kind="stable")]
        name = plain(design.label(key))
        if apart:
            axes.set_title(name, fontsize=9)
        for number, ratio in enumerate(ratios):
            curve = number if apart else code * len(ratios) + number
            label = name if len(keys) > 1 and not apart else wording.heading(ratio, metric)
            dodge = 0 if numeric else (curve - (len(looks) - 1) / 2) * 0.12
            _curve(
                axes, positions[rows] + dodge, table.iloc[rows], ratio, label, looks[curve], numeric
            )

    _scale_y(panels, table, ratios)
    if numeric:
        _scale_x(panels[0], positions)
    else:
        _name_x(panels, design.keys_of(table, across, places))
    what = wording.heading(ratios[0], metric)
    if len(ratios) > 1:
        what = what.removeprefix("mean ")
    figure.supxlabel(plain(", ".join(across)), fontsize=10)
    figure.supylabel(plain(f"{what} in {metric.name}" if metric.name else what), fontsize=10)
    remarks = _remarks(table, ratios, metric)
    if len(shown) < len(keys):
        remarks.append(f"the first {len(shown)} of {len(keys)} groups")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=2 if sum(map(len, labels)) > 50 else 4,
        frameon=False,
        fontsize=9,
        title="\n".join(remarks),
        title_fontsize=8,
    ).get_title().set_multialignment("center")
    return figure


def _metric_of(table: pd.DataFrame) -> Metric:
    """A table that was saved by an earlier release has only the metric's name."""
    row = table.iloc[0] if len(table) else {}
    par = row.get("par_factor")
    return Metric(
        row.get("metric", ""), row.get("metric_goal", "min"), None if pd.isna(par) else par
    )


def _is_difference(column: str) -> bool:
    return column.endswith("difference")


def _curve(
    axes: Axes,
    x: Any,
    rows: pd.DataFrame,
    ratio: str,
    label: str,
    look: dict[str, Any],
    joined: bool,
) -> None:
    y, low, high = (rows[ratio + end].to_numpy(float) for end in ("", "_low", "_high"))
    if not _is_difference(ratio):  # 0 has no place on a log scale, and would twist the band
        low = np.where(low > 0, low, np.nan)
    axes.plot(x, y, label=label, linewidth=1.3, **(look if joined else look | {"linestyle": ""}))
    if joined:
        axes.fill_between(x, low, high, color=look["color"], alpha=0.14, linewidth=0)
    if len(x) <= 6 or not joined:
        axes.vlines(x, low, high, color=look["color"], linewidth=0.8)
    marked = rows[wording.BOUND_COLUMNS[ratio]].ne("").to_numpy(bool)
    hollow: dict[str, Any] = look | {"linestyle": "", "markerfacecolor": "white"}
    axes.plot(x[marked], y[marked], **hollow)


def _scale_y(panels: Sequence[Axes], table: pd.DataFrame, ratios: Sequence[str]) -> None:
    for axes in panels:
        axes.axhline(0 if _is_difference(ratios[0]) else 1, color="0.35", linewidth=0.8, zorder=1)
    if _is_difference(ratios[0]):
        return
    first, values = panels[0], table[list(ratios)].to_numpy(float)
    first.set_yscale("log", nonpositive="mask")
    points, (bottom, top) = np.append(values[values > 0], 1), first.get_ylim()
    first.set_ylim(
        max(bottom, points.min() / MOST_HEADROOM), min(top, points.max() * MOST_HEADROOM)
    )
    log_axis(first.yaxis)


def _scale_x(axes: Axes, positions: Any) -> None:
    values = np.unique(positions[np.isfinite(positions)])
    if len(values) and values[0] > 0 and values[-1] > 15 * values[0]:
        axes.set_xscale("log")
        log_axis(axes.xaxis)
    if len(values) <= 6:
        axes.set_xticks(values)


def _name_x(panels: Sequence[Axes], categories: Sequence[dict[str, Any]]) -> None:
    names = [plain(", ".join(map(design.spelt, key.values()))) for key in categories]
    step = 1 + len(names) // MOST_CATEGORIES
    crowded = sum(map(len, names)) > (36 if len(panels) == 1 else 18)
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if crowded else {}
    for axes in panels:
        axes.set_xticks(range(0, len(names), step), names[::step], **slant)
    panels[0].set_xlim(-0.5, len(names) - 0.5)


def _remarks(table: pd.DataFrame, ratios: Sequence[str], metric: Metric) -> list[str]:
    low, high = table[f"{ratios[0]}_low"], table[f"{ratios[0]}_high"]
    bounded = high.notna() & (low.notna() if _is_difference(ratios[0]) else low > 0)
    remarks = ["with 95% intervals" if bounded.all() else "with 95% intervals where there are any"]
    if "speedup" in ratios[0] and not metric.is_time:
        remarks.append(f"above 1: {wording.better(metric)} than the baseline")
    if any((table[wording.BOUND_COLUMNS[r]].ne("") & table[r].notna()).any() for r in ratios):
        score = "" if metric.par is None else f" (PAR-{metric.par:g})"
        remarks.append(f"hollow: with unsolved{score} or failed runs")
        if failed := int(table.filter(["failed"]).to_numpy().sum()):
            remarks.append(f"{failed:,} failed runs are left out, which can flatter a setting")
    if "variance" in ratios[0] and table["note"].str.contains("clock noise").any():
        remarks.append("the baseline's repeats differ only by clock noise")
    return remarks
