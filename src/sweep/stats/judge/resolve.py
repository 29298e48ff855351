"""Making the schema from what is declared, and from the defaults for the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Compare
from sweep.row_fields import (
    BUILT_IN,
    CHECKED,
    CORES,
    CPU_LIMIT,
    GPUS,
    PROGRAM,
    REDONE,
    RESOURCES,
    WARNING,
    column_of,
)
from sweep.stats.grouping import codes_of
from sweep.stats.judge import defaults
from sweep.stats.judge.declared import SpecialColumns
from sweep.stats.judge.metric import Contradiction, MetricChoice, metric_of
from sweep.stats.judge.objective import TOLERANCE, ObjectiveRules, objective_of
from sweep.stats.judge.schema import AnswerRules, Design, Schema

if TYPE_CHECKING:
    from sweep.results import Results

NO_MEASUREMENTS = {*BUILT_IN, CORES, GPUS, CPU_LIMIT, CHECKED, WARNING, REDONE} - {*RESOURCES}


def resolve(results: Results, choice: MetricChoice | None = None) -> Schema:
    parameters, columns = results.parameters, SpecialColumns.beside(results.parameters)
    declared = [column_of(name, {*BUILT_IN, *parameters}) for name in results.measures]
    objective = objective_of(results.declared, results.compare, parameters)
    derived = [objective.gap_column] if objective else []
    names = dict.fromkeys([*results.runs.columns, *declared, *derived])
    measurements = tuple(n for n in names if n not in NO_MEASUREMENTS and n not in parameters)
    try:
        own, metric = (
            metric_of(results.compare, measurements, one, objective) for one in (None, choice)
        )
    except Contradiction as error:
        raise SweepError(f"{results.name}: {error}") from None
    is_time = {name: defaults.is_time(name) for name in measurements}
    is_time |= {one.name: one.is_duration for one in (own, metric)}
    design = _design(results, objective)
    named_like_cores = filter(defaults.counts_cores, results.axes)
    return Schema(
        parameters=parameters,
        measurements=measurements,
        times=frozenset(name for name in is_time if is_time[name]),
        columns=columns,
        metric=metric,
        design=design,
        answers=_answer_rules(results, design),
        declared=results.declared,
        objective=objective,
        total_time_per_second=own.per_second if own.name == defaults.OWN_TOTAL else 1.0,
        cores_axes=(*(name for name in results.axes if name in results.cores), *named_like_cores),
        is_metric_elapsed=metric.is_time and defaults.is_elapsed(metric.name),
    )


def _design(results: Results, objective: ObjectiveRules | None) -> Design:
    compare = results.compare or Compare()
    axes: dict[defaults.Role, list[str]] = {
        "setting": list(compare.baseline),
        "by": list(compare.by),
        "block": [compare.block] if compare.block else [],
    }
    declared = frozenset(name for names in axes.values() for name in names)
    placed = set(declared)
    # What is known of an instance is no axis of its own.
    notes = {objective.goal, objective.best, objective.optimum} - declared if objective else set()

    if role := defaults.role_of_problem_axis(compare, results.instance_declared):
        axes[role] += [n for n in results.axes if n in results.instance and n not in placed]
        placed.update(axes[role])

    # An axis that is zipped to a placed one takes its role, if it tells any more values apart.
    for zipped in results.together:
        if leaders := [name for name in zipped if name in placed]:
            names = next(names for names in axes.values() if set(names) & set(leaders))
            for name in [name for name in zipped if name not in (*leaders, *notes)]:
                if _distinct(results, [*leaders, name]) > _distinct(results, leaders):
                    names.append(name)
                    leaders.append(name)
            placed.update(zipped)

    options = results.partial if PROGRAM in axes["setting"] else ()
    for name in [name for name in results.axes if name not in (*placed, *notes)]:
        axes[defaults.role_of_other_axis(compare, name in options)].append(name)
    by, block, setting = (tuple(axes[role]) for role in ("by", "block", "setting"))
    return Design(by, block, setting, compare.baseline, declared)


def _answer_rules(results: Results, design: Design) -> AnswerRules:
    """Without input files or `objective`, nothing shows which parameters make up the question."""
    same: Sequence[str] = ()
    likely: Sequence[str] = ()
    keys = results.declared.objective
    has_claims = keys is not None or results.declared.has_meanings
    if results.instance_declared and (results.files or has_claims):
        same = results.instance
    elif has_claims and (results.files or keys):
        inputs = [name for name in results.files if name not in (*design.setting, *results.partial)]
        same = [*inputs, *design.by, *design.block]
    elif results.files:
        likely = [*results.files, *design.by, *design.block]
        # With a baseline or with programs, the config says that settings meet on one problem. But
        # a number or a switch that varies may be part of the question, as the number of colours is.
        if design.baseline or PROGRAM in design.setting:
            free = design.setting if design.baseline else (PROGRAM, *results.partial)
            asking = [n for n in design.setting if n not in free or not _is_text(results, n)]
            fixed = [n for n in results.partial if _values(results, [n])[n].nunique() <= 1]
            same = [*likely, *(name for name in asking if name not in fixed)]
    tolerance = keys.tolerance if keys else None
    return AnswerRules(
        expect=results.expect or None,
        expected_by="expect" if "expect" in results.parameters else None,
        same_problem=tuple(same),
        likely_same_problem=tuple(likely),
        is_problem_declared=results.instance_declared,
        are_words=results.measures.get("answer") == "str",
        tolerance=TOLERANCE if tolerance is None else tolerance,
        is_tolerance_declared=tolerance is not None,
    )


def _values(results: Results, names: Sequence[str]) -> pd.DataFrame:
    """The whole grid's, so that the schema does not change while results come in."""
    points = results.points
    return points if points is not None and set(names) <= set(points) else results.runs


def _distinct(results: Results, names: Sequence[str]) -> int:
    return int(codes_of(_values(results, names), names).max(initial=-1)) + 1


def _is_text(results: Results, name: str) -> bool:
    return bool(pd.api.types.is_string_dtype(_values(results, [name])[name].dropna()))
