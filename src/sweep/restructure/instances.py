"""The paper's two kinds of infeasible instance, and MPS files.

Stored results rely on these instances, so nothing here may change what is drawn.
"""

import os
import re
import tempfile
from itertools import combinations
from math import comb
from pathlib import Path

import highspy
import numpy as np

from sweep.errors import SweepError
from sweep.restructure.program import Program, Row, row
from sweep.sat.files import pieces
from sweep.stable_random import Draws

COLORS = 4
LARGEST_KERNEL, MOST_VERTICES = 20, 10_000


def check_coloring(vertices: int, degree: float) -> None:
    if not COLORS < vertices <= MOST_VERTICES or not 0 <= degree <= vertices - 1:
        raise SweepError(f"coloring takes 5 to {MOST_VERTICES} vertices, and a degree below that")


def coloring(vertices: int = 50, degree: float = 3.0, instance: int = 0) -> Program:
    """4-colouring a random graph with this expected degree, plus one 5-clique."""
    check_coloring(vertices, degree)
    draws = Draws("coloring", vertices, float(degree), instance)
    pairs = combinations(range(vertices), 2)
    edges = {pair for pair in pairs if draws.uniform() < degree / (vertices - 1)}
    edges.update(combinations(sorted(draws.sample(vertices, COLORS + 1)), 2))
    colored = [row({v * COLORS + c: 1 for c in range(COLORS)}, lower=1) for v in range(vertices)]
    apart = [
        row({u * COLORS + c: 1, v * COLORS + c: 1}, upper=1)
        for u, v in sorted(edges)
        for c in range(COLORS)
    ]
    return Program.most_ones(vertices * COLORS, colored + apart)


def check_3sat(variables: int, clauses: int, kernel: int) -> None:
    if not 3 <= kernel <= min(variables, LARGEST_KERNEL):
        raise SweepError(f"a kernel takes 3 to {LARGEST_KERNEL} of the formula's variables")
    if not 8 <= clauses <= 8 * comb(variables, 3):
        raise SweepError(f"{variables} variables allow 8 to {8 * comb(variables, 3)} clauses")


def planted_3sat(
    variables: int = 100, clauses: int = 430, instance: int = 0, kernel: int = 10
) -> Program:
    """Random clauses over `kernel` variables until they are infeasible, then over all variables."""
    check_3sat(variables, clauses, kernel)
    draws = Draws("3sat", variables, clauses, instance, kernel)

    def signed(three: list[int]) -> list[tuple[int, int]]:
        return [(variable, draws.below(2)) for variable in three]

    inner = draws.sample(variables, kernel)
    chosen: set[tuple[tuple[int, int], ...]] = set()
    models = np.arange(1 << kernel)
    while len(models):
        clause = signed(draws.sample(kernel, 3))
        models = models[np.any([(models >> v & 1) == sign for v, sign in clause], axis=0)]
        chosen.add(tuple(sorted((inner[v], sign) for v, sign in clause)))
    if len(chosen) > clauses:
        raise SweepError(f"the kernel alone has {len(chosen)} clauses; make it smaller")
    while len(chosen) < clauses:
        chosen.add(tuple(sorted(signed(draws.sample(variables, 3)))))
    literals = [[v + 1 if sign else -v - 1 for v, sign in clause] for clause in sorted(chosen)]
    return Program.from_clauses(variables, literals)


def read_mps(path: str | os.PathLike[str]) -> Program:
    """Fixed or free MPS, plain or compressed."""
    text = b"".join(pieces(path))
    if not re.search(rb"^ENDATA", text, re.M | re.I):
        raise SweepError(f"{path}: there is no ENDATA line; it is cut short, or is not MPS")
    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:  # HiGHS knows a format only by the file's name
        plain, log = Path(folder, "model.mps"), Path(folder, "log")
        plain.write_bytes(text)
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(plain))
        # HiGHS skips what it cannot place, which would leave a different program.
        faults = re.findall(
            r"^(?:ERROR|WARNING): *(.*(?:not defined|duplicate).*)", log.read_text(), re.M
        )
        errors = re.findall(r"^ERROR: *(.*)", log.read_text(), re.M)
    if status == highspy.HighsStatus.kError or faults:
        raise SweepError(f"{path}: {next(iter(faults + errors), 'HiGHS cannot read it')}")
    if highs.getHessianNumNz():
        raise SweepError(f"{path}: a quadratic objective is not supported")

    highs.ensureRowwise()
    lp = highs.getLp()
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    binary = np.zeros(lp.num_col_, bool)
    for column, kind in enumerate(lp.integrality_):
        if kind == highspy.HighsVarType.kContinuous:
            continue
        if kind != highspy.HighsVarType.kInteger or lower[column] <= -1 or upper[column] >= 2:
            what = (
                "a general integer" if kind == highspy.HighsVarType.kInteger else "semi-continuous"
            )
            raise SweepError(
                f"{path}: variable {lp.col_names_[column]} is {what}, from {lower[column]:g} to "
                f"{upper[column]:g}; only binary and continuous variables are supported"
            )
        binary[column] = True
    lower[binary], upper[binary] = np.ceil(lower[binary]), np.floor(upper[binary])
    starts = lp.a_matrix_.start_
    columns, values = np.array(lp.a_matrix_.index_, np.int32), np.array(lp.a_matrix_.value_)
    sides = zip(starts, starts[1:], lp.row_lower_, lp.row_upper_, strict=False)
    rows = tuple(Row(columns[a:b], values[a:b], low, high) for a, b, low, high in sides)
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    return Program(np.array(lp.col_cost_), lower, upper, binary, rows, maximize, lp.offset_)
