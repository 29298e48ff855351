"""Each setting against the baseline: mean, median and variance, with 95% intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.jobs.row_fields import BUILT_IN
from sweep.judge import grouping
from sweep.judge.arrays import Floats, Indices
from sweep.judge.grouping import key_label
from sweep.judge.schema import Schema
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stable_random import stable_number
from sweep.stats.intervals import resampling
from sweep.stats.intervals.means import Contrast
from sweep.stats.intervals.samples import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Estimate, Sample
from sweep.stats.tables import stopped
from sweep.stats.tables.comparison import Comparison, Entry, value_notes
from sweep.stats.tables.key_columns import with_ends, with_keys, with_notes_joined
from sweep.stats.tables.ranking import baseline_groups

Knowledge = Literal["exact", "at least", "unknown"]  # a figure, to that of runs not cut short

COLUMNS: dict[str, type] = {
    **dict.fromkeys(("runs", "censored"), int),
    **with_ends("mean_speedup", "median_speedup", "variance_ratio", "within_variance_ratio"),
    **dict.fromkeys(("mean_bound", "median_bound", "variance_bound"), str),
    **dict.fromkeys(("failed", "instances"), int),
    **dict.fromkeys(("baseline_runs", "baseline_censored", "baseline_failed"), int),
    **dict.fromkeys(("mean", "baseline_mean", "median", "baseline_median"), float),
    "metric": str,
    "note": object,
    **with_ends("mean_difference", "median_difference"),
    "metric_goal": str,
    "par_factor": float,
    **dict.fromkeys(("better_on", "worse_on"), int),
    "sign_test_p": float,
}
# By what is known of the baseline and of the setting; any other pair could be off either way.
BOUNDS = {("exact", "exact"): "", ("at least", "exact"): "lower", ("exact", "at least"): "upper"}
CLOCK_NOISE = (
    "the baseline's repeats did identical work, so its variance between repeats is clock noise"
)


@dataclass(frozen=True)
class ComparedRuns:
    """The baseline or a setting, on the instances that both have."""

    sample: Sample
    medians: Floats  # of resamples
    mean_is: Knowledge
    median_is: Knowledge


def relative_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """Return one row for each group and each setting other than the baseline."""
    return with_notes_joined(relative_rows(results, judge(results, metric, par)))


def relative_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Return the relative table, with a list in each `note`."""
    if not results.schema.design.baseline:
        raise SweepError(f"{results.name} has no baseline; name one under `compare`")
    runs, design = results.runs, results.schema.design
    groups, blocks = (grouping.codes_of(runs, names) for names in (design.by, design.block))
    work = Work(results, outcomes.schema) if outcomes.metric.is_time else None
    decisions, keys = stopped.Decisions(results), grouping.keys_of(runs, design.by, groups)
    rows, examples, verdicts = [], [], []
    for key, group in zip(keys, baseline_groups(results), strict=True):
        group_notes = outcomes.limit_notes(group.members)
        if work and work.is_identical(group.baseline[outcomes.solved[group.baseline]]):
            group_notes.append(CLOCK_NOISE)
        seed = stable_number(results.seed, key_label(key))
        baseline = Baseline(outcomes, blocks, group.baseline, seed)
        for own in group.others:
            cells, notes = baseline.row(own)
            rows.append(cells | {"note": notes + group_notes})
            verdicts.append(decision.verdict if (decision := decisions.of(own)) else "open")
            examples.append(own[0])
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    stopping = results.stopping
    if not (stopping and stopping.when == "decided" and stopping.metric == outcomes.metric):
        return with_keys(results, examples, table)
    table = with_keys(results, examples, table.assign(decision=pd.Series(verdicts, dtype=str)))
    return _with_unstarted(table, results, outcomes)


def _with_unstarted(table: pd.DataFrame, results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Add a row for each open comparison that has no complete stretch yet."""
    assert results.stopping is not None and results.stopping.keys is not None
    ids = [one.run_id for one in results.stopping.decisions]
    keys = results.stopping.keys[~pd.Series(ids).isin(results.runs["run_id"]).to_numpy()]
    if not len(keys):
        return table
    rows = [_blank(outcomes) | {"note": ["too few runs are complete yet"]}] * len(keys)
    cells = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS).assign(decision="open")
    unstarted = pd.concat([keys.reset_index(drop=True), cells], axis=1)
    unstarted.columns = table.columns
    return pd.concat([table, unstarted], ignore_index=True) if len(table) else unstarted


def _blank(outcomes: Outcomes) -> dict[str, Any]:
    """Return the cells of a row in which nothing is compared."""
    cells: dict[str, Any] = {name: kind() for name, kind in COLUMNS.items() if kind in (int, str)}
    metric = outcomes.metric
    return cells | {"metric": metric.name, "metric_goal": metric.goal, "par_factor": metric.par}


class Baseline:
    """One group's baseline, to set each of its settings against."""

    def __init__(self, outcomes: Outcomes, blocks: Indices, rows: Indices, seed: int) -> None:
        self.outcomes, self.blocks, self.rows, self.seed = outcomes, blocks, rows, seed
        self._on_rows: dict[bytes, ComparedRuns] = {}

    def row(self, rows: Indices) -> tuple[dict[str, Any], list[str]]:
        """Return a setting's cells and notes."""
        outcomes, cells = self.outcomes, _blank(self.outcomes)
        pair = Comparison.of_pair(outcomes, self.blocks, self.blocks, (rows, self.rows), 1)
        if pair is None or outcomes.obstacles[rows[0]]:
            why = "no instance has runs on both sides" if len(self.rows) else "no baseline runs"
            return cells | self._counts(rows, self.rows), [outcomes.obstacles[rows[0]] or why]

        own, base = pair.own.rows, pair.other.rows
        if base.tobytes() not in self._on_rows:
            self._on_rows[base.tobytes()] = self._side(pair.other, self.seed)
        # Instances are resampled in pairs, and the repeats of a single instance are not.
        seed = self.seed if pair.own.instances > 1 else self.seed + 1
        old, new = self._on_rows[base.tobytes()], self._side(pair.own, seed)
        new, old = (
            replace(side, sample=one) for side, one in zip((new, old), pair.samples, strict=True)
        )
        estimates = _estimates(old, new, outcomes.metric.goal)
        for name, estimate in estimates.items():
            cells |= estimate.as_columns(name)
        cells |= self._counts(own, base) | _centres(old, new) | _bounds(old, new)
        cells |= pair.wins.as_columns() | {"instances": pair.own.instances}

        notes, both = [], np.concatenate([base, own])
        for side, entry in (("setting", pair.own), ("baseline", pair.other)):
            notes += [f"the {side} is disqualified"] * entry.merit.is_disqualified
        if count := pair.left_out:
            notes.append(f"{count} of the instances have runs on one side only and are left out")
        if len(own) != len(base):
            notes.append("the sides have unequal numbers of runs, so each instance weighs the same")
        notes += value_notes(outcomes, both)
        if (old.median_is, new.median_is) != ("exact", "exact"):
            notes.append("a median falls among the unsolved runs")
        notes += _lacking_notes(old, new, estimates)
        return cells, notes

    def _counts(self, own: Indices, base: Indices) -> dict[str, int]:
        counts = {}
        for side, rows in (("", own), ("baseline_", base)):
            counts[f"{side}runs"] = len(rows)
            counts[f"{side}censored"] = int(self.outcomes.unsolved[rows].sum())
            counts[f"{side}failed"] = int(self.outcomes.failed[rows].sum())
        return counts

    def _side(self, entry: Entry, seed: int) -> ComparedRuns:
        outcomes, rows, sample = self.outcomes, entry.rows, entry.sample
        mean_is: Knowledge = "exact"
        median_is: Knowledge = "exact"
        if not (solved := outcomes.solved[rows]).all():
            least = Sample(outcomes.least_values(rows), entry.blocks)
            worst = Sample(
                outcomes.metric.sign * np.where(solved, entry.costs, np.inf), entry.blocks
            )
            mean_is = "at least" if least.mean >= sample.mean else "unknown"
            # The median is exact if it stays put however badly the unsolved runs would have done.
            if worst.median != sample.median or not np.isfinite(sample.median):
                median_is = "at least" if least.median >= sample.median else "unknown"
        return ComparedRuns(sample, resampling.resampled_medians(sample, seed), mean_is, median_is)


def _estimates(old: ComparedRuns, new: ComparedRuns, goal: str) -> dict[str, Estimate]:
    estimates = {
        "mean_difference": Contrast(new.sample, old.sample, is_ratio=False).estimate(),
        "median_difference": _of_medians(np.subtract, new, old),
        "variance_ratio": resampling.variance_ratio(new.sample, old.sample),
        "within_variance_ratio": resampling.within_variance_ratio(new.sample, old.sample),
    }
    if not _has_negatives(old, new):
        top, bottom = (old, new) if goal == "min" else (new, old)  # so that above 1 is better
        estimates["mean_speedup"] = Contrast(top.sample, bottom.sample, is_ratio=True).estimate()
        if bottom.sample.median > 0:
            estimates["median_speedup"] = _of_medians(np.divide, top, bottom)
    return estimates


def _has_negatives(*sides: ComparedRuns) -> bool:
    values = np.concatenate([side.sample.values for side in sides])
    return bool((values[np.isfinite(values)] < 0).any())


def _of_medians(
    combine: Callable[[Any, Any], Any], first: ComparedRuns, second: ComparedRuns
) -> Estimate:
    if not np.isfinite([first.sample.median, second.sample.median]).all():
        return Estimate()
    value = float(combine(first.sample.median, second.sample.median))
    if not (len(first.medians) and len(second.medians)):
        return Estimate(value)
    with np.errstate(all="ignore"):
        resampled = combine(first.medians, second.medians)
    return resampling.percentile_interval(
        value, resampled, min(first.sample.units, second.sample.units)
    )


def _centres(old: ComparedRuns, new: ComparedRuns) -> dict[str, float]:
    centres = {
        "mean": new.sample.mean,
        "median": new.sample.median,
        "baseline_mean": old.sample.mean,
        "baseline_median": old.sample.median,
    }
    return {name: value for name, value in centres.items() if np.isfinite(value)}


def _bounds(old: ComparedRuns, new: ComparedRuns) -> dict[str, str]:
    return {
        "mean_bound": BOUNDS.get((old.mean_is, new.mean_is), "both"),
        "median_bound": BOUNDS.get((old.median_is, new.median_is), "both"),
        "variance_bound": "" if old.mean_is == new.mean_is == "exact" else "both",
    }


def _lacking_notes(
    old: ComparedRuns, new: ComparedRuns, estimates: dict[str, Estimate]
) -> list[str]:
    """Say why cells and intervals are empty."""
    before, after, notes = old.sample, new.sample, []
    units = min(before.units, after.units)
    kind = "instances" if before.by_instance else "repeats"
    if _has_negatives(old, new):
        notes.append("negative values give no ratio of means or medians")
    else:
        if 0 in (before.mean, after.mean):
            notes.append("a mean is zero")
        if 0 in (before.median, after.median):
            notes.append("a median is zero")

    if units == 1:
        return [*notes, "one repeat gives no variance or interval"]
    if not (before.is_finite and after.is_finite):
        notes.append("an infinitely good or bad run leaves no mean or variance")
    elif np.isnan(estimates["variance_ratio"].value):
        notes.append("the baseline has zero variance")
    elif before.by_instance and not ((before.counts > 1) & (after.counts > 1)).any():
        notes.append("one repeat gives no variance within instances")
    elif np.isnan(estimates["within_variance_ratio"].value):
        notes.append("the baseline has zero variance within instances")

    if units < FEWEST_UNITS:
        notes.append(f"an interval takes at least {FEWEST_UNITS} {kind}")
    elif units < FEWEST_AGREEING_UNITS:
        notes.append(
            f"an interval of a median, a variance or values without spread takes at least "
            f"{FEWEST_AGREEING_UNITS} {kind}"
        )
    elif any(np.isfinite(e.value) and np.isnan(e.low + e.high) for e in estimates.values()):
        notes.append("too few distinct finite values for some intervals, or one outweighs the rest")
    return notes


class Work:
    """The job's counts that differ somewhere between runs of one instance."""

    def __init__(self, results: Results, schema: Schema) -> None:
        runs, design = results.runs, schema.design
        self._instances = grouping.codes_of(runs, (*design.by, *design.block))
        names = [
            name
            for name in runs.select_dtypes("number")
            if name not in (*BUILT_IN, *schema.parameters, *schema.times)
        ]
        by_instance = runs[names].groupby(self._instances)
        varies = (by_instance.max() > by_instance.min()).any()
        self._counts = [
            runs[name].to_numpy(float, na_value=np.nan) for name in names if varies[name]
        ]

    def is_identical(self, rows: Indices) -> bool:
        """Tell whether these runs have repeats, and each instance's agree in every count."""
        rows = rows[np.argsort(self._instances[rows], kind="stable")]
        repeated = np.diff(self._instances[rows]) == 0
        counted = [count[rows] for count in self._counts if np.nan_to_num(count[rows]).any()]
        same = all((count[1:] == count[:-1])[repeated].all() for count in counted)
        return bool(counted) and bool(repeated.any()) and same
