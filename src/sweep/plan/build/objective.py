"""Checking the section `objective` against the grid and the job."""

import math
from collections.abc import Mapping
from typing import Any

from sweep.errors import suggest
from sweep.plan.model.grid import Grid, shown
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.document import Map
from sweep.plan.syntax.sections import Objective
from sweep.stats.judge.values import identity_of, number_of

GOALS = ("min", "max")


def parameters_of(objective: Objective | None, grid: Grid) -> set[str]:
    """Those that it names."""
    if objective is None:
        return set()
    goal = None if objective.goal in GOALS else objective.goal
    return {name for name in grid.names if name in (goal, objective.best, objective.optimum)}


def check_objective(plan: Plan, tree: Map) -> None:
    objective, node = plan.objective, tree.get("objective")
    if objective is None or not isinstance(node, Map):
        return
    if plan.job.measures and objective.name not in plan.job.measures:
        raise node.place_of("name").error(
            f"the job does not measure the objective {objective.name!r}; "
            f"{suggest(objective.name, plan.job.measures)}"
        )
    if objective.goal not in (None, *GOALS):
        if objective.goal not in plan.described_by:
            hint = suggest(objective.goal or "", [*GOALS, *plan.described_by])
            raise node.place_of("goal").error(f"goal takes min, max or a parameter; {hint}")
        for value, whose in _values(plan, objective.goal or ""):
            if value not in GOALS:
                raise node.place_of("goal").error(
                    f"{objective.goal} must be min or max for each instance, not {value!r}{whose}"
                )
    for key, name in (("best", objective.best), ("optimum", objective.optimum)):
        if name is not None and name not in plan.described_by and not _is_number(name):
            hint = suggest(name, plan.described_by)
            raise node.place_of(key).error(f"{key} takes a parameter or a number; {hint}")
        for value, whose in _values(plan, name or ""):
            if value is not None and not _is_number(value):
                raise node.place_of(key).error(
                    f"{name} must be a number or null for each instance, not {value!r}{whose}"
                )


def _values(plan: Plan, name: str) -> list[tuple[Any, str]]:
    """Of a parameter or of metadata, each with where to find it."""
    if not (plan.metadata and name in plan.facts):
        return [(shown(value), "") for value in plan.grid.values(name)]
    labels = [identity_of(shown(value)) or "" for value in plan.grid.values(plan.metadata.key)]
    return [(plan.facts[name].get(one), f" as for {one} in {plan.metadata.file}") for one in labels]


def has_known_values(plan: Plan) -> bool:
    """Whether each point has a best value or an optimum."""
    objective = plan.objective or Objective()
    names = [name for name in (objective.best, objective.optimum) if name]
    if any(name not in plan.described_by or name in plan.partial for name in names):  # a constant
        return True

    def value(point: Mapping[str, Any], name: str) -> Any:
        if plan.metadata and name in plan.facts:
            return plan.facts[name].get(identity_of(shown(point[plan.metadata.key])) or "")
        return point[name]

    points = map(plan.parameters, range(len(plan.points)))
    return all(any(value(point, name) is not None for name in names) for point in points)


def _is_number(value: object) -> bool:
    return not isinstance(value, bool) and math.isfinite(number_of(value))
