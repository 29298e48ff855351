"""What one launch writes: its results, and its record."""

import json
import os
import time
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from sweep.errors import StoreError
from sweep.execute.background import Background
from sweep.execute.progress_line import AnswerTally, say
from sweep.execute.stalls import Stalls
from sweep.jobs.files import Changed, Dependency
from sweep.jobs.outcome import Outcome
from sweep.launch.live_answers import LiveAnswers
from sweep.launch.shared_budget import SharedBudget
from sweep.launch.target import Target
from sweep.plan.fingerprint.outputs import OutputWatch, unwatched_notes
from sweep.plan.model.grid import shown
from sweep.plan.model.plan import seed_in
from sweep.row_fields import BUILT_IN, REDONE, STATUSES, by_column, column_of
from sweep.schedule.budget import RECORDED
from sweep.schedule.memory import Load
from sweep.slurm.keeper_messages import convicted_runs, report_progress, report_suspect, thinning
from sweep.stats.arrays import Mask
from sweep.store.provenance import now
from sweep.store.writer import Writer

SYNC_EVERY = 2.0
WATCHING_SHARE = 0.01  # of the master's time


def write_record(target: Target, record: Mapping[str, Any]) -> None:
    path = target.folder.path / "launches" / f"{record['id']}.json"
    target.folder.write(path, json.dumps(record, indent=1))


class Recording:
    def __init__(
        self, target: Target, record: dict[str, Any], runs: int, answers: LiveAnswers, redone: Mask
    ) -> None:
        self.target, self.plan, self.record = target, target.plan, record
        self.stalls = Stalls()
        self.convicted = convicted_runs()
        self.thinning = thinning()
        self._ids = array("Q", target.stored.ids.tobytes())
        self.seeds: Sequence[int] = array("Q", seed_in(target.stored.ids).tobytes())
        self._blocked_at: float | None = None
        self.describe_hosts: Callable[[], Mapping[str, Any]] = dict
        self.answers, self._redone = answers, redone
        self.logs = str(target.folder.path.absolute() / "logs" / record["id"])
        budget, spent = self.plan.stop.budget, target.stop_state.spent
        self.shared_budget = SharedBudget(target.folder, record["id"], budget, spent)
        self.allowance = self.shared_budget.allowance
        self._earlier_attempts = target.stored.by_run("attempt")
        self._attempts = array("q", self._earlier_attempts.tobytes())
        self._reserved = {*BUILT_IN, *self.plan.names}
        self._synced_at, self._watch_at = time.monotonic(), 0.0
        job = self.plan.job
        self._outputs = OutputWatch(self.plan)
        self._chores, self._updating, self._watching = Background(), Lock(), Lock()
        write_record(target, record)
        measures = {column_of(name, self._reserved): kind for name, kind in job.measures.items()}
        self.writer = Writer(target.folder, record["id"], measures, runs)

    def store(self, host: str, outcomes: list[Outcome]) -> None:
        if not self.writer.rows:  # a kill must not leave results, but an output taken for an input
            self._note_outputs()
        plan, version, rows = self.plan, self.record["job"]["version"], []
        names, points = plan.names, plan.points
        for run, status, error, wall, cpu, memory, started_at, measured in outcomes:
            measured = by_column(measured, self._reserved)
            if self._redone[run]:
                measured = {**measured, REDONE: True}
            self._attempts[run] += 1
            repeat, number = divmod(run, len(points))
            identity = [f"{self._ids[run]:016x}", repeat, self.seeds[run], self._attempts[run]]
            ending = [status, error, wall, cpu, memory, host, int(started_at * 1e6)]
            point = dict(zip(names, map(shown, points[number]), strict=True))
            rows.append([*identity, *ending, plan.limits.time, version, point, measured])
        with self._waiting():
            self.writer.append(rows)
        if rows and self.writer.rows == len(rows):
            report_progress()
        statuses = [STATUSES.index(outcome.status) for outcome in outcomes]
        self.target.stored.status[[outcome.run for outcome in outcomes]] = statuses
        self.answers.note(outcomes)

    def has_stored(self) -> Mask:
        """By run: whether this launch has given it a result."""
        return np.asarray(self._attempts) > self._earlier_attempts

    def answer_tally(self, is_last: bool) -> AnswerTally:
        return self.answers.of_this_launch(is_last)

    def imported(self, modules: list[Dependency]) -> None:
        job = self.record["job"]
        if changed := [
            m.label for m in modules if job["fingerprint"].get(m.label, m.digest) != m.digest
        ]:
            raise Changed(f"the job has changed since the sweep began ({', '.join(changed)})")
        if new := {m.label: m.digest for m in modules if m.label not in job["fingerprint"]}:
            job = job | {"fingerprint": job["fingerprint"] | new}
            self._update({"job": job, "imported": [*self.record.get("imported", ()), *new]})

    def suspect(self, load: Load | None) -> None:
        report_suspect(load)

    def tick(self, spent: float) -> None:
        """The chores go to a thread, so that workers do not wait for a slow disk."""
        self._chores.collect()
        self.allowance = self.shared_budget.allowance
        if not self._chores.chores and time.monotonic() - self._synced_at >= SYNC_EVERY:
            self._synced_at = time.monotonic()
            spending = {RECORDED: spent} if self.plan.stop.is_set else {}
            self._chores.add(partial(self._do_chores, {**self.describe_hosts(), **spending}))

    def close(self, reason: str | None, spent: float) -> None:
        try:
            with self._waiting():
                self._chores.close()
                self.writer.sync()
                self._note_outputs()
                self.writer.close()
                ending = {"ended_at": now(), "runs": self.writer.rows, "stopped": reason}
                self._update({**self.describe_hosts(), **ending, RECORDED: spent})
        except StoreError as error:
            say(f"warning: {error}. The results stay in the journal, where every command sees them")

    def watching(self) -> AbstractContextManager[None]:
        """Meanwhile the user is told if the folder's file system does not answer."""
        return self.stalls.watching(os.path.abspath(self.target.folder.path), self._stuck_for)

    def _stuck_for(self) -> float:
        now = time.monotonic()
        return max(now - (self._blocked_at or now), self._chores.stuck_for())

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._blocked_at = time.monotonic()
        try:
            yield
        finally:
            self._blocked_at = None

    def _do_chores(self, news: Mapping[str, Any]) -> None:
        self.writer.sync()
        self._chores.note_progress()
        self._update(news)
        self.shared_budget.refresh()
        if time.monotonic() >= self._watch_at:
            self._note_outputs()

    def _note_outputs(self) -> None:
        started = time.monotonic()
        with self._watching:
            made, rewritten = self._outputs.written()
        self._watch_at = started + (time.monotonic() - started) / WATCHING_SHARE
        for note in unwatched_notes(self.plan.job, rewritten):
            say(f"warning: {note}")
        for key, found in (("outputs", made), ("rewritten", rewritten)):
            if found:
                self._update({key: [*self.record.get(key, ()), *found]})

    def _update(self, more: Mapping[str, Any]) -> None:
        with self._updating:
            if any(key not in self.record or self.record[key] != more[key] for key in more):
                self.record |= more
                write_record(self.target, self.record)
