"""Each setting against the baseline: mean, median and variance, with 95% intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.results import Results
from sweep.stable_random import stable_number
from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices
from sweep.stats.intervals import bootstrap, jackknife, means
from sweep.stats.intervals.estimate import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Estimate
from sweep.stats.intervals.samples import Sample
from sweep.stats.intervals.signs import wins_of
from sweep.stats.labels import key_label
from sweep.stats.outcomes import Outcomes, judge
from sweep.stats.tables import stopped
from sweep.stats.tables.clock_noise import Work
from sweep.stats.tables.key_columns import with_keys, with_notes_joined

Knowledge = Literal["exact", "at least", "unknown"]  # a figure, to that of runs not cut short


def _with_ends(*names: str) -> dict[str, type]:
    return {name + end: float for name in names for end in ("", "_low", "_high")}


COLUMNS: dict[str, type] = {
    **dict.fromkeys(("runs", "censored"), int),
    **_with_ends("mean_speedup", "median_speedup", "variance_ratio", "within_variance_ratio"),
    **dict.fromkeys(("mean_bound", "median_bound", "variance_bound"), str),
    **dict.fromkeys(("failed", "instances"), int),
    **dict.fromkeys(("baseline_runs", "baseline_censored", "baseline_failed"), int),
    **dict.fromkeys(("mean", "baseline_mean", "median", "baseline_median"), float),
    "metric": str,
    "note": object,
    **_with_ends("mean_difference", "median_difference"),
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

    rows: Indices
    unsolved: Indices
    sample: Sample
    medians: Floats  # of resamples
    mean_is: Knowledge
    median_is: Knowledge


def relative_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """One row for each group and each setting other than the baseline."""
    return with_notes_joined(relative_rows(results, judge(results, metric, par)))


def relative_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """The relative table, with a list in each `note`."""
    if not results.schema.design.baseline:
        raise SweepError(f"{results.name} has no baseline; name one under `compare`")
    runs, design = results.runs, results.schema.design
    groups, blocks, settings = (
        grouping.codes_of(runs, names) for names in (design.by, design.block, design.setting)
    )
    group_keys = grouping.keys_of(runs, design.by, groups)
    setting_keys = grouping.keys_of(runs, design.setting, settings)
    work = Work(results, outcomes.schema) if outcomes.metric.is_time else None
    decisions = stopped.Decisions(results)
    rows, examples, verdicts = [], [], []
    for group, members in grouping.split(np.arange(len(runs)), groups):
        rows_of = dict(grouping.split(members, settings))
        matches = [
            code for code in rows_of if results.schema.design.is_baseline(setting_keys[code])
        ]
        baseline = rows_of.pop(matches[0]) if matches else np.empty(0, np.intp)
        group_notes = outcomes.limit_notes(members)
        if len(matches) > 1:
            chosen = key_label(setting_keys[matches[0]])
            group_notes.append(f"several settings fit the baseline, and {chosen} is taken")
        if work and work.is_identical(baseline[outcomes.solved[baseline]]):
            group_notes.append(CLOCK_NOISE)
        seed = stable_number(results.seed, key_label(group_keys[group]))
        comparison = Comparison(outcomes, blocks, baseline, seed)
        for own in rows_of.values():
            cells, notes = comparison.row(own)
            rows.append(cells | {"note": decisions.thin_notes(own) + notes + group_notes})
            verdicts.append(decision.verdict if (decision := decisions.of(own)) else "open")
            examples.append(own[0])
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    if not (stopped.was_tested(results, outcomes.metric) and _is_decided(results)):
        return with_keys(results, examples, table)
    table = with_keys(results, examples, table.assign(decision=pd.Series(verdicts, dtype=str)))
    return _with_unstarted(table, results, outcomes)


def _is_decided(results: Results) -> bool:
    return results.stopping is not None and results.stopping.when == "decided"


def _with_unstarted(table: pd.DataFrame, results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """An open comparison has a row even before it has a complete stretch."""
    assert results.stopping is not None and results.stopping.keys is not None
    ids, metric = [one.run_id for one in results.stopping.decisions], outcomes.metric
    keys = results.stopping.keys[~pd.Series(ids).isin(results.runs["run_id"]).to_numpy()]
    if not len(keys):
        return table
    blank: dict[str, Any] = {name: kind() for name, kind in COLUMNS.items() if kind in (int, str)}
    blank |= {"metric": metric.name, "metric_goal": metric.goal, "par_factor": metric.par}
    rows = [blank | {"note": ["too few runs are complete yet"]} for _ in range(len(keys))]
    cells = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS).assign(decision="open")
    unstarted = pd.concat([keys.reset_index(drop=True), cells], axis=1).set_axis(
        table.columns, axis=1
    )
    return pd.concat([table, unstarted], ignore_index=True) if len(table) else unstarted


class Comparison:
    """One group's baseline, to set each of its settings against.

    The figures leave failed runs out. Whatever amounts to a verdict counts them at the penalty.
    """

    def __init__(self, outcomes: Outcomes, blocks: Indices, baseline: Indices, seed: int) -> None:
        self.outcomes, self.blocks, self.seed = outcomes, blocks, seed
        self.baseline, self._whole_baseline = baseline[~outcomes.failed[baseline]], baseline
        self.baseline_failed = len(baseline) - len(self.baseline)
        self._baseline_on: dict[bytes, ComparedRuns] = {}

    def row(self, rows: Indices) -> tuple[dict[str, Any], list[str]]:
        """A setting's cells and notes."""
        outcomes, blocks, metric = self.outcomes, self.blocks, self.outcomes.metric
        own, base = rows[~outcomes.failed[rows]], self.baseline
        shared = np.intersect1d(blocks[own], blocks[base])
        cells: dict[str, Any] = {
            "failed": len(rows) - len(own),
            "baseline_failed": self.baseline_failed,
            "instances": len(shared),
            "metric": metric.name,
            "metric_goal": metric.goal,
            "par_factor": metric.par,
            **self._wins(rows),
        }
        if not len(shared):
            cells |= self._counts(own, base)
            cells |= dict.fromkeys(("mean_bound", "median_bound", "variance_bound"), "")
            cause = "no instance has runs on both sides" if len(own) else "no usable runs"
            return cells, [cause if len(base) else "no baseline runs"]

        if shared.tobytes() not in self._baseline_on:
            self._baseline_on[shared.tobytes()] = self._side(base, shared, self.seed)
        old = self._baseline_on[shared.tobytes()]
        # Instances are resampled in pairs, and the repeats of a single instance are not.
        new = self._side(own, shared, self.seed if len(shared) > 1 else self.seed + 1)
        has_failures = bool(cells["failed"] or cells["baseline_failed"])
        estimates = _estimates(old, new, metric.goal)
        for name, estimate in estimates.items():
            cells |= estimate.as_columns(name)
        penalised = self._with_penalties(rows) if has_failures else {}
        if has_failures:
            cells |= self._ends_with_failures(rows, estimates, penalised)
        cells |= self._counts(new.rows, old.rows) | _centres(old, new)
        cells |= _bounds(old, new, has_failures)

        notes = []
        started = blocks[rows], blocks[self._whole_baseline]
        if unpaired := len(np.setxor1d(*started)):
            notes.append(f"{unpaired} of the instances have runs on one side only and are left out")
        if lost := len(np.intersect1d(*started)) - len(shared):
            notes.append(f"{lost} of the instances are left out, since a side's runs all failed")
        if has_failures:
            notes.append(
                "errors, crashes, wrong answers and missing values are left out of the figures, "
                "but their intervals reach as far as if those runs were unsolved"
            )
        if np.isfinite(speedup := penalised.get("mean_speedup", Estimate()).value):
            notes.append(f"with failed runs at the penalty, the mean's ratio is {speedup:.3g}")
        if len(old.rows) != len(new.rows):
            notes.append("the sides have unequal numbers of runs, so each instance weighs the same")
        notes += self._value_notes(old, new) + _lacking_notes(old, new, estimates)
        if np.isfinite(estimates["mean_difference"].low):
            notes += outcomes.assumption_notes(np.concatenate([old.rows, new.rows]))
        return cells, notes

    def _with_failures(self, rows: Indices) -> list[Indices]:
        """The baseline's runs and these, on the instances that both have."""
        shared = np.intersect1d(self.blocks[rows], self.blocks[self._whole_baseline])
        return [own[np.isin(self.blocks[own], shared)] for own in (self._whole_baseline, rows)]

    def _wins(self, rows: Indices) -> dict[str, float]:
        sides = self._with_failures(rows)
        if not len(sides[0]):
            return {"better_on": 0, "worse_on": 0}
        old, new = (Sample(self.outcomes.values[own], self.blocks[own]) for own in sides)
        return wins_of(new, old, self.outcomes.metric.sign).as_columns()

    def _with_penalties(self, rows: Indices) -> dict[str, Estimate]:
        sides = self._with_failures(rows)
        shared = np.unique(self.blocks[sides[0]])
        seeds = self.seed, self.seed + (len(shared) == 1)
        old, new = (self._side(own, shared, seed) for own, seed in zip(sides, seeds, strict=True))
        return _estimates(old, new, self.outcomes.metric.goal)

    def _ends_with_failures(
        self, rows: Indices, estimates: dict[str, Estimate], penalised: dict[str, Estimate]
    ) -> dict[str, float]:
        """The end that speaks against a side allows for its failed runs, or else is open."""
        sides, goal, ends = self._with_failures(rows), self.outcomes.metric.goal, {}
        of_baseline, of_setting = (self.outcomes.failed[own].any() for own in sides)
        for name in [name for name in estimates if "variance" not in name]:
            own, other = estimates[name], penalised.get(name, Estimate())
            is_low_worse = name.endswith("speedup") or goal == "max"
            if of_setting if is_low_worse else of_baseline:
                ends[f"{name}_low"] = float(np.minimum(own.low, other.low))
            if of_baseline if is_low_worse else of_setting:
                ends[f"{name}_high"] = float(np.maximum(own.high, other.high))
        return ends

    def _counts(self, own: Indices, base: Indices) -> dict[str, int]:
        return {
            "runs": len(own),
            "censored": int(self.outcomes.unsolved[own].sum()),
            "baseline_runs": len(base),
            "baseline_censored": int(self.outcomes.unsolved[base].sum()),
        }

    def _side(self, rows: Indices, shared: Indices, seed: int) -> ComparedRuns:
        outcomes = self.outcomes
        rows = rows[np.isin(self.blocks[rows], shared)]
        blocks, values, unsolved = self.blocks[rows], outcomes.values[rows], outcomes.unsolved[rows]
        sample = Sample.of_runs(outcomes, rows, blocks)
        mean_is: Knowledge = "exact"
        median_is: Knowledge = "exact"
        if unsolved.any():
            least = Sample(outcomes.least_values(rows), blocks)
            worst = Sample(np.where(unsolved, outcomes.metric.sign * np.inf, values), blocks)
            mean_is = "at least" if least.mean >= sample.mean else "unknown"
            # The median is exact if it stays put however badly the unsolved runs would have done.
            if worst.median != sample.median or not np.isfinite(sample.median):
                median_is = "at least" if least.median >= sample.median else "unknown"
        medians = bootstrap.resampled_medians(sample, seed)
        return ComparedRuns(rows, rows[unsolved], sample, medians, mean_is, median_is)

    def _value_notes(self, old: ComparedRuns, new: ComparedRuns) -> list[str]:
        outcomes, rows = self.outcomes, np.concatenate([old.rows, new.rows])
        notes = outcomes.penalty_notes(np.concatenate([old.unsolved, new.unsolved]))
        if (old.median_is, new.median_is) != ("exact", "exact"):
            notes.append("a median falls among the unsolved runs")
        return notes + outcomes.anytime_notes(rows) + outcomes.infinity_notes(rows)


def _estimates(old: ComparedRuns, new: ComparedRuns, goal: str) -> dict[str, Estimate]:
    estimates = {
        "mean_difference": means.difference(new.sample, old.sample),
        "median_difference": _of_medians(np.subtract, new, old),
        "variance_ratio": jackknife.variance_ratio(new.sample, old.sample),
        "within_variance_ratio": jackknife.within_variance_ratio(new.sample, old.sample),
    }
    if not _has_negatives(old, new):
        top, bottom = (old, new) if goal == "min" else (new, old)  # so that above 1 is better
        estimates["mean_speedup"] = means.ratio(top.sample, bottom.sample)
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
    return bootstrap.interval(value, resampled, min(first.sample.units, second.sample.units))


def _centres(old: ComparedRuns, new: ComparedRuns) -> dict[str, float]:
    centres = {
        "mean": new.sample.mean,
        "median": new.sample.median,
        "baseline_mean": old.sample.mean,
        "baseline_median": old.sample.median,
    }
    return {name: value for name, value in centres.items() if np.isfinite(value)}


def _bounds(old: ComparedRuns, new: ComparedRuns, has_failures: bool) -> dict[str, str]:
    bounds = {
        "mean_bound": BOUNDS.get((old.mean_is, new.mean_is), "both"),
        "median_bound": BOUNDS.get((old.median_is, new.median_is), "both"),
        "variance_bound": "both" if len(old.unsolved) or len(new.unsolved) else "",
    }
    if has_failures:  # a run that is left out could have had any value
        return dict.fromkeys(bounds, "both")
    return bounds


def _lacking_notes(
    old: ComparedRuns, new: ComparedRuns, estimates: dict[str, Estimate]
) -> list[str]:
    """Why cells and intervals are empty."""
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
