"""What `aggregate` does with a results folder: it exports the runs, and has the report written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from sweep.errors import SweepError
from sweep.jobs.code import digest
from sweep.plan.syntax.sections import Goal, Report
from sweep.report.write import Subject, Written, write_report
from sweep.results import Results
from sweep.sources.checked import checked
from sweep.sources.export import export_runs
from sweep.sources.folder import read_results
from sweep.sources.imported.copy import COPY, Imported
from sweep.sources.load import counted, results_in, stop_state_in
from sweep.sources.subset import selected
from sweep.stats.judge.declared import Declared
from sweep.stats.judge.metric import MetricChoice
from sweep.store.folder import MANIFEST, Folder
from sweep.store.reparse import reparse
from sweep.store.reparsed_rows import readings_of
from sweep.store.stored_runs import read_stored


@dataclass(frozen=True)
class Request:
    """The flags of `aggregate`."""

    metric: str | None = None
    goal: Goal | None = None
    par: float | None = None
    everything: bool = False
    against: Folder | Imported | None = None
    where: str | None = None
    out: Path | None = None
    is_one_of_several: bool = False

    def __post_init__(self) -> None:
        if self.par is not None and not 1 <= self.par <= 1e6:
            raise SweepError("--par takes a number from 1")
        if self.goal not in (None, "min", "max"):
            raise SweepError(f"the goal is min or max, not {self.goal!r}")

    def among(self, folders: Sequence[Folder | Imported], own: Folder | Imported) -> "Request":
        """Of several sweeps, each gets a folder of its own in `out`."""
        if len(folders) == 1:
            return self
        return replace(self, out=self.out and self.out / own.path.name, is_one_of_several=True)


def aggregate(sweep: Folder | Imported, request: Request) -> Written:
    place = _place_of(sweep.path, request)
    if isinstance(sweep, Imported):
        exported = _export_imported(sweep, request, place)
    else:
        exported = _export_folder(replace(sweep, chosen=sweep.plan()), request)
    results, stored, report, news = exported
    earlier = results_in(request.against, like=stored.declared) if request.against else None
    choice = MetricChoice(request.metric or None, request.goal, request.par)
    if request.where is not None:
        results = stored = selected(results, request.where, choice, earlier is not None)
    written = write_report(Subject(results, stored, earlier), choice, report, place)
    runs = "runs.parquet, " if place == sweep.path else ""
    wrote = f"Wrote {place}/report.html, {runs}tables/ and figures/."
    heading = f"{results.name}: " if request.is_one_of_several else ""
    return written._replace(text="\n".join([heading + written.text, *news, wrote]))


class Exported(NamedTuple):
    results: Results  # that the tables use
    stored: Results  # all runs
    report: Report
    news: list[str]


def _export_folder(folder: Folder, request: Request) -> Exported:
    news, stop_state = _mend_readings(folder), stop_state_in(folder)
    unchecked, states, table, faults = read_results(folder, request.everything, lean=True)
    if faults and states.having(["ok"]).any() and not states.pending().any():
        raise SweepError(faults[0])
    stored = export_runs(unchecked, table, folder.path)
    results = replace(counted(stored, stop_state), subset=folder.narrowed_by)
    return Exported(results, stored, folder.plan().report, [*news, *_unkept_notes(folder)])


def _export_imported(imported: Imported, request: Request, place: Path) -> Exported:
    """The folder's copy stays that of the folder's report."""
    if request.everything:
        raise SweepError("--all has no effect on a `source`, which has no runs outside its grid")
    imported.check_folder()
    if place.resolve() != imported.path.resolve() and (imported.path / COPY).exists():
        results = checked(imported.read(lean=True)[0])
    else:
        results = export_runs(*imported.read(lean=True), imported.path)
        if imported.source:
            imported.keep()
    return Exported(results, results, imported.plan.report, [])


def _unkept_notes(folder: Folder) -> list[str]:
    """If the config judges runs in another way than the copy of it that the folder has."""
    own, kept = folder.plan(), replace(folder, chosen=None).plan()
    judging = [(Declared.by(one, one.job), one.derive, one.expect) for one in (own, kept)]
    has_facts = own.facts.keys() == kept.facts.keys() and all(
        facts.items() <= kept.facts[name].items() for name, facts in own.facts.items()
    )
    if (
        judging[0] == judging[1] and has_facts
    ) or own.job.commands.keys() != kept.job.commands.keys():
        return []
    return [
        f"warning: {folder.path} and `sweep.load` still go by the answers, objective, metadata and "
        "derive that were last run; `run` with this config stores them, and repeats nothing"
    ]


def _place_of(own: Path, request: Request) -> Path:
    """A subset never replaces the whole sweep's files."""
    out, where = request.out, request.where
    has_a_sweep = out and any((out / name).exists() for name in (MANIFEST, COPY))
    if out and has_a_sweep and (where is not None or out.resolve() != own.resolve()):
        raise SweepError(f"--out must be another folder, since {out} has a sweep's whole report")
    if out or where is None:
        return out or own
    words = "-".join(re.findall("[A-Za-z0-9_]+", where))[:60]
    return own / "subsets" / f"{words}-{digest(where)[:6]}"


def _mend_readings(folder: Folder) -> list[str]:
    """Of logs that an earlier release has read. Other readings are left to `run`."""
    news: list[str] = []
    _, reader, _ = readings_of(folder, folder.plan())
    if reader.outdated and read_stored(folder, reader.plan, ()).outdated.keys() == {reader.cause}:
        reparse(folder, reader.plan, news.append, [reader.cause])
    return news
