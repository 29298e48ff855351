"""The stopping rules: what to conclude from a complete stretch, and which runs are needed next.

A contest has a row of runs for each setting, in a seeded order. It asks for each row up to some
depth, and looks only when all of those have results. So what it concludes depends on the results
alone, and never on which of them came first.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import ClassVar

import numpy as np

from sweep.judge.arrays import Floats, Indices, Runs
from sweep.results.race.differences import Costs, Pair, equal_weights, lowest

FIRST_LOOK = 6  # units
GROWTH = 32  # from look to look a stretch grows by one part in so many, and at least by one unit
# Whatever is to be called good must have been tried widely enough to meet a rare bad run.
RARE, CHANCE_TO_MISS = 0.02, 0.025


def next_depth(depth: int, units: int) -> int:
    return min(depth + max(depth // GROWTH, 1), units)


@cache
def confirming_depth(units: int) -> int:
    """Return how many units it takes to be nearly sure of meeting one of the rare ones."""
    rare, chance, depth = math.ceil(RARE * units), 1.0, 0
    while chance > CHANCE_TO_MISS:
        chance *= 1 - rare / (units - depth)
        depth += 1
    return depth


class Contest(ABC):
    ODDS: ClassVar[float]  # against each claim being wrong

    def __init__(self, group: int, runs: Runs, instances: Indices, tolerance: float) -> None:
        """`runs` is by setting and unit; `instances` numbers each unit's instance from 0."""
        self.group, self.runs, self.instances, self.tolerance = group, runs, instances, tolerance
        self.settings, self.units = runs.shape
        self.points = runs[:, : instances.max() + 1]  # the first repeat's runs have their numbers
        self.confirming = confirming_depth(self.units)
        self.start()

    def start(self) -> None:
        """Start from the beginning, as is needed when a result has been replaced."""
        self.depths = np.full(self.settings, min(FIRST_LOOK, self.units))  # for the next look
        self.looked = np.zeros(self.settings, int)  # the depths at the last look
        self.racing = np.ones(self.settings, bool)  # the settings that may need more runs
        self.costs: Sequence[Costs] = ()  # at the last look
        self.reference = 0  # the row that the others are set against: the baseline, or the leader

    @property
    def is_over(self) -> bool:
        return not self.racing.any()

    @property
    def open_comparisons(self) -> int:
        return 0 if self.is_over else max(int(self.racing.sum()) - 1, 1)

    def stretch(self, starts: Indices | int, ends: Indices) -> Runs:
        """Return each setting's runs between these depths, one setting after another."""
        starts = np.broadcast_to(starts, self.settings)
        return np.concatenate([row[a:b] for row, a, b in zip(self.runs, starts, ends, strict=True)])

    def look(self, costs: Sequence[Costs]) -> None:
        """`costs` has each setting's runs up to its depth."""
        self.costs, self.looked = costs, self.depths.copy()
        self._conclude()

    def pair(self, costs: Sequence[Costs], row: int, length: int) -> Pair:
        """Pair a row with the reference, on their first units."""
        return Pair(costs[row], costs[self.reference], self.instances, length)

    def likely_depths(self) -> Floats:
        """Return how far each racing setting is likely to go, for workers that run ahead."""
        likely = self.depths.astype(float)
        for row in np.flatnonzero(self.racing).tolist() if self.looked.any() else ():
            if row != self.reference:
                pair = self.pair(self.costs, row, self.looked[row])
                edges = pair.edges(self.tolerance)
                guesses = (pair.units_to_tell(edge, pair.setting) for edge in edges)
                likely[row] = max(likely[row], *guesses)
        likely[self.reference] = likely[self.racing].max()
        return likely

    @abstractmethod
    def _conclude(self) -> None:
        """Either go deeper, or leave no setting racing."""

    @abstractmethod
    def decisions(self) -> dict[int, str]:
        """Return the decision on each row that has one."""

    @abstractmethod
    def is_fragile(self, row: int) -> bool:
        """Tell whether one time-out among the skipped runs would overturn its decision."""

    @abstractmethod
    def agrees_with(self, whole: Sequence[Costs]) -> bool:
        """Tell whether the answer is that of the whole grid."""


class Duel(Contest):
    """One setting against the baseline, until it is `better`, `worse` or the `same`."""

    BASELINE, SETTING = 0, 1
    ODDS = 40  # it can err on either side of the tolerance

    def start(self) -> None:
        super().start()
        self._verdict = "open"

    def decisions(self) -> dict[int, str]:
        return {self.SETTING: self._verdict if self.is_over else "open"}

    def agrees_with(self, whole: Sequence[Costs]) -> bool:
        return self._verdict == self._verdict_on(self.pair(whole, self.SETTING, self.units))

    def is_fragile(self, row: int) -> bool:
        pair = self.pair(self.costs, row, int(self.looked[row]))
        above, below = pair.edges(self.tolerance)
        claims = {
            "better": [(pair.setting, below)],
            "worse": [(above, pair.setting)],
            "same": [(pair.setting, above), (below, pair.setting)],
        }
        return any(pair.is_overturned_by_a_time_out(*one) for one in claims[self._verdict])

    def _conclude(self) -> None:
        depth = int(self.looked[self.SETTING])
        pair = self.pair(self.costs, self.SETTING, depth)
        self._verdict = self._verdict_on(pair)
        doubted = [self.SETTING]
        if self._verdict != "open":
            doubted = [row for row in self._in_doubt(pair) if self._unconfirmed(row)]
        self.racing[:] = False
        if self.SETTING in doubted and depth < self.units:
            self.racing[:] = True
            self.depths = np.maximum(self.depths, next_depth(depth, self.units))
        elif doubted == [self.BASELINE]:
            self.racing[self.BASELINE] = True
            self.depths[self.BASELINE] += self._unconfirmed(self.BASELINE)

    def _unconfirmed(self, row: int) -> int:
        """Return how many more runs the row must be tried on."""
        return max(self.confirming - int(self.looked[row]), 0)

    def _verdict_on(self, pair: Pair) -> str:
        setting, (above, below) = pair.setting, pair.edges(self.tolerance)
        if pair.is_lower(above, setting):
            return "worse" if pair.is_surely_lower(above, setting, self.ODDS) else "open"
        if pair.is_lower(setting, below):
            return "better" if pair.is_surely_lower(setting, below, self.ODDS) else "open"
        is_inside = pair.is_whole or (
            pair.is_surely_lower(setting, above, self.ODDS)
            and pair.is_surely_lower(below, setting, self.ODDS)
        )
        return "same" if is_inside else "open"

    def _in_doubt(self, pair: Pair) -> list[int]:
        """Return the rows in which one rare run could overturn the verdict."""
        seen = {self.BASELINE: pair.reference.seen, self.SETTING: pair.setting.seen}
        rows = list(seen)
        if pair.setting.seen.floor == 0 and self._verdict != "same":  # no run can be far too good
            rows = [self.SETTING if self._verdict == "better" else self.BASELINE]
        return [row for row in rows if not seen[row].is_bounded]


class Tournament(Contest):
    """All settings of a group, until those that are left are within the tolerance of the leader.

    The leader changes, and an early one may have been lucky. So before the end every setting is
    tested against the winner, and one that fails that test races on. Each close rival is another
    chance for a lucky winner, so the odds of that test grow with their number. Settings that were
    soon dropped do not count, which is a judgement and no theorem; benchmarks/stopping.py tries it.
    """

    ODDS = 20
    FREE_RIVALS = 10  # the bets are cautious enough for so many

    def start(self) -> None:
        super().start()
        self._odds = float(self.ODDS)
        self._standings = np.full(self.settings, "open", object)

    def decisions(self) -> dict[int, str]:
        if self.is_over:
            return dict(enumerate(self._standings))
        return {row: "open" if racing else "dropped" for row, racing in enumerate(self.racing)}

    def agrees_with(self, whole: Sequence[Costs]) -> bool:
        pairs = (self.pair(whole, row, self.units) for row in range(self.settings))
        return not any(
            pair.is_lower(pair.setting.shifted(self.tolerance), pair.reference) for pair in pairs
        )

    def is_fragile(self, row: int) -> bool:
        if row != self.reference:
            return False
        rivals = [one for one in range(self.settings) if one != row]
        pairs = (self.pair(self.costs, one, int(self.looked[one])) for one in rivals)
        return any(
            one.is_overturned_by_a_time_out(one.reference, one.setting.shifted(self.tolerance))
            for one in pairs
        )

    def _conclude(self) -> None:
        front = int(self.looked.max())
        in_front = self.looked == front
        self.reference = self._best_of(np.flatnonzero(in_front), front)
        self.racing[self.reference] = True
        self._judge(np.flatnonzero(self.racing))

        is_confirmed = front >= self.confirming or all(
            self.costs[row].is_bounded for row in np.flatnonzero(self.racing).tolist()
        )
        is_calm = "open" not in self._standings
        if is_calm and is_confirmed and in_front[self.racing].all():
            left = self.racing.copy()
            rivals = int((2 * self.looked >= front).sum()) - 1
            self._odds = max(self._odds, self.ODDS * rivals / self.FREE_RIVALS)
            self._judge(np.arange(self.settings))
            if "open" not in self._standings and not (self.racing & ~left).any():
                self.racing[:] = False
                return
        moves_on = "open" in self._standings[in_front] or (is_calm and not is_confirmed)
        for row in np.flatnonzero(self.racing & (moves_on | ~in_front)):
            self.depths[row] = next_depth(int(self.looked[row]), self.units)
        if (self.depths == self.looked).all():  # one came back that was in front, and is tied
            self._conclude()

    def _best_of(self, rows: Indices, length: int) -> int:
        values, instances = np.stack([self.costs[row].values for row in rows]), self.instances
        best = lowest(values, equal_weights(instances[:length]), instances[:length])
        return int(rows[best[0]])

    def _judge(self, rows: Indices) -> None:
        for row in rows.tolist():
            pair = self.pair(self.costs, row, int(self.looked[row]))
            self._standings[row] = "best" if row == self.reference else self._standing(pair)
            self.racing[row] = self._standings[row] != "dropped"

    def _standing(self, pair: Pair) -> str:
        setting, leader = pair.setting, pair.reference
        cannot_win = pair.is_whole or pair.is_surely_lower(
            leader, setting.shifted(self.tolerance), self._odds
        )
        if not cannot_win:
            return "open"
        edge = leader.shifted(self.tolerance)
        if pair.is_lower(edge, setting):
            # Unless costs start at zero, one rare run could be good enough to win.
            is_tried = setting.seen.floor == 0 or len(setting.values) >= self.confirming
            return "dropped" if is_tried else "open"
        is_close = pair.is_whole or pair.is_surely_lower(setting, edge, self._odds)
        return "tied" if is_close else "open"
