"""Each setting's mean on each instance: what the tables of a solver paper are made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.outcomes import Outcomes

MOST_SETTINGS, MOST_CELLS = 2000, 20_000_000
MISSING, LOST, MIXED, SOLVED = range(4)  # a cell has no runs, or solves none, some or all


class Group(NamedTuple):
    example: int  # one of its runs
    settings: Indices  # that have runs in it
    shared: Indices  # the instances on which all of those have runs
    left_out: int  # its other instances

    @property
    def cells(self) -> tuple[Indices, ...]:
        return np.ix_(self.shared, self.settings)


@dataclass(frozen=True)
class ByInstance:
    """Each matrix has a row for each instance of each group, and a column for each setting."""

    outcomes: Outcomes
    group_of_run: Indices
    instance_of_run: Indices
    setting_of_run: Indices

    @cached_property
    def instance_examples(self) -> Indices:
        """One run of each."""
        return grouping.first_rows(self.instance_of_run)

    @cached_property
    def setting_examples(self) -> Indices:
        return grouping.first_rows(self.setting_of_run)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.instance_examples), len(self.setting_examples)

    @cached_property
    def runs(self) -> NDArray[np.int64]:
        return self._sums(None).astype(np.int64)

    @cached_property
    def solved(self) -> NDArray[np.int64]:
        return self._sums(self.outcomes.solved).astype(np.int64)

    @cached_property
    def values(self) -> Floats:
        """With the penalty. NaN only where there is no run."""
        means, worst = self.means(self.outcomes.values), self.outcomes.metric.sign * np.inf
        return np.where(np.isnan(means) & (self.runs > 0), worst, means)

    @cached_property
    def costs(self) -> Floats:
        """Lower is better, and a missing cell is infinite."""
        return np.where(self.runs > 0, self.outcomes.metric.sign * self.values, np.inf)

    @cached_property
    def solved_shares(self) -> Floats:
        return self.means(self.outcomes.solved)

    @cached_property
    def solved_means(self) -> Floats:
        """Of the solved runs alone; NaN where there is none."""
        with np.errstate(invalid="ignore"):
            return self._sums(np.where(self.outcomes.solved, self.outcomes.values, 0)) / self.solved

    def means(self, by_run: Floats | Mask) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._sums(by_run) / self.runs

    def best(self, settings: Indices, instances: Indices) -> Indices:
        """For each of these instances, the best of these. Of equals, which solves more."""
        cells = np.ix_(instances, settings)
        shares = np.nan_to_num(self.solved_shares[cells], nan=-1)
        return settings[np.lexsort((-shares, self.costs[cells]))[:, 0]]

    def most_solving_first(self, settings: Indices, count: int | None = None) -> Indices:
        """These settings in order, for each of the first `count` instances. Of equals, the best."""
        shares = np.nan_to_num(self.solved_shares[:count, settings], nan=-1)
        costs = self.outcomes.metric.sign * self.solved_means[:count, settings]
        return settings[np.lexsort((costs, -shares))]

    def shared_cells(self, settings: list[int]) -> tuple[Indices, ...]:
        """An index for these settings' columns, in the rows where all of them have runs."""
        return np.ix_(np.flatnonzero(self.runs[:, settings].all(axis=1)), np.array(settings))

    def groups(self) -> Iterator[Group]:
        everything = np.arange(self.shape[0])
        for _, instances in grouping.split(everything, self.group_of_run[self.instance_examples]):
            has_runs = self.runs[instances] > 0
            settings = np.flatnonzero(has_runs.any(axis=0))
            shared = instances[has_runs[:, settings].all(axis=1)]
            example = self.instance_examples[instances[0]]
            yield Group(example, settings, shared, len(instances) - len(shared))

    def _sums(self, by_run: Floats | Mask | None) -> Floats:
        instances, settings = self.shape
        cells = self.instance_of_run * settings + self.setting_of_run
        return np.bincount(cells, by_run, instances * settings).astype(float).reshape(self.shape)


def states_of(shares: Floats) -> Indices:
    """Of the cells that solve these shares of their runs."""
    return np.select([shares == 1, shares > 0, shares == 0], [SOLVED, MIXED, LOST], MISSING)


def fits_a_table(instances: Indices, settings: Indices) -> bool:
    """Given each run's: whether there are any, and few enough settings for a column each."""
    rows, columns = (int(codes.max(initial=-1)) + 1 for codes in (instances, settings))
    return 0 < columns <= MOST_SETTINGS and rows * columns <= MOST_CELLS


def mean_of(values: Floats) -> float:
    """NaN of none, and of infinities of both signs."""
    with np.errstate(invalid="ignore"):
        return float(values.mean()) if len(values) else np.nan
