"""Runs that have several cores to themselves."""

import json
import os
import subprocess

import numpy as np
import pytest
from harness import mpiexec, slowly_on_ranks, slowly_over_mpi

from sweep.launch.hosts import Hosts
from sweep.plan.from_config import read_plan
from sweep.worker.machine import Cpu, HostView
from sweep.worker.messages import Hello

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


@slowly_on_ranks(5)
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


@slowly_over_mpi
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


@pytest.fixture
def on_one_core(lab):
    """The words before a command for it to see two CPUs, described as the threads of one core."""
    first, second = sorted(os.sched_getaffinity(0))[:2]
    siblings = lab.write("siblings", f"{first},{second}\n")
    path = "/sys/devices/system/cpu/cpu$cpu/topology/thread_siblings_list"
    script = f'for cpu in {first} {second}; do mount --bind {siblings} {path}; done; exec "$@"'
    words = ["taskset", "-c", f"{first},{second}", "unshare", "--mount", "sh", "-ec", script, "sh"]
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("describing a topology needs a mount namespace")
    lab.config("square", grid={"x": {"count": 4}}, params={"pause": 0.3})
    return words


@pytest.mark.slow
def test_there_is_one_run_for_each_physical_core_unless_threads_are_asked_for(lab, on_one_core):
    assert "on 1 worker," in lab.run(launcher=on_one_core)
    said = lab.run("--set=limits.hardware_threads=true", "--results=other", launcher=on_one_core)
    assert "on 2 workers," in said
    assert "warning" not in said


@slowly_over_mpi
@pytest.mark.slow
def test_a_run_that_fits_only_on_threads_gets_them_with_a_warning(lab, on_one_core, launcher):
    said = lab.run("--set=cores=2", launcher=[*on_one_core, *launcher])
    assert "hardware threads count as cores" in said
    assert len(lab.runs()) == 4


def test_a_replaced_worker_is_pinned_to_the_core_that_has_become_free():
    hosts = Hosts(read_plan({"job": "darts"}))
    hello = Hello(HostView("n", [Cpu(0, 0), Cpu(1, 1)], [], 1), "")
    hosts.add(0, hello)
    assert [hosts.pin(worker, hello) for worker in (0, 1, 1, 0)] == [(0,), (1,), (1,), (0,)]


@pytest.mark.slow
def test_ranks_on_sibling_threads_get_a_warning(lab, on_one_core):
    assert "share physical cores" in lab.run(launcher=[*on_one_core, *mpiexec(3)])


def test_a_memory_limit_that_not_all_workers_can_reach_gets_a_warning(lab, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    lab.config("square", grid={"x": [1, 2]}, params={"pause": 0.3}, limits={"memory": "600M"})
    for command in ("plan", "run"):
        assert "has 1,000 MB, so only 1 run fits" in lab.sweep(command, "s.yaml", "--workers=2")
