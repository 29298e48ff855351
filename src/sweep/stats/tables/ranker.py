"""One group's settings from best to worst, and which cannot be told from the best."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.intervals import means
from sweep.stats.intervals.estimate import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Demand, Estimate
from sweep.stats.intervals.means import Contrast
from sweep.stats.intervals.samples import Sample
from sweep.stats.intervals.signs import wins_of
from sweep.stats.outcomes import Outcomes

# A column that no file has: how many of the `solved` runs count at their anytime value.
UNFINISHED = "unfinished runs"
# And another: the mean of all its finite values, whichever settings it is tied with.
OWN_MEAN = "own finite mean"
# And whether `finite_mean` is instead over the instances where all of those are finite.
ON_COMMON_GROUND = "on common ground"
# And its `Standing`, which says what has decided its rank.
STANDING = "standing"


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
    own_mean: float  # of its finite values
    finite_mean: float  # the same, or only where those that it is tied with are finite too
    standing: Standing
    is_on_common_ground: bool = False

    def share(self, cost: float) -> Sample:
        return Sample((self.costs == cost).astype(float), self.blocks, self.costs != cost, 1)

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
            group_notes.append(left_out_note(left_out))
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
                cells |= self._wins(entry, best) if position else {}
            else:
                cells |= self._against(entry, best)
            notes, cells["instances_left_out"] = self._value_notes(entry), left_out
            if left_out and len(shared) == 1:  # its repeats say nothing of the other instances
                ends = ("score_low", "score_high", "gap_low", "gap_high", "more_needed")
                cells |= dict.fromkeys(ends, np.nan)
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
        sample = Sample.of_runs(self.outcomes, rows, blocks)
        costs, finite = sign * values, np.isfinite(values)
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
        return Entry(rows, blocks, costs, sample, finite_mean, finite_mean, standing)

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

    def _score(self, entry: Entry) -> dict[str, Any]:
        if entry.sample.is_finite:
            score = means.mean(entry.sample, logarithmic=not self.outcomes.use_differences)
        else:
            cost = np.inf if entry.standing.worst_share else -np.inf
            score = Estimate(self.outcomes.metric.sign * cost)
        return score.as_columns("score") | {
            "finite_mean": entry.finite_mean,
            OWN_MEAN: entry.own_mean,
            ON_COMMON_GROUND: entry.is_on_common_ground,
            STANDING: entry.standing,
        }

    def _against(self, entry: Entry, best: Entry) -> dict[str, Any]:
        """The gap is the higher score over the lower one, or less it."""
        is_min, demand = self.outcomes.metric.goal == "min", Demand(self.comparisons)
        higher, lower = (entry.sample, best.sample) if is_min else (best.sample, entry.sample)
        if higher.is_finite and lower.is_finite:
            leads = [
                Contrast(higher, lower, not self.outcomes.use_differences, is_for_a_verdict=True)
            ]
            gap = leads[0].estimate(demand)
            is_clear = gap.low > leads[0].even
        else:
            gap, leads = Estimate(), _leads_without_scores(entry, best)
            is_clear = any(lead.estimate(demand).low > 0 for lead in leads)
        cells = gap.as_columns("gap") | self._wins(entry, best)
        if is_clear:
            return cells | {"versus_best": "worse"}
        more = np.fmin.reduce([np.nan, *(lead.more_units(self.comparisons) for lead in leads)])
        return cells | {"versus_best": "undecided", "more_needed": more}

    def _wins(self, entry: Entry, best: Entry) -> dict[str, Any]:
        return wins_of(entry.sample, best.sample, self.outcomes.metric.sign).as_columns()

    def _interval_notes(self, cells: dict[str, Any], entry: Entry, best: Entry) -> list[str]:
        notes = []
        if np.isfinite(cells.get("score", np.nan)) and np.isnan(cells["score_low"]):
            notes.append(_why_no_interval(entry.sample))
        elif np.isfinite(cells.get("gap", np.nan)) and np.isnan(cells["gap_low"]):
            notes.append(_why_no_interval(entry.sample, best.sample))
        if np.isfinite(cells.get("gap_low", np.nan)):
            return notes + self.outcomes.assumption_notes(entry.rows, best.rows)
        has_interval = np.isfinite(cells.get("score_low", np.nan))
        return notes + (self.outcomes.assumption_notes(entry.rows) if has_interval else [])

    def _value_notes(self, entry: Entry) -> list[str]:
        outcomes, rows = self.outcomes, entry.rows
        notes = outcomes.penalty_notes(rows[~outcomes.solved[rows]])
        if outcomes.failed[rows].any():
            notes.append("errors, crashes, wrong answers and missing values count as unsolved")
        return notes + outcomes.anytime_notes(rows) + outcomes.infinity_notes(rows)


def _leads_without_scores(entry: Entry, best: Entry) -> list[Contrast]:
    """An infinite score has no interval, so these are of what decided the rank, and of the values.

    A setting that is clearly worse where it solves does not gain from also failing.
    """
    pairs = []
    if entry.standing.worst_share != best.standing.worst_share:
        pairs.append((entry.share(np.inf), best.share(np.inf)))
    elif entry.standing.less_best_share != best.standing.less_best_share:
        pairs.append((best.share(-np.inf), entry.share(-np.inf)))
    own, leading = (one.blocks[np.isfinite(one.costs)] for one in (entry, best))
    both = np.intersect1d(own, leading)
    if len(both) > entry.sample.by_instance:  # one instance's repeats say nothing of the others
        pairs.append((entry.finite_costs(both), best.finite_costs(both)))
    return [Contrast(*pair, is_ratio=False, is_for_a_verdict=True) for pair in pairs]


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
                entry = replace(
                    entry, finite_mean=sign * cost, standing=standing, is_on_common_ground=True
                )
            result.append(entry)
    return result


def left_out_note(instances: int) -> str:
    return f"{instances} of the instances lack some setting and are left out"


def _rounded(value: float) -> float:
    """So that the order of a sum breaks no tie."""
    return float(f"{value:.13g}")


def _why_no_interval(*samples: Sample) -> str:
    units = min(sample.units for sample in samples)
    kind = "instances" if samples[0].by_instance else "repeats"
    if units < FEWEST_UNITS:
        return f"an interval takes at least {FEWEST_UNITS} {kind}"
    spreads = [np.ptp(sample.unit_means) for sample in samples]
    if units < FEWEST_AGREEING_UNITS and (len(samples) > 1 or not any(spreads)):
        return f"an interval of values without spread takes at least {FEWEST_AGREEING_UNITS} {kind}"
    return f"the {kind} are too few, or one outweighs the rest, for a useful interval"
