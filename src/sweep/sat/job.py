"""The `darts` job."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from time import process_time
from typing import Any, Literal

import sweep
from sweep.jobs.named_programs import is_program
from sweep.sat import solvers
from sweep.sat.darts import Minimize
from sweep.sat.generator import check_cliques, check_graph
from sweep.sat.instances import Instance
from sweep.sat.program import program_named
from sweep.sat.search import measure
from sweep.stable_random import stable_number

INSTANCE = tuple(field.name for field in fields(Instance))
MEASURES = {
    **dict.fromkeys(["answer", "wrong_answer", "instance_hash"], str),
    **dict.fromkeys(["variables", "clauses", "darts_thrown", *solvers.COUNTS], int),
    "dart_length_mean": float,
    "dart_length_counts": list[int],
    **dict.fromkeys(["load_time", "dart_time", "solve_time", "total_time"], float),
    # Only with programs.
    **dict.fromkeys(["solver_hash", "preprocessor_hash"], str),
    **dict.fromkeys(["variables_left", "clauses_left"], int),
    "preprocess_time": float,
    "model_checked": bool,
}
COSTS = (*solvers.COUNTS, "dart_length_mean", "variables_left", "clauses_left")
METRICS: dict[str, dict[str, Any]] = {
    **{f"{name}_time": {"unit": "s"} for name in ("load", "dart", "solve", "preprocess")},
    **{name: {"goal": "min", "ideal": 0} for name in COSTS},
}


def _check(point: Mapping[str, Any]) -> None:
    if point["darts"] < 0:
        raise ValueError("darts cannot be negative")
    if is_program(point["solver"]):
        program_named(point["solver"])
    elif point["solver"] != "none":
        solvers.canonical(point["solver"])
    if point["preprocessor"]:
        program_named(point["preprocessor"])
    if point["cnf"] or point["graph"]:
        source = "cnf" if point["cnf"] else "graph"
        defaults = darts.__kwdefaults__ or {}
        for name in INSTANCE[1:] if point["cnf"] else ("vertices", "edges"):
            if point[name] != defaults[name]:
                raise ValueError(f"{name!r} has no effect when {source!r} is given")
    else:
        check_graph(point["vertices"], point["edges"], point["colors"])
        check_cliques(point["vertices"], point["colors"], point["cliques"])


@sweep.job(version=1, instance=INSTANCE, measures=MEASURES, metrics=METRICS, check=_check)
def darts(
    *,
    cnf: Path | None = None,
    graph: Path | None = None,
    vertices: int = 100,
    edges: int = 1000,
    colors: int = 9,
    cliques: int = 0,
    instance: int = 0,
    at_most_one: bool = False,
    darts: int = 0,
    minimize: Minimize = "uip",
    solver: str = "minisat22",
    preprocessor: str | None = None,
    shuffle: bool = False,
    expect: Literal["SAT", "UNSAT"] | None = None,
    seed: int = 0,
    repeat: int = 0,
) -> dict[str, Any]:
    """Throw darts at a formula, then solve the formula plus the darts."""
    started = process_time()
    formula = Instance(cnf, graph, vertices, edges, colors, cliques, instance, at_most_one).cached()
    build_time = process_time() - started
    result = measure(
        formula,
        darts=darts,
        seed=seed,
        minimize=minimize,
        solver=solver,
        shuffle_seed=stable_number(formula.hash, repeat) if shuffle else None,
        preprocessor=preprocessor,
        log=print,
    )
    result["load_time"] += build_time
    if result["answer"] == "SAT" and cliques:
        result["wrong_answer"] = "SAT on a graph with a planted clique"
    elif result["answer"] == "UNSAT" and not (cliques or cnf or graph):
        result["wrong_answer"] = "UNSAT on a graph that has a colouring"
    elif expect and result["answer"] not in (expect, "UNKNOWN"):
        result["wrong_answer"] = f"{result['answer']}, but {expect} was expected"
    return result
