"""Each setting against the baseline: mean, median and variance, with 95% intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.judge import gate, grouping
from sweep.judge.arrays import Floats, Indices
from sweep.judge.grouping import key_label
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stable_random import stable_number
from sweep.stats.intervals import resampling
from sweep.stats.intervals.means import Contrast
from sweep.stats.intervals.samples import Estimate, Sample, why_no_interval
from sweep.stats.tables.comparison import Comparison, Entry
from sweep.stats.tables.key_columns import with_ends, with_keys, with_notes_joined
from sweep.stats.tables.ranking import Ranking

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
    return with_notes_joined(relative_rows(Ranking(results, judge(results, metric, par))))


def relative_rows(ranking: Ranking) -> pd.DataFrame:
    """Return the relative table, with a list in each `note`."""
    results, outcomes = ranking.results, ranking.outcomes
    runs, by, metric = results.runs, results.schema.design.by, outcomes.metric
    if not results.schema.design.baseline:
        raise SweepError(f"{results.name} has no baseline; name one under `compare`")
    keys, rows, others = grouping.keys_of(runs, by, grouping.codes_of(runs, by)), [], []
    blank: dict[str, Any] = {name: kind() for name, kind in COLUMNS.items() if kind in (int, str)}
    blank |= {"metric": metric.name, "metric_goal": metric.goal, "par_factor": metric.par}
    for key, group in zip(keys, ranking.groups, strict=True):
        base = group[0][ranking.is_baseline[group[0]]]
        seed = stable_number(results.seed, key_label(key))
        baseline = Baseline(outcomes, ranking.blocks, base, seed)
        others += (own := group[1:] if len(base) else group)
        rows += [blank | baseline.row(one) for one in own]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    if (stop := results.stopping) and stop.when == "decided" and stop.metric == metric:
        verdicts = [one.verdict if one else "open" for one in map(ranking.decisions.of, others)]
        table["decision"] = pd.Series(verdicts, dtype=str)
    return with_keys(results, [own[0] for own in others], table)


class Baseline:
    """One group's baseline, to set each of its settings against."""

    def __init__(self, outcomes: Outcomes, blocks: Indices, rows: Indices, seed: int) -> None:
        self.outcomes, self.blocks, self.rows, self.seed = outcomes, blocks, rows, seed
        self._on_rows: dict[bytes, ComparedRuns] = {}

    def row(self, rows: Indices) -> dict[str, Any]:
        """Return the cells of the setting that has these runs."""
        outcomes = self.outcomes
        pair = Comparison.of_pair(outcomes, self.blocks, self.blocks, (rows, self.rows), 1)
        why = "no baseline runs" * (not len(self.rows)) or outcomes.obstacles[rows[0]]
        why = why or gate.too_few_pairs([self.blocks[rows], self.blocks[self.rows]])
        if pair is None or why:
            return self._counts(rows, self.rows) | {"note": [why]}

        own, base = pair.own.rows, pair.other.rows
        if base.tobytes() not in self._on_rows:
            self._on_rows[base.tobytes()] = self._side(pair.other, self.seed)
        # Instances are resampled in pairs, and the repeats of a single instance are not.
        seed = self.seed if pair.own.instances > 1 else self.seed + 1
        new = replace(self._side(pair.own, seed), sample=pair.samples[0])
        old = replace(self._on_rows[base.tobytes()], sample=pair.samples[1])
        cells = self._counts(own, base)
        for side, sample in (("", new.sample), ("baseline_", old.sample)):
            centres = {f"{side}mean": sample.mean, f"{side}median": sample.median}
            cells |= {name: value for name, value in centres.items() if np.isfinite(value)}
        cells["mean_bound"] = BOUNDS.get((old.mean_is, new.mean_is), "both")
        cells["median_bound"] = BOUNDS.get((old.median_is, new.median_is), "both")
        cells["variance_bound"] = cells["mean_bound"] and "both"
        cells |= pair.wins.as_columns() | {"instances": pair.own.instances}
        estimates = _estimates(old, new, outcomes.metric.goal)
        for name, estimate in estimates.items():
            cells |= estimate.as_columns(name)

        notes = ["instances that one side lacks are left out"] if pair.left_out else []
        notes += outcomes.notes(np.concatenate([base, own]))
        return cells | {"note": notes + _lacking_notes(old.sample, new.sample, estimates)}

    def _counts(self, own: Indices, base: Indices) -> dict[str, Any]:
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
            least = Sample(outcomes.least_values[rows], entry.blocks)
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
    if not _has_negatives(old.sample, new.sample):
        top, bottom = (old, new) if goal == "min" else (new, old)  # so that above 1 is better
        estimates["mean_speedup"] = Contrast(top.sample, bottom.sample, is_ratio=True).estimate()
        if bottom.sample.median > 0:
            estimates["median_speedup"] = _of_medians(np.divide, top, bottom)
    return estimates


def _has_negatives(*samples: Sample) -> bool:
    values = np.concatenate([sample.values for sample in samples])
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


def _lacking_notes(old: Sample, new: Sample, estimates: dict[str, Estimate]) -> list[str]:
    """Say why cells and intervals are empty."""
    notes, missing = [], [name for name, one in estimates.items() if np.isnan(one.value)]
    if not (old.is_finite and new.is_finite):
        notes.append("an infinitely good or bad run leaves no mean or variance")
    elif any("variance" in name for name in missing):
        notes.append("a ratio of variances takes repeats, and a baseline whose runs vary")
    if _has_negatives(old, new) or 0 in (old.median, new.median):
        notes.append("a negative value, or a mean or median of zero, gives no ratio")
    if any(np.isfinite(one.value) and np.isnan(one.low + one.high) for one in estimates.values()):
        notes.append(why_no_interval(old, new))
    return notes
