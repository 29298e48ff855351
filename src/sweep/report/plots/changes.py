"""With `--against`: each instance now against before."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sweep.report import wording
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.drawing.point_clouds import Panel, cloud_figure
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study

if TYPE_CHECKING:
    pass


def make(study: Study) -> Drawing | None:
    if (against := study.against) is None:
        return None
    sides, panels = (against.before, against.now), []
    values = np.stack([side.means for side in sides], axis=1)
    shares = np.stack([side.solved_shares for side in sides], axis=1)
    instances = study.instance_of_run[against.examples]
    for setting in study.shown:
        if (own := study.setting_of_run[against.examples] == setting).any():
            name = study.setting_names[setting]
            panels.append(Panel(name, values[own], shares[own], instances[own]))
    rows = np.arange(len(against.counted.solved))
    limits, remark = limits_to_draw(against.counted, against.metric, rows)
    remarks = [remark, study.shown_remark]
    figure = cloud_figure(study, panels, ("before", "now"), limits, remarks) if panels else None
    side = wording.better_side(study.schema.metric)
    caption = f"One point for each instance; {side} the diagonal it has improved."
    return Drawing(figure, caption) if figure else None


ENTRY = FigureEntry(make, order=20)
