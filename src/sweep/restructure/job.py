"""The `restructure` job."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from time import process_time
from typing import Any, Literal

import numpy as np

import sweep
from sweep.restructure import instances
from sweep.restructure.program import Program
from sweep.restructure.search import MAX_TREE, TreeTooLarge, solve
from sweep.sat import read_dimacs
from sweep.stable_random import Draws

USES = {
    "coloring": ("problem", "vertices", "degree", "instance"),
    "3sat": ("problem", "variables", "clauses", "instance", "kernel"),
    "cnf": ("cnf",),
    "mps": ("mps",),
}
INSTANCE = tuple(dict.fromkeys(name for names in USES.values() for name in names))
MEASURES = {
    **dict.fromkeys(["answer", "gave_up", "wrong_answer", "instance_hash"], str),
    **dict.fromkeys(["nodes", "removed", "largest_tree", "fallbacks"], int),
    **dict.fromkeys(["objective", "total_time"], float),
}
METRICS = {name: {"goal": "min"} for name in ("nodes", "largest_tree", "fallbacks")}


def _source(point: Mapping[str, Any]) -> str:
    return "cnf" if point["cnf"] else "mps" if point["mps"] else point["problem"]


def _check(point: Mapping[str, Any]) -> None:
    source, defaults = _source(point), restructure.__kwdefaults__ or {}
    for name in INSTANCE:
        if name not in USES[source] and point[name] != defaults[name]:
            raise ValueError(f"{name!r} has no effect on a {source} instance")
    if source == "coloring":
        instances.check_coloring(point["vertices"], point["degree"])
    elif source == "3sat":
        instances.check_3sat(point["variables"], point["clauses"], point["kernel"])
    elif source == "mps":
        _read(source, point["mps"])


@lru_cache(maxsize=64)
def _generate(source: str, *arguments: Any) -> Program:
    return (instances.coloring if source == "coloring" else instances.planted_3sat)(*arguments)


@lru_cache(maxsize=1)
def _read(source: str, path: Path) -> Program:
    if source == "mps":
        return instances.read_mps(path)
    formula = read_dimacs(path)
    return Program.from_clauses(formula.variables, formula)


@sweep.job(version=1, instance=INSTANCE, measures=MEASURES, metrics=METRICS, check=_check)
def restructure(
    *,
    policy: Literal["none", "cdbt", "scc", "scc+", "basic1", "basic2"] = "none",
    branching: Literal["fractional", "strong"] = "fractional",
    problem: Literal["coloring", "3sat"] = "coloring",
    vertices: int = 50,
    degree: float = 3.0,
    variables: int = 100,
    clauses: int = 430,
    kernel: int = 10,
    instance: int = 0,
    cnf: Path | None = None,
    mps: Path | None = None,
    assign: bool = False,
    max_tree: int = MAX_TREE,
    seed: int = 0,
) -> dict[str, Any]:
    """Solve a binary program. `assign` first fixes one random literal."""
    if file := cnf or mps:
        program = _read("cnf" if cnf else "mps", file)
    elif problem == "coloring":
        program = _generate(problem, vertices, degree, instance)
    else:
        program = _generate(problem, variables, clauses, instance, kernel)
    free = np.flatnonzero(program.binary & (program.lower < program.upper))
    if assign and len(free):
        draws = Draws("assign", seed)
        program = program.assigned(free[draws.below(len(free))], draws.below(2))

    started = process_time()
    try:
        result = solve(program, policy, branching, seed, max_tree)
    except TreeTooLarge as cause:
        print(f"gave up: {cause}")
        return {**cause.measurements, "instance_hash": program.hash()}
    total_time = process_time() - started
    wrong = None if result.solution is None else program.fault(result.solution)
    if result.solution is not None and not file:
        wrong = "OPTIMAL on an instance that is infeasible by construction"
    return {
        "answer": result.answer,
        "wrong_answer": wrong,
        "objective": result.objective,
        "nodes": result.nodes,
        "removed": result.removed,
        "largest_tree": result.largest_tree,
        "fallbacks": result.fallbacks,
        "instance_hash": program.hash(),
        "total_time": total_time,
    }
