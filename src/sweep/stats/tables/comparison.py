"""The comparison of two settings, on which every order and every verdict between settings rests.

A failed run counts as an unsolved one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from sweep.judge.arrays import Floats, Indices, Mask
from sweep.results.outcomes import Outcomes
from sweep.stats.intervals.means import Contrast
from sweep.stats.intervals.samples import Demand, Estimate, Sample, Wins, wins_of


class Merit(NamedTuple):
    """Lower is better, and an earlier field decides first. With finite values, `cost` does."""

    worst_share: float  # of runs that are infinitely bad
    less_best_share: float  # of runs that are infinitely good, negated
    cost: float  # the mean of the finite values, negated under goal: max
    unsolved_share: float


@dataclass(frozen=True)
class Entry:
    """One setting's runs, on the instances where it is compared."""

    rows: Indices
    blocks: Indices
    costs: Floats  # lower is better
    sample: Sample  # of the metric
    score: float
    own_mean: float  # of its finite values
    finite_mean: float  # the same, or only where those that it is tied with are finite too
    merit: Merit
    is_on_common_ground: bool = False

    @property
    def instances(self) -> int:
        return self.sample.units if self.sample.by_instance else 1

    def share(self, cost: float) -> Sample:
        return Sample((self.costs == cost).astype(float), self.blocks, self.costs != cost, 1)

    def finite_costs(self, instances: Indices) -> Sample:
        kept = np.isfinite(self.costs) & np.isin(self.blocks, instances)
        return Sample(self.costs[kept], self.blocks[kept])


def entry_of(outcomes: Outcomes, blocks: Indices, rows: Indices) -> Entry:
    """Return the entry of these runs. `blocks` has the instance of every run of the sweep."""
    sign, blocks, values = outcomes.metric.sign, blocks[rows], outcomes.values[rows]
    sample = Sample.of_runs(outcomes, rows, blocks)
    costs, finite = sign * values, np.isfinite(values)
    if sample.is_finite:
        score = finite_mean = sample.mean
    else:
        score = sign * float(costs[~finite].max())
        finite_mean = Sample(values[finite], blocks[finite]).mean if finite.any() else np.nan

    def share(runs: Mask) -> float:
        return _rounded(Sample(runs.astype(float), blocks).mean) if runs.any() else 0.0

    merit = Merit(
        worst_share=share(costs == np.inf),
        less_best_share=-share(costs == -np.inf),
        cost=_rounded(sign * finite_mean) if finite.any() else 0.0,
        unsolved_share=share(~outcomes.solved[rows]),
    )
    return Entry(rows, blocks, costs, sample, score, finite_mean, finite_mean, merit)


def entries_of(outcomes: Outcomes, blocks: Indices, settings: Sequence[Indices]) -> list[Entry]:
    """Return an entry for each of these settings, which have runs of the same instances.

    Settings with equal shares of infinite runs are compared where all of them are finite.
    Otherwise the one that fails on the hardest instance would have the lowest finite mean.
    """
    entries = [entry_of(outcomes, blocks, rows) for rows in settings]
    ties: dict[tuple[float, float], list[int]] = {}
    for position, entry in enumerate(entries):
        ties.setdefault((entry.merit.worst_share, entry.merit.less_best_share), []).append(position)
    for tied in ties.values():
        infinite = np.concatenate([entries[n].blocks[np.isinf(entries[n].costs)] for n in tied])
        common = np.setdiff1d(entries[tied[0]].blocks, infinite)
        for position in tied if len(tied) > 1 and len(infinite) and len(common) else ():
            entry = entries[position]
            cost = entry.finite_costs(common).mean
            entries[position] = replace(
                entry,
                finite_mean=outcomes.metric.sign * cost,
                merit=entry.merit._replace(cost=_rounded(cost)),
                is_on_common_ground=True,
            )
    return entries


def ranked(entries: Sequence[Entry]) -> list[tuple[int, Entry]]:
    """Return the entries from best to worst, each with its rank. Equals share a rank."""
    ranks: dict[Merit, int] = {}
    ordered = enumerate(sorted(entries, key=lambda entry: entry.merit), start=1)
    return [(ranks.setdefault(entry.merit, position), entry) for position, entry in ordered]


@dataclass(frozen=True)
class Comparison:
    """One setting against another, on the instances that both have."""

    own: Entry
    other: Entry
    outcomes: Outcomes
    comparisons: int  # so many verdicts hold together
    left_out: int = 0  # instances that some setting lacks

    @classmethod
    def of_pair(
        cls,
        outcomes: Outcomes,
        blocks: Indices,
        units: Indices,
        settings: tuple[Indices, Indices],
        comparisons: int,
    ) -> "Comparison | None":
        """Compare two settings on the units that both have, or return None if they share none."""
        own, other = settings
        sides = shared(units, own, other), shared(units, other, own)
        if not len(sides[0]):
            return None
        first, second = entries_of(outcomes, blocks, sides)
        left_out = len(np.union1d(blocks[own], blocks[other])) - first.instances
        return cls(first, second, outcomes, comparisons, left_out)

    @property
    def is_ahead(self) -> bool:
        return self.own.merit < self.other.merit

    @property
    def ahead_first(self) -> tuple[Entry, Entry]:
        return (self.own, self.other) if self.is_ahead else (self.other, self.own)

    @property
    def is_too_narrow(self) -> bool:
        """Tell whether one of several instances is left, whose repeats say nothing of the rest."""
        return bool(self.left_out) and self.own.instances == 1

    @cached_property
    def verdict(self) -> Literal["better", "worse", "undecided"]:
        leads = zip(self._leads, self._estimates, strict=True)
        if not any(estimate.low > lead.even for lead, estimate in leads):
            return "undecided"
        return "better" if self.is_ahead else "worse"

    @property
    def rests_on_finite_values(self) -> bool:
        """Tell whether the verdict is clear, but not from what has decided the order."""
        return self.verdict != "undecided" and not self._estimates[0].low > self._leads[0].even

    @property
    def finite_means(self) -> list[float]:
        """Return its own mean and the other's, on the instances where both have finite values."""
        sides = self.own, self.other
        return [self.outcomes.metric.sign * one.finite_costs(self._common).mean for one in sides]

    @property
    def gap(self) -> Estimate:
        """Return the higher score over the lower one, or less it. Infinite scores have none."""
        return self._estimates[0] if self._has_scores else Estimate()

    @property
    def change(self) -> Estimate:
        """Return its own score over the other's, or less it."""
        gap = self.gap
        if self.is_ahead == (self.outcomes.metric.sign < 0):
            return gap
        turned = np.array([gap.value, gap.high, gap.low])
        with np.errstate(divide="ignore"):
            return Estimate(*(0 - turned if self.outcomes.use_differences else 1 / turned).tolist())

    @cached_property
    def wins(self) -> Wins:
        return wins_of(self.own.sample, self.other.sample, self.outcomes.metric.sign)

    @cached_property
    def more_needed(self) -> float:
        """Return how many more instances or repeats would settle an open verdict, or NaN."""
        leads = self._leads if self.verdict == "undecided" and not self.is_too_narrow else []
        return float(np.fmin.reduce([np.nan, *(one.more_units(self.comparisons) for one in leads)]))

    @property
    def _has_scores(self) -> bool:
        return self.own.sample.is_finite and self.other.sample.is_finite

    @cached_property
    def _common(self) -> Indices:
        own, other = (one.blocks[np.isfinite(one.costs)] for one in (self.own, self.other))
        return np.intersect1d(own, other)

    @cached_property
    def _estimates(self) -> list[Estimate]:
        estimates = [lead.estimate(Demand(self.comparisons)) for lead in self._leads]
        return [Estimate(one.value) for one in estimates] if self.is_too_narrow else estimates

    @cached_property
    def _leads(self) -> list[Contrast]:
        """Return the contrasts of which any one can show the lead of the setting that is ahead.

        An infinite score has no interval, so they are then of what decided the order, and of the
        values. A setting that is clearly worse where it solves does not gain from also failing.
        """
        ahead, behind = self.ahead_first
        if self._has_scores:
            higher, lower = (behind, ahead) if self.outcomes.metric.sign > 0 else (ahead, behind)
            is_ratio = not self.outcomes.use_differences
            return [Contrast(higher.sample, lower.sample, is_ratio, is_for_a_verdict=True)]
        pairs = []
        if behind.merit.worst_share != ahead.merit.worst_share:
            pairs.append((behind.share(np.inf), ahead.share(np.inf)))
        elif behind.merit.less_best_share != ahead.merit.less_best_share:
            pairs.append((ahead.share(-np.inf), behind.share(-np.inf)))
        both = self._common
        if len(both) > behind.sample.by_instance:  # one instance's repeats say nothing of others
            pairs.append((behind.finite_costs(both), ahead.finite_costs(both)))
        return [Contrast(*pair, is_ratio=False, is_for_a_verdict=True) for pair in pairs]


def value_notes(outcomes: Outcomes, rows: Indices) -> list[str]:
    """Say how those of these runs count that are not simply solved with a finite value."""
    notes = outcomes.penalty_notes(rows[~outcomes.solved[rows]])
    if outcomes.failed[rows].any():
        notes.append("errors, crashes, wrong answers and missing values count as unsolved")
    return notes + outcomes.anytime_notes(rows) + outcomes.infinity_notes(rows)


def shared(units: Indices, rows: Indices, others: Indices) -> Indices:
    """Return those of `rows` whose unit one of `others` has too."""
    return rows[np.isin(units[rows], units[others])]


def _rounded(value: float) -> float:
    """Round a value, so that the order of a sum breaks no tie."""
    return float(f"{value:.13g}")
