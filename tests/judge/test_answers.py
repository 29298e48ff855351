from dataclasses import replace

import pytest
from frames import comparing, relative_row, results_of, with_axes

from sweep.results.checked import checked
from sweep.stats.tables.failures import failure_table

FIXED = {(0, 0): [2, 4], (0, 1): [6, 12], (9, 0): [1, 2], (9, 1): [3, 10]}


def flagged(results):
    runs = checked(results).runs
    return runs["wrong_answer"].notna().tolist() if "wrong_answer" in runs else []


def test_wrong_answers_are_flagged_and_never_averaged_in():
    answers = ["UNSAT", "Indeterminate", "UNSAT", "UNSAT", "UNSAT", "UNSAT", "UNSAT", "SAT"]
    results = results_of(FIXED, answer=answers, instance_hash=list("aabbaabb"))
    assert flagged(results) == [False, False, True, True] * 2
    row = relative_row(checked(results))
    assert (row["instances"], row["failed"], row["baseline_failed"]) == (2, 2, 2)
    assert row["mean"] > max(FIXED[9, 1])  # they count as unsolved, and not at their own times
    expected = checked(replace(results, expect="unsatisfiable"))
    assert list(expected.runs["wrong_answer"].dropna()) == ["SAT, but UNSAT was expected"]
    assert expected.notes[0].startswith("WRONG ANSWERS in 1 runs")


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
    ],
)
def test_runs_that_are_known_to_share_an_instance_must_agree(results):
    assert flagged(results) == [True, True]
    assert len(checked(results).notes) == 1


@pytest.mark.parametrize(
    "results",
    [
        on_a_file(),
        replace(on_a_file(), compare=None),
        comparing(on_a_file(darts=0, question=["a", "b"]), baseline={}),
    ],
)
def test_where_that_is_not_known_a_warning_asks(results):
    assert flagged(results) == []
    [note] = checked(results).notes
    assert note.startswith("answers differ at instance=a.cnf, but")


def test_runs_that_share_no_hash_are_not_compared():
    declared = replace(on_a_file(), instance_declared=True)
    for columns in ({"instance_hash": ["a", None]}, {"instance_hash": ["a", "b"]}):
        for results in (declared, on_a_file()):
            assert checked(replace(results, runs=results.runs.assign(**columns))).notes == ()


@pytest.mark.parametrize("answers", [[1, 2], [1.5, 2], ["1", "2"]])
def test_numbers_that_differ_on_one_problem_get_a_warning_unless_they_are_declared_text(answers):
    results = replace(on_a_file(), instance_declared=True)
    results = replace(results, runs=results.runs.assign(answer=answers))
    assert flagged(results) == []
    [note] = checked(results).notes
    assert note.startswith("answers differ at instance=a.cnf, but count as right")
    assert flagged(replace(results, measures={"answer": "str"})) == [True, True]


def test_a_word_disputes_a_number():
    results = replace(on_a_file(), instance_declared=True)
    assert flagged(replace(results, runs=results.runs.assign(answer=["7", "UNSAT"]))) == [True] * 2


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
    assert table["hosts"][1] == "d (1), e (1), f (1), g (1), h (1), i (1), 1 more"
