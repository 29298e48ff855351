"""Writing a report: its tables, its figures and its page."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sweep.atomic import replacing, storing
from sweep.plan.syntax.sections import Report
from sweep.report.drawing.canvas import add_footer, is_cramped, save_figure, styled
from sweep.report.entries import figure_entries, table_entries
from sweep.report.finding.changes import changes_notes
from sweep.report.finding.whole import completeness, finding_of
from sweep.report.page.render import Contents, Picture, render_page
from sweep.report.study import Study
from sweep.report.table import write_table
from sweep.results import Results
from sweep.stats.judge.describe import HEADING, metric_warnings, schema_lines
from sweep.stats.judge.metric import MetricChoice
from sweep.stats.judge.resolve import resolve
from sweep.stats.judge.values import has_truth_among_numbers
from sweep.stats.outcomes import outcomes_of
from sweep.stats.tables import instances
from sweep.stats.tables.failures import failure_table


@dataclass(frozen=True)
class Subject:
    """What a report is about."""

    results: Results  # that its tables use
    stored: Results  # all runs, which under `stop` can be more
    earlier: Results | None = None  # to list the changes since


class Written(NamedTuple):
    text: str  # for the terminal
    has_regressed: bool  # since the earlier sweep: a setting is clearly worse, or an answer differs


def write_report(subject: Subject, choice: MetricChoice, report: Report, folder: Path) -> Written:
    results, entries = subject.results, table_entries()
    study = Study(results, outcomes_of(results, resolve(results, choice)), report, subject.earlier)
    notes, finding, schema = _warnings(study), finding_of(study), schema_lines(study.schema)
    progress = completeness(replace(subject.stored, stopping=results.stopping))
    made = {name: entry.make(study) for name, entry in entries.items()}
    tables = {name: study.with_display_names(table) for name, table in made.items() if table}

    if results.subset:
        tables = {name: table.of_subset(results.subset) for name, table in tables.items()}
        progress = f"the subset {results.subset} has {progress}"

    with storing(folder):
        for name, table in tables.items():
            write_table(table, folder / "tables" / name)
        pictures = _draw(study, folder / "figures", notes)
        _remove(folder / "tables", entries.keys() - tables.keys())
        _remove(folder / "figures", figure_entries().keys() - pictures.keys())
        failures = failure_table(subject.stored)
        contents = Contents(notes, [*finding, progress], schema, tables, pictures, failures)
        page = render_page(study, contents)
    with storing(folder / "report.html"), replacing(folder / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8")

    top = [*(f"warning: {note}" for note in notes), f"{results.name}: {progress}", *finding]
    main = [t.text(entries[n].terminal_rows) for n, t in tables.items() if entries[n].is_main]
    text = "\n\n".join(["\n".join(top), *main, "\n  ".join([HEADING, *schema])])
    return Written(text, study.against is not None and study.against.is_clear_regression)


def _warnings(study: Study) -> list[str]:
    results, outcomes, metric = study.results, study.outcomes, study.schema.metric
    notes = list(dict.fromkeys([*results.notes, *metric_warnings(metric, results.parameters)]))
    if outcomes.unread.any():
        run_id, value = results.runs[["run_id", metric.name]].iloc[outcomes.unread.argmax()]
        notes.append(
            f"{outcomes.unread.sum():,} runs have a {metric.name} that is no number, and count as "
            f"failed (run {run_id}: {value!r:.60})"
        )
    if metric.name in results.runs and has_truth_among_numbers(results.runs[metric.name]):
        notes.append(f"some values of {metric.name} are true or false, and count as 1 and 0")
    notes += [*outcomes.limit_notes(), *outcomes.anytime_notes()]
    is_borrowed = metric.name != results.schema.metric.name and metric.goal == "max"
    if is_borrowed and metric.declared_by["goal"] == "compare.goal":
        notes.append(
            f"higher {metric.name} counts as better, as the config's goal says; see --goal"
        )
    objective = study.schema.objective
    is_by_goal = objective and metric.name in (objective.column, objective.gap_column)
    if objective and is_by_goal and not objective.goal_declared_by and results.declared.tool_goals:
        notes.append(
            f"an input may minimise or maximise, and this ranking takes a lower {objective.column} "
            "for better; set objective.goal"
        )
    notes += study.naming_notes()
    notes += changes_notes(study, study.against) if study.against else []
    if study.by_instance is None and len(results.runs):
        notes.append(
            f"there are no tables by instance for over {instances.MOST_SETTINGS:,} settings or "
            f"{instances.MOST_CELLS:,} cells; `compare.block` names the axis of the instances"
        )
    return notes


def _draw(study: Study, folder: Path, notes: list[str]) -> dict[str, Picture]:
    """Saves each, and adds a note on any that could not be drawn as asked."""
    report, entries, pictures = study.report, figure_entries(), {}
    wanted = list(entries) if report.figures is None else report.figures
    if not wanted:  # matplotlib is slow to load
        return {}
    with styled(report), warnings.catch_warnings(record=True, action="always") as caught:
        for name in wanted if len(study.results.runs) else ():
            if (drawing := entries[name].make(study)) is None:
                continue
            figure, caption = drawing
            if study.results.subset:
                add_footer(figure, f"subset {study.results.subset}")
            if report.height:
                figure.set_figheight(report.height)
            pictures[name] = Picture(save_figure(figure, folder / name)[0], caption)
            if is_cramped(figure) or any("layout not applied" in str(w.message) for w in caught):
                notes.append(
                    f"figures/{name} is too small for its text; see report.width and height"
                )
            if any(str(warning.message).startswith("Glyph") for warning in caught):
                notes.append(
                    f"the font lacks characters of figures/{name}; see report.font and names"
                )
            caught.clear()
    lacking = [name for name in report.figures or () if name not in pictures]
    notes += [f"this sweep has nothing for figures/{name}" for name in lacking]
    return pictures


def _remove(folder: Path, stems: Collection[str]) -> None:
    """What an earlier call wrote and this one did not."""
    for path in folder.glob("*"):
        if path.stem in stems:
            path.unlink(missing_ok=True)
