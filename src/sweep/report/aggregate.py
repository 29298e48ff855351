"""Everything that `aggregate` writes for one sweep."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Literal, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import replacing
from sweep.errors import SweepError
from sweep.report import distributions, presentation, stopping, wording
from sweep.report.figures import save_figure
from sweep.report.headline import headline
from sweep.report.page import render_page
from sweep.report.race import race_figure
from sweep.report.ratios import ratio_figure
from sweep.report.reading import checked, counted, outlook_in
from sweep.report.tables import Table, write_table
from sweep.results import Results
from sweep.schedule.telling import standing
from sweep.stats import design
from sweep.stats.dominance import dominance_of
from sweep.stats.failures import failure_table
from sweep.stats.outcomes import Outcomes, judge
from sweep.stats.ranking import ranking_rows
from sweep.stats.relative import relative_rows
from sweep.stats.solved import solved_rows
from sweep.stats.stopped import is_raced
from sweep.store.folder import Folder, storing
from sweep.store.frame import read_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("decisions", "ranking", "relative", "solved", "dominance", "unbeaten")
FIGURES = ("race", "speedup", "variance", "cactus", "distribution", "scatter")
IN_TERMINAL = ("decisions", "ranking", "relative")


class Drawing(NamedTuple):
    name: str
    figure: Figure
    caption: str


def aggregate(
    folder: Folder,
    metric: str | None,
    par: float | None,
    everything: bool,
    goal: Literal["min", "max"] | None = None,
) -> str:
    """Returns what to show in the terminal."""
    if par is not None and not 1 <= par <= 1e6:
        raise SweepError("--par takes a number from 1")
    if goal not in (None, "min", "max"):
        raise SweepError(f"the goal is min or max, not {goal!r}")
    folder = replace(folder, chosen=folder.plan())
    outlook = outlook_in(folder)
    stored = _export_runs(folder, everything)
    results = counted(stored, outlook)
    progress = presentation.completeness(replace(stored, stopping=results.stopping))
    failures = failure_table(stored.runs)
    if goal:
        results = _with_goal(results, metric, goal)
    outcomes = judge(results, metric, par)
    notes = [*results.notes, *outcomes.limit_notes(), *outcomes.anytime_notes()]
    if (
        results.compare
        and outcomes.metric.name != results.compare.metric
        and outcomes.metric.goal == "max"
    ):
        notes.append(f"higher {metric} counts as better, as the config's goal says; see --goal")
    if par is not None and outcomes.metric.par is None:
        notes.append(f"--par has no effect, since {outcomes.metric.name} is not in seconds")
    results = replace(results, notes=tuple(notes))
    ranking = ranking_rows(results, outcomes)
    tables = _tables(results, outcomes, ranking)
    drawings = _drawings(results, outcomes, ranking, tables.get("relative"))
    if is_raced(results):
        race = stopping.NamedDecisions(results)
        finding = stopping.finding(race, ranking, outcomes.metric)
        tables = {"decisions": stopping.decision_table(race), **tables}
        drawings = chain(_race_drawings(race), drawings)
    else:
        finding = headline(ranking, results, outcomes.metric)
        finding += standing(results.stopping) if results.stopping else []

    with storing(folder.path):
        for name, table in tables.items():
            write_table(table, folder.path / "tables" / name)
        drawn, captioned = [], {}
        for name, figure, caption in drawings:
            png, _ = save_figure(figure, folder.path / "figures" / name)
            captioned[caption] = png
            drawn.append(name)
        _remove(folder, "tables", {*TABLES} - {*tables})
        _remove(folder, "figures", {*FIGURES} - {*drawn})
        page = render_page(results, finding, progress, [*tables.values()], captioned, failures)
    folder.write(folder.path / "report.html", page)

    top = [*(f"warning: {note}" for note in results.notes), f"{results.name}: {progress}", *finding]
    shown = [tables[name].text() for name in IN_TERMINAL if name in tables]
    written = f"Wrote {folder.path}/report.html, runs.parquet, tables/ and figures/."
    return "\n\n".join(["\n".join(top), *shown, written])


def _tables(results: Results, outcomes: Outcomes, ranking: pd.DataFrame) -> dict[str, Table]:
    tables = {"ranking": presentation.ranking_view(ranking, results, outcomes)}
    if results.compare and results.compare.baseline:
        relative = relative_rows(results, outcomes)
        tables["relative"] = presentation.relative_view(relative, results, outcomes)
    tables["solved"] = presentation.solved_view(solved_rows(results, outcomes), results, outcomes)
    if found := dominance_of(results, outcomes):
        tables["dominance"], tables["unbeaten"] = presentation.dominance_views(
            found, results, outcomes.metric
        )
    return tables


def _with_goal(results: Results, metric: str | None, goal: Literal["min", "max"]) -> Results:
    compare = results.compare
    if compare is None:
        raise SweepError(f"{results.name}: --goal needs a `compare` section in the config")
    if metric and metric != compare.metric:  # the config's `par` was meant for its own metric
        compare = replace(compare, metric=metric, par=1.0, par_given=False)
    return replace(results, compare=replace(compare, goal=goal))


def _export_runs(folder: Folder, everything: bool) -> Results:
    results, _, table = read_results(folder, everything, lean=True)
    results = checked(results)
    if "wrong_answer" in results.runs:
        wrong = pa.array(results.runs["wrong_answer"], pa.string(), from_pandas=True)
        if (position := table.schema.get_field_index("wrong_answer")) >= 0:
            table = table.set_column(position, "wrong_answer", wrong)
        else:
            table = table.append_column("wrong_answer", wrong)
    path = folder.path / "runs.parquet"
    # Through an open file, since Arrow refuses a path that is not UTF-8.
    with storing(path), replacing(path) as temporary, temporary.open("wb") as file:
        pq.write_table(table, file, compression="zstd")
    return results


def _remove(folder: Folder, subfolder: str, stems: Collection[str]) -> None:
    """What an earlier call wrote and this one did not."""
    for path in folder.files(subfolder, ""):
        if path.stem in stems:
            path.unlink(missing_ok=True)


def _drawings(
    results: Results, outcomes: Outcomes, ranking: pd.DataFrame, relative: Table | None
) -> Iterator[Drawing]:
    if relative is not None and relative.data is not None and len(relative.data):
        yield from _relative_drawings(results, outcomes, relative.data)
    if not outcomes.solved.any():
        return
    settings = distributions.Settings(results, outcomes, ranking)
    if not settings.solve_any:
        return
    yield Drawing(
        "cactus",
        distributions.cactus_figure(settings),
        "How many runs are solved with each value or a better one; further right is better.",
    )
    yield Drawing(
        "distribution",
        distributions.distribution_figure(settings),
        "The distribution over all runs; a curve that ends below 1 has unsolved or failed runs.",
    )
    if scatter := distributions.scatter_figure(settings):
        side = "below" if outcomes.metric.goal == "min" else "above"
        caption = f"One point for each instance; {side} the diagonal, the setting is better."
        yield Drawing("scatter", scatter, caption)


def _race_drawings(race: stopping.NamedDecisions) -> Iterator[Drawing]:
    if figure := race_figure(race):
        side = "below" if race.metric.goal == "min" else "above"
        caption = (
            f"The race on this grid: each line is a setting, and ends where it was stopped; {side} "
            f"1 it is ahead of the {race.reference}."
        )
        yield Drawing("race", figure, caption)


def _relative_drawings(
    results: Results, outcomes: Outcomes, relative: pd.DataFrame
) -> Iterator[Drawing]:
    lines, x = wording.key_columns(relative, results)
    files = [name for name in (*lines, *x) if name in results.files]
    table = relative.assign(**wording.readable(relative[files], files, results))
    if lines and design.codes_of(table, x).max() == 0:  # one setting: show it across the groups
        x, lines = lines, x
    centres = presentation.centre_columns(outcomes)
    drawable = table[centres].notna() if outcomes.use_differences else table[centres] > 0
    if drawable.any(axis=None):
        caption = wording.how_to_read(outcomes.metric, outcomes.use_differences)
        yield Drawing("speedup", ratio_figure(table, centres, x, lines), caption)
    if (table["variance_ratio"] > 0).any():
        caption = "Pooled variance relative to the baseline's; below 1 is steadier."
        yield Drawing("variance", ratio_figure(table, ["variance_ratio"], x, lines), caption)
