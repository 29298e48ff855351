"""A measurement is stored as it was returned."""

import dataclasses
import itertools
import json
import os
import shutil
from collections import deque

import numpy as np
import pandas as pd
import pytest
from harness import slowly_over_mpi
from scipy import sparse

from sweep.jobs.outcome import Failure, measurements_of


@dataclasses.dataclass
class Fit:
    weights: np.ndarray


class Plain:
    def __init__(self):
        self.weights = np.arange(2000)

    def __str__(self):
        return "a summary"


@pytest.mark.parametrize(
    ("value", "kept"),
    [
        ({"curve": np.arange(2000)}, {"curve": list(range(2000))}),
        (Fit(np.arange(2000)), {"weights": list(range(2000))}),
        (Plain(), {"weights": list(range(2000))}),
        ({np.int64(1): np.float32(0.5), (1, 2): {3, 1}}, {"1": 0.5, "[1, 2]": [1, 3]}),
        (np.array([(1, 2.5)], [("n", int), ("x", float)]), {"n": [1], "x": [2.5]}),
        ({1: "a", "1": "b"}, [[1, "a"], ["1", "b"]]),
        ([np.eye(2), deque([2**80])], [[[1, 0], [0, 1]], [2**80]]),
        ([2**60 + 1, 0.5], [2**60 + 1, 0.5]),
        (pd.Series([1, 2], ["a", "b"]), {"index": ["a", "b"], "data": [1, 2]}),
        (
            pd.DataFrame({"n": [2**60 + 1] * 100, "x": 0.5}),
            {"columns": ["n", "x"], "index": list(range(100)), "data": [[2**60 + 1, 0.5]] * 100},
        ),
        (np.array(["2020-01-02"], "datetime64[ns]"), ["2020-01-02T00:00:00.000000000"]),
        (sparse.csr_array([[0, 7]]), {"shape": [1, 2], "row": [0], "col": [1], "data": [7]}),
    ],
)
def test_a_nested_value_is_whole_json(value, kept):
    assert json.loads(measurements_of({"v": value})["v"]) == kept


def test_what_cannot_be_kept_fails_the_run_but_not_its_other_measurements():
    with pytest.raises(Failure, match="'v': a object cannot be stored whole") as caught:
        measurements_of({"v": object(), "n": 1})
    assert caught.value.measurements == {"n": 1}


@slowly_over_mpi
def test_large_integers_are_exact_beside_nulls_and_floats_of_other_launches(lab, launcher):
    source = """
        def f(k):
            big = 2**60 + 1 + k
            return {} if k == 2 else {"h": big, "list": [big], "mixed": 0.5 if k else big}
    """
    lab.job(source, grid={"k": [0]})
    lab.here()
    lab.run("--set", "k=[0,1,2]", launcher=launcher)
    lab.aggregate()
    for runs in (lab.runs(), pd.read_parquet(lab.folder / "runs.parquet")):
        assert runs["h"][:2].tolist() == [2**60 + 1, 2**60 + 2]
        assert runs["list"][1].tolist() == [2**60 + 2]
        assert runs["mixed"][:2].tolist() == [str(2**60 + 1), "0.5"]


@slowly_over_mpi
def test_a_child_between_fork_and_exec_is_not_counted_twice(lab, launcher):
    source = """
        import subprocess
        def f():
            data = bytearray(b"x") * (120 << 20)
            for _ in range(150):
                subprocess.run(["true"])
            return {}
    """
    lab.job(source, repeats=4, limits={"memory": "200M"})
    lab.run(launcher=launcher)
    assert list(lab.runs()["status"]) == ["ok"] * 4
    assert lab.runs()["peak_memory"].between(120 << 20, 160 << 20).all()


def test_what_forked_children_allocate_counts(lab):
    source = """
        import multiprocessing, time
        def hold():
            data = bytearray(b"x") * (80 << 20)
            time.sleep(30)
        def f():
            children = [multiprocessing.Process(target=hold) for _ in range(3)]
            [child.start() for child in children], [child.join() for child in children]
    """
    lab.job(source, limits={"memory": "200M"})
    lab.here()
    assert list(lab.runs()["status"]) == ["memout"]


@pytest.mark.slow
def test_names_that_are_not_utf_8_give_no_traceback(lab):
    odd = os.fsdecode(b"caf\xe9")
    lab.write(f"{odd}/in/{odd}.txt", "12345")
    shutil.copy(lab.path / "jobs.py", lab.path / odd)
    lab.write(f"{odd}/{odd}.yaml", "job: jobs.py:size\ngrid: {data: {glob: in/*}, variant: [0, 1]}")
    lab.sweep("run", f"{odd}/{odd}.yaml")
    assert "nothing to do" in lab.sweep("run", f"results/{odd}")
    assert "2 ok" in lab.sweep("aggregate", "results")
    runs = lab.runs(lab.path / "results")
    assert runs[["data", "bytes"]].values.tolist() == [["in/caf\\xe9.txt", 5]] * 2


@pytest.mark.slow
def test_a_name_outside_ascii_works_in_an_ascii_locale(lab):
    lab.write("größe.txt", "123")
    lab.config("size", name="größe", params={"data": "größe.txt"})
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    lab.run(env=ascii_only)
    assert "1 ok" in lab.sweep("status", "results", env=ascii_only)
    assert list(lab.runs(lab.path / "results/größe")["bytes"]) == [3]


@pytest.mark.parametrize(
    "make",
    [
        lambda: "y" * 20_000_000,
        lambda: {"parts": ["y" * 1_000_000] * 20},
        lambda: np.broadcast_to(0.0, (10**6, 10**6)),
        lambda: range(10**12),
        itertools.count,
    ],
)
def test_a_huge_value_fails_its_run_before_it_is_copied(make):
    with pytest.raises(Failure, match=r"'x': it has over 16 MB.*`outdir`") as failure:
        measurements_of({"v": 1, "x": make()})
    assert failure.value.measurements == {"v": 1}
