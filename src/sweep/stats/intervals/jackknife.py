"""Intervals for means and variances: the jackknife over units, with Student's t.

Run times are skewed, and a few hard instances carry most of a mean. So t has the degrees of
freedom of the effective sample, not of the whole. See benchmarks/interval_coverage.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.stats.arrays import Floats
from sweep.stats.intervals.samples import Sample

FEWEST_UNITS = 3
# Units that agree exactly show no spread. With fewer than this they may well agree by chance,
# and their range is too likely to miss the median: 2 / 2**5 is above 5%.
FEWEST_AGREEING_UNITS = 6
# A sample that lacks the far tail cannot show it, so t intervals miss more often than they are
# asked to. To cover about 95% they are asked to miss less, the more so the less the skew cancels.
MISS_MEAN_RATIO = 0.04
MISS_VARIANCE_RATIO = 0.01
MISS_MEAN = 0.015  # and the difference of two
WIDEST = 10_000  # an interval that reaches further than this factor says nothing
ROUNDING = 1e-12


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


class Statistic(NamedTuple):
    value: float
    without_each: Floats  # the value again, with each unit left out in turn
    size: float  # Kish's effective number of units, by their shares of the value


def mean(sample: Sample, logarithmic: bool) -> Estimate:
    if not sample.is_finite or sample.units < FEWEST_UNITS:
        return Estimate(sample.mean)
    if sample.is_binary:
        low, high = _with_pseudo_units(sample.mean, [sample.unit_means], [[0, 0, 1, 1]], MISS_MEAN)
        return Estimate(sample.mean, max(low, 0), min(high, 1))
    statistic = _mean_of(sample.unit_means)
    if not logarithmic:
        return _around(sample.mean, _margins([statistic], MISS_MEAN, skewed=True))
    return _scaled(sample.mean, _margins([_log(statistic)], MISS_MEAN))


def mean_difference(
    first: Sample, second: Sample, comparisons: int = 1, adjusts_binary: bool = True
) -> Estimate:
    """First less second. The intervals of this many `comparisons` hold together (Bonferroni)."""
    if not (first.is_finite and second.is_finite):
        return Estimate()
    value, miss = first.mean - second.mean, MISS_MEAN / comparisons
    if min(first.units, second.units) < FEWEST_UNITS:
        return Estimate(value)
    if first.by_instance:
        parts = [first.unit_means - second.unit_means]
    else:
        parts = [first.unit_means, -second.unit_means]
    is_binary = first.is_binary and second.is_binary
    if is_binary and adjusts_binary:
        pseudo = [[-1, 1]] if first.by_instance else [[0, 1], [0, -1]]
        low, high = _with_pseudo_units(value, parts, pseudo, miss)
        return Estimate(value, max(low, -1), min(high, 1))
    margins = _margins(list(map(_mean_of, parts)), miss, skewed=True)
    # Yes-or-no outcomes often agree by chance, so they must pass the sign test.
    if is_binary and margins == (0, 0) and 2 * 0.5**first.units > 0.05 / comparisons:
        return Estimate(value)
    return _around(value, margins)


def mean_ratio(top: Sample, bottom: Sample, comparisons: int = 1) -> Estimate:
    """Of values that are not negative."""
    if not (top.is_finite and bottom.is_finite) or bottom.mean <= 0:
        return Estimate()
    value = top.mean / bottom.mean
    if min(top.units, bottom.units) < FEWEST_UNITS or (top.is_binary and bottom.is_binary):
        return Estimate(value)
    parts = _log_ratio(_mean_of(top.unit_means), _mean_of(bottom.unit_means), top.by_instance)
    return _scaled(value, _margins(parts, MISS_MEAN_RATIO / comparisons))


def is_surely_higher(first: Sample, second: Sample, most: float, comparisons: int) -> bool:
    """For values from 0 to `most`, whatever their tails: the empirical Bernstein bound."""
    if not first.by_instance or not np.isfinite(most):
        return False
    gaps, log = first.unit_means - second.unit_means, np.log(4 * comparisons / 0.05)
    spread = np.sqrt(2 * gaps.var(ddof=1) * log / len(gaps))
    return bool(gaps.mean() > spread + 7 * 2 * most * log / (3 * (len(gaps) - 1)))


def variance_ratio(top: Sample, bottom: Sample) -> Estimate:
    """Of the variances over all runs."""
    if not (top.is_finite and bottom.is_finite) or min(top.units, bottom.units) < 2:
        return Estimate()
    return _variance_ratio(_variance_of(top), _variance_of(bottom), top.by_instance)


def within_variance_ratio(top: Sample, bottom: Sample) -> Estimate:
    """Of the variances between repeats, averaged over the instances that both sides repeat."""
    if not top.by_instance:
        return variance_ratio(top, bottom)
    repeated = (top.counts > 1) & (bottom.counts > 1)
    if not (top.is_finite and bottom.is_finite and repeated.any()):
        return Estimate()

    def within(sample: Sample) -> Statistic:
        counts = sample.counts[repeated]
        return _mean_of(sample.unit_spreads[repeated] * counts / (counts - 1))

    return _variance_ratio(within(top), within(bottom), paired=True)


def _variance_ratio(top: Statistic, bottom: Statistic, paired: bool) -> Estimate:
    if bottom.value <= 0:
        return Estimate()
    value = top.value / bottom.value
    if min(len(top.without_each), len(bottom.without_each)) < FEWEST_AGREEING_UNITS:
        return Estimate(value)
    # However wide, it is kept: with the wide ones left out, the rest would cover too little.
    return _scaled(
        value, _margins(_log_ratio(top, bottom, paired), MISS_VARIANCE_RATIO), widest=1e300
    )


def _with_pseudo_units(
    value: float, parts: Sequence[Floats], pseudo: Sequence[Sequence[int]], miss: float
) -> tuple[float, float]:
    """An interval for shares. Ten successes in ten show no spread, so both outcomes are added."""
    padded = [np.append(units, extra) for units, extra in zip(parts, pseudo, strict=True)]
    centre = float(sum(units.mean() for units in padded))
    error = np.sqrt(sum(units.var(ddof=1) / len(units) for units in padded))
    margin = float(-special.ndtri(miss / 2) * error)
    return min(centre - margin, value), max(centre + margin, value)


def _mean_of(units: Floats) -> Statistic:
    total, count = units.sum(), len(units)
    return Statistic(total / count, (total - units) / max(count - 1, 1), _effective_size(units))


def _variance_of(sample: Sample) -> Statistic:
    offsets = sample.unit_means - sample.mean
    squares, shifts = _mean_of(sample.unit_spreads + offsets**2), _mean_of(offsets)
    # Between paired sides Bessel's correction would cancel, and it must not depend on repeats.
    bessel = 1 if sample.by_instance else sample.units / (sample.units - 1)
    without_each = squares.without_each - shifts.without_each**2
    without_each[without_each < squares.value * ROUNDING] = 0
    return Statistic(bessel * squares.value, bessel * without_each, squares.size)


def _effective_size(shares: Floats) -> float:
    if not shares.any():
        return len(shares)
    relative = np.abs(shares) / np.abs(shares).max()
    return float(relative.sum() ** 2 / (relative @ relative))


def _log(statistic: Statistic, sign: int = 1) -> Statistic:
    with np.errstate(divide="ignore", invalid="ignore"):
        value, without_each = np.log(statistic.value), np.log(statistic.without_each)
    return Statistic(sign * value, sign * without_each, statistic.size)


def _log_ratio(top: Statistic, bottom: Statistic, paired: bool) -> list[Statistic]:
    """Independent parts that add up to the logarithm of the ratio."""
    over, under = _log(top), _log(bottom, sign=-1)
    if not paired:
        return [over, under]
    with np.errstate(invalid="ignore"):
        value, without_each = over.value + under.value, over.without_each + under.without_each
    return [Statistic(value, without_each, min(over.size, under.size))]


def _margins(parts: Sequence[Statistic], miss: float, skewed: bool = False) -> tuple[float, float]:
    """How far an interval reaches below and above the sum of these independent parts."""
    if not all(np.isfinite(part.without_each).all() for part in parts):
        return np.nan, np.nan
    influences = [_influences(part) for part in parts]
    error = float(np.sqrt(sum(own @ own for own in influences)))
    if error <= ROUNDING * max(abs(part.value) for part in parts):
        enough = min(map(len, influences)) >= FEWEST_AGREEING_UNITS
        return (0.0, 0.0) if enough else (np.nan, np.nan)

    influences = [own / error for own in influences]
    # Welch and Satterthwaite's degrees of freedom for a sum, from each part's share of variance.
    freedom = 1 / sum(
        (own @ own) ** 2 / _degrees_of_freedom(own, part.size)
        for own, part in zip(influences, parts, strict=True)
    )
    quantile = float(special.stdtrit(freedom, 1 - miss / 2))
    below = above = quantile
    if skewed:
        skew = float(sum((own**3).sum() for own in influences))
        below = max(below, _with_skew(quantile, skew))
        above = max(above, -_with_skew(-quantile, skew))
    return below * error, above * error


def _influences(part: Statistic) -> Floats:
    """How much each unit raises the value. Their squares add up to the jackknife's variance."""
    count = len(part.without_each)
    scaled: Floats = (part.without_each.mean() - part.without_each) * np.sqrt((count - 1) / count)
    return scaled


def _degrees_of_freedom(influences: Floats, size: float) -> float:
    """Few, if few units carry the value (Kish) or its variance (Satterthwaite, corrected)."""
    return max(min(size - 1, 3 * _effective_size(influences**2) - 2), 1)


def _with_skew(quantile: float, skew: float) -> float:
    """The quantile of a studentized mean that has this skewness, by Hall's cubic transformation."""
    if abs(skew) < 1e-6:
        return quantile
    return float(3 / skew * (np.cbrt(1 + skew * (quantile - skew / 6)) - 1))


def _around(value: float, margins: tuple[float, float]) -> Estimate:
    below, above = margins
    return Estimate(value, value - below, value + above)


def _scaled(value: float, log_margins: tuple[float, float], widest: float = WIDEST) -> Estimate:
    below, above = log_margins
    if not max(below, above) < np.log(widest):  # one unit carries nearly all, or there is no margin
        return Estimate(value)
    return Estimate(value, float(value * np.exp(-below)), float(value * np.exp(above)))
