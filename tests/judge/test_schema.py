"""What is declared wins over what is guessed, and every command reads results in one way."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from frames import LIMIT, by_instance, comparing, declaring, ranked, results_of, said, study_of

from sweep import SweepError
from sweep.judge.describe import schema_lines
from sweep.report.entries import TABLES
from sweep.results.checked import checked
from sweep.results.outcomes import judge
from sweep.stats.tables.regressions import Against

SOLVERS = {"solver": ["a", "b"], "n": {"count": 6}}
BY_WORK = {"metric": "work", "goal": "min", "block": "n"}


def returning(measurements, more=""):
    return f"def f(solver: str, n: int{more}):\n    return {measurements}"


def schema_in(text):
    return re.findall(
        r"^  (\w+: .*)$", text.partition("How the results are read:")[2], re.MULTILINE
    )


def as_the_page_reads(lab, *flags):
    """How the results are read, from the page that `aggregate` writes with these flags."""
    lab.aggregate(*flags)
    page = (lab.folder / "report.html").read_text().partition('id="schema"')[2]
    lines = [f"  {line}" for line in re.findall("(?m)^<li>(.*)</li>$", page.partition("</ul>")[0])]
    return html.unescape("\n".join(["How the results are read:", *lines]))


def test_plan_and_the_page_have_the_same_lines(lab):
    compare = {"baseline": {"solver": "a"}, "metric": "t", "block": "n", "par": 2, "goal": "min"}
    lab.job(returning("{'t': 1}", ", k: int"), grid=SOLVERS | {"k": [1, 2]}, compare=compare)
    lines = schema_in(lab.sweep("plan", "s.yaml"))
    assert lines == [
        "metric: t",
        "goal: lower is better",
        "unit: seconds",
        "penalty: an unsolved or failed run counts at 2 times the time limit (PAR-2)",
        "anytime: no, a time-out is unsolved",
        "settings: solver, against the baseline solver=a [compare.baseline]",
        "instances: n [compare.block]",
        "groups: k [inferred; set compare.by]",
        "answers: must agree between runs with the same k, n [inferred; set instance]",
    ]
    lab.here()
    assert not schema_in(lab.aggregate())
    assert schema_in(as_the_page_reads(lab)) == lines


def test_a_job_that_complains_only_sometimes_has_one_count_in_every_command(lab):
    complaint = "solver == 'b' and n == 0 and 'the model is false'"
    source = returning(f"{{'work': n + ord(solver), 'wrong_answer': {complaint}}}")
    lab.job(source, grid=SOLVERS, compare=BY_WORK)
    for said_by_run in (lab.here(), lab.here()):
        assert "warning: 1 runs gave a WRONG ANSWER" in said_by_run
    assert lab.status()["wrong"] == 1
    assert re.search("(?s)disqualified.*WRONG ANSWERS in 1 run ", lab.aggregate())
    assert "1 of 12 runs to do" in lab.here("--retry", "wrong")


@pytest.mark.parametrize("empty", ["{}", "[]", "''", "0.0", "float('nan')"])
def test_an_empty_complaint_is_none(lab, empty):
    lab.job(returning(f"{{'wrong_answer': {empty}}}"), params={"solver": "a", "n": 1})
    assert "WRONG" not in lab.here()


def test_run_tells_of_an_unexpected_answer_and_of_a_dispute_with_a_stored_run(lab):
    lab.write("a.in", "")
    job = {"command": ["echo", "{says}", "{f}"], "parse": {"answer": r"^\w+"}}
    lab.config(job, grid={"says": ["SAT"], "f": ["a.in"]}, instance="f")
    assert "WRONG" not in lab.here()
    said_by_run = lab.here("--set", "says=[SAT,UNSAT]")
    assert "2 runs disagree in their answers" in said_by_run
    assert "1 runs gave a WRONG ANSWER" in lab.here("--set=says=[SAT,UNSAT]", "--set=expect=SAT")


def test_giving_up_once_leaves_the_numeric_answers_right(lab):
    answer = "'UNKNOWN' if solver == 'b' and n == 0 else 42.0"
    source = returning(f"{{'work': n + ord(solver), 'answer': {answer}}}")
    lab.job(source, grid=SOLVERS, compare=BY_WORK, expect=42)
    assert "1 of the runs gave up" in lab.here()
    assert [lab.status()[key] for key in ("wrong", "gave_up")] == [0, 1]
    assert "a is clearly best" in lab.aggregate()
    assert lab.table("solved")["solved"].tolist() == [6, 5]


def test_a_parameter_is_never_read_as_a_measurement(lab):
    names = {"total_time": 100, "answer": "UNKNOWN", "wrong_answer": "yes", "instance_hash": "h"}
    source = returning("{'answer': 'SAT' if n else 'UNSAT'}", ", **others")
    lab.job(source, grid=SOLVERS, params=names, limits={"time": 10})
    assert "WRONG" not in lab.here()
    assert "metric: wall_time\n" in as_the_page_reads(lab)
    assert set(lab.table("solved")["solved"]) == {1}
    assert set(lab.runs()["wrong_answer"]) == {"yes"}
    lab.here("--set", "expect=SAT")
    assert lab.runs()["measured_wrong_answer"].count() == lab.status()["wrong"] == 2


def test_a_metric_that_is_text_in_one_run_fails_only_that_run(lab):
    lab.job(
        returning("{'work': '-' if n == 5 and solver == 'b' else n}"), grid=SOLVERS, compare=BY_WORK
    )
    lab.here()
    assert re.search(r"1 run ended well, but failed .* for work.* has -\n", lab.aggregate())
    assert lab.table("solved")[["solved", "failed"]].values.tolist() == [[6, 0], [5, 1]]


def test_the_design_is_that_of_the_whole_grid_while_results_are_missing(lab):
    grid = {"solver": ["a", "b", "b"], "width": [0, 4, 64], "n": [1]}
    keys = {"zip": ["solver", "width"], "compare": {"baseline": {"solver": "a"}}}
    lab.job(returning("{}", ", width: int"), grid=grid, **keys)
    planned = schema_in(lab.sweep("plan", "s.yaml", "--pilot", 1))
    assert "settings: solver, width" in planned[5]
    assert schema_in(as_the_page_reads(lab)) == planned


@pytest.mark.parametrize("name", ["t", "solve_time", "time_ms", "cost"])
def test_par_makes_a_metric_seconds_whatever_its_name(name):
    times = np.array([0, 0.01, 0.05, 0.2, 0.5, 1.5, 4, 12])
    results = results_of(by_instance(d0=times, d9=2 * times), metric=name)
    results = comparing(results, par=2)
    assert "darts=9 is 2.00 [2.00, 2.00] times slower" in said(results)
    assert ranked(results)[9]["versus_best"] == "worse"


@pytest.mark.parametrize(("unit", "per_second"), [("ms", 1000), ("min", 1 / 60), ("Seconds", 1)])
def test_the_penalty_is_in_the_declared_unit(unit, per_second):
    results = results_of(by_instance(d0=[1], d9=["timeout"]), metric="work")
    results = comparing(results, par=2, unit=unit)
    assert ranked(results)[9]["score"] == pytest.approx(2 * LIMIT * per_second)
    assert study_of(results).axis_label == f"work ({unit})"


def test_a_declared_unit_that_is_no_time_rules_out_par():
    results = comparing(results_of({(0, 0): [500, "timeout"]}), unit="steps")
    outcomes = judge(results)
    assert (outcomes.values.tolist(), outcomes.metric.is_time) == ([500, np.inf], False)
    assert "unit: steps" in schema_lines(results.schema)
    with pytest.raises(SweepError, match="but total_time is in 'steps'"):
        judge(results, par=2)


@pytest.mark.parametrize(
    ("compare", "message"),
    [
        ("{metric: size, unit: MB, par: 2}", "s.yaml:2: par counts .* but size is in 'MB'"),
        ("{unit: ms}", "s.yaml:2: sweep measures wall_time in seconds, not in 'ms'"),
    ],
)
def test_a_unit_that_cannot_hold_is_refused_with_its_place(lab, compare, message):
    lab.write("s.yaml", f"job: {{command: ['true'], json: true}}\ncompare: {compare}")
    assert re.search(message, lab.sweep("plan", "s.yaml", code=2))


def test_a_metric_that_is_a_parameter_is_refused(lab):
    keys = {"params": {"total_time": 5}, "compare": {"metric": "total_time"}}
    lab.job(returning("{'total_time': n}", ", total_time: int"), grid=SOLVERS, **keys)
    assert "`metric: measured_total_time`" in lab.sweep("plan", "s.yaml", code=2)
    with pytest.raises(SweepError, match="darts is a parameter"):
        judge(results_of({(0, 0): [1]}), "darts")


def test_a_declared_unit_is_stored_and_repeats_no_run(lab):
    lab.config(
        {"command": ["echo", "3"], "parse": {"t": r"\d"}}, compare={"metric": "t", "goal": "min"}
    )
    for flags in [], ["--set", "compare.unit=ms"], []:
        lab.here(*flags)
        assert ("unit: ms" in as_the_page_reads(lab)) == bool(flags)
    assert len(list(lab.folder.glob("parts/*"))) == 1


def stuck_at_a_low_count(**keys):
    """darts=9 always times out, having counted less than darts=0 needs to finish."""
    results = results_of(by_instance(d0=range(100, 106), d9=["timeout"] * 6), metric="search_cost")
    results.runs.loc[6:, "search_cost"] = 1
    return comparing(results, **keys)


def test_a_time_out_is_unsolved_unless_its_own_metric_is_declared_anytime():
    assert ranked(stuck_at_a_low_count())[0]["rank"] == 1
    other = stuck_at_a_low_count(metric="total_time", anytime=True)
    for keys, winner in ({}, 0), ({"anytime": True}, 9):
        results = declaring(other, search_cost={"goal": "min"} | keys)
        assert ranked(results, metric="search_cost")[winner]["rank"] == 1


def test_an_unfinished_run_is_never_called_just_solved():
    results = stuck_at_a_low_count(anytime=True)
    assert "solved 0 of 6 runs (plus 6 unfinished at their anytime value)" in said(results)
    study = study_of(results)
    tables = {name: make(study) for name, make in TABLES.items()}
    assert tables.pop("baseline").cells["anytime"].tolist() == [0, 6]
    assert tables.pop("ranking").cells[["solved", "anytime"]].values.tolist() == [
        ["0 of 6", 6],
        ["6 of 6", 0],
    ]
    assert tables.pop("solved").data["solved"].tolist() == [6, 0]
    for table in filter(None, tables.values()):
        assert not re.search(r"\bsolved\b(?! or anytime)", " ".join([table.title, *table.header]))


def test_a_constant_of_one_program_is_no_part_of_the_question(lab):
    lab.write("a.in", "")
    programs = {"a": ["echo", "SAT", "{f}"], "b": ["echo", "UNSAT", "{f}", "{threads}"]}
    programs = {name: {"command": words} for name, words in programs.items()}
    job = {"programs": programs, "parse": {"answer": r"^\w+"}}
    lab.config(job, params={"threads": 4}, grid={"f": ["a.in"]})
    assert "2 runs disagree in their answers" in lab.here()
    assert lab.status()["disputed"] == 2


def test_the_tables_go_by_the_wrong_answers_that_results_are_marked_with():
    results = results_of(by_instance(d0=["SAT"], d9=["UNSAT"]), instance_hash="same")
    results = replace(results, expect="unbounded")
    results.runs.loc[0, "answer"] = "UNSAT"
    assert judge(results).solved.all()
    marked = checked(results)
    assert judge(marked).failed.all()
    assert judge(replace(marked, runs=marked.runs.assign(wrong_answer=None))).solved.all()


def test_false_among_numbers_gets_no_verdict_and_a_missing_answer_is_unsolved(lab):
    measured = "{'work': solver == 'a' and n + 5} | ({'answer': 1} if n else {})"
    lab.job(returning(measured), grid=SOLVERS, compare=BY_WORK)
    lab.here()
    text = lab.aggregate()
    assert text.startswith("No verdict: work is a number in some runs, and true or false")
    assert "2 runs gave no answer where others did" in text


def test_an_earlier_sweep_is_read_in_the_unit_of_the_later_one():
    before = results_of(by_instance(d0=[300, 310, 320]), metric="t", run_limit=10.0)
    now = results_of(by_instance(d0=[300, 310, "timeout"]), metric="t", run_limit=1.0)
    now = comparing(now, unit="ms")
    row = Against(now, before, now.schema.metric, 0.1).change_rows.iloc[0]
    assert row[["solved_before", "regressions", "improvements"]].tolist() == [3, 1, 0]
    with pytest.raises(SweepError, match="earlier sweep has its t in s, and this one in"):
        Against(now, comparing(before, unit="s"), now.schema.metric, 0.1)
