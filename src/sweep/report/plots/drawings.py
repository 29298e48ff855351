"""Which figures a sweep gets, each with its caption."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from sweep.report import presentation, wording
from sweep.report.drawing import curves, point_clouds
from sweep.report.drawing.ratios import ratio_figure
from sweep.report.plots.heatmap import heatmap_figure
from sweep.report.plots.race import race_figure
from sweep.report.plots.scaling import scaling_figure
from sweep.report.stopping import NamedDecisions
from sweep.report.study import Study
from sweep.stats import grouping
from sweep.stats.tables.regressions import Against
from sweep.stats.tables.stopped import is_raced

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    name: str
    figure: Figure
    caption: str


class Drawings:
    """Each figure has a method of its name. It gives None where that figure has nothing to show."""

    def __init__(
        self, study: Study, relative: pd.DataFrame | None, against: Against | None
    ) -> None:
        self.study, self.against, self.metric = study, against, study.outcomes.metric
        self.relative = relative if relative is not None and len(relative) else None
        self.better_side = "below" if self.metric.goal == "min" else "above"

    def __iter__(self) -> Iterator[Drawing]:
        for name in self.study.plan.report.figures if len(self.study.results.runs) else ():
            figure, caption = getattr(self, name)()
            if figure is not None:
                yield Drawing(name, figure, caption)

    def race(self) -> tuple[Figure | None, str]:
        if not is_raced(self.study.results):
            return None, ""
        race = NamedDecisions(self.study.results)
        side = "below" if race.metric.goal == "min" else "above"
        return race_figure(race), (
            f"The race on this grid: each line is a setting, and ends where it was stopped; {side} "
            f"1 it is ahead of the {race.reference}."
        )

    def changes(self) -> tuple[Figure | None, str]:
        figure = point_clouds.changes_figure(self.study, self.against) if self.against else None
        return (
            figure,
            f"One point for each instance; {self.better_side} the diagonal it has improved.",
        )

    def cactus(self) -> tuple[Figure | None, str]:
        figure = curves.cactus_figure(self._curves) if self._curves else None
        return (
            figure,
            "How many are solved with each value or a better one; further right is better.",
        )

    def distribution(self) -> tuple[Figure | None, str]:
        figure = curves.distribution_figure(self._curves) if self._curves else None
        return figure, "All runs; a curve that ends below 1 has unsolved or failed runs."

    def scatter(self) -> tuple[Figure | None, str]:
        caption = (
            f"One point for each instance; {self.better_side} the diagonal the setting is better."
        )
        return point_clouds.scatter_figure(self.study), caption

    def profile(self) -> tuple[Figure | None, str]:
        caption = "On what share of the instances each setting is within some factor of the best."
        return curves.profile_figure(self.study), caption

    def heatmap(self) -> tuple[Figure | None, str]:
        return heatmap_figure(self.study), "The ranking's score over two axes; brighter is better."

    def scaling(self) -> tuple[Figure | None, str]:
        return scaling_figure(self.study), "The mean time on the fewest cores, over that on more."

    def speedup(self) -> tuple[Figure | None, str]:
        outcomes = self.study.outcomes
        caption = wording.how_to_read(self.metric, outcomes.use_differences)
        return self._ratios(presentation.centre_columns(outcomes)), caption

    def variance(self) -> tuple[Figure | None, str]:
        caption = "Pooled variance relative to the baseline's; below 1 is steadier."
        return self._ratios(["variance_ratio"]), caption

    @cached_property
    def _curves(self) -> curves.Curves | None:
        found = curves.Curves(self.study)
        return found if found.solve_any else None

    def _ratios(self, columns: list[str]) -> Figure | None:
        if self.relative is None:
            return None
        results, values = self.study.results, self.relative[columns]
        if not (values.notna() if columns[0].endswith("difference") else values > 0).any(axis=None):
            return None
        lines, x = wording.key_columns(self.relative, results)
        files = [name for name in (*lines, *x) if name in results.files]
        table = self.relative.assign(**wording.without_folders(self.relative[files], results))
        if (
            lines and grouping.codes_of(table, x).max() == 0
        ):  # one setting: show it across the groups
            x, lines = lines, x
        return ratio_figure(table, columns, x, lines, names=results.display_names)
