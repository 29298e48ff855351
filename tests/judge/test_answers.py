from dataclasses import replace

import pytest
from frames import comparing, results_of, with_axes

from sweep.jobs.meanings import Rule
from sweep.jobs.spec import LONE
from sweep.judge.declared import Declared, Wording
from sweep.results.checked import checked
from sweep.stats.tables.failures import failure_table

FIXED = {(0, 0): [2, 4], (0, 1): [6, 12], (9, 0): [1, 2], (9, 1): [3, 10]}


def flagged(results, column="run_dispute"):
    runs = checked(results).runs
    return runs[column].notna().tolist() if column in runs else []


def test_a_dispute_is_no_wrong_answer_until_something_settles_it():
    answers = ["UNSAT", "UNKNOWN", "UNSAT", "UNSAT", "UNSAT", "UNSAT", "UNSAT", "SAT"]
    results = results_of(FIXED, answer=answers, instance_hash=list("aabbaabb"))
    assert flagged(results) == [False, False, True, True] * 2
    assert flagged(results, "wrong_answer") == []
    expected = checked(replace(results, expect="unsatisfiable"))
    assert list(expected.runs["wrong_answer"].dropna()) == ["SAT, but UNSAT was expected"]
    assert expected.notes[0].startswith("WRONG ANSWERS in 1 run ")
    assert "run_dispute" not in expected.runs


@pytest.mark.parametrize("open_instance", ["unknown", "UNKNOWN", "timeout", "", None])
def test_an_unknown_expected_answer_expects_nothing(open_instance):
    columns = {"answer": ["sat", "7"], "expect": open_instance}
    results = with_axes(results_of({(0, 0): [1], (0, 1): [1]}, **columns), "expect")
    assert checked(results).notes == ()


def test_wording_that_some_instance_expects_is_an_answer():
    columns = {"answer": ["yes", "yes", "dunno"], "expect": ["yes", "no", "no"]}
    results = with_axes(results_of({(0, n): [1] for n in range(3)}, **columns), "expect")
    assert flagged(results, "wrong_answer") == [False, True, False]
    assert "no meaning: 'dunno'" in checked(results).notes[1]


def test_a_parameter_can_hold_the_expected_answer_and_a_job_can_blame_itself():
    columns = {"answer": [1.0, 2.5, 3.0], "expect": [1, 2, 3], "wrong_answer": [None, "", "bad"]}
    results = with_axes(results_of({(0, 0): [1, 1, 1]}, **columns), "expect")
    reasons = checked(results).runs["wrong_answer"].dropna().tolist()
    assert reasons == ["2.5, but 2 was expected", "bad"]


def on_a_file(**columns):
    """Two runs on one input file, with opposite answers."""
    results = results_of({(0, "a.cnf"): [1], (9, "a.cnf"): [1]}, answer=["SAT", "UNSAT"], **columns)
    return with_axes(results, *columns, files=("instance",), instance=("instance",))


@pytest.mark.parametrize(
    "results",
    [
        on_a_file(darts=0, k=[3, 4]),
        comparing(on_a_file(darts=0, instance=["a", "b"]), baseline={"instance": "a"}, block=None),
    ],
)
def test_another_file_or_an_axis_beside_it_makes_another_instance(results):
    results = checked(results)
    assert (flagged(results), results.notes) == ([], ())


@pytest.mark.parametrize(
    "results",
    [
        replace(on_a_file(), instance_declared=True),
        comparing(on_a_file(darts=0, solver=["a", "b"]), baseline={"solver": "a"}, block=None),
        on_a_file(),
        replace(on_a_file(), compare=None),
        replace(on_a_file(), files=()),
    ],
)
def test_runs_on_one_instance_must_agree(results):
    assert flagged(results) == [True, True]
    assert len(checked(results).notes) == 1


@pytest.mark.parametrize("instance", [("instance", "darts"), ("instance", "seed")])
def test_instance_says_that_a_setting_or_the_seed_changes_the_problem(instance):
    assert flagged(replace(on_a_file(), instance=instance, instance_declared=True)) == []


def test_runs_that_share_no_hash_are_not_compared():
    declared = replace(on_a_file(), instance_declared=True)
    for columns in ({"instance_hash": ["a", None]}, {"instance_hash": ["a", "b"]}):
        for results in (declared, on_a_file()):
            assert checked(replace(results, runs=results.runs.assign(**columns))).notes == ()


@pytest.mark.parametrize(
    ("answers", "are_disputed"),
    [
        *((pair, True) for pair in ([1, 2], [1.5, 2], ["1", "2"], [10**9, 10**9 + 1])),
        *((pair, True) for pair in ([True, False], [[1, 2], [2, 1]], ["7", "UNSAT"])),
        *((pair, False) for pair in ([0.3, 0.30000001], ["7", 7.0], ["solved", "Solved"])),
    ],
)
def test_different_values_are_a_dispute_unless_a_checker_has_passed_both(answers, are_disputed):
    assert flagged(on_a_file_with(answer=answers)) == [True, True] * are_disputed
    assert flagged(on_a_file_with(answer=answers, run_checked=True)) == []


def on_a_file_with(**columns):
    results = on_a_file()
    return replace(results, runs=results.runs.assign(**columns))


def test_texts_that_mean_solved_must_agree_only_if_their_type_is_declared():
    wordings = {LONE: Wording((Rule("solved", "[a-f0-9]+"),))}
    results = replace(on_a_file_with(answer=["3fa", "b07"]), declared=Declared(wordings))
    assert flagged(results) == []
    assert flagged(replace(results, measures={"answer": "str"})) == [True, True]


def test_failures_are_grouped_by_cause_with_wrong_answers_first():
    endings = [1, 2, "crash", *["error"] * 7]
    errors = [None, None, "killed", *(f"no row {n}" for n in range(7))]
    columns = {"error": errors, "host": list("abcdefghij"), "wrong_answer": ["bad", *[None] * 9]}
    table = failure_table(results_of({(0, 0): endings}, **columns))
    assert table[["status", "runs", "message"]].values.tolist() == [
        ["wrong", 1, "bad"],
        ["error", 7, "no row 0"],
        ["crash", 1, "killed"],
    ]
    assert table["run_id"].tolist() == ["0-0-0", "0-0-3", "0-0-2"]
    assert table["hosts"][1] == "d (1), e (1), f (1), g (1), h (1), i (1) and 1 more"
