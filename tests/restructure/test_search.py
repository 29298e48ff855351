import gzip
import random
from collections import Counter

import highspy
import numpy as np
import pytest

from sweep import SweepError
from sweep.restructure import POLICIES, Program, coloring, planted_3sat, read_mps, solve
from sweep.restructure.job import restructure
from sweep.restructure.program import row
from sweep.restructure.relaxation import Relaxation

MPS = """NAME knapsack
OBJSENSE
    MAX
ROWS
 N  value
 L  weight
COLUMNS
    M1 'MARKER' 'INTORG'
    a value 5 weight 4
    b value 4 weight 3
    M2 'MARKER' 'INTEND'
    c value 1 weight 2
RHS
    rhs weight 5 value -10
BOUNDS
 UP bound a 1
 UP bound b 1
 UP bound c 0.5
ENDATA
"""


def random_program(seed):
    draws = random.Random(seed)
    binaries, size = draws.randint(4, 9), draws.randint(0, 2)
    size += binaries
    rows = []
    for _ in range(draws.randint(2, 7)):
        terms = {j: draws.choice([-7, -3, -2, 2, 3, 4, 5, 9]) for j in draws.sample(range(size), 4)}
        middle = sum(terms.values()) // 2
        sides = [(middle, np.inf), (-np.inf, middle), (middle - 1, middle + 1), (middle, middle)]
        rows.append(row(terms, *draws.choice(sides)))
    cost = np.array([draws.randint(-9, 9) for _ in range(size)], float)
    binary = np.arange(size) < binaries
    maximize = draws.random() < 0.5
    # Unbounded only in the direction that costs.
    upper = np.where(binary, 1.0, np.where((cost < 0) == maximize, np.inf, 1.5))
    upper[~binary & (cost == 0)] = 2.0
    return Program(cost, np.where(binary, 0.0, -0.5), upper, binary, rows, maximize, 3.0)


def optimum(program, assignments=()):
    """By HiGHS's own MIP solver; None if infeasible."""
    highs, size = highspy.Highs(), len(program.cost)
    for option, value in (("output_flag", False), ("mip_rel_gap", 0), ("threads", 1)):
        highs.setOptionValue(option, value)
    highs.addVars(size, program.lower, program.upper)
    highs.changeColsCost(size, np.arange(size), program.cost)
    highs.changeColsIntegrality(size, np.arange(size), program.binary.astype(np.uint8))
    if program.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for columns, values, lower, upper in program.rows:
        highs.addRow(lower, upper, len(columns), columns, values)
    for variable, value in assignments:
        highs.changeColBounds(variable, value, value)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    return highs.getObjectiveValue() + program.offset


@pytest.mark.slow
def test_every_policy_and_rule_agrees_with_highs_and_every_reason_is_a_nogood():
    tally = Counter()
    for seed in range(300):
        program, reasons = random_program(seed), set()
        expected = optimum(program)
        for policy in POLICIES:
            for branching in ("fractional", "strong"):
                note = lambda *found: reasons.add(found)  # noqa: B023, E731
                result = solve(program, policy, branching, seed, on_fathom=note)
                assert result.answer == ("INFEASIBLE" if expected is None else "OPTIMAL")
                assert result.objective == pytest.approx(expected, abs=1e-4)
                assert result.solution is None or program.fault(result.solution) is None
                tally.update(removed=result.removed, fallbacks=result.fallbacks, nodes=result.nodes)
        tally[result.answer] += 1
        for reason, incumbent in reasons:
            if (best := optimum(program, reason)) is not None:
                assert (best - incumbent) * (1 if program.maximize else -1) <= 1e-4
                tally["by bound"] += 1
    assert min(tally[kind] for kind in ("OPTIMAL", "INFEASIBLE", "removed", "by bound")) > 50
    assert tally["fallbacks"] < tally["nodes"] / 100


def test_a_ray_that_does_not_hold_up_gives_the_whole_path(monkeypatch):
    noise = np.random.default_rng(0)
    monkeypatch.setattr(Relaxation, "ray", lambda lp: noise.normal(size=len(lp.rows)))
    results = [solve(random_program(seed), "basic2") for seed in range(40)]
    expected = [optimum(random_program(seed)) for seed in range(40)]
    assert [result.objective for result in results] == pytest.approx(expected, abs=1e-4)
    assert sum(result.fallbacks for result in results) > 40


def test_generated_instances_are_infeasible_and_never_change():
    assert (coloring().hash(), planted_3sat().hash()) == (
        "9accb7e5df2bf0dc2bb2a5dfb45e1b32",
        "93e6bb6c6fc4cbff7ae0d7fab2bca6c6",
    )
    assert len(planted_3sat(clauses=370).rows) == 370
    assert optimum(coloring(20)) is optimum(planted_3sat(30, 90, kernel=5)) is None


def test_a_seed_fixes_the_search():
    nodes = [restructure(vertices=20, policy="scc", seed=seed)["nodes"] for seed in (1, 1, 2)]
    assert nodes[0] == nodes[1] != nodes[2]


OWN_POLICY = """
from sweep.restructure import coloring, solve
def f(max_tree: int, policy: str):
    return {"answer": solve(coloring(), lambda _: True, max_tree=max_tree).answer}
"""


@pytest.mark.parametrize("job", ["restructure", "own.py:f"])
@pytest.mark.slow
def test_a_tree_past_its_bound_gives_up_and_is_no_memory_out(lab, job):
    lab.write("own.py", OWN_POLICY)
    lab.write("s.yaml", f"job: {job}\nparams: {{max_tree: 50, policy: basic2}}")
    assert "1 of the runs gave up" in lab.here()
    assert "the tree passed max_tree = 50" in lab.status()["notes"][0]
    [run] = lab.runs().to_dict("records")
    assert (run["status"], run["answer"]) == ("ok", "UNKNOWN")
    assert "passed max_tree = 50" in run["gave_up"]
    lab.aggregate()
    assert lab.table("solved")[["solved", "memout", "gave_up"]].values.tolist() == [[0, 0, 1]]


def test_the_bound_counts_a_shared_node_once():
    unbounded = solve(coloring(), "basic2")
    assert solve(coloring(), "basic2", max_tree=unbounded.largest_tree * 2 // 3) == unbounded


def test_users_files_are_solved(tmp_path):
    (tmp_path / "k.mps.gz").write_bytes(gzip.compress(MPS.replace("\n", "\r\n").encode()))
    assert restructure(mps=tmp_path / "k.mps.gz")["objective"] == pytest.approx(15.5)
    for number, (body, objective) in enumerate(
        [("3 3\n-1 -2 -2 0 1 -1 0 -3 0", 1), ("0 0", 0), ("1 1\n0", None)]
    ):
        (tmp_path / f"{number}.cnf").write_text(f"p cnf {body}")
        assert restructure(cnf=tmp_path / f"{number}.cnf")["objective"] == objective


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("bound b 1", "bound b 7"), "variable b is a general integer, from 0 to 7"),
        (MPS[:120], "cut short"),
        (MPS.replace("b value 4 weight", "b value 4 wieght"), "wieght"),
    ],
)
def test_an_mps_file_that_is_no_binary_program_gets_a_clear_error(tmp_path, text, message):
    (tmp_path / "k.mps").write_text(text)
    with pytest.raises(SweepError, match=message):
        read_mps(tmp_path / "k.mps")
