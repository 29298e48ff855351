"""Lower bounds for values of a known range: a Bayesian bootstrap that allows for the worst case.

Each unit gets a random weight, as in "The Bayesian Bootstrap" by Donald Rubin, and so does one more
unit at the worst possible value. If that weighs as much as the others, this is the bound of "A New
Confidence Interval for the Mean of a Bounded Random Variable" by Erik Learned-Miller and Philip
Thomas, and for values of 0 and 1 it is Clopper and Pearson's. Half that weight, as in the prior
of Jeffreys's interval, finds far more and still covers; see benchmarks/verdicts.py.

Nothing is drawn. Many comparisons need quantiles far out in the tail, so these come from
Barndorff-Nielsen's saddlepoint approximation for a sum of gamma variables.
"""

import numpy as np
from scipy import special

from sweep.judge.arrays import Floats
from sweep.stats.intervals.samples import Demand

MISS = 0.025  # of each end


def lowest_mean(units: Floats, least: float, demand: Demand) -> float:
    """Return a lower bound on the mean of units that cannot be below `least`."""
    from scipy.optimize import brentq  # slow to load

    heights = np.append(units - least, 0)
    if (scale := heights.max()) <= 0:
        return least
    heights = np.maximum(heights / scale, 0)
    weights = np.append(np.full(len(units), float(demand.copies)), demand.weight_of_the_worst)
    total, wanted = weights.sum(), -special.ndtri(MISS / demand.comparisons)

    # Each saddlepoint belongs to a harmonic mean of the distances from a pole below all values.
    def harmonic_mean(pole: float) -> float:
        return float(total / (weights @ (1 / (heights + pole))))

    def beyond(log_pole: float) -> float:
        """Return by how many normal deviations that mean is further out than the quantile."""
        pole = np.exp(log_pole)
        tilts = (heights + pole) / harmonic_mean(pole)
        root = np.sqrt(2 * (weights @ (np.log(tilts) + 1 / tilts - 1)))
        wald = np.sqrt(weights @ (1 - 1 / tilts) ** 2)
        return float(root + np.log(wald / root) / root - wanted)

    spread = np.sqrt(weights @ (heights - weights @ heights / total) ** 2)
    pole = np.exp(brentq(beyond, -200, np.log(2 * spread), xtol=1e-7))
    return float(least + scale * max(harmonic_mean(pole) - pole, 0))


def lowest_ratio(top: Floats, bottom: Floats, most: float, demand: Demand) -> float:
    """Bound a ratio of means of paired units from 0 to `most`. The worst pair is 0 to `most`."""
    from scipy.optimize import brentq

    def excess(ratio: float) -> float:
        return lowest_mean(top - ratio * bottom, -ratio * most, demand)

    if excess(0) <= 0:
        return 0.0
    return float(brentq(excess, 0, top.sum() / bottom.sum(), xtol=1e-300, rtol=1e-6))
