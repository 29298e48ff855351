"""One group's settings from best to worst, and which cannot be told from the best."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.intervals import jackknife
from sweep.stats.intervals.jackknife import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Estimate
from sweep.stats.intervals.samples import Sample
from sweep.stats.outcomes import Outcomes

# A column that no file has: how many of the `solved` runs count at their anytime value.
UNFINISHED = "unfinished runs"


class Standing(NamedTuple):
    """Lower is better, and an earlier field decides first. With finite values, `cost` does."""

    worst_share: float  # of runs that are infinitely bad
    less_best_share: float  # of runs that are infinitely good, negated
    cost: float  # the mean of the finite values, negated under goal: max
    unsolved_share: float


@dataclass(frozen=True)
class Entry:
    """One setting, on the instances that all of its group have."""

    rows: Indices
    blocks: Indices
    costs: Floats  # lower is better
    sample: Sample  # of the metric
    finite_mean: float
    standing: Standing

    def share(self, cost: float) -> Sample:
        return Sample((self.costs == cost).astype(float), self.blocks)

    def finite_costs(self, instances: Indices) -> Sample:
        kept = np.isfinite(self.costs) & np.isin(self.blocks, instances)
        return Sample(self.costs[kept], self.blocks[kept])


class Ranker:
    """Ranks one group at a time. A failed run counts as an unsolved one."""

    def __init__(self, outcomes: Outcomes, blocks: Indices, comparisons: int) -> None:
        self.outcomes, self.blocks, self.comparisons = outcomes, blocks, comparisons

    def rank(self, settings: list[Indices]) -> list[tuple[int, dict[str, Any]]]:
        """For each setting's rows, one of them and its cells."""
        members = np.concatenate(settings)
        shared = reduce(np.intersect1d, (np.unique(self.blocks[rows]) for rows in settings))
        if not len(shared):
            unranked = {"versus_best": "", "note": ["no instance has runs of every setting"]}
            return [(rows[0], self._counts(rows, 0) | unranked) for rows in settings]

        group_notes = self.outcomes.limit_notes(members)
        if left_out := len(np.unique(self.blocks[members])) - len(shared):
            group_notes.append(f"{left_out} of the instances lack some setting and are left out")
            settings = [rows[np.isin(self.blocks[rows], shared)] for rows in settings]
        entries = on_common_ground(list(map(self._entry, settings)), self.outcomes.metric.sign)
        entries.sort(key=lambda entry: entry.standing)
        has_best = any(self.outcomes.solved[rows].any() for rows in settings)
        if not has_best:
            group_notes.append("no setting solved any run")
        best, rank, ranked = entries[0], 1, []
        for position, entry in enumerate(entries):
            if position and entry.standing != entries[position - 1].standing:
                rank = position + 1
            cells = {"rank": rank, **self._counts(entry.rows, len(shared)), **self._score(entry)}
            if rank == 1:
                cells["versus_best"] = "best" if has_best else ""
            else:
                cells |= self._against(entry, best)
            notes, cells["instances_left_out"] = self._value_notes(entry), left_out
            if left_out and len(shared) == 1:  # its repeats say nothing of the other instances
                cells |= dict.fromkeys(("score_low", "score_high", "gap_low", "gap_high"), np.nan)
                cells["versus_best"] = cells["versus_best"].replace("worse", "undecided")
                notes.append(f"an interval takes at least {FEWEST_UNITS} instances")
            else:
                notes += self._interval_notes(cells, entry, best)
            ranked.append((entry.rows[0], cells | {"note": notes + group_notes}))
        return ranked

    def _entry(self, rows: Indices) -> Entry:
        sign, blocks, values = (
            self.outcomes.metric.sign,
            self.blocks[rows],
            self.outcomes.values[rows],
        )
        sample, costs, finite = Sample(values, blocks), sign * values, np.isfinite(values)
        if sample.is_finite:
            finite_mean = sample.mean
        else:
            finite_mean = Sample(values[finite], blocks[finite]).mean if finite.any() else np.nan

        def share(runs: Mask) -> float:
            return _rounded(Sample(runs.astype(float), blocks).mean) if runs.any() else 0.0

        standing = Standing(
            worst_share=share(costs == np.inf),
            less_best_share=-share(costs == -np.inf),
            cost=_rounded(sign * finite_mean) if finite.any() else 0.0,
            unsolved_share=share(~self.outcomes.solved[rows]),
        )
        return Entry(rows, blocks, costs, sample, finite_mean, standing)

    def _counts(self, rows: Indices, instances: int) -> dict[str, Any]:
        outcomes = self.outcomes
        return {
            "solved": int(outcomes.solved[rows].sum()),
            "runs": len(rows),
            UNFINISHED: int(outcomes.anytime[rows].sum()),
            "failed": int(outcomes.failed[rows].sum()),
            "instances": instances,
            "metric": outcomes.metric.name,
            "gap_kind": "difference" if outcomes.use_differences else "ratio",
        }

    def _score(self, entry: Entry) -> dict[str, float]:
        if entry.sample.is_finite:
            score = jackknife.mean(entry.sample, logarithmic=not self.outcomes.use_differences)
        else:
            cost = np.inf if entry.standing.worst_share else -np.inf
            score = Estimate(self.outcomes.metric.sign * cost)
        score = score.within(0, 1) if self.outcomes.metric.is_gap else score
        return score.as_columns("score") | {"finite_mean": entry.finite_mean}

    def _against(self, entry: Entry, best: Entry) -> dict[str, Any]:
        """The gap is the higher score over the lower one, or less it."""
        is_min = self.outcomes.metric.goal == "min"
        higher, lower = (entry.sample, best.sample) if is_min else (best.sample, entry.sample)
        if not (higher.is_finite and lower.is_finite):
            gap, is_clear = Estimate(), self._leads_without_scores(entry, best)
        elif self.outcomes.use_differences:
            gap = jackknife.mean_difference(higher, lower, self.comparisons)
            gap = gap.within(-1, 1) if self.outcomes.metric.is_gap else gap
            is_clear = gap.low > 0
        else:
            gap = jackknife.mean_ratio(higher, lower, self.comparisons)
            # One penalty can be most of a mean, and leave no interval. But the limit bounds it.
            most = self.outcomes.penalties[entry.rows].max() if is_min else np.inf
            is_clear = gap.low > 1 or jackknife.is_surely_higher(
                higher, lower, most, self.comparisons
            )
        return gap.as_columns("gap") | {"versus_best": "worse" if is_clear else "undecided"}

    def _leads_without_scores(self, entry: Entry, best: Entry) -> bool:
        """An infinite score has no interval, so this tests what decided the rank, and the values.

        A setting that is clearly worse where it solves does not gain from also failing.
        """
        pairs = []
        if entry.standing.worst_share != best.standing.worst_share:
            pairs.append((entry.share(np.inf), best.share(np.inf)))
        elif entry.standing.less_best_share != best.standing.less_best_share:
            pairs.append((best.share(-np.inf), entry.share(-np.inf)))
        own, leading = (one.blocks[np.isfinite(one.costs)] for one in (entry, best))
        both = np.intersect1d(own, leading)
        if len(both):
            pairs.append((entry.finite_costs(both), best.finite_costs(both)))
        leads = (
            jackknife.mean_difference(*p, self.comparisons, adjusts_binary=False) for p in pairs
        )
        return any(lead.low > 0 for lead in leads)

    def _interval_notes(self, cells: dict[str, Any], entry: Entry, best: Entry) -> list[str]:
        if np.isfinite(cells.get("score", np.nan)) and np.isnan(cells["score_low"]):
            return [_why_no_interval(entry.sample)]
        if np.isfinite(cells.get("gap", np.nan)) and np.isnan(cells["gap_low"]):
            return [_why_no_interval(entry.sample, best.sample)]
        return []

    def _value_notes(self, entry: Entry) -> list[str]:
        outcomes, rows = self.outcomes, entry.rows
        notes = outcomes.penalty_notes(rows[~outcomes.solved[rows]])
        if outcomes.failed[rows].any():
            notes.append("errors, crashes, wrong answers and missing values count as unsolved")
        return notes + outcomes.anytime_notes(rows) + outcomes.infinity_notes(rows)


def on_common_ground(entries: list[Entry], sign: int) -> list[Entry]:
    """Settings with equal shares of infinite runs are compared where all of them are finite.

    Otherwise the one that fails on the hardest instance would have the lowest finite mean.
    """
    ties: dict[tuple[float, float], list[Entry]] = {}
    for entry in entries:
        shares = entry.standing.worst_share, entry.standing.less_best_share
        ties.setdefault(shares, []).append(entry)
    result = []
    for tied in ties.values():
        infinite = np.concatenate([entry.blocks[np.isinf(entry.costs)] for entry in tied])
        common = np.setdiff1d(tied[0].blocks, infinite)
        for entry in tied:
            if len(tied) > 1 and len(infinite) and len(common):
                cost = entry.finite_costs(common).mean
                standing = entry.standing._replace(cost=_rounded(cost))
                entry = replace(entry, finite_mean=sign * cost, standing=standing)
            result.append(entry)
    return result


def _rounded(value: float) -> float:
    """So that the order of a sum breaks no tie."""
    return float(f"{value:.13g}")


def _why_no_interval(*samples: Sample) -> str:
    units = min(sample.units for sample in samples)
    kind = "instances" if samples[0].by_instance else "repeats"
    if units < FEWEST_UNITS:
        return f"an interval takes at least {FEWEST_UNITS} {kind}"
    if units < FEWEST_AGREEING_UNITS:
        return f"an interval of values without spread takes at least {FEWEST_AGREEING_UNITS} {kind}"
    return f"the {kind} are too few, or one outweighs the rest, for a useful interval"
