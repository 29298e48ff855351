"""Timing commands, running sweeps, and comparing two sides."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import sweep

HERE = Path(__file__).absolute().parent
SWEEP = [sys.executable, "-m", "sweep"]
LIMITS = {"time": "10m", "memory": "2G"}
# Linux counts a parent's memory in its child's peak, so a small process starts the command.
METER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak of its largest process
    output: str


def call(*words: object) -> Usage:
    metered = [sys.executable, "-S", "-c", METER, *map(str, words)]
    done = subprocess.run(metered, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RuntimeError(f"{words[:5]} failed:\n{done.stderr[-2000:]}")
    return Usage(*map(float, done.stderr.split()[-2:]), done.stdout)


def mpiexec(ranks: int) -> list[str]:
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


def peer(name: str, argument: object, before: Sequence[str] = (sys.executable,)) -> Usage:
    """With the seconds that the peer itself reports."""
    usage = call(*before, HERE / "peers.py", name, json.dumps(argument))
    return Usage(float(usage.output.split()[-1]), usage.megabytes, "")


@contextlib.contextmanager
def configured(job: Any, **keys: Any) -> Iterator[list[str]]:
    """Yields CONFIG --results DIR for a sweep as users get it: limits and journal on."""
    job = f"{HERE}/workloads.py{job}" if str(job).startswith(":") else job
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "bench.yaml")
        config.write_text(json.dumps({"job": job, "limits": LIMITS, **keys}))
        yield [str(config), "--results", folder]


def swept(job: Any, ranks: int = 0, **keys: Any) -> tuple[float, pd.DataFrame]:
    """The whole command's seconds, start-up and sealing included, and its runs."""
    with configured(job, **keys) as target:
        how = [*mpiexec(ranks), *SWEEP, "run"] if ranks else [*SWEEP, "run", "--workers", "2"]
        seconds, runs = call(*how, *target).seconds, sweep.load(target[-1])
    if (runs["status"] != "ok").any():
        raise RuntimeError(f"runs failed: {runs['error'].dropna().iloc[0]}")
    return seconds, runs


def alternating(sides: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {name: [] for name in sides}
    for number in range(rounds):
        for name in list(sides)[:: -1 if number % 2 else 1]:
            os.sync()
            time.sleep(0.2)
            found[name].append(sides[name]())
    return found


def spread(values: Sequence[float], form: str = ".2f") -> str:
    """The median, and the range."""
    return f"{statistics.median(values):{form}} ({min(values):{form}}–{max(values):{form}})"


def verdict(
    what: str, values: Sequence[float], low: float = 0, high: float = 1e99, form: str = ".3g"
) -> None:
    met = low <= statistics.median(values) <= high
    target = f"at least {low:g}" if low else f"at most {high:g}"
    print(f"  {what}: {spread(values, form)}; target {target}: {'met' if met else 'MISSED'}")


def master_and_worker(top: psutil.Process) -> tuple[list[psutil.Process], list[psutil.Process]]:
    """The master's process, and all of one worker's: under MPI its rank too."""
    ranks = [p for p in (top, *top.children(recursive=True)) if p.cmdline()[:3] == SWEEP]
    ranks = [process for process in ranks if process.name() != "sweep-worker"]
    ranks.sort(key=lambda process: process.environ().get("PMI_RANK", "0"))
    head = ranks[1] if len(ranks) > 1 else ranks[0].children()[0]
    return ranks[:1], [head, *head.children(recursive=True)]


def cpu_seconds(processes: list[psutil.Process]) -> float:
    """From the kernel's CPU clock for each process, which is finer than /proc's ticks."""
    return sum(time.clock_gettime((~process.pid << 3) | 2) for process in processes)
