import subprocess
import sys

import pytest
from harness import ROOT

from sweep import SweepError
from sweep.batch.commands import Node, Partition
from sweep.batch.script import Sizing, render, warning_margin
from sweep.batch.shards import explained
from sweep.plan.from_config import read_plan

UNKNOWN = Partition()


def script(shards=(0,), folder="/", command=("true",), partition=UNKNOWN, **keys):
    sizing = Sizing(read_plan({"job": "darts", **keys}), partition)
    return render(sizing, "name", shards, folder, "/logs", command, ["keeper"])


def test_every_setting_becomes_a_directive():
    slurm = {"profile": str(ROOT / "slurm/example.yaml"), "nodes": 4, "time": "1-12:00:00"}
    slurm |= {"shards": 8, "parallel": 2, "memory": "2G", "qos": "long", "account": "a b"}
    lines = script([0, 1, 2, 5], slurm=slurm).splitlines()
    assert {line.removeprefix("#SBATCH --") for line in lines} >= {
        "array=0-2,5%2",
        "nodes=4",
        "ntasks-per-node=128",
        "time=36:00:00",
        "mem=2048M",
        "partition=standard",
        'account="a b"',
        "qos=long",
        "signal=USR1@600",
        "exclusive",
        "module load openmpi",
        f"    srun --mpi=pmix {sys.executable} true \\",
    }


def test_paths_stay_text(tmp_path):
    folder = tmp_path / 'it\'s a "$(dir)"'
    folder.mkdir()
    text = script(folder=str(folder), command=[str(folder)]).replace("exec keeper", "printf %s")
    done = subprocess.run(["bash", "-c", text], capture_output=True, text=True, check=True)
    assert done.stdout.startswith(f"srun{sys.executable}{folder}--shard")


def test_only_variables_are_expanded_in_the_path_of_python():
    odd = '/a "b" `id` $(id) \\ $/'
    text = script(slurm={"python": f"$A/${{B:-b}}{odd}"}).replace("exec keeper", "printf %s")
    done = subprocess.run(["bash", "-c", f"A=a\n{text}"], capture_output=True, text=True)
    assert done.stdout.startswith(f"sruna/b{odd}true")


def test_a_run_limit_must_fit_in_the_wall_time():
    with pytest.raises(SweepError, match="does not fit"):
        script(limits={"time": "1h"}, slurm={"time": "1h"})


def test_the_margin_scales_with_the_wall_time():
    assert [warning_margin(seconds) for seconds in (60, 3600, 86400)] == [10, 72, 600]


@pytest.mark.slow
def test_a_dry_run_writes_nothing(lab):
    output = lab.sweep("submit", ROOT / "configs/fig3.yaml", "--dry-run")
    assert "#SBATCH --array=0-7\n" in output
    assert not (lab.path / "results").exists()


@pytest.mark.parametrize(
    ("slurm", "directive"),
    [
        ({}, "cpus-per-task=8"),
        ({"tasks_per_node": 3}, "cpus-per-task=3"),
        ({"tasks_per_node": 8}, None),
        ({"nodes": 2}, "mincpus=8"),
    ],
)
def test_a_node_has_room_for_the_widest_run(slurm, directive):
    lines = [line.removeprefix("#SBATCH --") for line in script(cores=8, slurm=slurm).splitlines()]
    sizing = [line for line in lines if line.startswith(("cpus-per-task", "mincpus"))]
    assert sizing == ([directive] if directive else [])


def test_a_run_that_the_shard_has_no_room_for_is_refused():
    with pytest.raises(SweepError, match="need 8 cores, but the `slurm` section gives a node 4"):
        script(cores=8, slurm={"tasks_per_node": 2, "extra": ["--cpus-per-task=2"]})


THREADED = Partition((Node("n1", 128, 64, 256 << 30, 4),), memory_per_cpu=1 << 30)


@pytest.mark.parametrize(
    ("keys", "directives"),
    [
        ({"slurm": {"nodes": 2}}, ["threads-per-core=1"]),
        ({"slurm": {"tasks_per_node": 64}}, ["threads-per-core=1"]),
        ({"slurm": {"tasks_per_node": 128}}, []),
        ({"slurm": {"tasks_per_node": 8, "extra": ["-c 2"]}}, []),
        ({"slurm": {"nodes": 2}, "limits": {"hardware_threads": True}}, []),
        ({"slurm": {"tasks_per_node": 2}, "gpus": 1}, ["threads-per-core=1", "gres=gpu:2"]),
        ({"slurm": {"tasks_per_node": 64}, "gpus": 1}, ["threads-per-core=1", "gres=gpu:4"]),
        (
            {"slurm": {"extra": ["--gres=disk:9"]}, "gpus": 1},
            ["threads-per-core=1", "gres=disk:9", "gres=disk:9,gpu:1"],
        ),
        (
            {"slurm": {"tasks_per_node": 2}, "gpus": 1, "cores": 2},
            ["threads-per-core=1", "gres=gpu:1"],
        ),
        ({"slurm": {"extra": ["--gpus-per-task=1"]}, "gpus": 1}, ["threads-per-core=1"]),
    ],
)
def test_tasks_get_whole_cores_and_gpus_enough(keys, directives):
    lines = script(partition=THREADED, **keys).replace("#SBATCH --", "").splitlines()
    assert [line for line in lines if line.startswith(("threads", "gres"))] == directives


@pytest.mark.parametrize(
    ("slurm", "warning"),
    [
        ({"tasks_per_node": 128, "memory": "1T"}, "n1 has 64 physical cores"),
        ({"tasks_per_node": 9, "memory": "20G"}, "20,480 MB, so only 5 runs fit"),
        ({"tasks_per_node": 9, "memory": "32G"}, None),
        ({"tasks_per_node": 9}, "9,216 MB, so only 2 runs fit"),
        ({"tasks_per_node": 9, "extra": ["--mem-per-cpu=4G"]}, None),
        ({"nodes": 2}, "65,536 MB, so only 16 runs fit"),
        ({"nodes": 2, "extra": ["--mem=0"]}, None),
    ],
)
def test_a_job_that_is_too_small_for_its_tasks_gets_a_warning(slurm, warning):
    plan = read_plan({"job": "darts", "limits": {"memory": "4G"}, "slurm": slurm})
    found = list(Sizing(plan, THREADED).warnings())
    assert [warning in text for text in found] == ([True] if warning else [])


def test_a_node_that_is_too_small_for_the_job_does_not_count():
    mixed = Partition((Node("small", 32, 16, 1 << 30), *THREADED.nodes))
    assert "--threads-per-core=1" in script(partition=mixed, slurm={"tasks_per_node": 64})


def test_a_script_that_calls_srun_gets_a_warning(lab):
    lab.script("wrap", "cd . && srun ./solver")
    lab.config({"command": ["./wrap"]})
    assert "mentions srun" in lab.sweep("submit", "s.yaml", "--dry-run")


@pytest.mark.parametrize("reason", ["QOSMinGRES", "QOSMinMemory", "QOSMinNode"])
def test_a_job_below_the_least_of_its_qos_never_starts(reason):
    assert "cannot start" in explained(reason, "1_0")
