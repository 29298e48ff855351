"""A sweep's contests, taken as far as the results allow."""

import numpy as np

from sweep.plan.model.plan import Plan
from sweep.race.contests import Contest
from sweep.race.pairing import pair_up
from sweep.race.run_costs import RunCosts
from sweep.stats.arrays import Mask, Runs
from sweep.store.judged_rows import stored_columns
from sweep.store.points import planned_points
from sweep.store.stored_runs import Stored


class Race:
    """No decision is stored: each launch and each report makes them again from the results."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.points = plan, planned_points(plan)
        self.pairing = pair_up(plan, self.points)
        self.contests = self.pairing.contests
        self.run_costs = RunCosts(plan, self.points)

    def replay(self, stored: Stored, missing: Mask) -> None:
        """Take in the stored results, but for those that are to be done again."""
        rows = np.flatnonzero((stored.run_of_row >= 0) & ~missing[stored.run_of_row])
        runs = stored.run_of_row[rows]
        columns = stored_columns(stored.table, rows, self.run_costs.columns)
        self.run_costs.note(runs, stored.status[runs], columns)
        for contest in self.contests:
            self.advance(contest)

    def advance(self, contest: Contest) -> Runs:
        """Look as often as the results allow. Returns the runs that the next look waits for."""
        while not contest.is_over:
            new = contest.stretch(contest.looked, contest.depths)
            if len(awaited := new[~self.run_costs.known[new]]):
                return awaited
            contest.look(self.run_costs.costs(contest.stretch(0, contest.depths), contest.depths))
        return np.empty(0, np.int32)

    def unneeded(self) -> Mask:
        """By run: whether no open comparison has a use for it."""
        needed = self.pairing.unraced.copy()
        for contest in self.contests:
            needed[contest.points[contest.racing]] = True
        return np.tile(~needed, self.plan.repeats)

    def counted(self) -> Mask:
        """By run: whether the tables may use it.

        Beyond a complete stretch, the runs that have results are more often the short ones.
        """
        counted = np.tile(self.pairing.unraced, self.plan.repeats)
        for contest in self.contests:
            counted[
                contest.runs if self.is_whole(contest) else contest.stretch(0, contest.looked)
            ] = True
        return counted

    def is_overturned(self, contest: Contest) -> bool:
        """Whether all its runs are stored after all, and give another answer."""
        if not (contest.is_over and self.is_whole(contest)):
            return False
        depths = np.full(contest.settings, contest.units)
        return not contest.agrees_with(self.run_costs.costs(contest.runs.ravel(), depths))

    def is_whole(self, contest: Contest) -> bool:
        """Time-outs under a lower limit than the stretch has had are as good as no results."""
        costs, stretch = self.run_costs, contest.stretch(0, contest.looked)
        if not costs.known[contest.runs].all():
            return False
        return not len(stretch) or costs.limit_of(contest.runs.ravel()) >= costs.limit_of(stretch)
