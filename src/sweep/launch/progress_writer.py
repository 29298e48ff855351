"""Keeping a launch's progress record up to date, for `status`."""

import heapq
import os
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sweep.execute.background import Background
from sweep.execute.clock import AwakeClock
from sweep.execute.master import Master
from sweep.execute.processes import pid_space
from sweep.execute.progress_line import say
from sweep.launch.recording import Recording
from sweep.plan.model.plan import Slice
from sweep.schedule.budget import cores_of
from sweep.schedule.time_left import UnderWay, WorkLeft, seconds_left
from sweep.stats.arrays import Mask
from sweep.store.progress_records import (
    MOST_NAMED,
    WRITE_EVERY,
    NamedRun,
    ProgressRecord,
    write_progress,
)

SHORTEST_GAP = 0.5  # between the first records, while workers are still joining
PATIENCE = 1.0  # for the last record


@dataclass(frozen=True)
class Moment:
    """What the master's loop hands to the thread."""

    at: float  # Unix time
    under_way: Sequence[UnderWay]
    runs_left: int
    wanted_points: Mask
    spent: float  # core-seconds
    pace: float  # core-seconds a second
    has_ended: bool


class ProgressWriter:
    """A thread of its own does the sums and the writing. Nothing there can stop the sweep."""

    def __init__(
        self, master: Master, recording: Recording, runs: Sequence[int], part: Slice, is_pilot: bool
    ) -> None:
        self._master, self._recording, self._plan = master, recording, recording.plan
        self._runs, self._part, self._is_pilot = np.asarray(runs), part, is_pilot
        self._thread, self._clock = Background(), AwakeClock()
        self._write_at = self._idle_until = 0.0
        self._has_warned = False

    def tick(self) -> None:
        now = self._clock()
        if not self._master.spent:
            self._idle_until = now
        if now < self._write_at:
            return
        self._write_at = now + min(max(now / 2, SHORTEST_GAP), WRITE_EVERY)
        try:
            self._thread.collect()
        except Exception as error:
            if not self._has_warned:
                self._has_warned = True
                say(f"warning: `status` may not show this launch's runs under way: {error}")
        if not self._thread.chores:  # or else the disk is stuck, and this record is left out
            self._thread.add(partial(self._write, self._moment(has_ended=False)))

    def close(self) -> None:
        self._thread.add(partial(self._write, self._moment(has_ended=True)))
        self._thread.close(PATIENCE)

    def _moment(self, has_ended: bool) -> Moment:
        master, busy_for = self._master, self._clock() - self._idle_until
        return Moment(
            at=time.time(),
            under_way=[] if has_ended else master.under_way(),
            runs_left=master.scheduler.remaining().runs,
            wanted_points=master.scheduler.wanted_points(),
            spent=max(master.spent, 0.0),
            pace=master.spent / busy_for if busy_for > SHORTEST_GAP else 0.0,
            has_ended=has_ended,
        )

    def _write(self, moment: Moment) -> None:
        target, part = self._recording.target, self._part
        known = [(seconds, run, host) for run, host, seconds in moment.under_way if run is not None]
        record = ProgressRecord(
            written_at=moment.at,
            host=socket.gethostname(),
            pid=os.getpid(),
            pid_space=pid_space(),
            grid=target.stored.digest,
            shard=(part.index, part.count),
            task=(part.task, part.tasks),
            is_pilot=self._is_pilot,
            has_ended=moment.has_ended,
            running=len(moment.under_way),
            longest=tuple(
                NamedRun(self._plan.run_id(run), host, seconds)
                for seconds, run, host in heapq.nlargest(MOST_NAMED, known)
            ),
            runs_left=moment.runs_left,
            seconds_left=None if moment.has_ended else self._seconds_left(moment),
            core_seconds=moment.spent,
            finished=int(self._recording.has_stored().sum()),
        )
        write_progress(target.folder, self._recording.record["id"], record)

    def _seconds_left(self, moment: Moment) -> float | None:
        plan, points = self._plan, len(self._plan.points)
        unfinished = self._runs[~self._recording.has_stored()[self._runs]]
        work = WorkLeft(
            runs=np.bincount(unfinished % points, minlength=points) * moment.wanted_points,
            cores=cores_of(plan, np.arange(points)),
            under_way=moment.under_way,
            longest_run=plan.limits.longest_run,
            allowance=self._recording.allowance - moment.spent,
        )
        return seconds_left(work, self._master.scheduler.queue.estimates, moment.pace)
