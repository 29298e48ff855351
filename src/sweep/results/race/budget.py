"""Core-seconds: those of all launches so far, and those of this one as it goes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.plan.plan import Plan

RECORDED = "core_seconds"  # a launch record's key


def spent_by_launch(
    stored: Mapping[str, float], launches: Iterable[Mapping[str, Any]]
) -> dict[str, float]:
    """Return each launch's core-seconds, by its results or by its record, whichever are more.

    The record also counts runs that left no result, but after a kill it lags behind.
    """
    spent = dict(stored)
    for launch in launches:
        spent[launch["id"]] = max(spent.get(launch["id"], 0.0), launch.get(RECORDED, 0.0))
    return spent


def rest_of(budget: float | None, spent: Mapping[str, float]) -> float:
    return math.inf if budget is None else budget - sum(spent.values())


def cores_of(plan: Plan, runs: ArrayLike) -> NDArray[np.int64]:
    """Return the cores that each of these runs' seconds are multiplied by."""
    widths = np.array(plan.widths or [1], np.int64)
    return widths[np.asarray(runs, np.int64) % len(widths)]


class Meter:
    """The time of the runs that have ended or were cut short, and of those under way."""

    def __init__(self) -> None:
        self._ended = 0.0
        self._busy: dict[int, tuple[float, int]] = {}  # by worker: since when, on how many cores
        self._cores, self._sum_of_starts = 0, 0.0

    def seconds(self, now: float) -> float:
        return self._ended + self._cores * now - self._sum_of_starts

    def began(self, worker: int, now: float, cores: int = 1) -> None:
        if worker not in self._busy:
            self._busy[worker] = now, cores
            self._cores += cores
            self._sum_of_starts += now * cores

    def busy_since(self, worker: int) -> float | None:
        """Return when the worker was given work, or last reported a result."""
        return self._busy[worker][0] if worker in self._busy else None

    def reported(self, worker: int, core_seconds: float) -> None:
        since, cores = self._busy.pop(worker, (0.0, 0))
        self._ended += core_seconds
        self._cores -= cores
        self._sum_of_starts -= since * cores

    def cut_short(self, worker: int, now: float) -> None:
        since, cores = self._busy.get(worker, (now, 0))
        self.reported(worker, (now - since) * cores)
