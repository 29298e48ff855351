"""Intervals for medians, where the jackknife fails: Hesterberg's expanded percentile bootstrap."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sweep.stats.arrays import Floats
from sweep.stats.intervals.estimate import FEWEST_AGREEING_UNITS, Estimate
from sweep.stats.intervals.samples import Sample

RESAMPLES = 1000
AT_ONCE = 1 << 16  # values; this much stays in the processor's cache


def resampled_medians(sample: Sample, seed: int) -> Floats:
    """With one seed, samples of the same instances are resampled in pairs. Empty if too small."""
    if sample.units < FEWEST_AGREEING_UNITS:
        return np.empty(0)
    draws, step = _draws(sample.units, seed), max(AT_ONCE // len(sample.values), 1)
    pieces = [sample.medians(draws[start : start + step]) for start in range(0, RESAMPLES, step)]
    return np.concatenate(pieces)


def interval(value: float, resampled: Floats, units: int) -> Estimate:
    """The 95% percentile interval, widened as Student's t is for this few units."""
    tail = special.ndtr(np.sqrt(units / (units - 1)) * special.stdtrit(units - 1, 0.025))
    beyond = int(tail * (len(resampled) - 1))
    undefined = np.isnan(resampled)  # 0/0 could be anything, so it counts against both ends
    low = np.sort(np.where(undefined, -np.inf, resampled))[beyond]
    high = np.sort(np.where(undefined, np.inf, resampled))[-1 - beyond]
    return Estimate(value, *(float(end) if np.isfinite(end) else np.nan for end in (low, high)))


@lru_cache(maxsize=2)
def _draws(units: int, seed: int) -> NDArray[np.uint8]:
    """For each resample, how often it takes each unit."""
    random = np.random.default_rng(seed)
    draws, step = np.empty((RESAMPLES, units), np.uint8), max(AT_ONCE // units, 1)
    for start in range(0, RESAMPLES, step):
        piece = draws[start : start + step]
        cells = random.integers(units, size=piece.shape) + units * np.arange(len(piece))[:, None]
        piece[:] = np.bincount(cells.ravel(), minlength=piece.size).reshape(piece.shape)
    return draws
