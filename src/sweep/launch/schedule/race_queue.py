"""Handing out a race's runs: first those that a look waits for, then those likely to be next."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.jobs.outcome import Outcome
from sweep.judge.arrays import Mask, Runs
from sweep.launch.schedule.estimates import Estimates
from sweep.launch.schedule.order import LONG_RUN
from sweep.launch.schedule.placing import Pool
from sweep.launch.schedule.scheduler import BATCH_SECONDS, Remaining, Scheduler
from sweep.results.race.contests import Contest
from sweep.results.race.race import Race

WORTH_WAITING = 0.5  # seconds: for a look among tiny runs, before idle workers run ahead
HEARINGS = 1.125  # by which the results grow, between two times that all are judged together
STEP = 1.25  # by which the distance grows, from one helping of further runs to the next


class Offer(NamedTuple):
    """A contest's next run for a worker that would otherwise idle."""

    distance: float  # its depth, over that which its setting is likely to need
    look: int  # after which it was offered; a later one voids it
    run: int
    contest: Contest
    further: Iterator[tuple[float, int]]  # the distances and runs that follow


class RaceQueue:
    """Its length is the number of runs that are surely needed, and that no worker has."""

    def __init__(
        self, race: Race, runs: Sequence[int], estimates: Estimates, ids: NDArray[np.uint64]
    ) -> None:
        """`runs` are those that this launch may come to do. They are of whole groups."""
        self.race, self.estimates, self._ids = race, estimates, ids
        self.looks = 0
        self._known, self._points = race.run_costs.known, len(race.plan.points)
        self._out = np.zeros(len(ids), bool)  # with a worker
        points = np.asarray(runs) % self._points
        own = set(race.pairing.groups[points].tolist())
        self.contests = [contest for contest in race.contests if contest.group in own]
        self.open = {contest for contest in self.contests if not contest.is_over}
        self._is_own = np.isin(race.pairing.groups, list(own))
        self._missing = (~self._known).reshape(-1, self._points).sum(axis=0) * self._is_own

        self._unraced_points = np.flatnonzero(race.pairing.unraced)
        self._unraced = deque(np.asarray(runs)[race.pairing.unraced[points]].tolist())
        self._needed: list[tuple[int, int, int, int]] = []  # a heap, each entry ending in its run
        self._awaited: dict[int, list[Contest]] = {}  # by run
        self._waiting_for: Counter[Contest] = Counter()
        self._racing = race.pairing.unraced.astype(int)  # by point: in how many contests it races
        self._was_racing: dict[Contest, Runs] = {}
        self._spare: list[Offer] = []  # a heap
        self._to_offer: dict[Contest, None] = {}  # those that have looked since they last offered
        self._unjudged: list[Outcome] = []  # the judge is far quicker with many at once
        self._latest_look: dict[Contest, int] = {}
        self._results = self._results_heard = int(self._known.sum())
        for contest in self.contests:
            self._advance(contest)
        self.obstacle = self._first_obstacle()  # why no decision can come, if so

    def __len__(self) -> int:
        return len(self._needed) + len(self._unraced)

    @property
    def is_done(self) -> bool:
        return not self.open and not self._missing[self._unraced_points].any()

    def remaining(self) -> Remaining:
        left = int(self._missing[self.wanted_points()].sum())
        comparisons = sum(contest.open_comparisons for contest in self.open)
        return Remaining(left, int(self._missing.sum()) - left, comparisons)

    def is_awaited(self, run: int) -> bool:
        return run in self._awaited

    def wanted_points(self) -> Mask:
        return self._racing > 0

    def is_wanted(self, run: int) -> bool:
        return bool(self._racing[run % self._points])

    def take(self, worker: int, count: int) -> list[int]:
        taken: list[int] = []
        while len(self) and len(taken) < count:
            run = heapq.heappop(self._needed)[-1] if self._needed else self._unraced.popleft()
            if not (self._known[run] or self._out[run]):
                self._out[run] = True
                taken.append(run)
        return taken

    def has_spare(self) -> bool:
        for contest in self._to_offer:
            if not contest.is_over:
                self._offer(contest, self._further(contest))
        self._to_offer.clear()
        while self._spare:
            _, look, run, contest, further = self._spare[0]
            is_current = look == self._latest_look[contest]
            if is_current and not (self._known[run] or self._out[run]):
                return True
            heapq.heappop(self._spare)
            if is_current:
                self._offer(contest, further)
        return False

    def take_spare(self) -> int:
        """Take the further run that is nearest to being needed. `has_spare` must come first."""
        run = self._spare[0].run
        self._out[run] = True
        return run

    def put_back(self, run: int) -> None:
        if run in self._awaited:
            self._queue(run, unit=-1, group=0)
        elif self.race.pairing.unraced[run % self._points]:
            self._unraced.appendleft(run)
        self._out[run] = False

    def record(self, outcomes: Sequence[Outcome]) -> None:
        if not outcomes:
            return
        self._unjudged += outcomes
        ready = []
        for outcome in outcomes:
            self._known[outcome.run], self._out[outcome.run] = True, False
            self._missing[outcome.run % self._points] -= 1
            for contest in self._awaited.pop(outcome.run, ()):
                self._waiting_for[contest] -= 1
                if not self._waiting_for[contest]:
                    ready.append(contest)
        for contest in ready:
            self._advance(contest)
        self._results += len(outcomes)
        if self._results > HEARINGS * self._results_heard or (ready and not self.open):
            self._results_heard = self._results
            self._judge()
            for contest in self.race.weigh_evidence():
                if contest in self._latest_look:  # or else it is another shard's
                    self._restarted(contest)
            self.obstacle = self._first_obstacle()

    def forget(self, runs: Sequence[int]) -> None:
        """Drop these results, and conclude anew whatever may rest on them."""
        self._judge()
        self._known[runs] = False
        points = np.asarray(runs) % self._points
        np.add.at(self._missing, points, 1)
        for contest in self.contests:
            if np.isin(contest.points, points).any():
                contest.start(contest.terms)
                self._restarted(contest)
        for run in runs:  # needed or not: a paused host waits to hear how they go elsewhere
            self._awaited.setdefault(run, [])

    def _judge(self) -> None:
        if self._unjudged:
            self.race.run_costs.note_outcomes(self._unjudged)
            self._unjudged = []

    def _first_obstacle(self) -> str:
        return next((one.terms.obstacle for one in self.contests if one.terms.obstacle), "")

    def _restarted(self, contest: Contest) -> None:
        for waiting in self._awaited.values():
            if contest in waiting:
                waiting.remove(contest)
        self._advance(contest)

    def _advance(self, contest: Contest) -> None:
        self._judge()
        awaited = self.race.advance(contest)
        self.looks += 1
        self._latest_look[contest] = self.looks
        if contest in self._was_racing:
            self._racing[self._was_racing[contest]] -= 1
        self._was_racing[contest] = contest.racing_points()
        self._racing[self._was_racing[contest]] += 1
        self._waiting_for[contest] = len(awaited)
        if contest.is_over:
            self.open.discard(contest)
        else:
            self.open.add(contest)
            self._await(contest)
            self._to_offer[contest] = None

    def _await(self, contest: Contest) -> None:
        """Queue the runs of the next look unit by unit, so that a pair runs at one time."""
        for row, start, end in zip(contest.runs, contest.looked, contest.depths, strict=True):
            for unit, run in enumerate(row[start:end].tolist(), int(start)):
                if not self._known[run]:
                    if not (self._out[run] or run in self._awaited):
                        self._queue(run, unit, contest.group)
                    self._awaited.setdefault(run, []).append(contest)

    def _queue(self, run: int, unit: int, group: int) -> None:
        heapq.heappush(self._needed, (unit, group, int(self._ids[run]), run))

    def _further(self, contest: Contest) -> Iterator[tuple[float, int]]:
        """Yield the runs after the next look, each after its distance."""
        rows = np.flatnonzero(contest.racing)
        likely, starts = contest.likely_depths()[rows], contest.depths[rows]
        distance = (starts / likely).min()
        while starts.min() < contest.units:
            distance *= STEP
            ends = np.clip(np.ceil(distance * likely).astype(int), starts, contest.units)
            units = np.concatenate([np.arange(*span) for span in zip(starts, ends, strict=True)])
            owners = np.repeat(np.arange(len(rows)), ends - starts)
            runs, distances = contest.runs[rows[owners], units], (units + 1) / likely[owners]
            free = ~self._known[runs] & ~self._out[runs]
            yield from sorted(zip(distances[free].tolist(), runs[free].tolist(), strict=True))
            starts = ends

    def _offer(self, contest: Contest, further: Iterator[tuple[float, int]]) -> None:
        if first := next(further, None):
            distance, run = first
            offer = Offer(distance, self._latest_look[contest], run, contest, further)
            heapq.heappush(self._spare, offer)


class RacingScheduler(Scheduler):
    """A worker for which nothing is needed runs ahead, by one run at a time."""

    queue: RaceQueue

    def __init__(
        self,
        queue: RaceQueue,
        workers: int,
        silence: float,
        keep_going: bool = False,
        pool: Pool | None = None,
    ) -> None:
        super().__init__(queue, workers, silence, keep_going, pool)
        self._looked_at = 0.0
        self._ahead: dict[int, tuple[int, float]] = {}  # by worker: such a run, and since when

    @property
    def is_done(self) -> bool:
        return self.queue.is_done

    def remaining(self) -> Remaining:
        return self.queue.remaining()

    def wanted_points(self) -> Mask:
        return self.queue.wanted_points()

    @property
    def verdict(self) -> str | None:
        if self.queue.obstacle and not self._keep_going:
            return f"`stop` can decide nothing: {self.queue.obstacle}"
        return super().verdict

    def dispatch(self) -> list[tuple[int, list[int]]]:
        batches = super().dispatch()
        if self.pool:
            for worker, [run] in batches:
                if not self.queue.is_awaited(run):
                    self._ahead[worker] = run, self._now
        if self.pool or self.queue or not self._may_run_ahead():
            return batches
        while self._idle and self.queue.has_spare():
            worker = next(iter(self._idle))
            state = self.workers[worker]
            if self._is_usable(state) and not state.held:
                run = self.queue.take_spare()
                state.held.update(self._opened([run]))
                self._ahead[worker] = run, self._now
                batches.append((worker, [run]))
            del self._idle[worker]
        return batches

    def cancellable(self) -> list[tuple[int, int]]:
        """Return the unwanted runs ahead, if other work waits. A tighter rule may need them."""
        if not (self.queue or self.queue.has_spare()):
            return []
        self._ahead = {w: own for w, own in self._ahead.items() if own[0] in self.workers[w].held}
        return [
            (worker, run)
            for worker, (run, since) in self._ahead.items()
            if self._now - since >= LONG_RUN and not self.queue.is_wanted(run)
        ]

    def _may_run_ahead(self) -> bool:
        is_tiny = self._samples > 0 and self._mean < BATCH_SECONDS
        return not is_tiny or self._now - self._looked_at >= WORTH_WAITING

    def _next_run(self) -> int | None:
        run = super()._next_run()
        has_line = self.pool is not None and self.pool.line  # then some needed run is waiting
        if run is None and not has_line and self._may_run_ahead() and self.queue.has_spare():
            [run] = self._opened([self.queue.take_spare()])
        return run

    def _took_in(self, accepted: Sequence[Outcome], again: Sequence[int]) -> None:
        looks = self.queue.looks
        self.queue.record(accepted)
        self._requeued.difference_update(outcome.run for outcome in accepted)
        if again:
            self.queue.forget(again)
        super()._took_in(accepted, again)
        if self.queue.looks > looks:
            self._looked_at = self._now
