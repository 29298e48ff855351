import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from clusters import one_node_slurm
from harness import ROOT, Lab, Running, alive, until

pytestmark = pytest.mark.xdist_group("slurm")
SLURM = {"tasks_per_node": 3, "time": "10m", "profile": str(ROOT / "slurm/one-node.yaml")}


@pytest.fixture(scope="module")
def slurm():
    with one_node_slurm():
        yield


@pytest.fixture(autouse=True)
def empty_queue(slurm):
    yield
    call("scancel", "--partition=main")


def call(*words):
    return subprocess.check_output(words, text=True, timeout=90).strip()


def queue():
    return call("squeue", "--noheader", "--array", "--format=%T").split()


def states(lab):
    return [shard["state"] for shard in lab.status()["shards"]]


@pytest.mark.parametrize("flags", [[], ["--mpi=pmi2"]], ids=["bare", "pmi2"])
@pytest.mark.slow
def test_srun_does_every_run_once_with_or_without_mpi(lab, flags):
    lab.config("square", grid={"x": {"count": 40}})
    output = lab.run(launcher=["srun", "-n", "4", *flags])
    assert sorted(lab.calls()) == list(lab.runs()["x"]) == list(range(40))
    assert output.count("add --mpi=pmi2 to srun") == (0 if flags else 1)
    assert ("on 3 workers" in output) == bool(flags)


def test_inside_an_allocation_only_its_cores_are_used(lab):
    lab.config("square", grid={"x": {"count": 4}})
    assert "on 1 worker," in lab.run(launcher=["salloc", "-n", "1"])


@pytest.mark.slow
def test_a_shard_runs_and_logs_in_a_folder_with_a_percent_sign(lab):
    lab.config("square", grid={"x": [1, 2]}, slurm=SLURM, name="top 10%s %j")
    lab.sweep("submit", "s.yaml")
    until(lambda: not queue(), pause=0.3)
    folder = lab.path / "results/top 10%s %j"
    assert len(lab.runs(folder)) == 2
    assert len(list(folder.glob("slurm/shard-0-job-*.log"))) == 1
    assert "backslash" in lab.sweep("submit", "s.yaml", "--results", "a\\b", code=2)


def test_a_step_whose_master_is_killed_ends(lab):
    lab.config("gated", grid={"x": {"count": 4}})
    running = lab.start("run", "s.yaml", launcher=["srun", "-n", "3", "--mpi=pmi2"])
    until(lambda: len(lab.calls()) == 2)
    [job] = call("squeue", "--noheader", "--format=%A").split()
    listed = [line.split() for line in call("scontrol", "listpids", job).splitlines()[1:]]
    ours = [psutil.Process(int(words[0])) for words in listed if words[0] != "-1"]
    [master] = [psutil.Process(int(words[0])) for words in listed if words[4] == "0"]
    # A segment that outlived the kill would hang this job's requeue in MPI_Init.
    segments = [part.path for part in master.memory_maps() if "mpich_shm" in part.path]
    assert segments
    assert not any(map(os.path.exists, segments))
    master.send_signal(signal.SIGKILL)
    assert running.wait(90) != 0
    until(lambda: not alive(ours))


@pytest.mark.slow
def test_a_cancelled_shard_is_resubmitted_once_and_the_sweep_completes(tmp_path):
    (tmp_path / 'it\'s "odd" $here').mkdir()
    lab = Lab(tmp_path / 'it\'s "odd" $here')
    lab.config("gated", grid={"x": {"count": 20}}, slurm=SLURM | {"shards": 3, "parallel": 2})
    job = lab.sweep("submit", "s.yaml").split("submitted job ")[1].split()[0]
    lab.write("s.yaml", "edited: while the shards wait")
    until(lambda: len(lab.calls()) == 4)
    assert states(lab) == ["running", "running", "queued"]
    assert "nothing to submit" in lab.sweep("resubmit", "results/s")

    call("scancel", f"{job}_1")
    until(lambda: states(lab)[1] == "failed")
    assert "for shards 1 of 3" in lab.sweep("resubmit", "results/s")
    assert "nothing to submit" in lab.sweep("resubmit", "results/s")
    lab.write("go", "")
    until(lambda: not queue(), 120)
    assert states(lab) == ["finished"] * 3
    assert lab.runs()[["status", "attempt"]].values.tolist() == [["ok", 1]] * 20
    assert len(list(lab.folder.glob("slurm/shard-*.log"))) == 4


@pytest.mark.slow
def test_resubmit_retries_under_a_higher_limit(lab):
    lab.config("square", params={"x": 1, "pause": 0.5}, limits={"time": 0.1}, slurm=SLURM)
    lab.run()
    assert "nothing to submit" in lab.sweep("resubmit", "results")
    lab.sweep("resubmit", "results", "--retry", "timeout", "--set", "limits.time=1m")
    until(lambda: not queue())
    assert list(lab.runs()["status"]) == ["ok"]


@pytest.mark.slow
def test_a_requeued_shard_redoes_each_run_once(lab):
    lab.config("square", grid={"x": {"count": 60}}, params={"pause": 0.2}, slurm=SLURM)
    lab.run()
    printed = lab.sweep("resubmit", "results", "--redo", "x >= 10 and host <> ''")
    job = printed.split("submitted job ")[1].split()[0] + "_0"
    until(lambda: lab.journalled() >= 4)
    call("scontrol", "requeue", job)
    until(lambda: queue() == ["PENDING"])
    assert 1 in lab.runs()["attempt"][10:].tolist()
    call("scontrol", "update", f"JobId={job}", "StartTime=now")
    until(lambda: not queue(), 200)
    assert lab.runs()["attempt"].tolist() == [1] * 10 + [2] * 50


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["progress is over", "requeues are used up"])
def test_the_warning_signal_requeues_a_shard_while_it_makes_progress(lab, ending):
    stuck = ending == "progress is over"
    keys = {"grid": {"x": {"count": 2000}}, "slurm": SLURM | {"requeue": 5 if stuck else 1}}
    lab.config(
        *(["counted_gate"] if stuck else ["square"]),
        params={"free": 4} if stuck else {"pause": 0.2},
        **keys,
    )
    job = lab.sweep("submit", "s.yaml").split("submitted job ")[1].split()[0] + "_0"
    until(lambda: lab.journalled() >= 4 and len(lab.calls()) >= 6)
    call("scancel", "--signal=USR1", job)
    until(lambda: queue() == ["PENDING"])
    first = set(lab.runs()["x"])
    assert set(lab.runs()["status"]) == {"ok"}

    if stuck:  # so that no run of the second launch is among the first four
        lab.write("calls", "-1\n" * 4)
    begun = len(lab.calls())
    until(lambda: len(lab.calls()) >= begun + 2 and (stuck or lab.journalled()), 150)
    call("scancel", "--signal=USR1", job)
    until(lambda: not queue())
    assert first.isdisjoint(lab.calls()[begun:])
    assert states(lab) == ["failed"]
    assert "ExitCode=75:0" in call("scontrol", "show", "job", job)


@pytest.mark.slow
def test_slurm_itself_sends_the_warning_before_the_wall_time(lab):
    slurm = SLURM | {"time": "1m", "requeue": 0}
    lab.config("gated", params={"free": 0}, grid={"x": [1]}, slurm=slurm)
    lab.sweep("submit", "s.yaml")
    until(lambda: not queue(), 120)
    [log] = lab.folder.glob("slurm/*.log")
    assert "stopped by SIGUSR1" in log.read_text()
    assert lab.status()["pending"] == 1


def test_sbatchs_refusal_is_passed_on(lab):
    lab.config("square", grid={"x": [1]}, slurm={"partition": "nowhere"})
    assert "invalid partition" in lab.sweep("submit", "s.yaml", code=2).lower()
    assert not list(lab.folder.glob("slurm/*"))


@pytest.mark.slow
def test_the_plain_batch_script_runs_a_sweep(lab):
    lab.config("square", grid={"x": {"count": 8}})
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    words = ["sbatch", ROOT / "slurm/sweep.sbatch", "s.yaml"]
    assert Running(words, lab.path, env=os.environ | {"PATH": path}).wait() == 0
    until(lambda: not queue())
    assert len(lab.runs()) == 8


@pytest.mark.slow
def test_shards_under_stop_finish_with_runs_skipped_and_are_not_submitted_again(lab):
    lab.job(
        "def f(size: int, how: int): return {'cost': size * how}",
        grid={"size": [1, 2, 3], "how": [1, 5]},
        repeats=1000,
        compare={"baseline": {"how": 1}, "metric": "cost", "goal": "min"},
        metrics={"cost": {"ideal": 0}},
        stop={"when": "decided"},
        slurm=SLURM | {"shards": 2},
    )
    lab.sweep("submit", "s.yaml")
    until(lambda: not queue(), 120, pause=0.5)
    status = lab.status()
    assert states(lab) == ["finished"] * 2
    assert [shard["total"] for shard in status["shards"]] == [4000, 2000]
    assert (status["stop"]["open"], status["pending"]) == (0, 0)
    assert status["skipped"] > 2500
    assert "nothing to submit" in lab.sweep("resubmit", "results")


@pytest.mark.slow
def test_the_doctor_settles_for_one_node(lab):
    assert "only one node was tried" in lab.sweep("doctor")
