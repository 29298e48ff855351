"""Derived measurements and subsets, as SQL expressions."""

import re

import pandas as pd
import pytest
from frames import by_instance, results_of, with_axes

import sweep
from sweep import SweepError
from sweep.results.outcomes import judge
from sweep.stats.tables.subsets import subset_of

SOURCE = """
    def f(solver: str, n: int):
        if solver == "b" and n == 3:
            return {"answer": "UNKNOWN", "work": "-"}
        return {"answer": "SAT" if n % 2 else "UNSAT", "work": (n + 1) * (1 + 9 * (solver == "b"))}
"""
KEYS = {"grid": {"solver": ["a", "b"], "n": {"count": 4}}}
BY_WORK = {"metric": "work", "goal": "min", "block": "n"}


def kept(text):
    results = results_of(by_instance(d0=[1, 20, 30], d9=[2, 5, "timeout"]))
    results = with_axes(results, "family")
    results.runs["family"] = results.runs["instance"].map(["2023", "crafted", "1.10"].__getitem__)
    subset = subset_of(results, judge(results), text, "--where")
    return subset.kept.nonzero()[0].tolist(), subset.notes


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("total_time >= 10", [1, 2, 4, 5]),
        ("not solved  -- by someone", [2, 5]),
        ("bool_and(solved)", [0, 1, 3, 4]),
        ("family <> '2023' and instance < 9 and bool_and(solved)", [1, 4]),
        ("min(total_time) > 4 AND count(*) = 2", [1, 2, 4, 5]),
        ("family <> '2023' and family <> '1.1'", [1, 2, 4, 5]),
        ("darts = 9 and instance > 0", [4, 5]),
        ("list_max(list_transform([total_time], lambda t: 2 * t)) = 2", [0, 3]),
    ],
)
def test_which_runs_an_expression_keeps(text, rows):
    assert kept(text) == (rows, [])


def test_a_setting_cannot_stand_beside_an_aggregate():
    with pytest.raises(SweepError, match="varies within an instance needs one too"):
        kept("darts = 9 and bool_and(solved)")


def test_instances_chosen_by_one_settings_results_get_a_warning():
    rows, [note] = kept("darts = 9 and solved")
    assert rows == [0, 1, 3, 4]
    assert "biases their comparison" in note


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("total_tme > 1", "there is no column 'total_tme'; did you mean 'total_time'"),
        ("total_time >", "syntax error"),
        ("total_time", "it must be true or false"),
        ("solved, solved", "expected one expression"),
        ("solved) FROM runs WHERE (solved", "syntax error"),
        ("solved; SELECT 1", "syntax error"),
        ("(SELECT count(*) FROM read_text('s.yaml')) > 0", "cannot have a subquery"),
        ("unnest([true, false])", "one value for each run"),
        ("status > 3", "Error"),
    ],
)
def test_a_bad_expression_is_refused_with_its_cause(text, message):
    with pytest.raises(SweepError, match=f"--where .*{re.escape(message)}"):
        kept(text)


def test_the_database_is_shut_off_and_stays_so():
    for setting in ("enable_external_access", "autoload_known_extensions"):
        assert kept(f"not current_setting('{setting}')")[0] == list(range(6))
    assert kept("current_setting('lock_configuration')")[0] == list(range(6))


def test_a_subset_says_so_and_leaves_the_whole_report_alone(lab):
    subsets = {"sat": "answer = 'SAT'", "all solve": "bool_and(solved)", "none": "n > 9"}
    lab.job(SOURCE, compare=BY_WORK, report={"subsets": subsets}, **KEYS)
    lab.here()
    assert "none: n > 9 (empty)" in lab.aggregate()
    assert lab.table("subsets").iloc[:, :5].values.tolist() == [
        ["sat", "a", 2, 2, 3],
        ["sat", "b", 2, 1, float("inf")],
        ["all solve", "a", 3, 3, 2],
        ["all solve", "b", 3, 3, 20],
    ]
    whole = {path: path.read_bytes() for path in lab.folder.glob("tables/*")}
    assert "the subset where work < 3 has 4 of 4 runs" in lab.aggregate("--where", "work < 3")
    [place] = lab.folder.glob("subsets/*")
    ranking = pd.read_csv(place / "tables/ranking.csv")
    assert ranking[["score", "only_runs"]].values.tolist() == [
        [s, "where work < 3"] for s in (1.5, 15)
    ]
    assert all("where work" in path.read_text() for path in place.glob("tables/*.[mt]*"))
    assert whole == {path: path.read_bytes() for path in lab.folder.glob("tables/*")}

    sweep.aggregate(lab.folder, where="n = 0", out=lab.path / "o", overrides=["report.figures=[]"])
    assert "s, where n = 0</h1>" in (lab.path / "o/report.html").read_text()
    assert "must be another folder" in lab.aggregate("--where=n=0", "--out", lab.folder, code=2)
    assert "holds for none of the 8 runs" in lab.aggregate("--where=n=7", code=2)
    assert "would hide" in lab.aggregate("--where=solved", "--against", lab.folder, code=2)
    lab.aggregate("--set", "n=[0,1]", "--out", "narrowed", path="s.yaml")
    narrowed = (lab.path / "narrowed/tables/ranking.tex").read_text()
    assert "only the subset with n={[}0,1{]}" in narrowed


@pytest.mark.slow
def test_a_derived_metric_in_load_the_report_and_the_race(lab):
    derive = {"scaled": "work / (n + 1)", "twice": "2.0 * scaled"}
    compare = {"metric": "twice", "goal": "min", "block": "n", "baseline": {"solver": "b"}}
    grid = {"solver": ["a", "b"], "n": {"count": 300}}
    keys = {"stop": {"when": "decided"}, "metrics": {"twice": {"ideal": 0}}}
    lab.job(SOURCE, grid=grid, derive=derive, compare=compare, **keys)
    assert "the only one is decided (1 better)" in lab.here()
    assert "nothing to do" in lab.here()
    assert set(lab.runs()["twice"].dropna()) == {2, 20}
    lab.here("--set", "stop=null", "--set", "n={count: 3}")
    lab.aggregate()
    assert lab.table("ranking")["score"].tolist() == [2, 20]
    words = ["--set=stop=null", "--set=n=[1]", "--set", "derive.scaled=wrk"]
    assert "no column 'wrk'; did you mean 'work'" in lab.aggregate(*words, path="s.yaml", code=2)
    words[-1] = "derive.scaled=to_seconds(work)"
    assert "and not a number" in lab.aggregate(*words, path="s.yaml", code=2)


@pytest.mark.parametrize(
    ("derive", "message"),
    [
        ("{r: cst / 2}", "no column 'cst'; did you mean 'cost'"),
        ("{r: s, s: cost}", "no column 's'"),
        ("{r: sum(cost)}", "is an aggregate"),
        ("{cost: 1}", "the name 'cost' is in use"),
    ],
)
def test_a_bad_derivation_is_refused_before_any_run(lab, derive, message):
    lab.write("s.yaml", f"job: {{command: ['true'], parse: {{cost: x}}}}\nderive: {derive}")
    assert re.search(f"s.yaml:2: .*{message}", lab.sweep("plan", "s.yaml", code=2))


def test_a_set_that_can_have_no_effect_is_refused(lab):
    lab.config({"programs": {"a": {"command": ["true"]}}})
    lab.here()
    hints = {"answer=SAT": "--where", "progam=a": "mean program?", "metric=t": "compare.metric?"}
    for override, hint in hints.items():
        assert hint in lab.aggregate("--set", override, path="s.yaml", code=2)
    # A script may pass `aggregate` the flags of its `run`, so this is not refused.
    lab.aggregate("--set", "slurm.nodes=3", path="s.yaml")


def test_a_clear_regression_can_fail_a_build(lab):
    source = "def f(n: int):\n    return {'work': FACTOR * (10 + n) + n % 3}"
    for name, factor in (("before", "1"), ("s", "2")):
        lab.job(
            source.replace("FACTOR", factor), grid={"n": {"count": 9}}, compare=BY_WORK, name=name
        )
        lab.here()
    lab.aggregate("--against", "results/before", "--fail-on-regression", code=1)
    lab.aggregate("--against", lab.folder, "--fail-on-regression", path="results/before")
    one = "--against", "results/before", "--fail-on-regression", "--where", "n = 0"
    assert lab.aggregate(*one, code=2).startswith("No verdict against results/before")
