"""Whether one setting's mean is lower than another's: on the runs so far, and on the whole grid."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweep.judge.arrays import Floats, Indices

BOLDEST = 0.9  # the share of its wealth that the boldest bettor loses on the worst difference
SHARE_AT_CEILING = 0.85  # of the money, for the bettors that need not wait for all of a setting
CAPS = (0, 0.9)  # the quantiles of a whole setting's costs at which the other bettors cap them


@dataclass(frozen=True)
class Costs:
    """One setting's first runs in the race's order, as the tables count them. Lower is better."""

    values: Floats
    units: int  # the setting's runs in the grid
    floor: float  # no run can cost less: the metric's ideal, or -inf
    ceiling: float  # no run can cost more: the penalty, which may be inf

    @property
    def unseen(self) -> int:
        return self.units - len(self.values)

    def total(self, unseen_cost: float) -> float:
        """Return the sum over the grid if each unseen run had this cost."""
        return float(self.values.sum()) + (self.unseen * unseen_cost if self.unseen else 0)

    def times(self, factor: float) -> "Costs":
        return Costs(self.values * factor, self.units, self.floor * factor, self.ceiling * factor)

    def infinities(self) -> "Costs":
        """Return costs of 1 for the infinitely bad runs, and of 0 for the others."""
        return Costs(np.isposinf(self.values).astype(float), self.units, 0, 1)


class Claim:
    """The claim that the mean of `low` is below that of `high` on the whole grid.

    Each of the `margins` first raises one of the two means by that share of its size.
    """

    def __init__(self, low: Costs, high: Costs, margins: tuple[float, float] = (0, 0)) -> None:
        # Where the margins matter, the two means are close, and so they have the same sign.
        sign = -1 if low.values[np.isfinite(low.values)].sum() < 0 else 1
        self.low, self.high = low.times(1 + sign * margins[0]), high.times(1 + sign * margins[1])
        self.length = min(len(low.values), len(high.values))  # of the stretch that both have run

    def seems_true(self, instances: Indices) -> bool:
        """Tell whether it holds on the shared stretch. `instances` has each unit's instance."""
        values = np.stack([self.low.values[: self.length], self.high.values[: self.length]])
        return list(lowest(values, instances[: self.length])) == [0]

    def is_proven(self, odds: float) -> bool:
        """Tell whether the runs prove it. A yes is wrong at most once in `odds`."""
        return self.high.floor > -np.inf and wins(*self._tested, odds)

    def waits_for_low(self, odds: float, price: float) -> bool:
        """Guess whether the cheapest proof lets `low` run on alone. This decides nothing.

        A further pair of runs is taken to cost as much as `price` runs of `low`.
        """
        is_shorter = 0 < self.low.unseen < price * (self.units_to_tell(odds) - self.length)
        return is_shorter and self.if_low_were_whole().is_proven(odds)

    def if_low_were_whole(self) -> "Claim":
        """Return the claim as it would be if the unseen runs of `low` were like the seen ones."""
        filled = np.resize(self.low.values, self.low.units)
        return Claim(replace(self.low, values=filled), self.high)

    def units_to_tell(self, odds: float) -> float:
        """Guess how many runs of `high` a proof takes, if `low` stays at its pace."""
        low, high = self._tested
        gaps = high.values[: self.length] - low.values[: self.length]
        if not 0 < (mean := float(gaps.mean())) < np.inf:
            return low.units
        worst = low.ceiling - high.floor if low.unseen else 0
        needed = math.log(odds) * max(3 * float(gaps.var()) / mean**2, worst / mean, 1)
        return -low.units * math.expm1(-needed / low.units)

    @cached_property
    def _tested(self) -> tuple[Costs, Costs]:
        """As in the ranking, the share of infinitely bad runs comes before the other values."""
        if np.isposinf(self.low.values).any() or np.isposinf(self.high.values).any():
            return self.low.infinities(), self.high.infinities()
        return self.low, self.high


def lowest(values: Floats, instances: Indices) -> Indices:
    """Return the rows with the lowest mean. As in the ranking, the share of infinities is first.

    Rows with equal shares are compared on the instances where all of them are finite.
    """
    rows = np.arange(len(values))
    if np.isinf(values).any():
        for infinity in (np.inf, -np.inf):
            shares = np.sign(infinity) * (values[rows] == infinity).sum(axis=1)
            rows = rows[shares == shares.min()]
        infinite = np.isinf(values[rows])
        common = ~np.isin(instances, instances[infinite.any(axis=0)])
        values = np.where(common if common.any() else ~infinite, values[rows], 0.0)
    sums = values.sum(axis=1)
    best: Indices = rows[sums == sums.min()]
    return best


def wins(low: Costs, high: Costs, odds: float) -> bool:
    """Tell whether bets that `high` has the higher total have multiplied the money by `odds`.

    If it has not, no bet gains on average, so that happens with a chance of at most 1 / `odds`,
    however often it is asked. This is the test of "Estimating Means of Bounded Random Variables by
    Betting" by Ian Waudby-Smith and Aaditya Ramdas, for sampling without replacement.

    The money is split beforehand. Those who bet against the known costs of `low` count as having
    lost theirs until all of these are known.
    """
    if low.total(low.ceiling) < high.total(high.floor):
        return True
    halvings = max(int(math.log2(math.sqrt(low.units) / 3)), 1)  # small stakes need a large grid
    wealth, rest = np.zeros(1), 1.0
    if low.ceiling < np.inf:
        wealth = SHARE_AT_CEILING * _wealth(low, high, low.ceiling, halvings)
        rest -= SHARE_AT_CEILING
    for cap in () if low.unseen else np.sort(low.values)[[int(at * low.units) for at in CAPS]]:
        wealth = wealth + rest / len(CAPS) * _wealth(low, high, cap, halvings + 1)
    return bool(wealth.max() >= odds)


def _wealth(low: Costs, high: Costs, cap: float, bettors: int) -> Floats:
    """Return what 1 has become after each bet on `high` minus `low`, with `low` capped.

    The cap bounds the loss of one bet. What it cuts off, in the whole grid, is owed from the start.
    """
    length = min(len(low.values), len(high.values))
    gaps = high.values[:length] - np.minimum(low.values[:length], cap)
    debt = np.maximum(low.values - cap, 0).sum()
    # If the two totals are equal, then the units that are left have this mean gap.
    fair = (debt - np.cumsum(gaps) + gaps) / (low.units - np.arange(length))
    worst_loss = np.maximum(fair + cap - high.floor, 1e-9 * np.abs(gaps).max() + 1e-300)
    shares = 0.5 ** np.arange(bettors)  # each bettor stakes half as much, and has half the money
    growth = np.log1p(BOLDEST * shares[:, None] * (gaps - fair) / worst_loss).cumsum(axis=1)
    wealth: Floats = shares @ np.exp(np.minimum(growth, 100)) / shares.sum()
    return wealth
