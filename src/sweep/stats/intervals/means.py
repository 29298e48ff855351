"""Intervals for means, and for their ratios and differences: which method holds when.

A score with a finite penalty always allows for an unseen run at that penalty. A mean of solved runs
says nothing of time-outs, so it gets the narrower jackknife.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sweep.stats.intervals import resampling, worst_case
from sweep.stats.intervals.samples import FEWEST_UNITS, Demand, Estimate, Sample

ALONE = Demand()  # an interval that need not hold together with others
MOST_UNITS = 1e7  # that an estimate of the units which are needed goes up to


def mean(sample: Sample, logarithmic: bool) -> Estimate:
    if not sample.is_finite or sample.units < FEWEST_UNITS:
        return Estimate(sample.mean)
    most = _most(sample)
    if not _allows_for_the_worst(sample):
        estimate = resampling.mean(sample.mean, sample.unit_means, logarithmic)
        return estimate.within(0, most) if math.isfinite(most) else estimate
    return _mean_up_to(most, sample, _with_weight(ALONE, sample))


@dataclass(frozen=True)
class Contrast:
    """The first's mean less the second's, or over it if no value is negative."""

    first: Sample
    second: Sample
    is_ratio: bool

    @property
    def even(self) -> int:
        """Return its value for equal means."""
        return 1 if self.is_ratio else 0

    def estimate(self, demand: Demand = ALONE) -> Estimate:
        first, second = self.first, self.second
        if not (first.is_finite and second.is_finite) or (self.is_ratio and second.mean <= 0):
            return Estimate()
        value = self._of(first.mean, second.mean)
        if min(first.units, second.units) < FEWEST_UNITS:
            return Estimate(value)
        if not _allows_for_the_worst(first, second):
            estimate, most = self.by_jackknife(demand), _most(first, second)
            return estimate if self.is_ratio else estimate.within(-most, most)
        if self.is_ratio and not first.mean:
            return Estimate(value)
        demand = _with_weight(demand, first, second)
        opposite = replace(self, first=second, second=first)._low(demand)
        high = self._of(self.even, opposite) if opposite or not self.is_ratio else np.nan
        return Estimate(value, self._low(demand), high)

    def by_jackknife(self, demand: Demand) -> Estimate:
        """Estimate it without allowing for any value that the samples lack."""
        first, second = self.first, self.second
        if self.is_ratio and second.mean <= 0:
            return Estimate()
        method = resampling.mean_ratio if self.is_ratio else resampling.mean_difference
        value = self._of(first.mean, second.mean)
        return method(value, first.unit_means, second.unit_means, first.by_instance, demand)

    def more_units(self, comparisons: int) -> float:
        """Return how many more such units would show the first to be higher, or NaN if none."""
        units = min(self.first.units, self.second.units)
        if units < FEWEST_UNITS or not self.first.mean > self.second.mean > -np.inf:
            return np.nan

        def is_clear(copies: float) -> bool:
            demand = Demand(comparisons, copies)
            if _allows_for_the_worst(self.first, self.second):
                return self._is_surely_higher(_with_weight(demand, self.first, self.second))
            return self.estimate(demand).low > self.even

        too_few, enough = 1.0, MOST_UNITS / units
        if not is_clear(enough):
            return np.nan
        while enough > 1.05 * too_few:
            middle = math.sqrt(too_few * enough)
            too_few, enough = (too_few, middle) if is_clear(middle) else (middle, enough)
        return float(f"{math.ceil(units * (enough - 1)):.2g}")

    def _of(self, first: float, second: float) -> float:
        return first / second if self.is_ratio else first - second

    def _is_surely_higher(self, demand: Demand) -> bool:
        """Decide as `_low` would, but by a difference, whose bound takes a tenth of the time."""
        if not self.first.by_instance:
            return self._low(demand) > self.even
        gaps, most = self.first.unit_means - self.second.unit_means, _most(self.first, self.second)
        return worst_case.lowest_mean(gaps, -most, demand) > 0

    def _low(self, demand: Demand) -> float:
        """Return the lower end of an interval that allows for the worst case."""
        first, second, most = self.first, self.second, _most(self.first, self.second)
        if not first.by_instance:
            return self._low_of_independent(demand)
        if self.is_ratio:
            return worst_case.lowest_ratio(first.unit_means, second.unit_means, most, demand)
        return worst_case.lowest_mean(first.unit_means - second.unit_means, -most, demand)

    def _low_of_independent(self, demand: Demand) -> float:
        """Bound it by the two means' own intervals, with Zou and Donner's recovery of variances.

        With half a weight, 8% of equal settings with four repeats each would seem to differ.
        """
        most, demand = _most(self.first, self.second), demand._replace(weight_of_the_worst=1)
        first, second = (_mean_up_to(most, one, demand) for one in (self.first, self.second))
        figures = np.array([first.value, first.low, second.value, second.high])
        with np.errstate(divide="ignore", invalid="ignore"):
            own, lowest, other, highest = np.log(figures) if self.is_ratio else figures
            low = own - other - np.hypot(own - lowest, highest - other)
        return float(np.exp(low) if self.is_ratio else np.maximum(low, -most))


def _mean_up_to(most: float, sample: Sample, demand: Demand) -> Estimate:
    low = worst_case.lowest_mean(sample.unit_means, 0, demand)
    return Estimate(sample.mean, low, 0 - worst_case.lowest_mean(-sample.unit_means, -most, demand))


def _most(*samples: Sample) -> float:
    """Return what no value can be above. If that is finite, none is below 0."""
    penalty = max(sample.penalty for sample in samples)
    if math.isfinite(penalty) and all(sample.values.min() >= 0 for sample in samples):
        return penalty
    return 1.0 if all(sample.is_binary for sample in samples) else math.inf


def _with_weight(demand: Demand, *samples: Sample) -> Demand:
    """Give the worst case a whole weight for a yes-or-no metric, whose interval is then exact."""
    is_metric_binary = all(sample.of_solved for sample in samples)
    return demand._replace(weight_of_the_worst=1) if is_metric_binary else demand


def _allows_for_the_worst(*samples: Sample) -> bool:
    """Tell whether the worst case counts. It does for yes or no: ten of ten show no spread."""
    most = _most(*samples)
    is_a_score = not all(sample.of_solved for sample in samples)
    is_binary = most == 1 and all(sample.is_binary for sample in samples)
    return math.isfinite(most) and (is_a_score or is_binary)
