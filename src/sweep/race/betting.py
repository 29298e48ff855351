"""A test that may be repeated after every run: is the whole grid's mean difference above zero?

It bets on each difference in turn, at odds that are fair if the mean is zero. Wealth is then
unlikely ever to grow: it reaches k times the stake with a chance of at most 1 / k. This is the test
behind the confidence sequences of "Estimating Means of Bounded Random Variables by Betting" by Ian
Waudby-Smith and Aaditya Ramdas, for sampling without replacement.
"""

import math
from functools import lru_cache

import numpy as np

from sweep.stats.arrays import Floats

BOLDEST = 0.9  # the share of its wealth that the boldest bettor loses on the worst difference


def wins(gaps: Floats, worst: float, units: int, odds: float) -> bool:
    """Whether bets on `gaps`, the first of `units` in random order, ever gained `odds`-fold.

    No gap of the grid may be below `-worst`.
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
    """Each bettor's stake, and its share of the money.

    A small mean is found by small stakes, but only in a large grid is there time for those.
    """
    halvings = 0.5 ** np.arange(max(int(math.log2(math.sqrt(units) / 3)), 1))
    return BOLDEST * halvings, halvings / halvings.sum()
