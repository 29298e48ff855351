"""What a race knows of each run, and its cost by the same rule as in the tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.jobs.outcome import Outcome
from sweep.race.contests import Runs
from sweep.race.differences import Costs
from sweep.results import Results
from sweep.row_fields import CPU_LIMIT, STATUSES
from sweep.stats import grouping
from sweep.stats.arrays import Floats, Indices, Mask
from sweep.stats.judge.answers import ANSWER_COLUMNS, is_giving_up, shared_instance, spelt_answer
from sweep.stats.judge.endings import Endings, count, on_one_clock
from sweep.stats.judge.metric import metric_of

OK, TIMEOUT, MEMOUT = (STATUSES.index(status) for status in ("ok", "timeout", "memout"))
NONE, GIVES_UP = -1, -2  # in place of the number of an answer or of a hash
CLOCKS = ("wall_time", "total_time", "cpu_time", "run_limit", CPU_LIMIT)

Columns = Mapping[str, Sequence[Any] | NDArray[Any]]


def judged_columns(metric: str) -> tuple[str, ...]:
    """The stored columns that decide what a run counts as."""
    return ("status", *CLOCKS, metric, *ANSWER_COLUMNS)


class Measured:
    """Each array is by run."""

    def __init__(self, points: Results) -> None:
        """`points` has a row for each point of the grid."""
        self.metric, total = metric_of(points), points.total
        self.known = np.zeros(total, bool)
        self.seconds = np.zeros(total)  # by the wall clock
        self.has_metric = False  # whether any run has measured it
        self._status, self._wrong = np.zeros(total, np.int8), np.zeros(total, bool)
        self._values, self._durations, self._limits = (np.zeros(total) for _ in range(3))
        self._answers, self._hashes = np.full(total, NONE, np.int32), np.full(total, NONE, np.int32)
        self._is_word = np.zeros(total, bool)
        self._numbers: dict[str, int] = {}  # of answers as they are spelt, and of hashes

        frame, self._points = points.runs, len(points.runs)
        self._expected: list[Runs] = []
        if points.expect:
            self._expected.append(np.full(len(frame), self._number(spelt_answer(points.expect))))
        if "expect" in points.parameters:
            self._expected.append(self._claims(frame["expect"].tolist(), may_give_up=False))
        names = shared_instance(points) if points.files else []
        self._instances = grouping.codes_of(frame, names) if names else None

    def note(self, runs: Runs, status: NDArray[np.int8], columns: Columns) -> None:
        """`columns` are those of `judged_columns` that these runs have."""
        absent = [None] * len(runs)
        values, seconds, totals, cpu_times, limits, cpu_limits = (
            _numbers(columns.get(name, absent)) for name in (self.metric.name, *CLOCKS)
        )
        self.known[runs], self._status[runs], self._values[runs] = True, status, values
        self.seconds[runs] = seconds
        self._limits[runs], self._durations[runs] = on_one_clock(
            self.metric,
            np.where(np.isnan(limits), np.inf, limits),
            np.fmax(seconds, totals),
            np.where(np.isnan(cpu_limits), np.inf, cpu_limits),
            cpu_times,
        )
        self.has_metric |= not np.isnan(values).all()

        answers, complaints, hashes = (
            _with_nulls(columns.get(name, absent)) for name in ANSWER_COLUMNS
        )
        claims = self._answers[runs] = self._claims(answers)
        self._is_word[runs] = [isinstance(answer, str) for answer in answers]
        self._hashes[runs] = [
            NONE if own is None else self._number(_as_text(own)) for own in hashes
        ]
        wrong = np.array([bool(complaint) for complaint in complaints], bool)
        for by_point in self._expected:
            expected = by_point[runs % self._points]
            wrong |= (status == OK) & (claims >= 0) & (expected >= 0) & (claims != expected)
        self._wrong[runs] = wrong

    def note_outcomes(self, outcomes: Sequence[Outcome], time_limit: float | None) -> None:
        columns: dict[str, list[Any]] = {"run_limit": [time_limit] * len(outcomes)}
        for name in {*judged_columns(self.metric.name)} - {"run_limit", "status"}:
            if name in ("wall_time", "cpu_time", "peak_memory"):
                columns[name] = [getattr(outcome, name) for outcome in outcomes]
            else:  # a measurement that is named like a column is stored with a prefix
                plain = name.removeprefix("measured_")
                found = (outcome.measurements for outcome in outcomes)
                columns[name] = [own.get(name, own.get(plain)) for own in found]
        status = np.array([STATUSES.index(outcome.status) for outcome in outcomes], np.int8)
        self.note(np.array([outcome.run for outcome in outcomes]), status, columns)

    def lacks_metric(self, runs: Runs) -> bool:
        """Whether these runs ended well, yet no run at all has measured the metric."""
        answered = (self._status[runs] == OK) & (self._answers[runs] != GIVES_UP)
        return not self.has_metric and bool(answered.all())

    def costs(self, runs: Runs, lengths: Indices) -> list[Costs]:
        """Of settings that are compared: the first so many runs are the first one's, and so on.

        Only these runs are looked at, so results that came early cannot change a decision.
        """
        status, answers = self._status[runs], self._answers[runs]
        has_words = (self._is_word[runs] & (answers >= 0)).any()
        endings = Endings(
            ok=status == OK,
            timeout=status == TIMEOUT,
            memout=status == MEMOUT,
            gave_up=(answers == GIVES_UP) | (has_words & (answers == NONE)),
            wrong=self._wrong[runs] | self._disputed(runs),
            measured=self._values[runs],
            limits=self._limits[runs],
            durations=self._durations[runs],
        )
        counted, sign = count(endings, self.metric, np.zeros(len(runs), np.intp)), self.metric.sign
        costs = sign * counted.values
        finite = counted.values[np.isfinite(counted.values)]
        is_binary = bool(((finite == 0) | (finite == 1)).all()) and self.metric.par is None
        if is_binary:
            floor, ceiling = min(sign, 0.0), max(sign, 0.0)
        else:
            floor, ceiling = 0 if (costs >= 0).all() else -np.inf, sign * counted.penalties[0]
        ends = np.cumsum(lengths).tolist()
        return [
            Costs(costs[start:end], counted.failed[start:end], floor, ceiling, is_binary)
            for start, end in zip([0, *ends], ends, strict=False)
        ]

    def _disputed(self, runs: Runs) -> Mask:
        """Whether another of these runs gives another answer for the same instance."""
        answers, instances = self._answers[runs], self._hashes[runs]
        claims = (self._status[runs] == OK) & (answers >= 0) & ~self._wrong[runs]
        if (instances != NONE).any():
            claims &= instances != NONE
        elif self._instances is not None:
            claims &= self._is_word[runs]
            instances = self._instances[runs % self._points].astype(np.int32)
        else:
            return np.zeros(len(runs), bool)
        instance, answer = instances[claims], answers[claims]
        if not len(answer) or (answer == answer[0]).all():
            return np.zeros(len(runs), bool)
        _, firsts, numbers = np.unique(instance, return_index=True, return_inverse=True)
        disputed: Mask = claims & np.isin(instances, instance[answer != answer[firsts][numbers]])
        return disputed

    def _claims(self, answers: Sequence[Any] | NDArray[Any], may_give_up: bool = True) -> Runs:
        numbers: dict[Any, int] = {}

        def number(answer: Any) -> int:
            if isinstance(answer, list) or pd.isna(answer):
                return NONE
            if may_give_up and isinstance(answer, str) and is_giving_up(answer):
                return GIVES_UP
            return self._number(spelt_answer(answer))

        for answer in answers:
            if (key := str(answer)) not in numbers:
                numbers[key] = number(answer)
        return np.array([numbers[str(answer)] for answer in answers], np.int32)

    def _number(self, text: str) -> int:
        return self._numbers.setdefault(text, len(self._numbers))


def _as_text(value: Any) -> str:
    """The same for a whole number whether it arrives as such or from a column of floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _with_nulls(values: Sequence[Any] | NDArray[Any]) -> list[Any]:
    """A stored column of numbers has NaN where a run measured nothing."""
    return [None if isinstance(value, float) and math.isnan(value) else value for value in values]


def _numbers(values: Sequence[Any] | NDArray[Any]) -> Floats:
    """NaN for whatever is no number. A stored column of several types has its numbers as text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(float)
    return np.array([_number_or_nan(value) for value in values], float)


def _number_or_nan(value: Any) -> float:
    try:
        return np.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
