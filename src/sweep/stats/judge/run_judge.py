"""The judge: rows in, whether live or stored, and verdicts out."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.row_fields import CLOCKS, CPU_LIMIT
from sweep.stats.arrays import Floats, Indices, Runs
from sweep.stats.judge.answers import Answers, CheckedAnswers
from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.schema import Schema
from sweep.stats.judge.values import Column, numbers_in
from sweep.stats.judge.verdicts import Endings, Verdicts, count


def judged_columns(metric: str, parameters: Collection[str], declared: Declared) -> tuple[str, ...]:
    """Those that decide what a run counts as, beside its status."""
    special = SpecialColumns.beside(parameters)
    names = (
        metric,
        *CLOCKS,
        special.total_time,
        "run_limit",
        CPU_LIMIT,
        *declared.columns(parameters),
    )
    return tuple(dict.fromkeys(names))


class RunJudge:
    """Holds what is known of each run. Run `r` has the parameters of row `r % len(points)`."""

    def __init__(
        self, schema: Schema, points: pd.DataFrame, total: int, are_marked: bool = False
    ) -> None:
        self.schema, self.metric, self._points = schema, schema.metric, points
        self.columns = judged_columns(self.metric.name, schema.parameters, schema.declared)
        self.answers = Answers(schema, points, total, are_marked)
        self._are_marked = are_marked
        self.has_metric = False  # whether any run has a number for it
        self._status = np.zeros(total, np.int8)
        self._measured, self._limits, self._durations = (np.zeros(total) for _ in range(3))

    def note(self, runs: Runs, status: NDArray[np.int8], columns: Mapping[str, Column]) -> None:
        """Take in these runs, in place of earlier results. `status` indexes STATUSES."""

        def numbers(name: str, missing: float = np.nan) -> Floats:
            if name in self.schema.parameters:
                return numbers_in(self._points[name].iloc[runs % len(self._points)])
            found = numbers_in(columns[name]) if name in columns else np.full(len(runs), np.nan)
            return np.where(np.isnan(found), missing, found)

        self._status[runs] = status
        objective = self.schema.objective
        name = objective.column if objective and self.metric.is_gap else self.metric.name
        self._measured[runs] = measured = numbers(name)
        self.has_metric |= not np.isnan(measured).all()
        self.answers.note(runs, columns)
        per_second = self.schema.total_time_per_second or np.nan
        self._limits[runs], self._durations[runs] = _on_one_clock(
            self.metric,
            numbers("run_limit", np.inf),
            np.fmax(numbers("wall_time"), numbers(self.schema.columns.total_time) / per_second),
            numbers(CPU_LIMIT, np.inf),
            numbers("cpu_time"),
        )

    def endings(self, runs: Runs) -> Endings:
        """Only these runs are looked at, so no other result can change what they count as."""
        checked = self.answers.check(runs, self._status[runs])
        return Endings(
            ok=checked.ok,
            timeout=checked.timeout,
            memout=checked.memout,
            gave_up=checked.gave_up | (self.answers.unproven(checked) & self.metric.is_time),
            wrong=checked.wrong,
            measured=self._values(checked),
            limits=self._limits[runs],
            durations=self._durations[runs],
        )

    def _values(self, checked: CheckedAnswers) -> Floats:
        """A marked row keeps its gap, which may rest on runs that are not among these."""
        if not self.metric.is_gap:
            return self._measured[checked.runs]
        gaps = self.answers.gaps(checked)
        if self._are_marked and self.metric.name in self._points:
            marked = numbers_in(self._points[self.metric.name])[checked.runs]
            return np.where(np.isnan(gaps), np.nan, marked)
        return gaps

    def verdicts(self, runs: Runs, groups: Indices) -> Verdicts:
        return count(self.endings(runs), self.metric, groups)


def _on_one_clock(
    metric: Metric, limits: Floats, durations: Floats, cpu_limits: Floats, cpu_times: Floats
) -> tuple[Floats, Floats]:
    """Each run's limit and duration, in wall or in CPU time, whichever bounds the metric."""
    by_cpu = cpu_limits < limits
    if metric.name == "cpu_time":
        by_cpu = np.isfinite(cpu_limits)
    elif metric.name == "wall_time":
        by_cpu &= np.isinf(limits)
    return np.where(by_cpu, cpu_limits, limits), np.where(by_cpu, cpu_times, durations)
