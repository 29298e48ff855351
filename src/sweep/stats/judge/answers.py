"""Which runs gave up, and which gave a wrong answer. This needs no metric."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.stats.arrays import Indices, Mask, Runs
from sweep.stats.grouping import codes_of
from sweep.stats.judge import values
from sweep.stats.judge.schema import Schema
from sweep.stats.judge.values import Claim, Column

Codes = NDArray[np.int32]
Meaning = TypeVar("Meaning", bound=Hashable)
NONE = 0  # the code of a null


class Codebook(Generic[Meaning]):
    """Numbers the distinct meanings of a column's values."""

    def __init__(self, read: Callable[[Any], Meaning | None]) -> None:
        self._read = read
        self._codes: dict[Meaning | None, int] = {None: NONE}

    def codes(self, column: Column) -> Codes:
        codes = self._codes
        return values.each_of(
            column, lambda v: codes.setdefault(self._read(v), len(codes)), np.int32
        )

    def meanings(self, codes: Codes) -> list[Any]:
        known = list(self._codes)
        return [known[code] for code in codes.tolist()]


@dataclass(frozen=True)
class CheckedAnswers:
    """Each array has an entry for each of the runs that were checked together."""

    gave_up: Mask  # its answer says so; or it has none, where other runs have
    claims: Mask  # it ended well, and stands by an answer
    wrong: Mask  # by its own `wrong_answer`, against what was expected, or in a dispute

    def giving_up(self, ok: Mask) -> Mask:
        """The runs that ended well, and are unsolved only because they gave up."""
        return self.gave_up & ok & ~self.wrong


class Answers:
    """What each run has answered. Run `r` has the parameters of row `r % len(points)`.

    Rows that `are_marked` have been checked before, and their `wrong_answer` says what was found.
    """

    def __init__(
        self, schema: Schema, points: pd.DataFrame, total: int, are_marked: bool = False
    ) -> None:
        self.schema, self._points, self._rules = schema, points, schema.answers
        self._are_marked = are_marked
        self._texts = Codebook[str](lambda claim: claim and claim.text)
        self._complaints = Codebook(values.complaint_of)
        self._hashes = Codebook(values.identity_of)
        self._answer, self._complaint, self._hash = (np.zeros(total, np.int32) for _ in range(3))
        self._is_word, self._gives_up = np.zeros(total, bool), np.zeros(total, bool)

    def note(self, runs: Runs, columns: Mapping[str, Column]) -> None:
        """Take in these runs' values, in place of earlier ones. A missing column is all null."""
        answers, complaints, hashes = map(columns.get, self.schema.columns.of_answers)
        self._complaint[runs] = NONE if complaints is None else self._complaints.codes(complaints)
        self._hash[runs] = NONE if hashes is None else self._hashes.codes(hashes)
        codes, is_word, gives_up = self._read([None] if answers is None else answers)
        self._answer[runs], self._gives_up[runs] = codes, gives_up
        self._is_word[runs] = is_word | self._rules.are_words

    def check(self, runs: Runs, ok: Mask) -> CheckedAnswers:
        """Only these runs are looked at. `ok` says which of them ended well."""
        answers, gives_up = self._answer[runs], self._gives_up[runs]
        has_answer = (answers != NONE) & ~gives_up
        claims, wrong = has_answer & ok, self._complaint[runs] != NONE
        if not self._are_marked:
            for expected in self._expected:
                own = expected[runs % len(expected)]
                wrong |= claims & (own != NONE) & (own != answers)
            wrong |= self._disputed(runs, claims & ~wrong)
        return CheckedAnswers(~has_answer if has_answer.any() else gives_up, claims, wrong)

    def reasons(self, wrong: Runs) -> list[str]:
        """Why each of these runs, which `check` has found wrong, is so."""
        answers = self._texts.meanings(self._answer[wrong])
        reasons = self._complaints.meanings(self._complaint[wrong])
        for expected in self._expected:
            for row, text in enumerate(self._texts.meanings(expected[wrong % len(expected)])):
                if reasons[row] is None and text not in (None, answers[row]):
                    reasons[row] = f"{answers[row]}, but {text} was expected"
        dispute = "runs disagree about one instance, and this one says"
        return [own or f"{dispute} {answer}" for own, answer in zip(reasons, answers, strict=True)]

    def words(self, runs: Runs, checked: CheckedAnswers) -> NDArray[np.object_]:
        """The answer that each run stands by, if that is a word; and otherwise None."""
        codes = np.where(checked.claims & self._is_word[runs], self._answer[runs], NONE)
        return np.array(self._texts.meanings(codes), object)

    def doubts(self, runs: Runs, checked: CheckedAnswers) -> tuple[Mask, Mask]:
        """The answers that differ, yet count as right.

        The first are words on what may be one problem. The second are numbers on what surely is.
        """
        likely, trusted = self._rules.likely_same_problem, checked.claims & ~checked.wrong
        words = numbers = np.zeros(len(runs), bool)
        if not self._hash[runs].any() and trusted.any():
            if likely:
                problems = codes_of(self._points, likely)[runs % len(self._points)]
                words = self._differing(runs, trusted, problems, self._is_word[runs])
            if self._rules.same_problem:
                numbers = self._differing(runs, trusted, self._problems(runs), trusted)
        return words, numbers

    def _disputed(self, runs: Runs, trusted: Mask) -> Mask:
        """Only a hash shows that differing numbers are a dispute: a number may well be a cost."""
        answers, hashes = self._answer[runs][trusted], self._hash[runs]
        if len(answers) and (answers != answers[0]).any():
            if hashes.any():
                return self._differing(runs, trusted & (hashes != NONE), hashes, trusted)
            if self._rules.same_problem:
                return self._differing(runs, trusted, self._problems(runs), self._is_word[runs])
        return np.zeros(len(runs), bool)

    def _differing(self, runs: Runs, among: Mask, problems: Runs, is_firm: Mask) -> Mask:
        """The runs of each problem on which answers differ, if one of them `is_firm`."""
        answers, own = self._answer[runs][among], problems[among]
        any_answer = np.zeros(problems.max(initial=0) + 1, np.int32)
        any_answer[own] = answers
        differs, has_firm = np.zeros(len(any_answer), bool), np.zeros(len(any_answer), bool)
        differs[own[answers != any_answer[own]]] = True
        has_firm[own[is_firm[among]]] = True
        found: Mask = among & (differs & has_firm)[problems]
        return found

    def _problems(self, runs: Runs) -> Indices:
        return self._problem_of_point[runs % len(self._points)]

    @cached_property
    def _problem_of_point(self) -> Indices:
        return codes_of(self._points, self._rules.same_problem)

    @cached_property
    def _expected(self) -> list[Codes]:
        """By point; or a single code for all."""
        rules = self._rules
        columns = [[rules.expect]] if rules.expect else []
        columns += [self._points[rules.expected_by]] if rules.expected_by else []
        return [self._read(column)[0] for column in columns]

    def _read(self, answers: Column) -> tuple[Codes, Mask, Mask]:
        """Each one's code, whether it is a word, and whether it gives up."""
        book = Codebook[Claim](values.claim_of)
        local = book.codes(answers)
        claims = book.meanings(np.arange(local.max(initial=0) + 1, dtype=np.int32))
        is_word = np.array([bool(claim and claim.is_word) for claim in claims])
        gives_up = np.array([bool(claim and claim.gives_up) for claim in claims])
        return self._texts.codes(claims)[local], is_word[local], gives_up[local]
