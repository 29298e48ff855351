"""A sweep against an earlier one."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from frames import solvers_of

from sweep import SweepError
from sweep.stats.tables.regressions import KINDS, Against


def against(now, before, margin=0.1):
    return Against(now, before, now.schema.metric, margin)


def test_each_kind_of_regression_is_listed_the_gravest_first():
    pairs = {
        "slower": (2, 3),
        "much slower": (2, 30),
        "flaky": ([1, 1], [1, "crash"]),
        "lost": (90, "timeout"),
        "by a hair": (2, 2.1),
        "clock noise": (0.01, 0.05),
        "one bad repeat": ([2, 3, 4], [2, 3, 40]),
        "never": ("timeout", "error"),
        "gained": ("timeout", 5),
    }
    before, now = (solvers_of({"s": {k: v[side] for k, v in pairs.items()}}) for side in (0, 1))
    found = against(now, before)
    assert found.regression_rows[["instance", "regression"]].values.tolist() == [
        ["lost", "no longer solved"],
        ["flaky", "solved less often"],
        ["much slower", "worse"],
        ["slower", "worse"],
    ]
    assert found.regression_rows["run_now"][1] == "s-2-1"
    assert found.change_rows[["regressions", "improvements"]].values.tolist() == [[4, 1]]


def test_a_shared_time_out_does_not_hide_a_regression_on_all_other_instances():
    old = {f"i{n}": 0.001 * (1 + n) for n in range(60)}
    slower = {name: 10 * value for name, value in old.items()}
    before, now = (solvers_of({"s": own | {"hard": "timeout"}}) for own in (old, slower))
    [row] = against(now, before).change_rows.to_dict("records")
    assert (row["verdict"], row["better_on"], row["worse_on"]) == ("undecided", 0, 60)
    assert against(now, before).is_clear_regression
    assert not against(before, now).is_clear_regression


@pytest.mark.parametrize(("goal", "verdict"), [("min", "worse"), ("max", "better")])
def test_the_verdict_is_over_the_instances_that_both_have(goal, verdict):
    old = {f"i{n}": 1 + n for n in range(20)}
    new = {name: value * (2 + value % 3 / 10) for name, value in list(old.items())[5:]}
    before, now = (solvers_of({"s": own}, goal, "size", par=None) for own in (old, new))
    [row] = against(now, before).change_rows.to_dict("records")
    assert (row["instances"], row["score_before"], row["verdict"]) == (15, 13, verdict)
    assert 2 < row["change_low"] < row["change_high"] < 2.2


def test_a_higher_limit_is_no_improvement_and_a_lower_one_no_regression():
    short, long = solvers_of({"s": {"p": ["timeout"] * 2}}), solvers_of({"s": {"p": [150] * 2}})
    long.runs[["run_limit", "wall_time"]] = 200.0, 150.0
    for found in (against(long, short), against(short, long)):
        assert found.change_rows[["regressions", "improvements"]].values.tolist() == [[0, 0]]
        assert "time limits differ" in found.notes[0]


def test_sweeps_without_a_run_in_common_are_refused():
    with pytest.raises(SweepError, match="no runs that agree in solver, instance"):
        against(solvers_of({"a": {"p": 1}, "b": {"p": 1}}), solvers_of({"c": {"p": 1}}))


def test_files_are_matched_by_content_and_a_changed_answer_comes_first(lab):
    def swept(name, folder, said, flag):
        for file, content in zip("abc", said, strict=True):
            lab.write(f"{folder}/{file}.cnf", content)
        job = {
            "command": ["sh", "-c", "cat {cnf}; echo; echo {flag}"],
            "parse": {"answer": "^[A-Z]+", "v": r"^(\d)"},
        }
        keys = {"grid": {"cnf": {"glob": f"{folder}/*"}}, "params": {"flag": flag}}
        lab.config(job, name=name, compare={"metric": "v", "goal": "min"}, **keys)
        lab.here()

    swept("old", "there", ["SAT\n1", "SAT\n2", "SAT\n3"], "x")
    swept("s", "here", ["SAT\n2", "SAT\n1", "SAT\n9"], "UNSAT")
    said = lab.aggregate("--against", "results/old")
    assert "the sweeps differ in flag: it was x, and is UNSAT" in said
    assert (
        "1 of the later sweep's runs are of a setting or an instance that the other lacks" in said
    )
    assert "2 regressions (2 another answer)" in said
    assert lab.table("regressions")[["cnf", "score_before", "score_now"]].values.tolist() == [
        ["here/a.cnf", 2, 2],
        ["here/b.cnf", 1, 1],
    ]
    lab.aggregate()
    assert not list(lab.folder.glob("tables/regressions*"))


def with_files(results, *names):
    return replace(results, files=names)


def test_a_promoted_binary_is_not_pooled_with_the_one_that_had_its_name():
    before = with_files(solvers_of({"stable": {"p": 10}, "dev": {"p": 2}}), "solver")
    now = with_files(solvers_of({"stable": {"p": 2}, "dev": {"p": 50}}), "solver")
    now = replace(now, origin=SimpleNamespace(file_hashes=lambda: {"stable": "B", "dev": "C"}))
    before = replace(
        before, origin=SimpleNamespace(file_hashes=lambda: {"stable": "A", "dev": "B"})
    )
    rows = Against(now, before, now.schema.metric, 0.1).change_rows
    assert rows[["score_before", "score_now"]].values.tolist() == [[10, 2], [2, 50]]


@pytest.mark.parametrize(
    ("factor", "lost", "verdict"), [(60, 2, "worse"), (0.5, 2, "undecided"), (1, 14, "worse")]
)
def test_an_infinite_score_still_gets_its_verdict(factor, lost, verdict):
    old = {n: 1 + n for n in range(16)}
    new = {n: "crash" if n < lost else value * factor + n % 2 / 100 for n, value in old.items()}
    before, now = (solvers_of({"s": own}, metric="size", par=None) for own in (old, new))
    assert list(against(now, before).change_rows["verdict"]) == [verdict]


def test_a_regression_names_its_files_apart_from_all_others(lab):
    for name, failing in (("old", "none"), ("s", "x")):
        for folder in "xy":
            lab.write(f"{folder}/a.cnf", folder)
        job = {"command": ["sh", "-c", "test $(cat {cnf}) != {failing}"]}
        lab.config(job, name=name, grid={"cnf": {"glob": "*/a.cnf"}}, params={"failing": failing})
        lab.here(code=int(name == "s"))
    assert "x/a.cnf  no longer solved" in lab.aggregate("--against", "results/old")
    assert "write 10%" in lab.aggregate("--set=report.regression=10", code=2)


@pytest.mark.parametrize(("lost_before", "is_regression"), [(40, False), (3, False), (1, True)])
def test_between_infinite_scores_solving_more_outweighs_small_losses(lost_before, is_regression):
    old = {n: "timeout" if n < lost_before else 1000 + n for n in range(200)}
    new = {n: "timeout" if n < 1 else (1000 + n) * (1.002 if n % 8 else 0.987) for n in range(200)}
    before, now = (solvers_of({"s": own}, metric="size", par=None) for own in (old, new))
    assert against(now, before).is_clear_regression == is_regression


@pytest.mark.parametrize(("ending", "is_regression"), [("crash", True), ("timeout", False)])
def test_one_new_failure_is_a_clear_regression_and_one_time_out_is_not(ending, is_regression):
    old = {n: 100 + n for n in range(100)}
    before, now = (
        solvers_of({"s": own}, metric="size", par=None) for own in (old, old | {7: ending})
    )
    assert against(now, before).is_clear_regression == is_regression


@pytest.mark.parametrize(
    ("goal", "old", "new", "shown"),
    [
        ("min", ["OPT,3089,"], ["OPT,5201,"], "optimal at 3089 optimal at 5201"),
        ("min", ["OPT,3089,"], ["OPT,3089.0001,"], None),
        ("min", ["OPT,3089,"], ["SAT,5201,"], None),
        ("max", ["OPT,3089,"], ["SAT,5201,"], "optimal at 3089 feasible at 5201"),
        ("min", ["SAT,50,"], ["OPT,100,"], "feasible at 50 optimal at 100"),
        ("min", ["SAT,60,", "OPT,50,"], ["UNSAT,,"], "feasible at 60 infeasible"),
        # Each repeat is a problem of its own.
        ("min", ["SAT,185,a", "OPT,154,b"], ["OPT,179,a", "OPT,154,b"], None),
        ("min", ["OPT,9,a", "OPT,4,b"], ["OPT,9,a", "OPT,5,b"], "optimal at 4 optimal at 5"),
    ],
)
def test_claims_on_one_problem_must_fit_the_earlier_ones(lab, goal, old, new, shown):
    for name, claims in (("old", old), ("s", new)):
        rows = [f"p,{claim},1,{repeat}" for repeat, claim in enumerate(claims)]
        header = "instance,answer,objective,instance_hash,wall_time,repeat"
        lab.write(f"{name}.csv", "\n".join([header, *rows, "q,OPT,7,,1,0"]))
        source = f"source: {{file: {name}.csv, parameters: [instance]}}\ninstance: []"
        keys = f"answers: {{optimal: OPT}}\nobjective: {{goal: {goal}}}"
        lab.write(f"{name}.yaml", f"{source}\n{keys}\ncompare: {{block: instance}}")
    arguments = "--against", "old.yaml", "--fail-on-regression"
    said = " ".join(lab.aggregate(*arguments, path="s.yaml", code=int(bool(shown))).split())
    assert ("contradicts the earlier one in 1 case" in said) == bool(shown)
    assert not shown or shown in said


def test_the_two_sweeps_pass_the_gate_as_two_settings():
    def sweep(values, host="here", first=0):
        own = dict(enumerate(values, first))
        results = solvers_of({"a": dict(enumerate(range(1, 9))), "b": own})
        return replace(results, runs=results.runs.assign(host=host))

    now = sweep(range(100, 108))
    assert (against(now, sweep(range(1, 9))).obstacle, against(now, now).obstacle) == ("", "")
    for before, cause in (
        (sweep([float("nan")] * 8), "no value in 8 runs of the earlier sweep"),
        (sweep(range(1, 9), first=7), "too few runs pair"),
        (sweep(range(1, 9), host="there"), "hosts of their own"),
    ):
        found = against(now, before)
        assert cause in found.obstacle
        assert not found.is_clear_regression
        assert found.change_rows[["verdict", "change"]].isna().all(axis=None)
    single = solvers_of({"a": {"p": 1}})
    assert "too few runs pair" in against(single, single).obstacle


def test_different_numbers_as_answers_contradict_each_other():
    def counting(last):
        results = solvers_of({"s": dict(enumerate([1, 2, 3]))})
        return replace(results, runs=results.runs.assign(answer=[7, 8, last]))

    assert not against(counting(9), counting(9)).is_clear_regression
    [row] = against(counting(10), counting(9)).regression_rows.to_dict("records")
    assert (row["regression"], row["answer_before"], row["answer_now"]) == (KINDS[0], "9", "10")


def test_a_metric_that_the_earlier_sweep_lacks_is_warned_of():
    old, new = {"p": 5, "q": float("nan")}, {"p": 5, "q": 5}
    before, now = (solvers_of({"s": own}, metric="size") for own in (old, new))
    assert "size is missing in 1 of the earlier sweep's runs" in against(now, before).notes[0]
    assert not against(before, now).notes
