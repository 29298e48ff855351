"""SIMULATED: the real scheduler on a simulated clock, at sizes that cannot be had here."""

import heapq
import itertools
import subprocess
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from measuring import HERE, SWEEP, configured, cpu_seconds, master_and_worker, mpiexec
from numpy.typing import NDArray

from sweep.jobs.outcome import Outcome
from sweep.launch import master, transports
from sweep.launch.schedule.estimates import Estimates
from sweep.launch.schedule.order import RunQueue
from sweep.launch.schedule.scheduler import Scheduler
from sweep.worker import worker

MEASURED = HERE.parent / "results/measured/darts-generated/runs.csv"
INSTANCES, SETTINGS, REPEATS = 200, 20, 40  # Figure 3's grid


@dataclass(frozen=True)
class Costs:
    message: float  # the master's seconds for one report and the batch that answers it
    result: float  # and for each result in it
    latency: float = (
        transports.LONGEST_SLEEP / 2
    )  # each way: on average, half a sleep between probes
    with_thinking: bool = False  # whether the time that the scheduler really takes is added


class Simulation:
    """One launch. `outcome_of` gives each run's outcome, and with it how long the run takes."""

    def __init__(
        self, scheduler: Scheduler, outcome_of: Callable[[int], Outcome], costs: Costs
    ) -> None:
        self.scheduler, self.outcome_of, self.costs = scheduler, outcome_of, costs
        self.workers = len(scheduler.workers)
        self.spans: list[list[float]] = []  # the start and the end of each run that was started
        self.ended_at = 0.0
        self._waiting: list[deque[list[int]]] = [deque() for _ in range(self.workers)]
        self._working: list[tuple[list[int], list[float]] | None] = [None] * self.workers
        self._events: list[tuple[float, int, str, int, list[int]]] = []
        self._order, self._master_free, self._tick_at = itertools.count(), 0.0, 0.0

    def run(self) -> "Simulation":
        for who in range(self.workers):
            self.scheduler.joined(who, "host", 0)
        self._later(0, "report", 0, [])
        while not self.scheduler.is_done:
            self.ended_at, _, kind, who, runs = heapq.heappop(self._events)
            if kind in ("report", "returned", "cancelled"):
                self._at_master(self.ended_at, kind, who, runs)
            else:
                self._at_worker(self.ended_at, kind, who, runs)
        return self

    def seconds(self, until: float = float("inf")) -> float:
        """Inside runs, also those that were cut short."""
        return float(np.diff(np.minimum(self.spans, min(until, self.ended_at))).sum())

    def utilisation(self, until: float = float("inf")) -> float:
        return self.seconds(until) / (self.workers * min(until, self.ended_at))

    @property
    def last_start(self) -> float:
        return max(start for start, _ in self.spans)

    def _later(self, when: float, kind: str, who: int, runs: list[int]) -> None:
        heapq.heappush(self._events, (when, next(self._order), kind, who, runs))

    def _at_master(self, now: float, kind: str, who: int, runs: list[int]) -> None:
        scheduler, costs, started = self.scheduler, self.costs, time.process_time()
        scheduler.heard(who, now)
        if kind == "report":
            scheduler.finished(who, map(self.outcome_of, runs))
        elif kind == "returned":
            scheduler.returned(who, runs)
        else:
            scheduler.cancelled(who, runs[0])
        if now >= self._tick_at:
            self._tick_at = now + master.TICK
            for target, run in scheduler.cancellable():
                self._later(now + costs.latency, "cancel", target, [run])
        batches = scheduler.dispatch()

        thinking = time.process_time() - started if costs.with_thinking else 0
        self._master_free = max(self._master_free, now) + costs.result * len(runs) + thinking
        pulses = min(self.workers / 2, 200) * costs.message  # the master's share for them
        for target, batch in batches:
            self._master_free += costs.message / (1 - pulses)
            self._later(self._master_free + costs.latency, "batch", target, batch)

    def _at_worker(self, now: float, kind: str, who: int, runs: list[int]) -> None:
        waiting, arrival = self._waiting[who], now + self.costs.latency
        current, span = self._working[who] or (None, [])
        if kind == "long" and waiting:
            self._later(arrival, "returned", who, list(itertools.chain(*waiting)))
            waiting.clear()
        elif kind == "batch":
            waiting.append(runs)
        elif kind == "cancel" and current == runs:
            self._working[who], span[1] = None, now
            self._later(arrival, "cancelled", who, runs)
        elif kind == "ended" and current is runs:
            self._working[who] = None
            self._later(arrival, "report", who, runs)
        if waiting and not self._working[who]:
            batch = waiting.popleft()
            for run in batch:
                start, now = now, now + self.outcome_of(run).wall_time
                self.spans.append([start, now])
                if now - start > worker.LONGEST_WAIT_IN_LINE:
                    self._later(start + worker.LONGEST_WAIT_IN_LINE, "long", who, [])
            self._working[who] = batch, self.spans[-1]
            self._later(now, "ended", who, batch)


def simulate(
    seconds: NDArray[np.float64], groups: list[int], workers: int, costs: Costs, longest_first: bool
) -> tuple[float, float, float]:
    """Utilisation until the last run starts and overall, and the seconds after that start."""
    queue = RunQueue(range(len(seconds)), Estimates(groups), 0, workers)
    queue.tail *= longest_first
    done = Simulation(
        Scheduler(queue, workers, silence=float("inf")),
        lambda run: Outcome(run, "ok", None, seconds[run], 0, 0, 0, {}),
        costs,
    ).run()
    return done.utilisation(done.last_start), done.utilisation(), done.ended_at - done.last_start


def figure_3_times() -> NDArray[np.float64]:
    """Each simulated point is a measured point at 90 cliques; each repeat is one of its runs."""
    runs, draws = pd.read_csv(MEASURED).query("cliques == 90"), np.random.default_rng(0)
    table = runs.pivot_table("total_time", ["instance", "darts"], "repeat").dropna()
    instances = [own.to_numpy() for _, own in table.groupby("instance")]
    chosen = [instances[i] for i in draws.integers(len(instances), size=INSTANCES)]
    points = np.concatenate([own[draws.integers(len(own), size=SETTINGS)] for own in chosen])
    repeats = draws.integers(points.shape[1], size=(REPEATS, len(points)))
    return points[np.arange(len(points)), repeats].ravel()


def master_cost(job: str, ranks: int, **params: float) -> float:
    """The real master's CPU seconds for each run, over three seconds of a real MPI sweep."""
    # So many that its first journal is not sealed meanwhile.
    with configured(job, params=params, grid={"x": {"count": 1000}}, repeats=4000) as target:
        top = psutil.Popen([*mpiexec(ranks), *SWEEP, "run", *target], stderr=subprocess.DEVNULL)
        while not (journals := list(Path(target[-1]).glob("*/journal/*"))):
            time.sleep(0.2)
        master, _ = master_and_worker(top)
        samples = []
        for pause in (2, 3):
            time.sleep(pause)
            samples.append((cpu_seconds(master), journals[0].stat().st_size))
        top.terminate()
        with journals[0].open("rb") as journal:
            journal.seek(samples[0][1])
            runs = journal.read(samples[1][1] - samples[0][1]).count(b"\n")
        top.wait()
    return (samples[1][0] - samples[0][0]) / runs


def measured_costs() -> Costs:
    result = master_cost(":empty", 3)
    # Runs just too long to batch, so that each has a message to itself.
    costs = Costs(master_cost(":doze", 32, seconds=0.011) - result, result)
    print(f"  measured: {costs.message * 1e6:.0f} µs a message, {result * 1e6:.0f} µs a result")
    return costs


def simulated(rounds: int) -> None:
    """SIMULATED: Figure 3 on many workers, with measured message costs and run times"""
    costs = measured_costs()
    seconds = figure_3_times()
    groups = [point // SETTINGS for point in range(INSTANCES * SETTINGS)]
    print(f"  run times: mean {seconds.mean():.0f} s, longest {seconds.max():.0f} s")
    print("  workers, utilisation until the last start, overall, idle tail, limiting run length")
    for workers in (64, 256, 1024, 4096, 16384):
        steady, overall, tail = simulate(seconds, groups, workers, costs, longest_first=True)
        _, unsorted, unsorted_tail = simulate(seconds, groups, workers, costs, longest_first=False)
        limit = limiting_length(workers, costs)
        print(
            f"  {workers:,}, {steady:.2%}, {overall:.1%} (unsorted {unsorted:.1%}), "
            f"{tail:.0f} s (unsorted {unsorted_tail:.0f} s), {limit:.3g} s"
        )


def limiting_length(workers: int, costs: Costs) -> float:
    """The run length below which the master keeps less than 90% of the workers busy."""
    low, high = workers * costs.result / 2, workers * (costs.result + costs.message) * 4
    for _ in range(5):
        middle = (low * high) ** 0.5
        count = max(20 * workers, 100_000)
        seconds = middle * np.random.default_rng(0).uniform(0.5, 1.5, count)
        busy, _, _ = simulate(seconds, [0] * 1000, workers, costs, longest_first=False)
        low, high = (low, middle) if busy >= 0.9 else (middle, high)
    return high
