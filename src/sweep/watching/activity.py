"""The cheap part of a sweep's status: what its launches are doing, by their progress records."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.plan.model.grid import shown
from sweep.report.naming import short_labels
from sweep.store.progress_records import MOST_NAMED, NamedRun, ProgressRecord, read_progress
from sweep.store.stored_runs import RunStates
from sweep.watching.launches import age_of, is_at_work, is_dead
from sweep.watching.snapshot import Snapshot


@dataclass(frozen=True)
class LongRun:
    run_id: str
    host: str
    seconds: float
    name: str
    parameters: dict[str, Any]  # the axes that its program uses
    repeat: int


@dataclass(frozen=True)
class SilentLaunch:
    id: str
    host: str
    shard: tuple[int, int]
    seconds: float  # since its last record
    is_dead: bool  # or else it may only be stuck


@dataclass(frozen=True)
class TimeLeft:
    """Until the last of the running launches ends."""

    seconds: float | None  # None until some launch can tell
    is_upper_bound: bool
    launches_left_out: int  # that cannot tell yet
    runs_left_out: int  # pending, but in no running launch


@dataclass(frozen=True)
class Activity:
    launches: int  # that are at work on this grid
    running: int
    runs_left: int  # of those launches, with the runs under way
    longest: tuple[LongRun, ...]
    time_left: TimeLeft | None  # None while nothing runs
    age: float  # of the oldest record behind these figures
    other_launches: int  # that are at work on another grid
    silent: tuple[SilentLaunch, ...]
    core_seconds: float
    finished_since: int  # runs of this grid, since the snapshot
    has_new_results: bool  # of a launch that has ended since the snapshot

    @property
    def is_idle(self) -> bool:
        return not (self.launches or self.other_launches)


def read_activity(snapshot: Snapshot) -> Activity:
    records = read_progress(snapshot.folder, but=snapshot.past_launches)
    own, ended, silent, others = [], [], [], 0
    spent = dict(snapshot.spent)
    for launch, record in records.items():
        spent[launch] = max(spent.get(launch, 0.0), record.core_seconds)
        if record.has_ended:
            ended.append(record)
        elif not is_at_work(record):
            age = age_of(record)
            silent.append(SilentLaunch(launch, record.host, record.shard, age, is_dead(record)))
        elif record.grid == snapshot.states.digest:
            own.append(record)
        else:
            others += 1
    named = (run for record in own for run in record.longest)
    longest = heapq.nlargest(MOST_NAMED, named, key=lambda run: run.seconds)
    finished = [one for one in ended if one.grid == snapshot.states.digest and not one.runs_left]
    return Activity(
        launches=len(own),
        running=sum(record.running for record in own),
        runs_left=sum(record.runs_left for record in own),
        longest=tuple(filter(None, (_described(run, snapshot) for run in longest))),
        time_left=_time_left(snapshot, own, finished) if own else None,
        age=max(map(age_of, own), default=0.0),
        other_launches=others,
        silent=tuple(silent),
        core_seconds=sum(spent.values()),
        finished_since=_finished_since(snapshot, records),
        has_new_results=bool(ended),
    )


def _finished_since(snapshot: Snapshot, records: Mapping[str, ProgressRecord]) -> int:
    """Roughly: the snapshot's records may be a few seconds older than its results."""
    since = sum(
        record.finished - snapshot.finished.get(launch, 0)
        for launch, record in records.items()
        if record.grid == snapshot.states.digest
    )
    return min(since, snapshot.counts["pending"])


def _described(run: NamedRun, snapshot: Snapshot) -> LongRun | None:
    plan = snapshot.folder.plan()
    numbers = np.flatnonzero(snapshot.states.ids == np.uint64(int(run.run_id, 16))).tolist()
    if not numbers:
        return None
    values, repeat = plan.parameters(numbers[0]), numbers[0] // len(plan.points)
    unused = plan.grid.unused.get(plan.job.program_of(values), ())
    parameters = {name: shown(values[name]) for name in plan.shown_axes if name not in unused}
    # Input files come last, so that a program's options follow its name.
    key = dict(sorted(parameters.items(), key=lambda item: item[0] in plan.files))
    if plan.repeats > 1 or not key:
        key["repeat"] = repeat
    [name] = short_labels([key], plan.report.names)
    return LongRun(run.run_id, run.host, run.seconds, name, parameters, repeat)


def _time_left(
    snapshot: Snapshot, running: Sequence[ProgressRecord], finished: Sequence[ProgressRecord]
) -> TimeLeft:
    known = [record.seconds_left for record in running if record.seconds_left is not None]
    whole = [record for record in (*running, *finished) if not record.is_pilot]
    in_pilots = sum(record.runs_left for record in running if record.is_pilot)
    return TimeLeft(
        seconds=max(known, default=None),
        is_upper_bound=snapshot.folder.plan().stop.is_set,
        launches_left_out=len(running) - len(known),
        runs_left_out=max(_pending_outside(snapshot.states, whole) - in_pilots, 0),
    )


def _pending_outside(states: RunStates, launches: Sequence[ProgressRecord]) -> int:
    """`Slice.holds`, but for thousands of slices at once."""
    remainders = defaultdict(list)
    for launch in launches:
        (shard, shards), (task, tasks) = launch.shard, launch.task
        remainders[shards * tasks].append(shard + shards * task)
    keys = states.slice_key[states.pending()]
    for slices, held in remainders.items():
        keys = keys[~np.isin(keys % slices, held)]
    return len(keys)
