"""The share of runs that are at least as good as each value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sweep.report.drawing.canvas import add_legend, log_axis, new_figure, set_labels
from sweep.report.drawing.curves import Curves, line_look
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study

if TYPE_CHECKING:
    pass


def make(study: Study) -> Drawing | None:
    """Each instance weighs the same. A curve that stops short of 1 has runs that are not solved."""
    if not (curves := Curves(study)).solve_any:
        return None
    figure, [axes] = new_figure()
    entries = []
    for curve in curves.shown:
        values, counts = curves.course(curve.rows)
        shares = counts / len(np.unique(curves.instances[curve.rows]))
        [line] = axes.plot(
            values, shares, drawstyle="steps-post", **line_look(curve.look, len(values))
        )
        entries.append((line, curve.name))
    axes.set_ylim(0, 1.02)
    if curves.is_logarithmic:
        axes.set_xscale("log")
        log_axis(axes.xaxis)
    set_labels(figure, [axes], study.axis_label, "share of runs this good")
    add_legend(figure, entries, curves.remarks)
    return Drawing(figure, "All runs; a curve that ends below 1 has unsolved or failed runs.")


ENTRY = FigureEntry(make, order=60)
