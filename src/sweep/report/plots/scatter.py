"""Each setting against the baseline, with a point for each instance.

Without a baseline, the plot shows the second best setting against the best. Each family has its
own marker, and unsolved instances lie in a grey band
"""

import numpy as np

from sweep.report import wording
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.drawing.point_clouds import Panel, cloud_figure
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study


def make(study: Study) -> Drawing | None:
    table, names = study.by_instance, study.setting_names
    reference, others = compared(study)
    if table is None or not others:
        return None
    panels = []
    for setting in others:
        cells = table.shared_cells([reference, setting])
        instances = cells[0].ravel()
        panels.append(
            Panel(names[setting], table.values[cells], table.solved_shares[cells], instances)
        )
    rows = np.flatnonzero(np.isin(study.setting_of_run, [reference, *others]))
    limits, remark = limits_to_draw(study.outcomes, study.outcomes.metric, rows)
    remarks = [remark, study.shown_remark if len(others) > 1 else None]
    if len(others) == 1 and len(names) > 2:
        remarks.append(f"2 of {len(names):,} settings")
    y = names[others[0]] if len(others) == 1 else "the setting"
    figure = cloud_figure(study, panels, (names[reference], y), limits, remarks)
    side = wording.better_side(study.schema.metric)
    caption = f"One point for each instance; {side} the diagonal the setting is better."
    return Drawing(figure, caption) if figure else None


def compared(study: Study) -> tuple[int, list[int]]:
    """The setting that goes across, and the settings that go up."""
    reference = study.shown[0] if study.baseline is None else study.baseline
    if study.baseline is None and not study.report.settings:
        return reference, study.best_first[1:2]
    return reference, [setting for setting in study.shown if setting != reference]


ENTRY = FigureEntry(make, order=40, is_live_on_page=True)
