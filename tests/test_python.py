"""The functions of `sweep` itself."""

import enum
import inspect
import subprocess
import sys
from argparse import ArgumentParser

import numpy as np
import pytest
from sample_jobs import typed

import sweep
from sweep.cli import run
from sweep.plan.from_config import read_plan


def test_a_function_with_ranges_and_numpy_values(tmp_path):
    grid = {"i": range(1, 3), "f": np.array([0.1, 0.5], np.float32)}
    code = sweep.run(typed, tmp_path, grid=grid, params={"b": np.True_}, repeats=np.int64(2))
    runs = sweep.load(tmp_path)
    assert code == 0
    assert runs[["i", "f", "b"]][::2].values.tolist() == [
        [i, f, True] for i in (1, 2) for f in (0.1, 0.5)
    ]
    assert "peak_memory" in sweep.aggregate(tmp_path, metric="peak_memory")
    assert (tmp_path / "typed/report.html").exists()


def test_it_has_every_option_of_the_command():
    offered = inspect.signature(sweep.run).parameters
    run.configure(parser := ArgumentParser())
    assert vars(parser.parse_args(["CONFIG"])).keys() <= offered.keys()


def python(lab, *words):
    done = subprocess.run([sys.executable, *words], cwd=lab.path, capture_output=True, text=True)
    return done.stdout + done.stderr


SCRIPT = """
import sweep
def double(x): return {"y": 2 * x}
if __name__ == "__main__":
    sweep.run(double, grid={"x": range(3)})
    print(list(sweep.load("results")["y"]))
"""


@pytest.mark.slow
def test_a_function_of_the_script_itself(lab):
    assert "[0, 2, 4]" in python(lab, lab.write("study.py", SCRIPT))


@pytest.mark.slow
def test_a_script_without_a_guard_is_told_so(lab):
    script = lab.write("study.py", SCRIPT.replace('__name__ == "__main__"', "True"))
    assert "put sweep.run under a __main__ guard" in python(lab, script)


def test_a_function_that_is_in_no_file_gets_a_way_out(lab):
    assert "%%writefile job.py" in python(lab, "-c", SCRIPT)


@pytest.mark.parametrize(
    ("job", "keys", "message"),
    [
        (lambda: {}, {}, "define it there with `def`"),
        (typed, {"grid": {"i": {1, 2}}}, r"config\['grid'\]\['i'\].*not a set"),
        (typed, {"repeat": 2}, "did you mean 'repeats'"),
        ("s.yaml", {"repeats": 2}, "overrides="),
    ],
)
def test_a_bad_call_is_refused(tmp_path, job, keys, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(job, tmp_path, **keys)


def test_the_version(lab):
    assert lab.sweep("--version").startswith("sweep 0.")


def test_an_enum_that_is_a_text_or_a_number_stands_for_its_value():
    params = {"how": enum.StrEnum("How", {"FAST": "fast"}).FAST, "n": enum.IntEnum("N", "LOW").LOW}
    assert read_plan({"job": {"command": ["true"]}, "params": params}).points == [("fast", 1)]


def test_a_function_that_takes_any_name_still_gets_one_that_is_now_a_key(lab):
    assert read_plan(lab.job("def f(**given): return {}"), ["cores=2"]).parameters(0) == {
        "cores": 2
    }
