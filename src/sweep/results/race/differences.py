"""Two settings on the same stretch of runs: which is lower there, and which surely is overall."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from sweep.judge.arrays import Floats, Indices

HEADROOM = 1.5  # over the largest difference so far, before the allowance for a heavy tail
TAIL_ODDS = 20  # against any unseen run passing that allowance
BOLDEST = 0.9  # the share of its wealth that the boldest bettor loses on the worst difference


@dataclass(frozen=True)
class Costs:
    """One setting's runs in the race's order, as the tables count them. Lower is better."""

    values: Floats
    floor: float  # what no value of the grid is taken to be below; -inf if there is no telling
    ceiling: float  # and above: the penalty, or else inf
    is_binary: bool = False  # so far it has been only 0 or 1, and may jump between them
    time_out: float | None = None  # what one would cost; None if there is no such risk
    expects_time_outs: bool = False  # although it may have had none

    @cached_property
    def is_bounded(self) -> bool:
        """Tell whether it has met the penalty, or expects to, so that no run is a surprise.

        Values of 0 and 1 prove nothing of the kind: they may be a count that is rarely large.
        """
        is_finite = math.isfinite(self.ceiling - self.floor)
        has_met_it = self.expects_time_outs or bool(self.values.max() >= self.ceiling)
        return is_finite and not self.is_binary and has_met_it


@dataclass(frozen=True)
class PairHalf:
    """One setting's half of a pair."""

    values: Floats  # on the pair's stretch
    weights: Floats  # which add up to 1, and to the same for each instance
    seen: Costs  # all that is known of the setting, which may reach beyond the stretch

    @cached_property
    def mean(self) -> float:
        """The mean is infinite if a value is, and NaN with infinities of both signs."""
        with np.errstate(invalid="ignore"):
            return float((self.values * self.weights).sum())

    def shifted(self, share: float) -> "PairHalf":
        """Return a copy whose mean is higher by this share of the mean's size."""
        is_negative = self.values[np.isfinite(self.values)].sum() < 0
        factor = 1 - share if is_negative else 1 + share
        seen = replace(
            self.seen,
            values=self.seen.values * factor,
            floor=self.seen.floor * factor,
            ceiling=self.seen.ceiling * factor,
            time_out=self.seen.time_out and self.seen.time_out * factor,
        )
        return PairHalf(self.values * factor, self.weights, seen)


class Pair:
    """A setting and the baseline or leader, on their first `length` units.

    A unit is one repeat of one instance. `instances` has the instance of every unit of the grid.
    """

    def __init__(self, setting: Costs, reference: Costs, instances: Indices, length: int) -> None:
        self.instances, self.units = instances[:length], len(instances)
        self.is_whole = length == self.units
        weights = equal_weights(self.instances)
        self.setting = PairHalf(setting.values[:length], weights, setting)
        self.reference = PairHalf(reference.values[:length], weights, reference)

    def edges(self, tolerance: float) -> tuple[PairHalf, PairHalf]:
        """Return the reference at the upper and at the lower end of the tolerance."""
        return self.reference.shifted(tolerance), self.reference.shifted(-tolerance)

    def is_lower(self, low: PairHalf, high: PairHalf) -> bool:
        """Tell whether `low` is the lower on this stretch, by the ranking's rule."""
        if math.isfinite(low.mean) and math.isfinite(high.mean):
            return low.mean < high.mean
        values, weights = np.stack([low.values, high.values]), np.stack([low.weights, high.weights])
        return list(lowest(values, weights, self.instances)) == [0]

    def is_surely_lower(self, low: PairHalf, high: PairHalf, odds: float) -> bool:
        """Tell whether it is lower in the whole grid. A yes is wrong at most once in `odds`."""
        if not self.is_lower(low, high):
            return False
        if self.is_whole:
            return True
        finite = np.isfinite(low.values) & np.isfinite(high.values)
        if not (finite.all() and np.isfinite(low.seen.values).all()):
            gaps = _infinities(high.values) - _infinities(low.values)
            has_both_signs = min(low.seen.values.min(), high.values.min()) == -np.inf
            if wins(gaps, 2 if has_both_signs else 1, self.units, odds):
                return True
            # The finite values decide only between equal shares of infinite ones.
            if low.seen.values.max() == np.inf or high.values.min() == -np.inf or not finite.any():
                return False
        gaps = np.subtract(high.values, low.values, np.zeros(len(finite)), where=finite)
        return wins(gaps, self._worst_gap(low, high, gaps), self.units, odds)

    def is_overturned_by_a_time_out(self, low: PairHalf, high: PairHalf) -> bool:
        """Tell whether a skipped run of `low` could undo its lead. The test assumed not."""
        seen = low.seen
        if seen.time_out is None or seen.is_bounded or len(seen.values) == self.units:
            return False
        is_finite = math.isfinite(low.mean) and math.isfinite(high.mean)
        return is_finite and (high.mean - low.mean) * self.units <= seen.time_out - low.mean

    def units_to_tell(self, low: PairHalf, high: PairHalf) -> float:
        """Guess roughly how many it takes to be sure which is lower. This decides nothing."""
        if not (math.isfinite(low.mean) and math.isfinite(high.mean)) or low.mean == high.mean:
            return self.units
        gaps = (high.values - low.values) / (high.mean - low.mean)
        needed = max(9 * gaps.var(), 6 * np.abs(gaps).max())
        return float(1 / (1 / needed + 1 / self.units))

    def _worst_gap(self, low: PairHalf, high: PairHalf, gaps: Floats) -> float:
        """Return by how much `low` might be the higher, on a unit that has not been seen."""
        if low.seen.expects_time_outs and low.seen.time_out is not None:
            return low.seen.time_out - high.seen.floor
        possible = low.seen.ceiling - high.seen.floor
        if low.seen.is_bounded or low.seen.is_binary:
            return possible
        seen = low.seen.values[np.isfinite(low.seen.values)]
        surprise = seen.max() - low.values.max()  # what it has shown since the stretch ended
        likely = HEADROOM * np.abs(gaps).max() + surprise
        finite = np.isfinite(low.values) & np.isfinite(high.values)
        if high.seen.floor == 0 and seen.min() > 0:
            likely, spread = min(likely, seen.max()), _spread(seen)
            if high.values.min() > 0:  # what the two have in common is the instances' hardness
                spread = min(spread, _spread(low.values[finite] / high.values[finite]))
        else:
            spread = _spread(np.abs(np.concatenate([seen, high.values[finite]])))
        return float(min(likely * _tail_factor(spread, len(seen), self.units), possible))


def _spread(sizes: Floats) -> float:
    """Return the largest size over the median."""
    sizes = sizes[sizes > 0]
    return float(sizes.max() / np.median(sizes)) if len(sizes) else 1.0


def _tail_factor(spread: float, seen: int, units: int) -> float:
    """Return how far past the largest so far the unseen units reach, if the tail is a power law."""
    reach = math.log(TAIL_ODDS * max(units - seen, 1)) / math.log(max(seen, 2)) - 1
    return math.exp(min(max(reach, 0) * math.log(spread), 100))


def _infinities(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.sign(values), 0.0)


def lowest(values: Floats, weights: Floats, instances: Indices) -> Indices:
    """Return the rows with the lowest mean. As in the ranking, the share of infinities is first.

    Rows with equal shares are compared on the instances where all of them are finite.
    """
    rows, weights = np.arange(len(values)), np.broadcast_to(weights, values.shape)
    for infinity in (np.inf, -np.inf):
        shares = np.sign(infinity) * (weights[rows] * (values[rows] == infinity)).sum(axis=1)
        rows = rows[shares <= shares.min() + 1e-12]
    values, weights = values[rows], weights[rows]
    infinite = np.isinf(values)
    if infinite.any():
        common = ~np.isin(instances, instances[infinite.any(axis=0)])
        weights = weights * (common if common.any() else ~infinite)
        values = np.where(infinite, 0.0, values)
    means = (values * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
    best: Indices = rows[means == means.min()]
    return best


def equal_weights(instances: Indices) -> Floats:
    """Return the weights under which each instance weighs the same."""
    counts = np.bincount(instances)
    weights: Floats = 1 / counts[instances] / np.count_nonzero(counts)
    return weights


def wins(gaps: Floats, worst: float, units: int, odds: float) -> bool:
    """Tell whether bets on `gaps`, the first of `units` in random order, gained `odds`-fold.

    This tests whether the whole grid's mean gap is above zero, and may be repeated after every run.
    It bets on each gap in turn, at odds that are fair if the mean is zero. Wealth then reaches k
    times the stake with a chance of at most 1 / k. This is the test behind the confidence sequences
    of "Estimating Means of Bounded Random Variables by Betting" by Ian Waudby-Smith and Aaditya
    Ramdas, for sampling without replacement. No gap of the grid may be below `-worst`.
    """
    if gaps.sum() <= 0:
        return False
    # For the grid's mean to be zero, the units that are left must make up for those before.
    owed = (np.cumsum(gaps) - gaps) / (units - np.arange(len(gaps)))
    worst = max(worst, -gaps.min(), gaps.max() * 1e-9)
    returns = (gaps + owed) / np.maximum(worst - owed, worst / 1000)
    stakes, shares = _bettors(units)
    growth = np.log1p(stakes[:, None] * returns).cumsum(axis=1)
    wealth = (shares[:, None] * np.exp(np.minimum(growth, 100))).sum(axis=0)
    return bool(wealth.max() >= odds)


@lru_cache(maxsize=256)
def _bettors(units: int) -> tuple[Floats, Floats]:
    """Return each bettor's stake, and its share of the money.

    A small mean is found by small stakes, but only in a large grid is there time for those.
    """
    halvings = 0.5 ** np.arange(max(int(math.log2(math.sqrt(units) / 3)), 1))
    return BOLDEST * halvings, halvings / halvings.sum()
