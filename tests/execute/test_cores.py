"""Runs that have several cores to themselves."""

import json
import os

import numpy as np
import pytest
from harness import mpiexec

CORES = len(os.sched_getaffinity(0))
pytestmark = pytest.mark.skipif(CORES < 2, reason="this needs two cores")
SHOW = "sleep 0.1; echo threads $OMP_NUM_THREADS; grep Cpus_allowed: /proc/self/status"
PARSE = {"threads": r"threads (\d+)", "mask": {"pattern": r"allowed:\s*(.*)", "type": "str"}}
FUNCTION = """
    import os, time
    THREADS = int(os.environ["OMP_NUM_THREADS"])
    def f(width, x):
        time.sleep(0.1)
        return {"threads": THREADS, "mask": f"{sum(1 << c for c in os.sched_getaffinity(0)):x}"}
    """


@pytest.mark.parametrize("launcher", [[], mpiexec(5)], ids=["local", "mpi"])
@pytest.mark.parametrize("kind", ["program", "function"])
def test_no_core_is_given_to_two_runs_at_once(lab, launcher, kind):
    keys = {"grid": {"width": [1, CORES], "x": {"count": 6}}, "cores": "{width}"}
    if kind == "program":
        lab.config({"command": ["sh", "-c", SHOW, "{x}"], "parse": PARSE}, **keys)
    else:
        lab.job(FUNCTION, **keys)
    lab.run("--pin", *([] if launcher else ["--workers", 4]), launcher=launcher)
    runs = lab.runs()
    masks = np.array([int(mask.replace(",", ""), 16) for mask in runs["mask"]], object)
    assert [mask.bit_count() for mask in masks] == list(runs["width"])
    assert list(runs["threads"]) == list(runs["run_cores"]) == list(runs["width"])
    starts = (runs["started_at"] - runs["started_at"].min()).dt.total_seconds().to_numpy()
    ends = starts + runs["wall_time"].to_numpy()
    for moment in (starts + ends) / 2:
        in_use = masks[(starts < moment) & (moment < ends)]
        assert sum(in_use) == np.bitwise_or.reduce(in_use)


@pytest.mark.parametrize("launcher", [[], mpiexec(3)], ids=["local", "mpi"])
def test_a_run_that_fits_nowhere_is_refused_before_any_starts(lab, launcher):
    lab.config("square", grid={"x": [1, CORES + 1]}, cores="{x}")
    assert f"some runs need {CORES + 1} cores" in lab.sweep("plan", "s.yaml")
    assert f"some runs need {CORES + 1} cores" in lab.run(launcher=launcher, code=2)
    assert lab.calls() == []


def test_core_hours_count_every_core(lab):
    lab.config("square", params={"pause": 0.2}, grid={"x": [1, 2]}, cores=2, stop={"budget": "1h"})
    lab.run()
    spent = json.loads(lab.sweep("status", "s.yaml", "--json"))["stop"]["core_hours"] * 3600
    assert spent == pytest.approx(2 * lab.runs()["wall_time"].sum())
    expected = 2 * 999 * lab.runs()["wall_time"].sum() / 3600
    assert f"about {expected:.3f} core-hours" in lab.sweep("plan", "s.yaml", "--set=repeats=1000")
