"""A direction is declared, and a metric without one is refused with the line to add."""

import re

import pytest
from frames import by_instance, comparing, declaring, ranked, results_of

import sweep
from sweep import SweepError
from sweep.config.tools import shipped_names
from sweep.judge.declared import SpecialColumns
from sweep.plan.compare import metric_in
from sweep.plan.from_config import read_plan
from sweep.results.outcomes import judge

FIT = """
    import sweep

    def f(model: str, data: int):
        accuracy = {"good": 0.9, "bad": 0.5}[model] + data / 100
        return {"accuracy": accuracy, "loss": 1 - accuracy}
"""
GRID = {"model": ["good", "bad"], "data": {"count": 8}}
BY_ACCURACY = {"metric": "accuracy", "block": "data"}
ANY_JOB = {"command": ["true"], "json": True}


@pytest.mark.parametrize("name", ["accuracy", "cost", "solve_time", "time_ms", "seconds"])
def test_a_name_gives_no_direction(name):
    results = comparing(results_of(by_instance(d0=[1], d9=[2]), metric=name), goal=None)
    with pytest.raises(SweepError, match=re.escape(f"`metrics: {{{name}: {{goal: max}}}}`")):
        judge(results)
    for keys, best in ({"goal": "max"}, 9), ({"goal": "min"}, 0), ({"unit": "ms"}, 0):
        declared = declaring(results, **{name: keys})
        assert ranked(declared)[best]["rank"] == 1
        assert judge(declared).metric.is_time == ("unit" in keys)


@pytest.mark.slow
def test_a_metric_without_a_goal_is_refused_before_any_run_and_a_goal_is_for_one_metric(lab):
    lab.job(FIT, grid=GRID, compare=BY_ACCURACY)
    assert "`metrics: {accuracy: {goal: max}}`" in lab.sweep("run", "s.yaml", code=2)
    assert not lab.folder.exists()

    lab.here("--set", "compare.goal=max")
    assert "good is clearly best" in lab.aggregate()
    assert "good is clearly best" in lab.aggregate("--goal=max", path="s.yaml")
    assert "`metrics: {loss: {goal: min}}`" in lab.aggregate("--metric=loss", code=2)

    declared = "metrics={accuracy: {goal: max}, loss: {goal: min}}"
    assert "nothing to do" in lab.here("--set", declared)
    assert "good is clearly best" in lab.aggregate("--metric=loss")
    assert "bad is clearly best" in lab.aggregate("--metric=loss", "--goal=max")


@pytest.mark.slow
def test_a_job_declares_its_metrics_without_a_new_build(lab):
    lab.job(FIT, grid=GRID, compare={"block": "data"})
    lab.here()
    decorator = '@sweep.job(metrics={"accuracy": {"goal": "max"}})\n    def f'
    lab.job(FIT.replace("def f", decorator), grid=GRID, compare=BY_ACCURACY)
    assert "nothing to do" in lab.here()
    assert "good is clearly best" in lab.aggregate()

    lab.job(FIT.replace("def f", decorator.replace("max", "up")), grid=GRID)
    assert re.search("@sweep.job.*goal: should be 'min' or", lab.sweep("plan", "s.yaml", code=2))


def test_the_config_wins_over_a_tool_key_by_key_and_tools_must_agree(lab):
    for name, unit in ("a", "ms"), ("b", "s"):
        tool = f"{{command: [echo, {name}], json: true, metrics: {{t: {{unit: {unit}}}}}}}"
        lab.write(f"{name}.yaml", tool)
    lab.config({"tool": "a.yaml"}, compare={"metric": "t"}, metrics={"t": {"goal": "max"}})
    assert "goal: higher is better\n  unit: ms\n" in lab.sweep("plan", "s.yaml")
    lab.config({"programs": {name: {"tool": f"{name}.yaml"} for name in "ab"}})
    assert "b.yaml gives t the unit s" in lab.sweep("plan", "s.yaml", code=2)


@pytest.mark.parametrize("tool", shipped_names())
def test_a_shipped_tool_declares_each_of_its_counts(tool):
    plan = read_plan({"job": {"tool": tool, "command": ["true"]}})
    counts = plan.job.measures.keys() - {*SpecialColumns._fields, "objective"}
    assert {name: metric_in(plan, name).goal for name in counts} == dict.fromkeys(counts, "min")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"metrics": {"x": {"gaol": "min"}}}, "metrics.x has no key 'gaol'; did you mean"),
        ({"metrics": {"x": "max"}}, "metrics.x takes `key: value` pairs"),
        ({"metrics": {"cpu_time": {"unit": "ms"}}}, "sweep measures cpu_time in seconds"),
        ({"metrics": {"x": {"unit": "MB"}}, "compare": {"metric": "x"}}, "a higher x is better"),
        ({"compare": {"metric": "peak_memory", "par": 2}}, "peak_memory is in 'bytes'"),
        ({"objective": {"best": 3}}, "add `objective: {goal: min}`"),
        ({"job": "darts", "metrics": {"conflict": {"goal": "min"}}}, "did you mean 'conflicts'"),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(keys, message):
    with pytest.raises(SweepError, match=re.escape(message)):
        read_plan({"job": ANY_JOB} | keys)


def test_an_objective_that_each_input_decides_has_no_gap_until_it_has_a_goal(lab):
    lab.write("t.yaml", "{command: [echo, '{v}'], parse: {objective: '\\d'}, objective: {}}")
    lab.config({"tool": "t.yaml"}, grid={"v": [4, 8]}, params={"f": 1}, instance="f")
    for metric in "objective", "primal_gap":
        assert "{goal: max}" in lab.sweep("run", "s.yaml", f"--set=compare.metric={metric}", code=2)
    lab.here()
    assert "primal_gap" not in sweep.load(lab.folder)
    assert "--set objective.goal" in lab.aggregate("--metric=primal_gap", code=2)
    lab.aggregate("--metric=primal_gap", "--set=objective.goal=max")
    assert lab.table("ranking")[["v", "score"]].values.tolist() == [[8, 0], [4, 0.5]]
