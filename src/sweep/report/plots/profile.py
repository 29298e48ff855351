"""On what share of the instances each setting is within a given factor of the best shown setting.

The plot needs positive values. It is from "Benchmarking Optimization Software with Performance
Profiles" by Elizabeth Dolan and Jorge Moré
"""

import numpy as np

from sweep.report.drawing.canvas import add_legend, log_axis, new_figure, set_labels, styles
from sweep.report.drawing.curves import line_look, thinned
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study
from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.tables.instances import SOLVED, states_of

FEWEST = 2  # settings, and instances that they share


def make(study: Study) -> Drawing | None:
    if (ratios := profile_ratios(study)) is None:
        return None
    figure, [axes] = new_figure()
    end, entries = max(ratios[np.isfinite(ratios)].max(), 1.01) ** 1.06, []
    for own, setting, look in zip(ratios.T, study.shown, styles(len(study.shown)), strict=True):
        steps = np.unique(np.append(own[np.isfinite(own)], [1, end]))
        steps = steps[thinned(len(steps))]
        shares = np.sort(own).searchsorted(steps, "right") / len(own)
        [line] = axes.plot(steps, shares, drawstyle="steps-post", **line_look(look, len(steps)))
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
    caption = "On what share of the instances each setting is within some factor of the best."
    return Drawing(figure, caption)


def profile_ratios(study: Study) -> Floats | None:
    """By instance and shown setting, how far it is behind the best; infinite unless solved."""
    table = study.by_instance
    if table is None:
        return None
    shared = table.shared_cells(study.shown)
    values = table.values[shared]
    is_solved, bars_profile = profile_cells(values, states_of(table.solved_shares[shared]))
    if min(values.shape) < FEWEST or not is_solved.any() or bars_profile.any():
        return None
    costs = np.where(
        is_solved, np.where(is_solved, values, 1) ** study.outcomes.metric.sign, np.inf
    )
    with np.errstate(invalid="ignore"):
        return np.where(is_solved, costs / costs.min(axis=1, keepdims=True), np.inf)


def profile_cells(values: Floats, states: Indices) -> tuple[Mask, Mask]:
    """The cells that a profile counts, and the counted cells that have no ratio and so bar it."""
    is_counted = (states == SOLVED) & np.isfinite(values)
    return is_counted, is_counted & (values <= 0)


ENTRY = FigureEntry(make, order=50, is_live_on_page=True)
