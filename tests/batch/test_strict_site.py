"""Real Slurm with a strict site's settings, as users without privileges. The GPUs are stand-ins."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import pytest
import three_nodes
from clusters import LIBRARIES, ClusterLab
from harness import assert_never_shared, until

pytestmark = pytest.mark.slow
PYTHON = Path(f"/usr/bin/python{sysconfig.get_python_version()}")  # ours may be closed to others
SHOW = {
    "command": ["sh", "-c", 'sleep 1; echo "sees $CUDA_VISIBLE_DEVICES"', "{x}"],
    "parse": {"sees": {"pattern": "sees (.*)", "type": "str"}},
}
GREEDY = """
    import time
    def f(x):
        held = b"x" * (1500 << 20 if x == 7 else 1)
        time.sleep(30 if x == 7 else 0.2)
        return {"size": len(held)}
    """


@pytest.fixture
def lab():
    """In a folder of the users' group, as alice."""
    if problem := three_nodes.why_not():
        pytest.skip(f"the three-node Slurm cannot start: {problem}")
    if not PYTHON.exists():
        pytest.skip(f"there is no {PYTHON}")
    path = Path(tempfile.mkdtemp(prefix="sweep-lab.", dir="/tmp"))
    os.chown(path, 0, three_nodes.GROUP)
    path.chmod(0o2775)
    subprocess.run([PYTHON, "-m", "venv", "--without-pip", path / "venv"], check=True)
    packages = next(path.glob("venv/lib/*/site-packages"))
    (packages / "ours.pth").write_text(
        f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
    )
    made = ClusterLab(path, three_nodes.Cluster.start(is_strict=True))
    made.use("mpich")
    made.user, made.command = "alice", [path / "venv/bin/python", "-m", "sweep"]
    try:
        if made.shell(*made.command, "--version").wait():
            pytest.skip(f"other users cannot read {sys.prefix}")
        yield made
    finally:
        made.cluster.stop()
        made.close()
        shutil.rmtree(path)


def gated(lab, **slurm):
    """Submits 12 runs, and returns what that printed once the first four are stored."""
    lab.config("counted_gate", params={"free": 4}, grid={"x": {"count": 12}}, slurm=slurm)
    lab.write("calls", "").chmod(0o666)
    said = lab.sweep("submit", "s.yaml")
    until(lambda: lab.journalled() == 4, 100)
    return said


@pytest.mark.parametrize("extra", [[], ["--gres=gpu:4"], ["--gpus-per-task=1"]], ids=str)
def test_four_gpus_have_a_run_each(lab, extra):
    slurm = {"tasks_per_node": 4, "extra": extra}
    limits = {"hardware_threads": True}
    lab.config(SHOW, grid={"x": {"count": 16}}, gpus=1, slurm=slurm, limits=limits)
    lab.submit()
    logs, runs = lab.drained(), lab.runs()
    assert list(runs["sees"]) == list(runs["run_gpus"]), logs
    assert len(runs) == 16
    assert assert_never_shared(runs) == 4


def test_tasks_that_all_see_the_same_gpus_get_a_warning(lab):
    lab.config(SHOW, grid={"x": [1, 2, 3]}, slurm={"tasks_per_node": 4, "extra": ["--gres=gpu:4"]})
    assert "n1 has 2 physical cores" in lab.sweep("submit", "s.yaml")
    assert "see the same GPUs" in lab.drained()


def test_a_run_that_takes_its_step_down_is_named_and_ended(lab):
    slurm = {"tasks_per_node": 4, "memory": "1G", "requeue": 0}
    lab.job(GREEDY, grid={"x": {"count": 30}}, limits={"memory": "4G"}, slurm=slurm)
    assert "has 1,024 MB, so no such run fits" in lab.sweep("submit", "s.yaml")
    logs, runs = lab.drained(), lab.runs().set_index("x")
    assert list(runs.index[runs["status"] != "ok"]) == [7], logs
    assert (len(runs), runs["status"][7]) == (30, "memout")
    assert f"run {runs['run_id'][7]} has taken the step down" in logs


def test_runs_that_fit_only_one_at_a_time_are_all_done(lab):
    steady = "import time\ndef f(x):\n held = b'x' * (450 << 20)\n time.sleep(5)\n return {}"
    slurm = {"tasks_per_node": 3, "memory": "1G"}
    lab.job(steady, grid={"x": [0, 1]}, limits={"hardware_threads": True}, slurm=slurm)
    lab.submit()
    assert "only one in 2 workers" in lab.drained()
    assert list(lab.runs()["status"]) == ["ok", "ok"]


@pytest.mark.parametrize(("has_threads", "workers"), [(False, 3), (True, 7)])
def test_whole_nodes_have_a_task_on_each_core(lab, has_threads, workers):
    limits = {"hardware_threads": has_threads}
    lab.config("square", grid={"x": {"count": 12}}, slurm={"nodes": 2}, limits=limits)
    lab.submit("--pin", "--keep-going")
    assert f"on {workers} workers" in lab.drained()
    assert "--keep-going --pin" in (lab.folder / "slurm/0001.sbatch").read_text()
    assert len(lab.runs()) == 12


def test_the_doctor_counts_cores(lab):
    assert "tasks_per_node: 2\n" in lab.sweep("doctor")


def test_a_node_without_the_mpi_library_is_named_within_a_minute(lab):
    lab.cluster.call("n1", "ln", "-s", LIBRARIES["mpich"][0].parent, "/var/tmp/lib")
    slurm = {"nodes": 2, "tasks_per_node": 2, "extra": ["--nodelist=n1,n2"]}
    lab.config("gated", grid={"x": {"count": 12}}, slurm=slurm)
    started = time.monotonic()
    lab.submit(MPI4PY_LIBMPI="/var/tmp/lib/libmpi.so.12")
    logs = lab.drained()
    assert time.monotonic() - started < 60
    assert "on n2, no MPI library will load" in logs
    assert "cannot be loaded on n2" in lab.sweep("status", lab.folder)


def test_a_command_with_srun_is_refused_with_the_way_that_works(lab):
    command = ["srun", "--exact", "--ntasks=1", "--mem=100M", "echo", "x is {x}"]
    lab.config({"command": command, "parse": {"y": r"is (\d)"}}, grid={"x": [1, 2, 3, 4]})
    assert "without srun" in lab.sweep("submit", "s.yaml", code=2)
    assert "without srun" in lab.sweep("run", "s.yaml", launcher=["srun", "-n1"], code=2)
    script = " ".join(map(str, [*lab.command, "run", "s.yaml", "--workers=2"]))
    assert lab.shell("sbatch", "--wait", "--ntasks=4", f"--wrap={script}").wait() == 0
    assert sorted(lab.runs()["y"]) == [1, 2, 3, 4]


def test_where_requeue_is_forbidden_a_new_job_takes_over(lab):
    assert "never requeued" in gated(lab, partition="once", tasks_per_node=2)
    lab.slurm("scancel", "--signal=USR1", "--user=alice")
    until(lambda: "goes on" in lab.logs(), pause=0.5)
    assert "nothing to submit" in lab.sweep("resubmit", lab.folder)
    lab.write("go", "")
    logs = lab.drained()
    assert lab.runs()[["status", "attempt"]].values.tolist() == [["ok", 1]] * 12, logs


def test_a_colleague_leaves_alone_a_shard_that_they_cannot_see(lab):
    gated(lab, tasks_per_node=2)
    lab.user = "bob"
    status = lab.sweep("status", lab.folder)
    assert "shard 0: unknown" in status
    assert "alice submitted it" in status
    assert "shards 0 are left to alice" in lab.sweep("resubmit", lab.folder)
    assert lab.queue() == ["RUNNING"]
    assert "#SBATCH --array=0" in lab.sweep("resubmit", lab.folder, "--take-over", "--dry-run")


def test_a_colleagues_umask_does_not_lock_the_owner_out(lab):
    lab.config({"command": ["echo", "{x}"]}, grid={"x": [1, 2]}, slurm={"tasks_per_node": 2})
    lab.submit()
    lab.drained()
    lab.user, private = "bob", ["sh", "-c", 'umask 077; exec "$@"', "sh"]
    lab.submit("--set=repeats=2", launcher=private)
    lab.drained()
    lab.sweep("aggregate", lab.folder, "--set=report.figures=[]", launcher=private)
    lab.user = "alice"
    assert "4 of 4 runs done" in lab.sweep("status", lab.folder)
    lab.submit("--set=repeats=3")
    lab.drained()
    lab.sweep("aggregate", lab.folder, "--set=report.figures=[]")
    for run in lab.runs().itertuples():
        assert f"{run.x}\n" in lab.sweep("logs", lab.folder, run.run_id)
    assert len(lab.runs()) == 6
    assert all(log.stat().st_mode & 0o040 for log in lab.folder.glob("slurm/*.log"))


def test_first_runs_that_all_fail_name_their_node(lab):
    lab.script("needs-a-library", "echo cannot open shared object file; exit 127")
    lab.config({"command": ["./needs-a-library", "{x}"]}, grid={"x": {"count": 40}})
    lab.submit()
    assert "on n1, the first 20 runs all failed" in lab.drained()
    lab.submit("--keep-going")
    lab.drained()
    assert len(lab.runs()) == 40


def test_too_many_shards_are_blamed_on_the_limit_that_holds(lab):
    lab.config("square", grid={"x": {"count": 200}}, slurm={"shards": 8})
    assert "max_array_tasks is 4" in lab.sweep("submit", "s.yaml", code=2)
