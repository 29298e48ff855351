import os
import pty
import sys

import psutil
import pytest
from harness import ROOT, comparable, mpiexec, slowly_over_mpi, transports

import sweep


@pytest.mark.slow
def test_every_transport_and_rank_count_gives_the_same_rows(lab):
    small = [ROOT / "configs/quick.yaml", "--set", "instance=[0,1]", "--set", "repeats=2"]
    small += ["--set", "darts=[0,250]"]
    rows = []
    for number, launcher in enumerate([[], mpiexec(1), mpiexec(2), mpiexec(3)]):
        lab.sweep("run", *small, "--results", number, launcher=launcher)
        rows.append(comparable(lab.runs(lab.path / str(number))))
    assert len(rows[0]) == 16
    assert {row["answer"] for row in rows[0]} == {"UNSAT"}
    assert all(other == rows[0] for other in rows[1:])
    assert "darts=0 (the baseline)" in lab.aggregate(path="3")
    assert "MPICH" in (lab.path / "3/quick/report.html").read_text()


@transports
def test_a_run_that_goes_wrong_costs_one_row(lab, launcher):
    expected = {
        "fine": ("ok", ""),
        "raise": ("error", "ValueError: no good (jobs.py:"),
        "sys.exit": ("error", "SystemExit"),
        "nothing": ("error", "must return a mapping"),
        "hang": ("timeout", "time limit of 5 s"),
        "segfault": ("crash", "SIGSEGV"),
        "sigkill": ("crash", "SIGKILL"),
        "exit": ("crash", "exited with code 3"),
        "eat": ("memout", "memory limit of 100 MB"),
        "child eats": ("memout", "memory limit of 100 MB"),
        "daemon": ("ok", ""),
    }
    lab.config("misbehave", grid={"how": list(expected)}, limits={"time": 5, "memory": "100M"})
    output = lab.run(launcher=launcher, code=1)
    runs = lab.runs().set_index("how")
    for how, (status, message) in expected.items():
        assert runs["status"][how] == status
        assert message in str(runs["error"][how])
        assert message in output
    assert runs["wall_time"]["hang"] >= 5
    assert runs["cpu_time"]["hang"] > 0.1
    assert not psutil.pid_exists(int(runs["child"]["daemon"]))


def test_a_crash_or_time_out_inside_a_batch_costs_only_its_own_run(lab):
    lab.config("rarely_bad", grid={"x": {"count": 3000}}, limits={"time": 3})
    lab.run(code=1)
    runs = lab.runs()
    bad = runs[runs["status"] != "ok"]
    assert dict(zip(bad["x"], bad["status"], strict=True)) == {700: "crash", 900: "timeout"}
    assert (len(runs), runs["attempt"].max()) == (3000, 1)


@pytest.mark.parametrize("leak", [False, True])
def test_peak_memory_is_the_runs_own(lab, leak):
    lab.config("memory", params={"leak": leak}, grid={"megabytes": [1, 2, 3, 150]}, repeats=3)
    lab.run("--workers", 1)
    peaks = lab.runs().groupby("megabytes")["peak_memory"].agg(["min", "max"]) / 2**20
    assert peaks["min"][150] > 150
    assert peaks["max"][[1, 2, 3]].max() < 60


def test_a_leak_from_earlier_runs_is_not_a_memout(lab):
    lab.config(
        "memory", params={"leak": True, "megabytes": 40}, repeats=8, limits={"memory": "120M"}
    )
    lab.run("--workers", 1)
    assert list(lab.runs()["status"]) == ["ok"] * 8


@slowly_over_mpi
def test_runners_are_light_single_threaded_and_can_be_pinned(lab, launcher, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    lab.config("surroundings", grid={"x": {"count": 4}})
    lab.run("--pin", launcher=launcher)
    assert lab.runs()[["heavy", "cores", "threads"]].values.tolist() == [[0, 1, "1"]] * 4


def test_more_workers_than_cores_get_a_warning(lab):
    workers = len(os.sched_getaffinity(0)) + 1
    lab.config("gated", params={"free": 0}, grid={"x": {"count": workers}}, limits={"time": 3})
    assert "more workers than cores" in lab.run("--workers", workers)


def test_running_again_does_only_what_is_missing(lab):
    lab.config("square", grid={"x": [1, 2]})
    lab.run()
    lab.config("square", grid={"x": [3, 2, 1]})
    assert "2 done, 1 left" in lab.sweep("plan", "s.yaml")
    lab.run()
    assert "nothing to do" in lab.sweep("run", lab.folder)
    assert sorted(lab.calls()) == [1, 2, 3]


def test_a_pilot_gives_a_cost_and_its_runs_are_kept(lab):
    lab.config("square", params={"pause": 0.1}, grid={"x": {"count": 10}}, repeats=3600)
    output = lab.sweep("plan", "s.yaml", "--pilot", 4, "--workers", 100)
    assert "4 done, 35,996 left" in output
    assert "going by 4 runs on 4 of 10 points" in output
    hours = float(output.split("cost: about ")[1].split()[0])
    assert hours == pytest.approx(lab.runs()["wall_time"].mean() * 10, abs=0.06)


@pytest.mark.slow
def test_retry_repeats_only_the_named_statuses_also_under_a_higher_limit(lab):
    lab.config("until_mended", grid={"x": {"count": 4}})
    lab.run(code=1)
    lab.write("mended", "")
    lab.run("--retry", "timeout", code=1)
    lab.run("--retry", "error,crash")
    assert list(lab.runs()["attempt"]) == [1, 2, 1, 2]

    lab.config("square", params={"x": 1, "pause": 0.5}, limits={"time": 0.1})
    lab.run()
    assert list(lab.runs()["status"]) == ["timeout"]
    lab.run("--retry", "timeout", "--set", "limits.time=1m")
    assert lab.runs()[["status", "run_limit"]].values.tolist() == [["ok", 60]]


def test_a_sweep_whose_first_runs_all_fail_alike_stops_and_says_why(lab):
    lab.config("misbehave", params={"how": "raise"}, grid={"x": {"count": 200}})
    assert "all failed in the same way: ValueError: no good" in lab.run(code=75)
    assert lab.status()["pending"] > 100
    lab.run("--keep-going", code=1)
    [failure] = lab.status()["failures"]
    assert failure["runs"] == 200


@transports
def test_a_bad_config_is_told_once_and_exits_2(lab, launcher):
    lab.config("square", grid={"z": [1]})
    assert lab.run(launcher=launcher, code=2).count("has no parameter 'z'") == 1
    assert not (lab.path / "results").exists()


@pytest.mark.slow
def test_without_a_loadable_mpi_library_each_task_does_its_own_slice(lab):
    lab.config("square", grid={"x": {"count": 30}})
    broken = os.environ | {"MPI4PY_LIBMPI": str(lab.path / "missing.so")}
    assert lab.run(launcher=mpiexec(3), env=broken).count("no MPI library will load") == 1
    assert sorted(lab.calls()) == list(range(30))


@pytest.mark.slow
def test_a_terminal_shows_a_bar(lab):
    lab.config("square", params={"pause": 0.1}, grid={"x": {"count": 20}})
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "sweep", "run", "s.yaml"]
    process = psutil.Popen(words, cwd=lab.path, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    while b"20 ok" not in shown:
        shown += os.read(ours, 4096)
    assert process.wait(60) == 0
    assert "━" in shown.decode()
    assert b"/s, no failures" in shown


def test_python_runs_and_loads_a_sweep(lab):
    config = {"name": "s", "job": f"{lab.path}/jobs.py:square", "grid": {"x": [2, 3]}}
    assert sweep.run(config, lab.path / "results", workers=1) == 0
    assert list(sweep.load(lab.folder)["y"]) == [4, 9]
    with pytest.raises(sweep.SweepError, match="did you mean 'darts'"):
        sweep.run({"job": "dart"})


@pytest.mark.slow
def test_debug_repeats_one_run_in_the_foreground(lab):
    lab.config("until_mended", grid={"x": [1, 2]})
    lab.run(code=1)
    failed, fine = lab.runs()["run_id"]
    assert 'raise RuntimeError(f"odd input' in lab.sweep("debug", lab.folder, failed, code=1)
    assert '"y": 2' in lab.sweep("debug", "s.yaml", fine[:8])
