"""What `aggregate` does with a results folder: it exports the runs, and has the report written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sweep.config.metric_keys import Goal
from sweep.errors import SweepError
from sweep.jobs.code import digest
from sweep.judge.declared import Declared
from sweep.judge.metric import MetricChoice
from sweep.judge.schema import resolve
from sweep.report.study import Study
from sweep.report.write import Written, write_report
from sweep.results import Results
from sweep.results.checked import checked, export_runs
from sweep.results.folder import FolderResults, read_results
from sweep.results.imported.copy import COPY, Imported
from sweep.results.load import counted, ids_of, results_in
from sweep.results.outcomes import outcomes_of
from sweep.stats.tables.subsets import part_of, selected
from sweep.store import migrate
from sweep.store.atomic import storing
from sweep.store.folder import MANIFEST, Folder
from sweep.store.own_files import writing_into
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
    subset = (
        sweep.subset if isinstance(sweep, Imported) else sweep.narrowing and sweep.narrowing.text
    )
    place = _place_of(sweep.path, request.out, subset, request.where)
    is_own = place.resolve() == sweep.path.resolve()
    is_inside = place.resolve().is_relative_to(sweep.path.resolve())
    with storing(place):
        adopted = migrate.adopt_report(place, Folder(sweep.path).launches()) if is_inside else None
    with writing_into(place, clearing=("tables", "figures")) as staging:
        into = staging if is_own else None
        if isinstance(sweep, Imported):
            stored = _export_imported(sweep, request, into)
            results, report, news = counted(stored, None), sweep.plan.report, []
        else:
            folder = replace(sweep, chosen=sweep.plan())
            results, stored = _export_folder(folder, request, into)
            report, news = folder.plan().report, _unkept_notes(folder)
        against = request.against
        if isinstance(against, Folder) and isinstance(sweep, Folder):
            against = replace(against, time_limit=sweep.time_limit)
        earlier = results_in(against, like=stored.declared) if against else None
        choice = MetricChoice(request.metric or None, request.goal, request.par)
        if request.where is not None:
            results = stored = selected(results, request.where, choice, earlier is not None)
        study = Study(results, outcomes_of(results, resolve(results, choice)), report, earlier)
        written = write_report(study, stored, staging)
    runs = "runs.parquet, " if is_own else ""
    wrote = f"Wrote {place}/report.html, {runs}tables/ and figures/."
    heading = f"{results.name}: " if request.is_one_of_several else ""
    return written._replace(
        text="\n".join([heading + written.text, *news, *filter(None, [adopted]), wrote])
    )


def _export_folder(folder: Folder, request: Request, into: Path | None) -> tuple[Results, Results]:
    """Return the runs that the tables use, and all runs."""
    if not request.everything and (part := _part_of_the_whole(folder)):
        return part, part
    read = read_results(folder, request.everything, lean=True)
    _refuse_faults(read, int(read.states.pending().sum()))
    stored = export_runs(read.results, read.table, into) if into else checked(read.results)
    subset = folder.narrowing and folder.narrowing.text
    return replace(counted(stored, read.stopped), subset=subset), stored


def _refuse_faults(read: FolderResults, pending: int) -> None:
    """Refuse a derived measurement that fails on a finished sweep."""
    if read.faults and read.states.having(["ok"]).any() and not pending:
        raise SweepError(read.faults[0])


def _part_of_the_whole(folder: Folder) -> Results | None:
    """Return the runs that `--set` has left of the config's, with answers judged among all."""
    if not (folder.narrowing and folder.narrowing.whole):
        return None
    ids = read_stored(folder, folder.plan(), ()).ids
    read = read_results(replace(folder, chosen=folder.narrowing.whole), lean=True)
    if not np.isin(ids, read.states.ids).all():  # then it is another sweep, and no part of this one
        return None
    whole = counted(checked(read.results), read.stopped)
    if folder.time_limit:  # a wrong answer counts even if it came later
        uncut = replace(folder, chosen=folder.narrowing.whole, time_limit=None)
        judged = checked(read_results(uncut, lean=True).results)
        whole = replace(whole, wrong_runs=judged.wrong_runs, disputed_runs=judged.disputed_runs)
    pending = int((read.states.pending() & np.isin(read.states.ids, ids)).sum())
    _refuse_faults(read, pending)
    return part_of(whole, np.isin(ids_of(whole.runs), ids), folder.narrowing.text, pending)


def _export_imported(imported: Imported, request: Request, into: Path | None) -> Results:
    """The folder's copy stays that of the folder's report."""
    if request.everything:
        raise SweepError("--all has no effect on a `source`, which has no runs outside its grid")
    imported.check_folder()
    unchecked, table = imported.read(lean=True)
    results = export_runs(unchecked, table, into) if into else checked(unchecked)
    if imported.source and into:
        imported.keep(into)
    elif not (imported.path / COPY).exists():
        with writing_into(imported.path) as staging:
            imported.keep(staging)
    return results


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


def _place_of(own: Path, out: Path | None, *filters: str | None) -> Path:
    """Return the report's folder. A subset never replaces the whole sweep's files."""
    subset = " ".join(one for one in filters if one is not None)
    has_a_sweep = out and any((out / name).exists() for name in (MANIFEST, COPY))
    if out and has_a_sweep and (subset or out.resolve() != own.resolve()):
        raise SweepError(f"--out must be another folder, since {out} has a sweep's whole report")
    if out or not subset:
        return out or own
    words = "-".join(re.findall("[A-Za-z0-9_]+", subset))[:60]
    return own / "subsets" / f"{words}-{digest(subset)[:6]}"
