"""How long runs are likely to take, from those that have finished."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


class Estimates:
    """A point's own mean; failing that its instance's; failing that the mean of all."""

    def __init__(self, groups: Sequence[int]) -> None:
        self.groups = groups  # by point
        self._seconds, self._counts = np.zeros(len(groups)), np.zeros(len(groups))

    def learn(self, runs: ArrayLike, seconds: ArrayLike) -> None:
        points = np.asarray(runs, np.int64) % len(self.groups)
        np.add.at(self._seconds, points, seconds)
        np.add.at(self._counts, points, 1)

    def learn_one(self, run: int, seconds: float) -> None:
        point = run % len(self.groups)
        self._seconds[point] += seconds
        self._counts[point] += 1

    @property
    def samples(self) -> int:
        return int(self._counts.sum())

    @property
    def points_seen(self) -> int:
        return int(np.count_nonzero(self._counts))

    def of(self, runs: ArrayLike) -> "np.ndarray[tuple[int, ...], np.dtype[np.float64]]":
        groups = np.asarray(self.groups)
        overall = self._seconds.sum() / max(self.samples, 1)
        seconds, counts = np.bincount(groups, self._seconds), np.bincount(groups, self._counts)
        by_group = np.where(counts > 0, seconds / np.maximum(counts, 1), overall)
        own = self._seconds / np.maximum(self._counts, 1)
        by_point = np.where(self._counts > 0, own, by_group[groups])
        return by_point[np.asarray(runs, np.int64) % len(groups)]
