"""How many runs each setting solves within each time.

The plot also shows the virtual best and the time limit, and its legend counts the solved runs
"""

import numpy as np

from sweep.report.drawing.canvas import GUIDE, add_legend, log_axis, new_figure, set_labels
from sweep.report.drawing.curves import OTHERS, Curves, line_look, value_axis
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study


def make(study: Study) -> Drawing | None:
    """With unequal repeats it counts instances, so that having more runs is no better."""
    if not (curves := Curves(study)).solve_any:
        return None
    figure, [axes] = new_figure()
    drawn = [*filter(None, [curves.virtual_best()]), *curves.shown]
    repeats = {n for one in drawn for n in np.unique(np.bincount(curves.instances[one.rows]))} - {0}
    scale = int(min(repeats)) if len(repeats) == 1 else 1
    rows, entries = np.concatenate([curve.rows for curve in drawn]), []
    total = scale * len(np.unique(curves.instances[rows]))
    for curve in drawn:
        values, counts = curves.course(curve.rows)
        [line] = axes.plot(scale * counts, values, **line_look(curve.look, len(counts)))
        solved = scale * counts.max(initial=0)
        entries.append((line, f"{curve.name} ({round(solved, 1):,g})"))
    others = [axes.plot(scale * n, v, **OTHERS)[0] for v, n in map(curves.course, curves.others())]
    entries += [(line, f"{len(others):,} more") for line in others[:1]]

    limits, remark = limits_to_draw(study.outcomes, study.outcomes.metric, rows)
    lines = [axes.axhline(limit, linestyle="--", **GUIDE) for limit in limits]
    entries += [(line, "time limit") for line in lines[:1]]
    unit = "runs" if scale > 1 else "instances"
    if not study.outcomes.solved[rows].all():
        entries.append((axes.axvline(total, linestyle=":", **GUIDE), f"all {total:,} {unit}"))
    axes.set_xlim(0, 1.02 * total)
    axes.locator_params("x", integer=True, nbins=5)
    if (axis := value_axis(study, limits, rows)) == "from zero":
        axes.set_ylim(bottom=0)
    elif axis == "log":
        axes.set_yscale("log")
        log_axis(axes.yaxis)
    set_labels(figure, [axes], f"{unit} {study.solved_word}", study.axis_label)
    add_legend(figure, entries, [*curves.remarks, remark])
    caption = f"How many are {study.solved_word} with each value or a better one."
    return Drawing(figure, f"{caption} Further right is better.")


ENTRY = FigureEntry(make, order=30, is_live_on_page=True)
