"""How long runs and a whole launch are likely to take, from the runs that have finished."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Estimates:
    """A run is expected to take its point's mean, or else its instance's, or else that of all."""

    def __init__(self, groups: Sequence[int]) -> None:
        self.groups = groups  # by point
        self._seconds, self._counts = np.zeros(len(groups)), np.zeros(len(groups))

    def learn(self, runs: ArrayLike, seconds: ArrayLike) -> None:
        points = np.asarray(runs, np.int64) % len(self.groups)
        np.add.at(self._seconds, points, seconds)
        np.add.at(self._counts, points, 1)

    def learn_one(self, run: int, seconds: float) -> None:
        point = run % len(self.groups)
        self._seconds[point] += seconds
        self._counts[point] += 1

    @property
    def samples(self) -> int:
        return int(self._counts.sum())

    @property
    def points_seen(self) -> int:
        return int(np.count_nonzero(self._counts))

    def of(self, runs: ArrayLike) -> "np.ndarray[tuple[int, ...], np.dtype[np.float64]]":
        groups = np.asarray(self.groups)
        overall = self._seconds.sum() / max(self.samples, 1)
        seconds, counts = np.bincount(groups, self._seconds), np.bincount(groups, self._counts)
        by_group = np.where(counts > 0, seconds / np.maximum(counts, 1), overall)
        own = self._seconds / np.maximum(self._counts, 1)
        by_point = np.where(self._counts > 0, own, by_group[groups])
        return by_point[np.asarray(runs, np.int64) % len(groups)]


class UnderWay(NamedTuple):
    """What a busy worker is doing."""

    run: int | None  # None within a batch of short runs, where only the worker knows which
    host: str
    seconds: float


class WorkLeft(NamedTuple):
    runs: NDArray[np.int64]  # by point: how many have yet to finish, with those under way
    cores: NDArray[np.int64]  # by point
    under_way: Sequence[UnderWay]
    longest_run: float | None  # that the limits allow
    allowance: float = math.inf  # the core-seconds that a budget leaves


def seconds_left(work: WorkLeft, estimates: Estimates, pace: float) -> float | None:
    """Return the time left at `pace` core-seconds a second, or None if nothing tells yet."""
    if not estimates.samples or pace <= 0:
        return None
    known = [one for one in work.under_way if one.run is not None]
    points = np.array([one.run for one in known], np.int64) % len(work.runs)
    elapsed = np.array([one.seconds for one in known])
    expected, limit = estimates.of(points), work.longest_run or math.inf
    # A run that is overdue is taken to be overdue for as long again.
    rests = np.minimum(np.abs(expected - elapsed), np.maximum(limit - elapsed, 0))
    rests *= work.runs[points] > 0  # the launch does not wait for a run that `stop` has no use for

    # Short runs finish first, so the overdue runs must count in the estimates too.
    estimates, is_overdue = copy.deepcopy(estimates), elapsed > expected
    estimates.learn(points[is_overdue], (elapsed + rests)[is_overdue])
    each = np.minimum(estimates.of(np.arange(len(work.runs))), limit)
    waiting = np.maximum(work.runs - np.bincount(points, minlength=len(work.runs)), 0)

    core_seconds = (waiting * each * work.cores).sum() + (rests * work.cores[points]).sum()
    slowest = max(rests.max(initial=0), each[waiting > 0].max(initial=0))
    return float(min(max(core_seconds / pace, slowest), max(work.allowance, 0) / pace))
