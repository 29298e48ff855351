"""What each run counts as. Every table and figure starts from `judge`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.errors import SweepError, suggest
from sweep.results import Results
from sweep.stats import design
from sweep.stats.answers import gave_up
from sweep.stats.design import Indices
from sweep.stats.metric import Metric, metric_of
from sweep.stats.samples import Floats

Mask = NDArray[np.bool_]
OVERSHOOT = 1.05  # by which a solved run may pass the limit, since clocks differ


@dataclass(frozen=True)
class Outcomes:
    """Each array has an entry for each run. A run is just one of solved, unsolved and failed."""

    metric: Metric
    solved: Mask
    unsolved: Mask  # a time-out, a memory-out, or an answer that gives up
    failed: Mask  # an error, a crash, a wrong answer, or no value
    timed_out: Mask  # among the unsolved: those that pass `limits`
    values: Floats  # the metric if the run is solved, and otherwise its penalty
    penalties: Floats  # what the run counts as unless it is solved; may be infinite
    limits: Floats  # the time limit that the run is judged at; inf if there is none
    least_wall_times: Floats  # of a time-out: its limit, or less if only its own total passed that
    lowered: Mask  # whether that is below the limit that it ran under
    use_differences: bool  # the metric reaches zero or less, where ratios mean little

    def least_values(self, rows: Indices) -> Floats:
        """What these runs would have measured at the least, had nothing cut them short.

        Only the wall clock is known to pass the limit: a job's own times may leave out anything.
        """
        is_known = self.timed_out[rows] & (self.metric.name == "wall_time")
        unknown = np.where(is_known, self.least_wall_times[rows], -np.inf)
        return np.where(self.solved[rows], self.values[rows], unknown)

    def penalty_notes(self, rows: Indices) -> list[str]:
        """How these runs, which are not solved, were counted."""
        name, par = self.metric.name, self.metric.par
        if not len(rows):
            return []
        if par is None:
            return [f"unsolved runs have no {name}, and rank last"]
        notes = []
        limited = np.isfinite(self.limits[rows])
        bounded = np.isfinite(self.penalties[rows])
        if bounded.any():
            multiple = "" if par == 1 else f"{par:g} times "
            notes.append(f"unsolved runs count at {multiple}the time limit (PAR-{par:g})")
        if (limited & ~bounded).any():
            notes.append(
                f"solved runs have a {name} above the limit's worth, so unsolved runs rank last"
            )
        if (bounded & (self.penalties[rows] > par * self.limits[rows])).any():
            notes.append(f"where a solved run has a higher {name}, unsolved runs count at that")
        if not limited.all():
            notes.append("without a time limit, unsolved runs count as infinitely slow")
        return notes

    def infinity_notes(self, rows: Indices) -> list[str]:
        """That some of these runs measured an infinite value."""
        values, notes = self.values[rows[self.solved[rows]]], []
        for infinity in sorted(set(values[np.isinf(values)])):
            rank = "worst" if infinity * self.metric.sign > 0 else "best"
            notes.append(f"some runs have a {self.metric.name} of {infinity}, the {rank} value")
        return notes

    def limit_notes(self, rows: Indices | None = None) -> list[str]:
        """That some of these runs, or of all, are judged at a lower limit than they ran under."""
        lowered = np.flatnonzero(self.lowered) if rows is None else rows[self.lowered[rows]]
        if not len(lowered):
            return []
        limits = " or ".join(f"{limit:g} s" for limit in np.unique(self.limits[lowered]))
        return [
            f"some runs timed out under a lower limit than the rest had, so all that are compared "
            f"with them are judged at {limits} (`run --retry timeout` repeats them)"
        ]


def judge(results: Results, metric: str | None = None, par: float | None = None) -> Outcomes:
    """Each run as solved, unsolved or failed, and the value that it counts at.

    An unsolved run is never better than a solved run of its group. It counts at `par` times the
    time limit where that can stand in for the metric, and otherwise as infinitely bad.
    """
    runs, chosen = results.runs, metric_of(results, metric, par)
    layout = design.design_of(results)
    groups = design.codes_of(runs, layout.by)

    ended, stopped, memout = (
        (runs["status"] == status).to_numpy(bool) for status in ("ok", "timeout", "memout")
    )
    wrong = np.zeros(len(runs), bool)
    if "wrong_answer" in runs:
        wrong = runs["wrong_answer"].notna().to_numpy(bool)
    answered = ended & ~gave_up(runs)
    measured = _measured(results, chosen.name, expected=bool(answered.any()))

    own_limits = runs["run_limit"].to_numpy(float, na_value=np.inf)
    durations = _durations(runs)
    # A solver that watches its own budget gives up shortly before its limit.
    out_of_time = stopped | (ended & ~answered & (durations > own_limits / 2))
    limits = _common_limits(own_limits, out_of_time, groups)
    lowered = limits < own_limits
    timed_out = ~wrong & (stopped | (answered & lowered & (durations > limits)))
    unsolved = timed_out | (~wrong & (memout | (ended & ~answered)))
    solved = answered & ~wrong & ~unsolved & ~np.isnan(measured)

    if chosen.par is None:
        penalties = np.full(len(runs), chosen.sign * np.inf)
    else:
        finite = np.where(solved & np.isfinite(measured), measured, -np.inf)
        highest = _in_group("max", finite, groups)
        # Far above the limit, a penalty that followed the solved runs would fall when one failed.
        fits = highest <= chosen.par * limits * OVERSHOOT
        penalties = np.where(fits, np.maximum(chosen.par * limits, highest), np.inf)
    values = np.where(solved, measured, penalties)
    return Outcomes(
        metric=chosen,
        solved=solved,
        unsolved=unsolved,
        failed=~solved & ~unsolved,
        timed_out=timed_out,
        values=values,
        penalties=penalties,
        limits=limits,
        least_wall_times=np.where(stopped, limits, np.minimum(limits, runs.get("wall_time", 0))),
        lowered=lowered,
        use_differences=_reaches_zero(results, chosen, values, solved),
    )


def _measured(results: Results, name: str, expected: bool) -> Floats:
    """NaN where a run has no value. That none has a number is an error, if one is `expected`."""
    runs = results.runs
    if name in runs:
        column = runs[name]
        is_boolean = pd.api.types.infer_dtype(column) == "boolean"
        if pd.api.types.is_numeric_dtype(column) or is_boolean:
            values: Floats = column.to_numpy(float, na_value=np.nan)
            return values
    if not expected or (name in runs and runs[name].isna().all()):
        return np.full(len(runs), np.nan)
    numeric = {other for other in runs.select_dtypes("number") if other not in results.parameters}
    cause = "is not a number in every run" if name in runs else "is not measured"
    raise SweepError(f"{results.name}: the metric {name!r} {cause}; {suggest(name, numeric)}")


def _common_limits(limits: Floats, stopped: Mask, groups: Indices) -> Floats:
    """In each group the lowest limit that stopped a run, or else the highest of all.

    A run that gave up early or ran out of memory lowers nothing: more time would not have helped.
    """
    lowest = _in_group("min", np.where(stopped, limits, np.inf), groups)
    return np.minimum(lowest, _in_group("max", limits, groups))


def _durations(runs: pd.DataFrame) -> Floats:
    """How long each run took: by the wall clock, or by the job's own total if that is more."""
    clocks = runs.filter(["wall_time", "total_time"]).select_dtypes("number")
    durations: Floats = clocks.max(axis=1).to_numpy(float, na_value=np.nan)
    return durations


def _in_group(extreme: str, values: Floats, groups: Indices) -> Floats:
    found: Floats = pd.Series(values).groupby(groups).transform(extreme).to_numpy(float)
    return found


def _reaches_zero(results: Results, metric: Metric, values: Floats, solved: Mask) -> bool:
    lowest = values[solved].min(initial=np.inf)
    if lowest == 0 and metric.is_time:
        # One time of zero is only a coarse clock. Ratios stand unless a setting has no other.
        layout = design.design_of(results)
        cells = design.codes_of(results.runs, (*layout.by, *layout.setting))
        return bool((_in_group("max", values[solved], cells[solved]) == 0).any())
    return bool(lowest <= 0)
