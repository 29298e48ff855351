"""What the judge finds of a launch's answers as they come in, beside the stored ones."""

import time
from collections.abc import Sequence

import numpy as np

from sweep.execute.progress_line import AnswerTally
from sweep.jobs.outcome import Outcome
from sweep.plan.model.plan import Plan
from sweep.stats.arrays import Mask
from sweep.stats.judge.answers import Answers
from sweep.stats.judge.schema import SpecialColumns
from sweep.store.judged_rows import live_columns, stored_columns
from sweep.store.points import planned_points
from sweep.store.stored_runs import PENDING, Stored

CHECKING_SHARE = 0.01  # of the master's time


class LiveAnswers:
    """It costs next to nothing until some run has an answer."""

    def __init__(self, plan: Plan, stored: Stored) -> None:
        """The caller keeps `stored.status` up to date."""
        self.plan, self.stored = plan, stored
        self.is_own = np.zeros(plan.total, bool)  # by run: whether this launch has done it
        self._names = SpecialColumns.beside(plan.names).of_answers
        self._answers: Answers | None = None
        self._waiting: list[Outcome] = []
        self._told, self._tally, self._check_at = np.zeros(plan.total, bool), AnswerTally(), 0.0
        rows = np.flatnonzero(stored.run_of_row >= 0)
        if columns := stored_columns(stored.table, rows, self._names):
            self._started().note(stored.run_of_row[rows], columns)

    def note(self, outcomes: Sequence[Outcome]) -> None:
        self._waiting += outcomes

    def of_this_launch(self, is_last: bool = False) -> AnswerTally:
        """A large sweep is checked less often, so until `is_last` this can lag behind."""
        started = time.monotonic()
        self._take_in()
        if started < self._check_at and not is_last:
            return AnswerTally(self._tally.wrong, self._tally.gave_up)
        self._tally = self.tally(self.is_own)
        self._check_at = started + (time.monotonic() - started) / CHECKING_SHARE
        return self._tally

    def tally(self, counted: Mask) -> AnswerTally:
        """Of the `counted` runs, each checked against all that have a result."""
        self._take_in()
        if self._answers is None:
            return AnswerTally()
        runs = np.flatnonzero(self.stored.status != PENDING)
        ok, counted = self.stored.having(["ok"])[runs], counted[runs]
        found = self._answers.check(runs, ok)
        wrong = runs[found.wrong & counted]
        new = wrong[~self._told[wrong] & self.is_own[wrong]]
        self._told[new] = True
        gave_up = int((found.giving_up(ok) & counted).sum())
        reasons = dict(zip(new.tolist(), self._answers.reasons(new), strict=True))
        return AnswerTally(len(wrong), gave_up, reasons)

    def _take_in(self) -> None:
        outcomes, self._waiting = self._waiting, []
        runs = np.array([outcome.run for outcome in outcomes], np.intp)
        self.is_own[runs] = True
        columns = live_columns(outcomes, self.plan, self._names)
        if columns or (self._answers and outcomes):
            self._started().note(runs, columns)

    def _started(self) -> Answers:
        if self._answers is None:
            points = planned_points(self.plan)
            self._answers = Answers(points.schema, points.runs, self.plan.total)
        return self._answers
