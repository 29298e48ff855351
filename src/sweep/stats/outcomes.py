"""What each run counts as. Every table and figure starts from `judge`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.errors import SweepError, suggest
from sweep.results import Results
from sweep.row_fields import BUILT_IN, CPU_LIMIT
from sweep.run_errors import FaultCode, read_error
from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.judge import design
from sweep.stats.judge.answers import gave_up
from sweep.stats.judge.endings import OVERSHOOT, Counted, Endings, count, on_one_clock
from sweep.stats.judge.metric import Metric, metric_of, named_like_a_time

WINDING_UP = 0.3  # seconds that any solver may need after SIGTERM


@dataclass(frozen=True)
class Outcomes(Counted):
    """What each of a sweep's runs counts as, and what the tables must say about that."""

    metric: Metric
    least_wall_times: Floats  # of a time-out: its limit, or less if only its own total passed that
    has_unused_values: Mask  # time-outs that have a value of the metric, but count as unsolved
    overruns: Floats  # by how many seconds a run that counts at such a value has passed its limit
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

    def anytime_notes(self, rows: Indices | None = None) -> list[str]:
        """How the values that these runs, or all, had at a time-out are used."""
        chosen, name, notes = slice(None) if rows is None else rows, self.metric.name, []
        if self.anytime[chosen].any():
            way_out = "" if self.metric.anytime else "; `compare.anytime: false` says otherwise"
            notes.append(f"a time-out counts as solved, at the {name} that it had reached{way_out}")
        if overrun := self.overruns[chosen].max(initial=0):
            notes.append(
                f"some of those went on for up to {overrun:.3g} s of limits.grace, in which they "
                "may have found a better value"
            )
        is_unused = self.has_unused_values[chosen]
        if self.metric.anytime is not False and (is_unused & self.lowered[chosen]).any():
            notes.append(
                f"some runs reached their {name} under a longer limit than others, which is NOT "
                "COMPARABLE; they count as unsolved until the others are repeated"
            )
        elif is_unused.any() and not (
            named_like_a_time(name) or name in BUILT_IN or self.metric.anytime
        ):
            notes.append(
                f"some time-outs have a value of {name}, but count as unsolved; if the solver "
                "improves it as it goes, `compare.anytime: true` counts them at that value"
            )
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
    """Each run as solved, unsolved or failed, and the value that it counts at."""
    if not isinstance(results, Results):
        raise SweepError(f"expected what `read_sweep` gives, not a {type(results).__name__}")
    runs, chosen = results.runs, metric_of(results, metric, par)
    endings = endings_of(results, chosen)
    counted = count(endings, chosen, grouping.codes_of(runs, design.design_of(results).by))
    limits, timeout, by_the_wall = counted.limits, endings.timeout, endings.timeout.copy()
    if "error" in runs and timeout.any():
        causes = runs["error"][timeout].fillna("").astype(str)
        by_the_wall[timeout] = [read_error(one).code is not FaultCode.CPU_LIMIT for one in causes]
    is_late = counted.anytime & (endings.durations > limits * OVERSHOOT + WINDING_UP)
    lowest_walls = np.minimum(limits, runs.get("wall_time", 0))
    return Outcomes(
        **vars(counted),
        metric=chosen,
        least_wall_times=np.where(by_the_wall, limits, lowest_walls),
        has_unused_values=timeout & ~counted.anytime & ~np.isnan(endings.measured),
        overruns=np.where(is_late, endings.durations - limits, 0),
        use_differences=_reaches_zero(results, chosen, counted.values, counted.solved),
    )


def endings_of(results: Results, metric: Metric) -> Endings:
    runs = results.runs
    ok, timeout, memout = (
        (runs["status"] == status).to_numpy(bool) for status in ("ok", "timeout", "memout")
    )
    wrong, declined = np.zeros(len(runs), bool), gave_up(runs)
    if "wrong_answer" in runs:
        wrong = runs["wrong_answer"].notna().to_numpy(bool)
    limits, durations = on_one_clock(
        metric,
        _numbers(runs, "run_limit", np.inf),
        _durations(runs),
        _numbers(runs, CPU_LIMIT, np.inf),
        _numbers(runs, "cpu_time", np.nan),
    )
    return Endings(
        ok=ok,
        timeout=timeout,
        memout=memout,
        gave_up=declined,
        wrong=wrong,
        measured=_measured(results, metric.name, expected=bool((ok & ~declined).any())),
        limits=limits,
        durations=durations,
    )


def is_measurable(column: pd.Series) -> bool:
    """Whether it holds numbers, or true and false."""
    types = pd.api.types
    return bool(types.is_numeric_dtype(column) or types.infer_dtype(column) == "boolean")


def _measured(results: Results, name: str, expected: bool) -> Floats:
    """NaN where a run has no value. That none has a number is an error, if one is `expected`."""
    runs = results.runs
    if name in runs and is_measurable(runs[name]):
        return _numbers(runs, name, np.nan)
    if not expected or (name in runs and runs[name].isna().all()):
        return np.full(len(runs), np.nan)
    numeric = {other for other in runs.select_dtypes("number") if other not in results.parameters}
    cause = "is not a number in every run" if name in runs else "is not measured"
    raise SweepError(f"{results.name}: the metric {name!r} {cause}; {suggest(name, numeric)}")


def _numbers(runs: pd.DataFrame, name: str, missing: float) -> Floats:
    if name not in runs:
        return np.full(len(runs), missing)
    numbers: Floats = runs[name].to_numpy(float, na_value=missing)
    return numbers


def _durations(runs: pd.DataFrame) -> Floats:
    """How long each run took: by the wall clock, or by the job's own total if that is more."""
    clocks = runs.filter(["wall_time", "total_time"]).select_dtypes("number")
    durations: Floats = clocks.max(axis=1).to_numpy(float, na_value=np.nan)
    return durations


def _reaches_zero(results: Results, metric: Metric, values: Floats, solved: Mask) -> bool:
    lowest = values[solved].min(initial=np.inf)
    if lowest == 0 and metric.is_time:
        # One time of zero is only a coarse clock. Ratios stand unless a setting has no other.
        layout = design.design_of(results)
        cells = grouping.codes_of(results.runs, (*layout.by, *layout.setting))
        return bool((pd.Series(values[solved]).groupby(cells[solved]).max() == 0).any())
    return bool(lowest <= 0)
