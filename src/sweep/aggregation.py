"""What `aggregate` does with a results folder: it exports the runs, and has the report written."""

from dataclasses import dataclass, replace

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Goal
from sweep.report.write import Subject, write_report
from sweep.sources.export import export_runs
from sweep.sources.load import counted, results_in, stop_state_in
from sweep.stats.judge.metric import MetricChoice
from sweep.store.folder import Folder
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
    against: Folder | None = None

    def __post_init__(self) -> None:
        if self.par is not None and not 1 <= self.par <= 1e6:
            raise SweepError("--par takes a number from 1")
        if self.goal not in (None, "min", "max"):
            raise SweepError(f"the goal is min or max, not {self.goal!r}")


def aggregate(folder: Folder, request: Request) -> str:
    """Returns what to show in the terminal."""
    folder, against = replace(folder, chosen=folder.plan()), request.against
    news = _mend_readings(folder)
    stop_state = stop_state_in(folder)
    stored = export_runs(folder, request.everything)
    against = against and replace(against, chosen=against.plan())
    earlier = results_in(against, like=stored.declared) if against else None
    subject = Subject(counted(stored, stop_state), stored, earlier)
    choice = MetricChoice(request.metric or None, request.goal, request.par)
    shown = write_report(subject, choice, folder.plan().report, folder.path)
    wrote = f"Wrote {folder.path}/report.html, runs.parquet, tables/ and figures/."
    return "\n\n".join([*news, shown, wrote])


def _mend_readings(folder: Folder) -> list[str]:
    """Of logs that an earlier release has read. Other readings are left to `run`."""
    news: list[str] = []
    _, reader, _ = readings_of(folder, folder.plan())
    if reader.outdated and read_stored(folder, reader.plan, ()).outdated.keys() == {reader.cause}:
        reparse(folder, reader.plan, news.append, [reader.cause])
    return news
