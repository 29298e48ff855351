"""Standard input, parts of paths, the signal at a limit, and children that outlive a run."""

import sys

import pytest

from sweep import SweepError
from sweep.plan.from_config import read_plan

VALUE = {"value": r"^(\d+)$"}


def test_stdin_is_part_of_the_run_and_its_file_is_watched(lab):
    lab.write("in/a.txt", "1\n")
    lab.write("fixed.txt", "2\n")
    lab.config({"command": ["cat"], "stdin": "{f}", "parse": VALUE}, grid={"f": ["in/a.txt"]})
    assert "warning" not in lab.here()
    assert lab.runs()["value"].tolist() == [1]
    lab.config({"command": ["cat"], "stdin": "fixed.txt", "parse": VALUE})
    lab.here()
    assert lab.runs()["value"].tolist() == [2]
    lab.write("fixed.txt", "3\n")
    assert "the job has changed (fixed.txt)" in lab.here()


def test_a_file_beside_an_input_is_an_input_and_equal_inputs_in_two_folders_both_run(lab):
    for folder, value in (("a", 1), ("b", 2)):
        lab.write(f"{folder}/p01.pddl", "")
        lab.write(f"{folder}/domain.pddl", f"{value}\n")
    script = 'cat "{f.parent}/domain.pddl"; echo "is {f.stem} {f.name}"; : > "{f}.out"'
    job = {"command": ["sh", "-c", script], "parse": VALUE | {"names": "is (.*)"}}
    lab.config(job, grid={"f": {"glob": "*/p01.pddl"}})
    assert "warning" not in lab.here()
    assert lab.runs()[["value", "names"]].values.tolist() == [[n, "p01 p01.pddl"] for n in (1, 2)]
    lab.write("a/p01.pddl.out", "an output")
    assert "nothing to do" in lab.here()
    lab.write("b/domain.pddl", "3\n")
    assert "(b/domain.pddl), so the new build does 1 run again" in lab.here()
    assert lab.runs()["value"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (["sh", "-c", "cat \"{f}\" '{f}.x' {f.name}"], None),
        (["sh", "-c", 'cat "$0"', "{f}"], None),
        (["echo", "{f}", "{{f.suffix}} {{*f}}"], None),
        (["echo", "{f}", "{g.stem}"], "since g is no parameter"),
    ],
)
def test_a_word_that_is_unlikely_to_be_meant_gets_a_warning(lab, words, warning):
    lab.write("my study/a.cnf", "")
    notes = read_plan(lab.config({"command": words}, grid={"f": ["my study/a.cnf"]})).notes
    assert [warning in note for note in notes] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("{f.suffix}", "the parts of a path are name, stem, parent"),
        ("--with={*f}", "must be a whole argument"),
        ("{*g}", "which is no parameter"),
    ],
)
def test_a_placeholder_that_the_program_would_get_unfilled_is_refused(lab, word, cause):
    with pytest.raises(SweepError, match=cause):
        read_plan(lab.config({"command": ["echo", word]}, grid={"f": [1]}))


def test_the_grace_begins_with_the_chosen_signal(lab):
    lab.script("p", "trap 'echo 2; exit' INT; trap 'echo 10; exit' USR1; while :; do :; done")
    programs = {"plain": {"command": ["./p"]}, "own": {"command": ["./p", "x"], "signal": "usr1"}}
    limits = {"time": 0.5, "grace": 20, "signal": "SIGINT"}
    lab.config({"programs": programs, "parse": VALUE}, limits=limits)
    lab.here()
    assert lab.runs()[["status", "value"]].values.tolist() == [["timeout", 2], ["timeout", 10]]


def test_children_that_outlive_a_run_are_told_of(lab):
    lab.config({"command": ["sh", "-c", "{s}"]}, grid={"s": ["sleep 9 &", "true & wait"]})
    assert "were still running when it ended" in lab.here()
    assert lab.runs()["run_warning"].notna().tolist() == [True, False]


@pytest.mark.slow
def test_a_description_of_ones_own_builds_on_another_and_yields_to_the_config(lab):
    lab.write("a.in", "")
    lab.write(
        "tools/mine.yaml",
        f"""
        tool: sat
        command: [{sys.executable}, -c, "print('s DONE'); print('o 5')", "{{*flags}}", "{{input}}"]
        parse: {{objective: '^o (.*)'}}
        answers: {{feasible: DONE}}
        objective: {{goal: max}}
        """,
    )
    programs = {"a": {"tool": "tools/mine.yaml"}}
    programs["b"] = programs["a"] | {"answers": {"timeout": "DONE"}, "env": {"B": 1}}
    keys = {"answers": {"optimal": "DONE"}, "objective": {"name": "profit"}}
    lab.config({"programs": programs}, grid={"input": ["a.in"]}, **keys)
    assert "objective: profit, maximised, equal within 1e-06" in lab.sweep("plan", "s.yaml")
    assert "warning" not in lab.here()
    rows = lab.runs()[["answer_meaning", "profit"]].values.tolist()
    assert rows == [["optimal", 5], ["timeout", 5]]

    assert "set objective.goal" not in lab.aggregate("--metric", "primal_gap")
    lab.edit("tools/mine.yaml", "{goal: max}", "{}")
    assert "add `objective: {goal: min}`" in lab.sweep("plan", "s.yaml", code=2)
    lab.edit("tools/mine.yaml", "objective: {}", "objective: {goal: max}")

    lab.edit("tools/mine.yaml", "'^o (.*)'}", "'^o (\\d+)'}")
    assert "logs read again: 2\ns: nothing to do" in lab.here()
    lab.edit("tools/mine.yaml", "tool: sat", "tool: mine.yaml")
    assert "mine.yaml:2: mine.yaml ends up building on itself" in lab.here(code=2)
    lab.config({"tool": "sat"})
    assert "needs the key 'command', since the tool sat has none" in lab.here(code=2)
