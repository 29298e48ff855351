"""Configurations under short names, each with only the options that it needs."""

import pytest
from harness import run_ids

from sweep import SweepError
from sweep.plan.from_config import read_plan

SOURCE = """
    def f(n: int, scale: float, offset: int = 0):
        return {"work": scale * (n + 1) + offset}
"""
KEYS = {"params": {"scale": 1}, "grid": {"n": {"count": 3}}}


@pytest.mark.slow
def test_tables_have_the_names_and_neither_the_job_nor_the_ids_do(lab):
    settings = {"default": {}, "double": {"scale": 2}, "late": {"offset": 5}}
    compare = {"metric": "work", "goal": "min", "block": "n", "baseline": {"setting": "default"}}
    lab.job(SOURCE, settings=settings, compare=compare, **KEYS)
    assert "6 of 6 runs to do" in lab.here("--set", "setting=[default,late]")
    assert "3 of 9 runs to do" in lab.here()
    assert "from default (the baseline)" in lab.aggregate()
    ranking = lab.table("ranking")
    assert ranking.iloc[:, :3].values.tolist() == [
        ["default", 1, 2],
        ["double", 2, 4],
        ["late", 3, 7],
    ]
    assert '"work": 1.0' in lab.sweep("debug", "s.yaml", lab.runs()["run_id"][0])

    lab.job(SOURCE, settings={"a": {}, "b": {"scale": 2}}, **KEYS)
    assert "nothing to do" in lab.here()
    assert "nothing to do" in lab.here(config="results/s")
    assert set(lab.runs()["setting"]) == {"a", "b"}
    lab.job(SOURCE, grid={"n": {"count": 3}, "scale": [1, 2]})
    assert "nothing to do" in lab.here()


def test_a_program_has_only_the_settings_that_it_can_tell_apart(lab):
    programs = {"a": {"command": ["true"]}, "b": {"command": ["echo", "{*flags}"]}}
    settings = {"default": {}, "plain": {"flags": "--plain"}}
    plan = read_plan(lab.config({"programs": programs}, settings=settings))
    assert plan.points == [("a", None, None), ("b", "default", None), ("b", "plain", "--plain")]
    assert not plan.notes
    settings = {"old": {"program": "a"}, "new": {"program": "b", "flags": "--plain"}}
    chosen = read_plan(lab.config({"programs": programs}, settings=settings))
    assert chosen.points == [("old", "a", None), ("new", "b", "--plain")]
    assert {*run_ids(chosen)} < {*run_ids(plan)}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("settings: {a: {x: 1}, b: {}}", "b needs x"),
        ("settings: {a: {x: 1}, b: {x: 1.0}}", "the settings a and b have the same values"),
        ("settings: {a: 1}", "a takes `parameter: value` pairs"),
        ("settings: {a: {x: 1}}\ngrid: {x: [1]}", "'x' is under both settings and grid"),
        ("grid: {setting: [b]}\nsettings: {a: {x: 1}}", "there is no setting 'b'"),
    ],
)
def test_a_bad_setting_is_refused_with_its_place(lab, lines, message):
    with pytest.raises(SweepError, match=f"s.yaml:2: {message}"):
        read_plan(lab.write("s.yaml", "job: {command: [echo, '{x}']}\n" + lines))


def test_a_null_is_refused_only_for_the_program_that_needs_a_word(lab):
    programs = {"a": {"command": ["echo", "{x}"]}, "b": {"command": ["echo", "{*x}"]}}
    job, grid = {"programs": programs}, {"x": [1]}
    plan = read_plan(lab.config(job, grid=grid, include=[{"program": "b", "x": None}]))
    assert plan.points == [("a", 1), ("b", 1), ("b", None)]
    with pytest.raises(SweepError, match="`include` leaves it null"):
        read_plan(lab.config(job, grid=grid, include=[{"program": "a", "x": None}]))
