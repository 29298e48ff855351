"""`--retry` and `--redo`: the stored runs that a launch does again."""

import os
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweep.launch.options import Repeats
from sweep.launch.target import Target
from sweep.race.state import StopState, stop_state_of
from sweep.row_fields import CHECKED, MARKS, STATUSES, UNCHECKED, column_of
from sweep.sources.redo import runs_where
from sweep.stats.arrays import Mask
from sweep.stats.judge.values import complaint_of
from sweep.store.stored_runs import Stored

RECORDED = "redo"  # in a launch's record: the expression, and the time that bounds it


class Repeating(NamedTuple):
    repeats: Repeats  # with the time that bounds a `redo`
    stop_state: StopState  # in which those runs are missing
    redone: Mask  # by run: those of `redo`
    notes: list[str]

    @property
    def record(self) -> dict[str, object]:
        redo = {"where": self.repeats.redo, "before": self.repeats.before}
        return {} if self.repeats.redo is None else {RECORDED: redo}


def repeating(target: Target, repeats: Repeats) -> Repeating:
    """Given again, a `redo` goes on where it was interrupted, so that no run is repeated twice."""
    stored = target.stored
    if not repeats.retry and repeats.redo is None:
        return Repeating(repeats, target.stop_state, stored.again, [])
    retried, redone, notes = _retried(stored, repeats.retry), stored.again, list[str]()
    if repeats.redo is not None:
        redone, notes = runs_where(replace(target.folder, chosen=target.plan), stored, repeats.redo)

    def bounded(before: float | None) -> Repeating:
        is_older = stored.by_run("started_at") < (np.inf if before is None else before * 1e6)
        marked = replace(stored, again=(retried | redone) & is_older)
        stop_state = stop_state_of(target.plan, marked, target.launches)
        return Repeating(replace(repeats, before=before), stop_state, redone & is_older, notes)

    if repeats.redo is None or repeats.before is not None:
        return bounded(repeats.before)
    alike = [one for one in target.launches if one.get(RECORDED, {}).get("where") == repeats.redo]
    job = os.environ.get("SLURM_JOB_ID")
    of_this_job = [one for one in alike if job and one["slurm_job_id"] == job]
    for launch in (of_this_job or alike)[-1:]:
        earlier = bounded(launch[RECORDED]["before"])
        if of_this_job or (earlier.redone & earlier.stop_state.stored.left()).any():
            note = (
                f"this goes on with the --redo of {launch['started_at']}, and leaves the runs "
                f"that were done since; `run` with --retry-before {time.time():.0f} repeats all"
            )
            return earlier._replace(notes=[*notes, note])
    return bounded(time.time())


def _retried(stored: Stored, retry: tuple[str, ...]) -> Mask:
    again = stored.having([word for word in retry if word in STATUSES])
    if UNCHECKED in retry:
        again |= _never_checked(stored)
    marks = {column_of(MARKS[word], stored.plan.names) for word in retry if word in MARKS}
    for name in marks & {*stored.table.schema.names}:
        is_marked = np.array([bool(complaint_of(v)) for v in stored.table[name].to_pylist()], bool)
        again[stored.run_of_row[is_marked & (stored.run_of_row >= 0)]] = True
    return again


def _never_checked(stored: Stored) -> Mask:
    """By run: it is ok and its program has a checker, but no record shows that this saw it."""
    plan, job = stored.plan, stored.plan.job
    points = map(plan.parameters, range(len(plan.points)))
    has_checker = [bool(job.commands and job.command_of(point).check) for point in points]
    found: Mask = stored.having(["ok"]) & np.tile(has_checker, plan.repeats)
    if CHECKED in stored.table.schema.names:
        is_seen = stored.table[CHECKED].is_valid().to_numpy()
        found[stored.run_of_row[is_seen & (stored.run_of_row >= 0)]] = False
    return found
