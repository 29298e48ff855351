"""Which runs gave up, which gave a wrong answer and why, and how good their values are."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.jobs.row_fields import STATUSES
from sweep.judge import disputes
from sweep.judge.arrays import Floats, Indices, Mask, Runs
from sweep.judge.claims import ANSWERING, NONE, Claims, Known, Said, Says, among
from sweep.judge.disputes import NOBODY, Standing
from sweep.judge.grouping import codes_of, format_value, key_label
from sweep.judge.objective import is_below, primal_gap
from sweep.judge.schema import Schema
from sweep.judge.values import Column

OK, TIMEOUT, MEMOUT = (STATUSES.index(status) for status in ("ok", "timeout", "memout"))


class Why(enum.IntEnum):
    """A run is wrong for the first of these that holds. It then speaks against no other run."""

    RIGHT = 0
    COMPLAINT = enum.auto()  # its own `wrong_answer`
    EXPECTED = enum.auto()
    OPTIMUM = enum.auto()
    BEST = enum.auto()
    REFUTED = enum.auto()  # by a solution that has passed the checker
    DISPUTED = enum.auto()


@dataclass(frozen=True)
class CheckedAnswers:
    """Each array has an entry for each of the runs that were checked together."""

    runs: Runs
    ok: Mask  # by its status, unless its answer or exit code says otherwise
    timeout: Mask  # at sweep's limit or at its own
    memout: Mask
    unread: Mask  # it has failed only by its answer: that means `error`, or has no declared meaning
    gave_up: Mask  # its answer says so; or it has none, where other runs have
    standing: Standing
    why: NDArray[np.int8]
    rivals: Indices  # of a refuted or disputed run: the position of one that contradicts it

    @cached_property
    def wrong(self) -> Mask:
        found: Mask = self.why != Why.RIGHT
        return found

    @cached_property
    def claims(self) -> Mask:
        """Return the runs that ended well, and stand by an answer."""
        return self.standing.saying(*ANSWERING)

    @property
    def giving_up(self) -> Mask:
        """Return the runs that ended well, and are unsolved only because they gave up."""
        return self.gave_up & self.ok & ~self.wrong


class Answers:
    """What each run has answered. Run `r` has the parameters of row `r % len(points)`.

    Rows that `are_marked` have been checked before, and their `wrong_answer` says what was found.
    """

    def __init__(
        self, schema: Schema, points: pd.DataFrame, total: int, are_marked: bool = False
    ) -> None:
        self.schema, self._rules, self._are_marked = schema, schema.answers, are_marked
        self.claims = Claims(schema, points, total)

    def note(self, runs: Runs, columns: Mapping[str, Column]) -> None:
        self.claims.note(runs, columns)

    def check(self, runs: Runs, status: NDArray[np.int8]) -> CheckedAnswers:
        """Only these runs are looked at. `status` indexes STATUSES."""
        says, is_cut = self.claims.says[runs], (status == TIMEOUT) | (status == MEMOUT)
        unread = (status == OK) & (says == Says.UNMATCHED)
        unread |= ((status == OK) | is_cut) & (says == Says.ERROR)
        timeout = np.where(is_cut, status == TIMEOUT, says == Says.TIMEOUT) & ~unread
        memout = np.where(is_cut, status == MEMOUT, says == Says.MEMOUT) & ~unread
        ok = (status == OK) & ~(timeout | memout | unread)
        standing = self._standing(runs, ok, ok | timeout | memout)
        why, rivals = self._faults(runs, standing)
        is_silent = (says == Says.NOTHING) & among(says, *ANSWERING).any()
        gave_up = is_silent | (says == Says.UNKNOWN)
        return CheckedAnswers(runs, ok, timeout, memout, unread, gave_up, standing, why, rivals)

    def unproven(self, checked: CheckedAnswers) -> Mask:
        """Return the runs that have a solution to a problem with an objective, but no optimum."""
        objective, standing = self.schema.objective, checked.standing
        is_optimising = standing.has_value | bool(objective and objective.is_declared)
        return standing.saying(Says.FEASIBLE) & is_optimising

    def new_bests(self, checked: CheckedAnswers) -> Mask:
        standing, best = checked.standing, self.claims.known(checked.runs).best
        return ~checked.wrong & is_below(standing.cost, best, standing.tolerance)

    def references(self, checked: CheckedAnswers) -> Floats:
        """Return the cost that each run's gap is measured against, or NaN if there is none."""
        standing, known = checked.standing, self.claims.known(checked.runs)
        costs, problems = standing.cost, self.problems(checked.runs)
        references = np.where(np.isnan(known.optimum), known.best, known.optimum)
        for found in (standing.proves_value, standing.has_value):
            lowest = disputes.one_of(found & ~checked.wrong, problems, costs)
            references = np.where(np.isnan(references) & (lowest >= 0), costs[lowest], references)
        return references

    def gaps(self, checked: CheckedAnswers) -> Floats:
        """Return each run's primal gap, or NaN without a solution that counts or a reference."""
        standing, problems = checked.standing, self.problems(checked.runs)
        costs = np.where(checked.wrong | checked.memout, np.nan, standing.cost)
        references = self.references(checked)
        # Such as a formula to decide, among others to optimise.
        has_no_objective = standing.saying(*ANSWERING) & np.isnan(references) & (problems >= 0)
        is_settled = standing.saying(Says.INFEASIBLE, Says.UNBOUNDED) | has_no_objective
        gaps = primal_gap(np.maximum(costs, references), references, standing.tolerance)
        return np.where(is_settled & ~checked.wrong, 0.0, gaps)

    def doubts(self, checked: CheckedAnswers) -> tuple[Mask, Mask]:
        """Return the answers that differ, yet count as right.

        The first are words on what may be one problem. The second are numbers on what surely is.
        """
        runs, standing, trusted = checked.runs, checked.standing, ~checked.wrong
        words = numbers = np.zeros(len(runs), bool)
        if not self.claims.hash[runs].any() and _may_differ(standing, trusted):
            if likely := self._rules.likely_same_problem:
                problems = codes_of(self.claims.points, likely)[self.claims.point_of(runs)]
                words = self._rivals(runs, standing, trusted, problems) != NOBODY
            numeric = trusted & standing.saying(Says.NUMBER)
            rivals = disputes.rivals_by_text(standing, numeric, numeric, self.problems(runs))
            numbers = rivals != NOBODY
        return words, numbers

    def problems(self, runs: Runs) -> Indices:
        """Runs of one number surely have the same problem; -1 is unknown."""
        if (hashes := self.claims.hash[runs]).any():
            return hashes.astype(np.intp) - 1
        return self._problem_of_point[self.claims.point_of(runs)]

    def _standing(self, runs: Runs, ok: Mask, may_have_value: Mask) -> Standing:
        claims = self.claims
        says = np.where(ok, claims.says[runs], Says.NOTHING).astype(np.int8)
        cost = claims.value[runs]
        if self.schema.objective:
            denies = among(claims.says[runs], Says.INFEASIBLE, Says.UNBOUNDED)
            cost = np.where(may_have_value & ~denies, claims.known(runs).sign * cost, np.nan)
        return Standing(Said(says, claims.text[runs], claims.number[runs]), cost, self.schema)

    def _faults(self, runs: Runs, standing: Standing) -> tuple[NDArray[np.int8], Indices]:
        why, rivals = np.zeros(len(runs), np.int8), np.full(len(runs), NOBODY)

        def blame(reason: Why, found: Mask) -> None:
            why[found & (why == Why.RIGHT)] = reason

        def blame_for_rivals(reason: Why, found: Indices) -> None:
            np.copyto(rivals, found, where=why == Why.RIGHT)
            blame(reason, found != NOBODY)

        blame(Why.COMPLAINT, self.claims.complaint[runs] != NONE)
        if self._are_marked:
            return why, rivals
        if self.schema.objective or self._rules.expect or self._rules.expected_by:
            known = self.claims.known(runs)
            for expected in known.expected:
                blame(Why.EXPECTED, disputes.against_expectation(standing, expected))
            blame(Why.OPTIMUM, disputes.against_optimum(standing, known))
            blame(Why.BEST, disputes.against_best(standing, known))
        if _may_differ(standing, why == Why.RIGHT):
            problems, passed = self.problems(runs), self.claims.is_checked[runs]
            witnesses = passed & (why == Why.RIGHT)
            blame_for_rivals(Why.REFUTED, disputes.refuted_by(standing, witnesses, problems))
            blame_for_rivals(Why.DISPUTED, self._rivals(runs, standing, why == Why.RIGHT, problems))
        return why, rivals

    def _rivals(self, runs: Runs, standing: Standing, trusted: Mask, problems: Indices) -> Indices:
        """Only a hash shows that differing numbers are a dispute: a number may well be a cost."""
        by_meaning = disputes.rivals_by_meaning(standing, trusted, problems)
        firm = ~standing.saying(Says.NUMBER) | self.claims.hash[runs].any()
        comparable = trusted & standing.saying(*ANSWERING) & ~self.claims.have_meanings(runs)
        by_text = disputes.rivals_by_text(standing, comparable, firm, problems)
        is_proven = self.claims.is_checked[runs] & standing.has_solution
        return np.where((by_meaning != NOBODY) | is_proven, by_meaning, by_text)

    @cached_property
    def _problem_of_point(self) -> Indices:
        points, names = self.claims.points, self._rules.same_problem
        return codes_of(points, names) if names else np.full(len(points), -1)


def _may_differ(standing: Standing, trusted: Mask) -> bool:
    """Tell quickly whether any runs can disagree. In many sweeps, all say the same."""
    answering = trusted & standing.saying(*ANSWERING)
    texts, says = standing.said.text[answering], standing.said.says[answering]
    return bool((texts != texts[:1]).any() or (says != says[:1]).any() or standing.has_value.any())


class Reasons:
    """A row is a position among the runs that were checked together."""

    def __init__(self, answers: Answers, checked: CheckedAnswers) -> None:
        self._claims, self._checked, self._schema = answers.claims, checked, answers.schema
        self._texts = answers.claims.texts.entries
        self._complaints = answers.claims.complaints.entries
        self._columns: dict[str, Any] = {}

    def of(self, rows: Indices) -> list[str]:
        return [self._reason(row) for row in rows.tolist()]

    def instance(self, row: int) -> str:
        design, same = self._schema.design, self._schema.answers.same_problem
        names = (*design.by, *design.block, *(name for name in same if name not in design.setting))
        return self._label(row, names)

    def _setting(self, row: int) -> str:
        return self._label(row, self._schema.design.setting)

    def _reason(self, row: int) -> str:
        checked, why = self._checked, self._checked.why[row]
        if why == Why.COMPLAINT:
            return str(self._complaints[self._claims.complaint[checked.runs[row]]])
        if why == Why.EXPECTED:
            return f"{self._claim(row)}, but {self._texts[self._unmet[row]]} was expected"
        if why in (Why.OPTIMUM, Why.BEST):
            costs = self._known.optimum if why == Why.OPTIMUM else self._known.best
            value = format_value(float(self._known.sign[row] * costs[row]))
            kind = "the optimum" if why == Why.OPTIMUM else "the best known value"
            return f"{self._claim(row)}, but {kind} is {value} ({self.places(row)})"
        rival = checked.rivals[row]
        other = f"{self._setting(rival) or 'another run'} says {self._claim(rival)}"
        if why == Why.REFUTED:
            return f"{self._claim(row)}, but {other} and passed the checker ({self.places(row)})"
        start = f"runs disagree about one instance, and this one says {self._claim(row)}"
        return f"{start}, while {other} ({self.places(row)})"

    def places(self, row: int) -> str:
        return " on ".join(filter(None, [self._setting(row), self.instance(row)])) or "all runs"

    def _claim(self, row: int) -> str:
        run, standing = self._checked.runs[row], self._checked.standing
        says = Says(standing.said.says[row])
        if not self._checked.claims[row]:
            text = "it has a solution"
        elif says != Says.SOLVED and self._has_meanings[row]:
            text = says.name.lower()
        else:
            text = self._texts[self._claims.text[run]]
        value = format_value(float(self._claims.value[run]))
        return f"{text} at {value}" if standing.has_value[row] else text

    def _label(self, row: int, names: Sequence[str]) -> str:
        points = self._claims.points
        for name in [name for name in names if name not in self._columns]:
            self._columns[name] = points[name].to_numpy(object, na_value=None)
        point = self._checked.runs[row] % len(points)
        key = {name: self._columns[name][point] for name in names}
        given = {name: value for name, value in key.items() if value is not None}
        return key_label(given) if given else ""

    @cached_property
    def _known(self) -> Known:
        return self._claims.known(self._checked.runs)

    @cached_property
    def _has_meanings(self) -> Any:
        return self._claims.have_meanings(self._checked.runs)

    @cached_property
    def _unmet(self) -> Any:
        """Return for each row the text of the first expectation that it does not meet."""
        expected = self._known.expected
        unmet = [disputes.against_expectation(self._checked.standing, one) for one in expected]
        return np.select(unmet, [one.text for one in expected])
