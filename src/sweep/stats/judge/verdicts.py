"""The rule for what a run counts as, once it is known how it ended."""

from dataclasses import dataclass

import numpy as np

from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.judge.metric import Metric

OVERSHOOT = 1.05  # by which a solved run may pass the limit, since clocks differ


@dataclass(frozen=True)
class Endings:
    """How runs ended. Each array has an entry for each run."""

    ok: Mask
    timeout: Mask
    memout: Mask
    gave_up: Mask  # by its answer; or, where the metric is a time, it has proven no optimum
    wrong: Mask
    measured: Floats  # the metric; NaN where a run has none
    limits: Floats  # the time limit that it ran under; inf if there was none
    durations: Floats  # by the wall clock, or by the job's own total if that is more


@dataclass(frozen=True)
class Verdicts:
    """Each array has an entry for each run. A run is just one of solved, unsolved and failed."""

    solved: Mask
    unsolved: Mask  # a time-out, a memory-out, or an answer that gives up
    failed: Mask  # an error, a crash, a wrong answer, or no value
    timed_out: Mask  # among the unsolved: those that pass `limits`
    out_of_memory: Mask  # among the unsolved
    anytime: Mask  # among the solved: unfinished runs that count at the value which they reached
    values: Floats  # the metric if the run is solved, and otherwise its penalty
    penalties: Floats  # what the run counts as unless it is solved; may be infinite
    limits: Floats  # the time limit that the run is judged at; inf if there is none
    lowered: Mask  # whether that is below the limit that it ran under


def count(runs: Endings, metric: Metric, groups: Indices) -> Verdicts:
    """An unsolved run is never better than a solved run of its group.

    It counts at `par` times the time limit where that can stand in for the metric, and otherwise
    as infinitely bad.
    """
    answered, declined = runs.ok & ~runs.gave_up, runs.ok & runs.gave_up
    # A solver that watches its own budget gives up shortly before its limit.
    out_of_time = runs.timeout | (declined & (runs.durations > runs.limits / 2))
    limits = _common_limits(runs.limits, out_of_time, groups)
    lowered = limits < runs.limits
    anytime = _may_count_unfinished(runs, metric) & ~np.isnan(runs.measured)
    anytime &= ~runs.wrong & ~lowered
    too_slow = (runs.timeout & ~anytime) | (answered & lowered & (runs.durations > limits))
    timed_out = ~runs.wrong & too_slow
    unsolved = timed_out | (~runs.wrong & (runs.memout | (declined & ~anytime)))
    solved = (answered | anytime) & ~runs.wrong & ~unsolved & ~np.isnan(runs.measured)

    if metric.par is None:
        penalties = np.full(len(solved), 1.0 if metric.is_gap else metric.sign * np.inf)
    else:
        finite = np.where(solved & np.isfinite(runs.measured), runs.measured, -np.inf)
        highest = _highest_in_group(finite, groups)
        # Far above the limit, a penalty that followed the solved runs would fall when one failed.
        at_limit = limit_penalties(metric, limits)
        penalties = np.where(highest <= at_limit * OVERSHOOT, np.maximum(at_limit, highest), np.inf)
    return Verdicts(
        solved=solved,
        unsolved=unsolved,
        failed=~solved & ~unsolved,
        timed_out=timed_out,
        out_of_memory=unsolved & runs.memout,
        anytime=anytime,
        values=np.where(solved, runs.measured, penalties),
        penalties=penalties,
        limits=limits,
        lowered=lowered,
    )


def limit_penalties(metric: Metric, limits: Floats) -> Floats:
    """So many time limits, in the unit of a metric that has a `par`."""
    assert metric.par is not None and metric.per_second is not None
    return metric.par * limits * metric.per_second


def _may_count_unfinished(runs: Endings, metric: Metric) -> Mask:
    """Unless the config says so, a solver that has no answer is not taken for an anytime solver."""
    if metric.anytime is None:
        return runs.timeout & ~runs.gave_up
    return (runs.timeout | (runs.ok & runs.gave_up)) & metric.anytime


def _common_limits(limits: Floats, stopped: Mask, groups: Indices) -> Floats:
    """In each group the lowest limit that stopped a run, or else the highest of all.

    A run that gave up early or ran out of memory lowers nothing: more time would not have helped.
    """
    lowest = -_highest_in_group(np.where(stopped, -limits, -np.inf), groups)
    return np.minimum(lowest, _highest_in_group(limits, groups))


def _highest_in_group(values: Floats, groups: Indices) -> Floats:
    highest = np.full(groups.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, groups, values)
    return highest[groups]
