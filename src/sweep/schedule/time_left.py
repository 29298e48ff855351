"""How long a launch will go on, by the estimates that `plan` uses and the launch's own pace."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.schedule.estimates import Estimates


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
    """`pace` is the core-seconds of runs that get done in a second. None if nothing tells yet."""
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
