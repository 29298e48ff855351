"""On how many instances one setting beats another, and the sign test of that."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sweep.stats.arrays import Floats
from sweep.stats.intervals.samples import Sample

LEVEL = 0.05


class Wins(NamedTuple):
    better_on: int
    worse_on: int

    @property
    def sign_test_p(self) -> float:
        """Two-sided. Ties are left out."""
        return float(min(2 * special.bdtr(min(self), sum(self), 0.5), 1))

    def is_clear(self, comparisons: int) -> bool:
        return self.sign_test_p < LEVEL / comparisons

    def as_columns(self) -> dict[str, float]:
        return self._asdict() | {"sign_test_p": self.sign_test_p}


def wins_of(own: Sample, other: Sample, sign: int) -> Wins:
    """Of the same instances. `sign` makes a value a cost.

    On each, the share of infinite runs decides first, and then the mean of the others.
    """
    lead = np.zeros(own.units if own.by_instance else 1)
    for mine, theirs in zip(_standings(own, sign), _standings(other, sign), strict=True):
        is_open = (lead == 0) & ~np.isclose(mine, theirs, rtol=1e-12, atol=0)
        lead = np.where(is_open, np.sign(theirs - mine), lead)
    return Wins(int((lead > 0).sum()), int((lead < 0).sum()))


def _standings(sample: Sample, sign: int) -> list[Floats]:
    instances = sample.unit_of_value * sample.by_instance
    costs, runs = sign * sample.values, np.bincount(instances)
    finite = np.isfinite(costs)
    return [
        np.bincount(instances, costs == np.inf) / runs,
        -np.bincount(instances, costs == -np.inf) / runs,
        np.bincount(instances, np.where(finite, costs, 0))
        / np.maximum(np.bincount(instances, finite), 1),
    ]
