"""What a sweep's columns mean. `resolve` makes this once; all else only reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.objective import ObjectiveRules


@dataclass(frozen=True)
class Design:
    """What each axis is to a comparison."""

    by: tuple[str, ...]  # each combination is a group; groups are never compared
    block: tuple[str, ...]  # each combination is an instance
    setting: tuple[str, ...]
    baseline: Mapping[str, Any]  # empty if there is none
    declared: frozenset[str]  # the axes whose role the config gives

    def is_baseline(self, setting: Mapping[str, Any]) -> bool:
        return bool(self.baseline) and all(
            pd.isna(setting[name]) if value is None else setting[name] == value
            for name, value in self.baseline.items()
        )


@dataclass(frozen=True)
class AnswerRules:
    """What answers are checked against."""

    expect: str | None  # of every run
    expected_by: str | None  # the parameter that has each run's expected answer
    # Runs that agree in these parameters surely have the same problem; or, in the next, may well.
    # Each is empty if there are none such.
    same_problem: tuple[str, ...]
    likely_same_problem: tuple[str, ...]
    is_problem_declared: bool
    are_words: bool  # whether the job declares its answers to be text, even those of digits
    tolerance: float  # for numbers: relative, and absolute below 1
    is_tolerance_declared: bool


@dataclass(frozen=True)
class Schema:
    parameters: tuple[str, ...]
    measurements: tuple[str, ...]  # the job's, and those that sweep takes of every run
    times: frozenset[str]  # among the measurements
    columns: SpecialColumns
    metric: Metric
    design: Design
    answers: AnswerRules
    declared: Declared  # what answers and exit codes mean
    objective: ObjectiveRules | None
    total_time_per_second: float | None  # None if that measurement is declared to be no time
    cores_axes: tuple[str, ...]  # those that may count a run's cores, the likeliest first
    is_metric_elapsed: bool  # whether more cores can shorten it
