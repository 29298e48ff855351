"""A figure with its interval, and how many units an interval takes."""

from typing import NamedTuple

import numpy as np

FEWEST_UNITS = 3
# Units that agree exactly show no spread. With fewer than this they may well agree by chance,
# and their range is too likely to miss the median: 2 / 2**5 is above 5%.
FEWEST_AGREEING_UNITS = 6
WIDEST = 10_000  # an interval that reaches further than this factor says nothing


class Demand(NamedTuple):
    """What an interval is asked for."""

    comparisons: int = 1  # so many intervals hold together, by Bonferroni's rule
    copies: float = 1  # as if each unit had been seen so often
    weight_of_the_worst: float = 0.5  # in units, where the worst case is allowed for


class Estimate(NamedTuple):
    """NaN where the data cannot say."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    def within(self, least: float, most: float) -> "Estimate":
        """For a figure that cannot be outside these. The interval covers no less for it."""
        return self._replace(
            low=float(np.clip(self.low, least, most)), high=float(np.clip(self.high, least, most))
        )

    def as_columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}
