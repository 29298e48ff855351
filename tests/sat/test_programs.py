"""Darts in front of a solver that is a program."""

import hashlib
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import needs

from sweep import SweepError
from sweep.sat import Formula, measure, planted_cliques, write_dimacs

pytestmark = [needs("minisat"), needs("cadical")]
SMALL = {"vertices": 40, "edges": 200, "colors": 6}
HARD, EASY = planted_cliques(**SMALL, cliques=3), planted_cliques(**SMALL)


@pytest.mark.parametrize("command", ["minisat", "minisat -no-pre", "cadical"])
def test_without_darts_the_counts_are_those_of_the_program_alone(tmp_path, command):
    write_dimacs(HARD, tmp_path / "f.cnf")
    alone = subprocess.run([*command.split(), tmp_path / "f.cnf"], capture_output=True, text=True)
    conflicts = int(re.search(r"^(?:c )?conflicts *: *(\d+)", alone.stdout, re.MULTILINE)[1])
    found = measure(HARD, solver=f"program:{command}")
    assert (found["answer"], found["conflicts"], found["dart_time"]) == ("UNSAT", conflicts, 0)
    assert 0 < found["solve_time"] == found["total_time"]
    binary = Path(shutil.which(command.split()[0])).read_bytes()
    assert hashlib.sha256(binary).hexdigest().startswith(found["solver_hash"])
    assert measure(HARD, solver=f"program:{command}", darts=50)["conflicts"] != conflicts


@pytest.mark.parametrize(
    ("command", "checked"), [("minisat", True), ("cadical", True), ("cadical -n", False)]
)
def test_models_are_checked_where_the_program_gives_any(command, checked):
    found = measure(EASY, solver=f"program:{command}", shuffle_seed=3)
    assert (found["answer"], found["wrong_answer"], found["model_checked"]) == (
        "SAT",
        None,
        checked,
    )


@pytest.mark.parametrize("script", ["echo v -1 2 0", "grep -q 'cnf 2 2' $1 && echo v -1 2 0"])
def test_a_false_or_missing_model_is_a_wrong_answer(lab, script):
    lab.script("liar", f"{script}; exit 10")
    assert "does not satisfy" in measure(HARD, solver=f"program:{lab.path}/liar")["wrong_answer"]


def test_the_time_is_the_programs_cpu_time_and_unknown_counts_are_null(lab):
    lab.script("idle", "sleep 0.3; echo 'c conflicts : 12 K'; exit 0")
    found = measure(HARD, solver=f"program:{lab.path}/idle")
    assert (found["answer"], found["conflicts"]) == ("UNKNOWN", None)
    assert found["solve_time"] < 0.2
    lab.script("broken", "echo no licence; exit 3")
    with pytest.raises(SweepError, match="broken exited with code 3: no licence"):
        measure(HARD, solver=f"program:{lab.path}/broken")


def test_darts_after_the_preprocessor_do_not_get_in_its_way():
    keys = {"solver": "program:minisat -no-pre", "preprocessor": "program:minisat"}
    for darts in (0, 100):
        found = measure(HARD, darts=darts, **keys)
        assert (found["answer"], found["variables"], found["darts_thrown"]) == ("UNSAT", 240, darts)
        assert found["variables_left"] == measure(HARD, **keys)["variables_left"] <= 240 - 40
        parts = found["preprocess_time"] + found["dart_time"] + found["solve_time"]
        assert found["total_time"] == parts > found["solve_time"]


@pytest.mark.parametrize("solver", ["minisat22", "program:minisat"])
@pytest.mark.parametrize(
    ("clauses", "answer"), [([[1], [-1]], "UNSAT"), ([[1, 2]], "SAT"), (EASY, "SAT")]
)
def test_whatever_the_preprocessor_leaves_has_the_same_answer(solver, clauses, answer):
    found = measure(
        Formula.from_clauses(clauses), darts=5, solver=solver, preprocessor="program:minisat"
    )
    assert (found["answer"], found["wrong_answer"]) == (answer, None)
    assert not found.get("model_checked")


def test_a_sweep_keeps_the_programs_log_and_notices_a_rebuild(lab):
    lab.script("mine", 'exec minisat "$@"')
    keys = {"job": "darts", "params": SMALL | {"cliques": 3, "solver": "program:./mine"}}
    lab.write("s.yaml", str(keys))
    lab.here()
    assert "UNSATISFIABLE" in lab.sweep("logs", "s.yaml", lab.runs()["run_id"][0])
    lab.here("--set", "solver=['program:./mine', 'program:cadical', minisat22]")
    lab.edit("mine", "minisat", "minisat -no-luby")
    assert "the job has changed (./mine)" in lab.here(code=2)
    (lab.path / "mine").unlink()
    assert "'./mine' is not found" in lab.sweep("plan", "s.yaml", code=2)


def test_solve_with_a_program(lab):
    write_dimacs(EASY, lab.path / "f.cnf")
    said = lab.sweep("solve", "f.cnf", "--solver", "program:minisat", code=10)
    assert {line[:2] for line in said.splitlines()} == {"c ", "s ", "v "}
    model = [int(word) for line in said.splitlines() if line[0] == "v" for word in line.split()[1:]]
    assert EASY.fault(model[:-1]) is None
    said = lab.sweep("solve", "f.cnf", "--preprocessor", "program:minisat", code=10)
    assert "gives no model of the original formula" in said
    assert "gives no proofs" in lab.sweep(
        "solve", "f.cnf", "--solver=program:minisat", "--proof=p", code=2
    )
