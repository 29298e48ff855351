"""The stopping rules: what to conclude from a complete stretch, and which runs are needed next.

A contest has a row of runs for each setting, in a seeded order. It asks for each row up to some
depth, and looks only when all of those have results. So what it concludes depends on the results
alone, and never on which of them came first.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from sweep.judge.arrays import Floats, Indices, Runs
from sweep.results.race.differences import Claim, Costs, lowest

FIRST_LOOK = 6  # units
GROWTH = 16  # from look to look a stretch grows by one part in so many, and at least by one unit


class Doubt(NamedTuple):
    """A claim that a decision needs and that is not proven yet, with the rows of its two sides."""

    low: int
    high: int
    claim: Claim


class Terms(NamedTuple):
    """What the answers of all stored runs mean for a contest."""

    left_out: tuple[int, ...] = ()  # the instances with a dispute that nothing settles
    disqualified: tuple[int, ...] = ()  # the rows that evidence refutes
    obstacle: str = ""  # why nothing can be decided, with the way out


class Contest(ABC):
    ODDS: ClassVar[float]  # against each claim being wrong
    PRICE: ClassVar[float] = 2  # of a pair of runs, in runs of the setting that is ahead

    def __init__(self, group: int, runs: Runs, instances: Indices, tolerance: float) -> None:
        """`runs` is by setting and unit; `instances` numbers each unit's instance from 0.

        A unit is one repeat of one instance.
        """
        self.group, self.tolerance, self.settings = group, tolerance, len(runs)
        self.all_runs, self.all_instances = runs, instances
        self.points = np.full((self.settings, instances.max() + 1), runs.max())  # by instance
        np.minimum.at(self.points.T, instances, runs.T)  # a point's number is its first run's
        self.start(Terms())

    def start(self, terms: Terms) -> None:
        """Start from the beginning, as is needed when the terms or a result have changed."""
        self.terms, kept = terms, ~np.isin(self.all_instances, terms.left_out)
        self.runs, self.instances = self.all_runs[:, kept], self.all_instances[kept]
        self.units = len(self.instances)
        self.depths = np.full(self.settings, min(FIRST_LOOK, self.units))  # for the next look
        self.looked = np.zeros(self.settings, int)  # the depths at the last look
        self.racing = np.ones(self.settings, bool)  # the rows that may need more runs
        self.costs: Sequence[Costs] = ()  # at the last look
        self.reference = 0  # the row that the others are set against: the baseline, or the leader
        self._verdicts = np.full(self.settings, "open", object)
        self._doubts: list[Doubt] = []
        self._odds = self.ODDS

    @property
    def is_over(self) -> bool:
        return not self.racing.any()

    @property
    def open_comparisons(self) -> int:
        return 0 if self.is_over else max(int(self.racing.sum()) - 1, 1)

    def racing_points(self) -> Runs:
        """Return the points of which it may need more runs."""
        return np.delete(self.points[self.racing], list(self.terms.left_out), axis=1)

    def stretch(self, starts: Indices | int, ends: Indices) -> Runs:
        """Return each setting's runs between these depths, one setting after another."""
        starts = np.broadcast_to(starts, self.settings)
        return np.concatenate([row[a:b] for row, a, b in zip(self.runs, starts, ends, strict=True)])

    def look(self, costs: Sequence[Costs]) -> None:
        """Conclude from `costs`, which has each setting's runs up to its depth."""
        self.costs, self.looked = costs, self.depths.copy()
        self._conclude()

    def likely_depths(self) -> Floats:
        """Guess how far each racing setting will go, for workers that run ahead."""
        likely = self.depths.astype(float)
        for low, high, claim in self._doubts:
            needed = claim.units_to_tell(self._odds)
            likely[low] = max(likely[low], needed)
            likely[high] = max(likely[high], claim.if_low_were_whole().units_to_tell(self._odds))
        return likely

    @abstractmethod
    def _conclude(self) -> None:
        """Either go deeper, or leave no setting racing."""

    @abstractmethod
    def decisions(self) -> dict[int, str]:
        """Return the decision on each row that has one."""

    def _claim(self, low: int, high: int, margins: tuple[float, float]) -> Doubt:
        return Doubt(low, high, Claim(self.costs[low], self.costs[high], margins))

    def _unproven(self, *doubts: Doubt) -> list[Doubt]:
        """Return those that are still in doubt. With all runs of both sides, none is."""
        return [
            one
            for one in doubts
            if one.claim.length < self.units and not self._is_proven(one.claim)
        ]

    def _is_proven(self, claim: Claim) -> bool:
        may_hold = not self.terms.obstacle and claim.seems_true(self.instances)
        return may_hold and claim.is_proven(self._odds)

    def _go_deeper(self) -> None:
        """Let both sides of each doubt run on, or only those ahead if all wait for them."""
        odds, price = self._odds, self.PRICE
        paired = [one for one in self._doubts if not one.claim.waits_for_low(odds, price)]
        for low, high, claim in paired:
            depth = min(claim.length + max(claim.length // GROWTH, 1), self.units)
            self.depths[[low, high]] = np.maximum(self.depths[[low, high]], depth)
        for low, _, _ in () if paired else self._doubts:
            self.depths[low] = min(2 * self.looked[low], self.units)


class Duel(Contest):
    """One setting against the baseline, until it is `better`, `worse` or the `same`."""

    BASELINE, SETTING = 0, 1
    ODDS = 40  # it can err on either side of the tolerance
    PRICE = 10  # the baseline's runs serve all settings of its group

    def decisions(self) -> dict[int, str]:
        return {self.SETTING: self._verdicts[self.SETTING]}

    def _conclude(self) -> None:
        baseline, setting, margin = self.BASELINE, self.SETTING, self.tolerance
        worse = self._claim(baseline, setting, (margin, 0))
        better = self._claim(setting, baseline, (0, -margin))
        if setting in self.terms.disqualified:
            verdict, needed = "disqualified", []
        elif worse.claim.seems_true(self.instances):
            verdict, needed = "worse", [worse]
        elif better.claim.seems_true(self.instances):
            verdict, needed = "better", [better]
        else:
            not_worse = self._claim(setting, baseline, (0, margin))
            verdict, needed = "same", [not_worse, self._claim(baseline, setting, (-margin, 0))]
        self._doubts = self._unproven(*needed)
        self._verdicts[setting] = "open" if self._doubts else verdict
        self.racing[:] = bool(self._doubts)
        self._go_deeper()


class Tournament(Contest):
    """All settings of a group, until those that are left are within the tolerance of the leader.

    The leader changes, and an early one may have been lucky. So before the end every setting is
    tested against the winner, and one that fails that test races on. Each close rival is another
    chance for a lucky winner, so the odds of that test grow with their number. Settings that were
    soon dropped do not count, which is a judgement and no theorem; benchmarks/stopping.py tries it.
    """

    ODDS = 20
    FREE_RIVALS = 5  # the bets are cautious enough for so many

    def decisions(self) -> dict[int, str]:
        verdicts = self._verdicts if self.is_over else np.where(self.racing, "open", self._verdicts)
        return dict(enumerate(verdicts.tolist()))

    def _conclude(self) -> None:
        refuted = list(self.terms.disqualified)
        self._verdicts[refuted], self.racing[refuted] = "disqualified", False
        if not len(rows := np.delete(np.arange(self.settings), refuted)):
            return
        front = int(self.looked[rows].max())
        in_front = rows[self.looked[rows] == front]
        values = np.stack([self.costs[row].values for row in in_front])
        self.reference = int(in_front[lowest(values, self.instances[:front])[0]])
        self._verdicts[self.reference], self.racing[self.reference] = "best", True

        rivals = rows[rows != self.reference]
        self._judge(rivals[self.racing[rivals]])
        if not self._doubts:
            close = (2 * self.looked[rivals] >= self.looked[rivals].max(initial=0)).sum()
            self._odds = max(self._odds, self.ODDS * int(close) / self.FREE_RIVALS)
            self._judge(rivals)
        if self._doubts:
            self._go_deeper()
            self.depths[self.reference] = self.depths[rows].max()
        elif (self.looked[self.racing] < front).any():  # a tied setting may yet be the winner
            self.depths[self.racing] = front
        else:
            self.racing[:] = False

    def _judge(self, rivals: Indices) -> None:
        """Set each of these rows against the leader, and note what is still in doubt."""
        leader, margin, self._doubts = self.reference, self.tolerance, []
        for row in rivals.tolist():
            verdict, needed = "dropped", [self._claim(leader, row, (0, margin))]
            if not self._claim(leader, row, (margin, 0)).claim.seems_true(self.instances):
                verdict, needed = "tied", [*needed, self._claim(row, leader, (0, margin))]
            doubts = self._unproven(*needed)
            self._verdicts[row] = "open" if doubts else verdict
            self.racing[row] = self._verdicts[row] != "dropped"
            self._doubts += doubts
