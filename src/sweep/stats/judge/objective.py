"""The value that solvers optimise: when two values are equal, and how far one is from the best."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sweep.plan.syntax.sections import Compare, Objective
from sweep.stats.arrays import Floats, Mask
from sweep.stats.judge.declared import Declared, SpecialColumns

TOLERANCE = 1e-6


@dataclass(frozen=True)
class ObjectiveRules:
    column: str
    gap_column: str
    goal: str  # min, max, or the parameter that has one of these
    goal_declared_by: str | None
    # Each is a parameter or a number, as text.
    best: str | None
    optimum: str | None
    is_declared: bool  # by the config; otherwise only a tool has it

    @property
    def is_goal_sure(self) -> bool:
        """Otherwise each input may have its own, so no value is called too good."""
        return self.is_declared or self.goal_declared_by is not None


def objective_of(
    declared: Declared, compare: Compare | None, parameters: Collection[str]
) -> ObjectiveRules | None:
    if (column := declared.objective_column(parameters)) is None:
        return None
    keys, of_tools = declared.objective or Objective(), declared.tool_goals & {"min", "max"}
    goal, declared_by = "min", None
    if keys.goal:
        goal, declared_by = keys.goal, "objective.goal"
    elif compare and compare.metric == column and compare.goal == "max":
        goal, declared_by = "max", "compare.goal"
    elif len(of_tools) == 1:
        goal, declared_by = min(of_tools), "tool"
    gap = SpecialColumns.beside(parameters).primal_gap
    is_declared = declared.objective is not None
    return ObjectiveRules(column, gap, goal, declared_by, keys.best, keys.optimum, is_declared)


def is_below(one: Floats, other: Floats, tolerance: float) -> Mask:
    """By more than the tolerance, which is relative, and absolute below 1. False for a NaN."""
    with np.errstate(invalid="ignore"):
        below: Mask = other - one > tolerance * np.maximum(1, np.maximum(abs(one), abs(other)))
    return below


def differs(one: Floats, other: Floats, tolerance: float) -> Mask:
    return is_below(one, other, tolerance) | is_below(other, one, tolerance)


def primal_gap(values: Floats, references: Floats, tolerance: float) -> Floats:
    """As in "Measuring the impact of primal heuristics" by Timo Berthold; NaN if either is."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.minimum(abs(values - references) / np.maximum(abs(values), abs(references)), 1)
    is_equal = ~differs(values, references, tolerance) & ~np.isnan(values - references)
    return np.where(is_equal, 0.0, gaps)
