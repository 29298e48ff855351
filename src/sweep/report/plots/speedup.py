"""The relative table's means and medians, with their intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sweep.report import wording
from sweep.report.drawing.ratios import study_ratios
from sweep.report.entries import Drawing, FigureEntry
from sweep.report.study import Study

if TYPE_CHECKING:
    pass


def make(study: Study) -> Drawing | None:
    figure = study_ratios(study, wording.centre_columns(study.outcomes))
    caption = wording.how_to_read(study.schema.metric, study.outcomes.use_differences)
    return Drawing(figure, caption) if figure else None


ENTRY = FigureEntry(make, order=70)
