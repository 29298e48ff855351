"""Darts in front of a solver that is a program."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from harness import needs

from sweep import SweepError
from sweep.sat import Formula, measure, planted_cliques, write_dimacs
from sweep.sat.solver_output import SolverOutput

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
    ("command", "checked"),
    [
        ("minisat", True),
        ("cadical", True),
        ("cadical -n", False),
        ("cadical -n --no-binary", False),
    ],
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
    lab.script("broken", "echo no licence; echo bye; exit 3")
    with pytest.raises(SweepError, match="broken exited with code 3; its output ends:\nno licence"):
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


@pytest.mark.slow
def test_a_sweep_keeps_the_programs_log_and_notices_a_rebuild(lab):
    lab.script("mine", 'exec minisat "$@"')
    keys = {"job": "darts", "params": SMALL | {"cliques": 3, "solver": "program:./mine"}}
    lab.write("s.yaml", str(keys))
    lab.here()
    assert "UNSATISFIABLE" in lab.sweep("logs", "s.yaml", lab.runs()["run_id"][0])
    lab.here("--set", "solver=['program:./mine', 'program:cadical', minisat22]")
    lab.edit("mine", "minisat", "minisat -no-luby")
    assert "the job has changed (./mine), so the new build does 1 run again" in lab.here()
    (lab.path / "mine").unlink()
    assert "'./mine' is not found" in lab.sweep("plan", "s.yaml", code=2)
    assert "'./mine' is not found" in lab.sweep("run", "results/s", code=2)


def darts_config(lab, solver, name="s.yaml", **keys):
    params = SMALL | {"cliques": 3, "solver": f"program:{solver}"}
    lab.write(name, str({"job": "darts", "params": params, **keys}))


@pytest.mark.parametrize(
    ("solver", "edited"),
    [
        ("timeout 60 mine", "bin/mine"),
        ("sh -c 'bin/mine $0'", "bin/mine"),
        ("python3 s.py", "w.py"),
    ],
)
@pytest.mark.slow
def test_a_rebuild_is_noticed_behind_another_program(lab, monkeypatch, solver, edited):
    monkeypatch.setenv("PATH", f"{lab.path}/bin:{os.environ['PATH']}")
    lab.script("bin/mine", 'exec minisat "$@"')
    lab.write("s.py", "import os, sys, w\nos.execvp(w.NAME, sys.argv)")
    lab.write("w.py", "NAME = 'minisat'")
    darts_config(lab, solver)
    lab.here()
    lab.edit(edited, "minisat", "cadical")
    assert "so the new build does 1 run again" in lab.here()


def test_a_program_is_found_from_the_configs_folder_whatever_the_working_one(lab):
    lab.script("study/mine", 'exec minisat "$@"')
    for decoy in ("mine", "study/work/mine"):
        lab.script(decoy, "exit 0")
    darts_config(lab, "./mine", "study/s.yaml", cwd="work")
    lab.here(config="study/s.yaml")
    assert list(lab.runs()["answer"]) == ["UNSAT"]


def test_a_function_that_starts_a_program_itself_has_it_watched_with_its_modules(lab, monkeypatch):
    lab.write("mine", f"#!{sys.executable}\nimport helper").chmod(0o755)
    lab.write("lib/helper.py", "SIZE = 1")
    lab.write("study/job.py", "def f(solver: str): return {}")
    lab.write("study/s.yaml", str({"job": "job.py:f", "params": {"solver": "program:./mine"}}))
    monkeypatch.setenv("PYTHONPATH", str(lab.path / "lib"))
    lab.here(config="study/s.yaml")
    lab.edit("lib/helper.py", "1", "2")
    assert "(lib/helper.py), so the new build does 1 run again" in lab.here(config="study/s.yaml")


def test_a_path_that_would_start_another_program_is_refused(lab):
    lab.script("bin/minisat", "exit 20")
    darts_config(lab, "minisat", env={"PATH": f"{lab.path}/bin:${{PATH}}"})
    assert "with this PATH minisat is" in lab.here(code=2)


def test_a_rebuild_between_two_calls_has_another_hash(lab):
    hashes = set()
    for options in ("", "-no-luby"):
        lab.script("mine", f'exec minisat {options} "$@"')
        hashes.add(measure(HARD, solver=f"program:{lab.path}/mine")["solver_hash"])
    assert len(hashes) == 2


def test_the_printed_verdict_counts_and_must_agree_with_the_exit_code(lab):
    lab.script("piped", 'echo v 1.2.3 mine; cadical "$@" | cat')
    assert measure(HARD, solver=f"program:{lab.path}/piped")["answer"] == "UNSAT"
    assert measure(EASY, solver=f"program:{lab.path}/piped")["model_checked"]
    lab.script("torn", 'cadical "$@"; exit 20')
    with pytest.raises(SweepError, match="printed SAT, but exited with code 20"):
        measure(EASY, solver=f"program:{lab.path}/torn")


@pytest.mark.parametrize(
    ("figure", "count"),
    [
        ("954   (3 /sec)", 954),
        ("954   100.25  per second", 954),
        ("954, decisions: 3", 954),
        ("1,234,567", 1234567),
        *((figure, None) for figure in ("12k", "12 K", "1.5e6", "1 234 567", "1'234", "12,34")),
    ],
)
def test_a_count_is_whole_or_null(figure, count):
    printed = SolverOutput()
    printed.read("c conflicts : 7")
    printed.read(f"c conflicts : {figure}")
    assert printed.counts["conflicts"] == count


def test_cadical_without_a_conflict_has_none_and_not_an_unknown_number():
    trivial = Formula.from_clauses([[1, 2]])
    assert measure(trivial, solver="program:cadical")["conflicts"] == 0
    assert measure(trivial, solver="program:cadical -q")["conflicts"] is None


def test_a_preprocessor_that_ignores_its_input_is_refused(lab):
    lab.script("deaf", 'minisat "$1"')
    with pytest.raises(SweepError, match="changes the answer of a tiny formula"):
        measure(HARD, preprocessor=f"program:{lab.path}/deaf")


def test_a_script_that_cannot_start_says_why(lab):
    lab.script("dos", "exit 20")
    lab.edit("dos", "sh\n", "sh\r\n")
    with pytest.raises(SweepError, match="check its #! line and its line endings"):
        measure(HARD, solver=f"program:{lab.path}/dos")


def test_what_only_programs_measure_can_be_the_metric(lab):
    darts_config(lab, "minisat", compare={"metric": "preprocess_time"})
    assert "= 1 run" in lab.sweep("plan", "s.yaml")


def test_solve_with_a_program(lab):
    write_dimacs(EASY, lab.path / "f.cnf")
    said = lab.sweep("solve", "f.cnf", "--solver", "program:minisat", code=10)
    assert {line[:2] for line in said.splitlines()} == {"c ", "s ", "v "}
    assert f"(build {measure(EASY, solver='program:minisat')['solver_hash']})" in said
    model = [int(word) for line in said.splitlines() if line[0] == "v" for word in line.split()[1:]]
    assert EASY.fault(model[:-1]) is None
    said = lab.sweep("solve", "f.cnf", "--preprocessor", "program:minisat", code=10)
    assert "gives no model of the original formula" in said
    assert "gives no proofs" in lab.sweep(
        "solve", "f.cnf", "--solver=program:minisat", "--proof=p", code=2
    )
