"""Everything that `aggregate` writes for one sweep."""

import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, get_args

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import replacing
from sweep.errors import SweepError
from sweep.jobs.plain_values import clean
from sweep.plan.syntax.sections import FigureName
from sweep.race.messages import standing
from sweep.report import presentation, stopping
from sweep.report.changes import Changes
from sweep.report.drawing.canvas import is_cramped, save_figure, styled
from sweep.report.headline import headline
from sweep.report.instance_views import InstanceViews
from sweep.report.page.render import Picture, render_page
from sweep.report.plots.drawings import Drawings
from sweep.report.study import Study
from sweep.report.table import Table, write_table
from sweep.results import Results
from sweep.sources.load import checked, counted, results_in, stop_state_in
from sweep.stats.outcomes import judge
from sweep.stats.tables import instances
from sweep.stats.tables.dominance import dominance_of
from sweep.stats.tables.failures import failure_table
from sweep.stats.tables.regressions import Against
from sweep.stats.tables.relative import relative_rows
from sweep.stats.tables.solved import solved_rows
from sweep.stats.tables.stopped import is_raced
from sweep.store.folder import Folder, storing
from sweep.store.grid_table import read_results

IN_TERMINAL = ("decisions", "ranking", "changes", "regressions", "relative")
TABLES = (
    *IN_TERMINAL,
    *("solved", "virtual_best", "contributions", "solved_alone", "families", "metrics"),
    *("instances", "dominance", "unbeaten"),
)
MOST_REGRESSIONS = 20  # in the terminal


@dataclass(frozen=True)
class Request:
    """The flags of `aggregate`."""

    metric: str | None = None
    goal: Literal["min", "max"] | None = None
    par: float | None = None
    everything: bool = False
    against: Folder | None = None

    def __post_init__(self) -> None:
        if self.par is not None and not 1 <= self.par <= 1e6:
            raise SweepError("--par takes a number from 1")
        if self.goal not in (None, "min", "max"):
            raise SweepError(f"the goal is min or max, not {self.goal!r}")


def aggregate(folder: Folder, request: Request) -> str:
    """Returns what to show in the terminal."""
    folder = replace(folder, chosen=folder.plan())
    stop_state = stop_state_in(folder)
    stored = _export_runs(folder, request.everything)
    study = _study(folder, counted(stored, stop_state), request)
    progress = presentation.completeness(replace(stored, stopping=study.results.stopping))
    changes = _changes(study, request.against) if request.against else None
    notes = [*study.results.notes, *study.naming_notes(), *(changes.notes if changes else ())]
    finding, tables = _finding(study), _tables(study)
    if changes:
        finding, tables = [changes.finding(), *finding], tables | changes.tables()
    tables = {name: study.with_display_names(tables[name]) for name in TABLES if name in tables}
    if study.by_instance is None and len(study.results.runs):
        notes.append(
            f"there are no tables by instance for over {instances.MOST_SETTINGS:,} settings or "
            f"{instances.MOST_CELLS:,} cells; `compare.block` names the axis of the instances"
        )

    with storing(folder.path):
        for name, table in tables.items():
            write_table(table, folder.path / "tables" / name)
        relative = tables["relative"].data if "relative" in tables else None
        drawings = Drawings(study, relative, changes.against if changes else None)
        pictures = _draw(drawings, folder, notes)
        _remove(folder, "tables", {*TABLES} - {*tables})
        _remove(folder, "figures", {*get_args(FigureName)} - {*pictures})
        failures = failure_table(stored.runs)
        page = render_page(study, folder, notes, [*finding, progress], tables, pictures, failures)
    folder.write(folder.path / "report.html", page)

    top = [*(f"warning: {note}" for note in notes), f"{stored.name}: {progress}", *finding]
    shown = [
        tables[name].text(MOST_REGRESSIONS) if name == "regressions" else tables[name].text()
        for name in IN_TERMINAL
        if name in tables
    ]
    written = f"Wrote {folder.path}/report.html, runs.parquet, tables/ and figures/."
    return "\n\n".join(["\n".join(top), *shown, written])


def _study(folder: Folder, results: Results, request: Request) -> Study:
    if request.goal:
        results = _with_goal(results, request.metric, request.goal)
    outcomes = judge(results, request.metric, request.par)
    metric = outcomes.metric
    notes = [*results.notes, *outcomes.limit_notes(), *outcomes.anytime_notes()]
    if results.compare and metric.name != results.compare.metric and metric.goal == "max":
        notes.append(
            f"higher {metric.name} counts as better, as the config's goal says; see --goal"
        )
    if request.par is not None and metric.par is None:
        notes.append(f"--par has no effect, since {metric.name} is not in seconds")
    return Study(folder.plan(), replace(results, notes=tuple(notes)), outcomes)


def _with_goal(results: Results, metric: str | None, goal: Literal["min", "max"]) -> Results:
    compare = results.compare
    if compare is None:
        raise SweepError(f"{results.name}: --goal needs a `compare` section in the config")
    if metric and metric != compare.metric:  # the config's `par` was meant for its own metric
        compare = replace(compare, metric=metric, par=1.0, par_given=False, anytime=None)
    return replace(results, compare=replace(compare, goal=goal))


def _changes(study: Study, earlier: Folder) -> Changes:
    earlier, margin = replace(earlier, chosen=earlier.plan()), study.plan.report.regression
    now, then = ({clean(f.label): f.sha256 for f in p.inputs} for p in (study.plan, earlier.plan()))
    against = Against(
        study.results, results_in(earlier), study.outcomes.metric, margin, (now, then)
    )
    return Changes(study, against, os.fspath(earlier.path))


def _finding(study: Study) -> list[str]:
    results, metric = study.results, study.outcomes.metric
    if is_raced(results):
        return stopping.finding(stopping.NamedDecisions(results), study.ranking, metric)
    budget = standing(results.stopping) if results.stopping else []
    return headline(study.ranking, results, metric) + budget


def _tables(study: Study) -> dict[str, Table]:
    results, outcomes = study.results, study.outcomes
    solved = solved_rows(results, outcomes, study.plan.report.shift)
    tables = {
        "ranking": presentation.ranking_view(study.ranking, results, outcomes),
        "solved": presentation.solved_view(solved, results, outcomes),
    }
    if is_raced(results):
        tables["decisions"] = stopping.decision_table(stopping.NamedDecisions(results))
    if results.compare and results.compare.baseline:
        relative = relative_rows(results, outcomes)
        tables["relative"] = presentation.relative_view(relative, results, outcomes)
    if found := dominance_of(results, outcomes):
        views = presentation.dominance_views(found, results, outcomes.metric)
        tables["dominance"], tables["unbeaten"] = views
    if study.by_instance:
        tables |= InstanceViews(study, study.by_instance).all()
    return tables


def _draw(drawings: Drawings, folder: Folder, notes: list[str]) -> dict[str, Picture]:
    """Saves each, and adds a note on any that could not be drawn as asked."""
    report, pictures = folder.plan().report, {}
    if not report.figures:  # matplotlib is slow to load
        return {}
    with styled(report), warnings.catch_warnings(record=True, action="always") as caught:
        for name, figure, caption in drawings:
            if report.height:
                figure.set_figheight(report.height)
            pictures[name] = Picture(
                save_figure(figure, folder.path / "figures" / name)[0], caption
            )
            if is_cramped(figure) or any("layout not applied" in str(w.message) for w in caught):
                notes.append(
                    f"figures/{name} is too small for its text; see report.width and height"
                )
            if any(str(warning.message).startswith("Glyph") for warning in caught):
                notes.append(
                    f"the font lacks characters of figures/{name}; see report.font and names"
                )
            caught.clear()
    asked = report.figures if report.figures != get_args(FigureName) else ()
    notes += [
        f"this sweep has nothing for figures/{name}" for name in asked if name not in pictures
    ]
    return pictures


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
