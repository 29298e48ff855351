"""The relative table's variance ratios, with their intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sweep.report.drawing.ratios import study_ratios
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study

if TYPE_CHECKING:
    pass


def make(study: Study) -> Drawing | None:
    figure = study_ratios(study, ["variance_ratio"])
    caption = "Pooled variance relative to the baseline's; below 1 is steadier."
    return Drawing(figure, caption) if figure else None


ENTRY = FigureEntry(make, order=80)
