"""One setting's values, with each instance weighing the same however many repeats it has."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.judge.verdicts import Verdicts


class Sample:
    """Values in independent units: the instances, or the repeats if there is only one instance.

    Two samples of the same instances have their units in the same order.
    """

    def __init__(
        self,
        values: Floats,
        instances: Indices,
        solved: Mask | None = None,
        penalty: float = np.inf,
    ) -> None:
        """The values that are not `solved` are the `penalty`, which no other is above."""
        order = np.lexsort((values, instances))  # so that the order of the rows plays no part
        self.values, instances = values[order], instances[order]
        self.by_instance = bool(instances[0] != instances[-1])
        if self.by_instance:
            self.unit_of_value = np.cumsum(np.diff(instances, prepend=instances[0]) != 0)
        else:
            self.unit_of_value = np.arange(len(values))
        self.counts = np.bincount(self.unit_of_value)
        self.units = len(self.counts)
        self.is_finite = bool(np.isfinite(values).all())
        self.penalty = penalty
        self.solved_units = np.ones(self.units, bool)  # those whose runs are all solved
        if solved is not None:
            self.solved_units[self.unit_of_value[~solved[order]]] = False

    @classmethod
    def of_runs(cls, verdicts: Verdicts, rows: Indices, instances: Indices) -> "Sample":
        """`instances` is by row."""
        penalty = float(verdicts.penalties[rows].max())
        return cls(verdicts.values[rows], instances, verdicts.solved[rows], penalty)

    @cached_property
    def is_binary(self) -> bool:
        return bool(((self.values == 0) | (self.values == 1)).all())

    @cached_property
    def weights(self) -> Floats:
        """Each value's share of its unit."""
        shares: Floats = 1 / self.counts[self.unit_of_value]
        return shares

    @cached_property
    def unit_means(self) -> Floats:
        """Of finite values. They are measured from each unit's least, so equal ones stay exact."""
        least: Floats = self.values[np.cumsum(self.counts) - self.counts]
        return least + self._per_unit(self.values - least[self.unit_of_value])

    @cached_property
    def unit_spreads(self) -> Floats:
        """The mean squared distance of each unit's values from their mean."""
        return self._per_unit((self.values - self.unit_means[self.unit_of_value]) ** 2)

    @cached_property
    def mean(self) -> float:
        """Infinite if a value is, and NaN with infinities of both signs."""
        if not self.is_finite:
            return float(self.values.min()) + float(self.values.max())
        least = self.unit_means.min()
        return float(least + (self.unit_means - least).mean())

    @cached_property
    def median(self) -> float:
        return float(self.medians(np.ones((1, self.units), np.uint8))[0])

    def medians(self, draws: NDArray[np.uint8]) -> Floats:
        """A median for each row of `draws`, which says how often each unit is taken."""
        order = self._ascending
        below = draws[:, self.unit_of_value[order]] * self.weights[order]
        np.cumsum(below, axis=1, out=below)
        half, rounding = self.units / 2, self.weights.min() / 1000
        lower = self.values[order[(below >= half - rounding).argmax(axis=1)]]
        upper = self.values[order[(below > half + rounding).argmax(axis=1)]]
        with np.errstate(invalid="ignore"):
            middle: Floats = (lower + upper) / 2
        return middle

    @cached_property
    def _ascending(self) -> Indices:
        return np.argsort(self.values, kind="stable")

    def _per_unit(self, values: Floats) -> Floats:
        means: Floats = np.bincount(self.unit_of_value, values) / self.counts
        return means
