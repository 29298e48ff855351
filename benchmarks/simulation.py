"""SIMULATED: the real scheduler on a simulated clock, at sizes that cannot be had here."""

import heapq
import itertools
import subprocess
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from measuring import HERE, SWEEP, configured, cpu_seconds, master_and_worker, mpiexec
from numpy.typing import NDArray

from sweep.execute import mpi, worker
from sweep.jobs.outcome import Outcome
from sweep.schedule.estimates import Estimates
from sweep.schedule.order import RunQueue
from sweep.schedule.scheduler import Scheduler

MEASURED = HERE.parent / "results/measured/darts-generated/runs.csv"
INSTANCES, SETTINGS, REPEATS = 200, 20, 40  # Figure 3's grid


@dataclass(frozen=True)
class Costs:
    message: float  # the master's seconds for one report and the batch that answers it
    result: float  # and for each result in it
    latency: float = mpi.LONGEST_SLEEP / 2  # each way: on average, half a sleep between probes


def simulate(
    seconds: NDArray[np.float64], groups: list[int], workers: int, costs: Costs, longest_first: bool
) -> tuple[float, float, float]:
    """Utilisation until the last run starts and overall, and the seconds after that start."""
    queue = RunQueue(range(len(seconds)), Estimates(groups), 0, workers)
    queue.tail *= longest_first
    scheduler = Scheduler(queue, workers, silence=float("inf"))
    waiting: list[deque[list[int]]] = [deque() for _ in range(workers)]
    working, starts = [False] * workers, np.zeros(len(seconds))
    events: list[tuple[float, int, str, int, list[int]]] = []
    order, master_free = itertools.count(), 0.0
    pulses = min(workers / 2, 200) * costs.message  # the master's share for them

    def later(when: float, kind: str, who: int, runs: list[int]) -> None:
        heapq.heappush(events, (when, next(order), kind, who, runs))

    for who in range(workers):
        scheduler.joined(who, "host", 0)
    later(0, "report", 0, [])
    while events:
        now, _, kind, who, runs = heapq.heappop(events)
        if kind in ("report", "returned"):
            master_free = max(master_free, now) + costs.result * len(runs)
            if kind == "report":
                done = [Outcome(run, "ok", None, seconds[run], 0, 0, 0, {}) for run in runs]
                scheduler.finished(who, done)
            else:
                scheduler.returned(who, runs)
            for target, batch in scheduler.dispatch():
                master_free += costs.message / (1 - pulses)
                later(master_free + costs.latency, "batch", target, batch)
        elif kind == "long" and waiting[who]:
            later(now + costs.latency, "returned", who, list(itertools.chain(*waiting[who])))
            waiting[who].clear()
        elif kind == "batch":
            waiting[who].append(runs)
        elif kind == "ended":
            working[who] = False
            later(now + costs.latency, "report", who, runs)
        if not working[who] and waiting[who]:
            working[who], batch = True, waiting[who].popleft()
            for run in batch:
                starts[run], now = now, now + seconds[run]
                if seconds[run] > worker.LONGEST_WAIT_IN_LINE:
                    later(starts[run] + worker.LONGEST_WAIT_IN_LINE, "long", who, [])
            later(now, "ended", who, batch)
    assert not scheduler.left
    ends, last = starts + seconds, starts.max()
    steady = (np.minimum(ends, last) - starts).sum() / (workers * last)
    return steady, seconds.sum() / (workers * ends.max()), ends.max() - last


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


def simulated(rounds: int) -> None:
    """SIMULATED: Figure 3 on many workers, with measured message costs and run times"""
    result = master_cost(":empty", 3)
    # Runs just too long to batch, so that each has a message to itself.
    costs = Costs(master_cost(":doze", 32, seconds=0.011) - result, result)
    print(f"  measured: {costs.message * 1e6:.0f} µs a message, {result * 1e6:.0f} µs a result")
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
