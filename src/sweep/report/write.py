"""Writing a report: its tables, its figures and its page."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sweep.atomic import replacing, storing
from sweep.plan.syntax.sections import Report
from sweep.prose import listed
from sweep.report.drawing.canvas import add_footer, is_cramped, save_figure, styled
from sweep.report.entries import figure_entries, table_entries
from sweep.report.finding.whole import completeness, finding_of
from sweep.report.page.render import Contents, Picture, render_page
from sweep.report.study import Study
from sweep.report.table import write_table
from sweep.report.terminal import terminal_text
from sweep.results import Results
from sweep.stats.judge.metric import MetricChoice
from sweep.stats.judge.resolve import resolve
from sweep.stats.outcomes import outcomes_of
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
    finding = finding_of(study)
    progress = completeness(replace(subject.stored, stopping=results.stopping))
    made = {name: entry.make(study) for name, entry in entries.items()}
    tables = {name: study.with_display_names(table) for name, table in made.items() if table}

    if results.subset:
        tables = {name: table.of_subset(results.subset) for name, table in tables.items()}
        progress = f"the subset {results.subset} has {progress}"

    with storing(folder):
        for name, table in tables.items():
            write_table(table, folder / "tables" / name)
        on_figures: list[str] = []
        pictures = _draw(study, folder / "figures", on_figures)
        finding = replace(finding, warnings=[*finding.warnings, *on_figures])
        _remove(folder / "tables", entries.keys() - tables.keys())
        _remove(folder / "figures", figure_entries().keys() - pictures.keys())
        failures = failure_table(subject.stored)
        page = render_page(study, Contents(finding, progress, tables, pictures, failures))
    with storing(folder / "report.html"), replacing(folder / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8")

    text = f"{terminal_text(study, finding, tables)}\n{results.name}: {progress}"
    return Written(text, study.against is not None and study.against.is_clear_regression)


def _draw(study: Study, folder: Path, notes: list[str]) -> dict[str, Picture]:
    """Saves each, and adds a note on any that could not be drawn as asked."""
    report, entries, pictures = study.report, figure_entries(), {}
    wanted = list(entries) if report.figures is None else report.figures
    if not wanted:  # matplotlib is slow to load
        return {}
    cramped, garbled = [], []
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
                cramped.append(f"figures/{name}")
            if any(str(warning.message).startswith("Glyph") for warning in caught):
                garbled.append(f"figures/{name}")
            caught.clear()
    if cramped:
        notes.append(f"the text does not fit in {listed(cramped)}; see report.width and height")
    if garbled:
        notes.append(f"the font lacks characters of {listed(garbled)}; see report.font and names")
    lacking = [name for name in report.figures or () if name not in pictures]
    notes += [f"this sweep has nothing for figures/{name}" for name in lacking]
    return pictures


def _remove(folder: Path, stems: Collection[str]) -> None:
    """What an earlier call wrote and this one did not."""
    for path in folder.glob("*"):
        if path.stem in stems:
            path.unlink(missing_ok=True)
