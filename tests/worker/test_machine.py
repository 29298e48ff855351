"""Hosts as sysfs and batch systems describe them. These are described, not real."""

import socket

import pytest

from sweep.jobs import gpus
from sweep.jobs.context import Need
from sweep.launch.schedule.placing import Pool
from sweep.worker import machine
from sweep.worker.machine import (
    HostView,
    allocated_cpus,
    allocated_here,
    usable_cores,
    usable_memory,
)

HERE = socket.gethostname()


def two_sockets(folder, are_siblings_adjacent):
    """Each has two NUMA nodes of four cores with two threads. Returns the 32 CPUs."""

    def threads(core):
        return (2 * core, 2 * core + 1) if are_siblings_adjacent else (core, core + 16)

    files = {"node/online": "0-3"}
    for core in range(16):
        for number in threads(core):
            topology = f"cpu/cpu{number}/topology"
            files[f"{topology}/thread_siblings_list"] = ",".join(map(str, threads(core)))
            files[f"{topology}/physical_package_id"] = str(core // 8)
    for node in range(4):
        own = [number for core in range(4 * node, 4 * node + 4) for number in threads(core)]
        files[f"node/node{node}/cpulist"] = ",".join(map(str, own))
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return machine.described(range(32), str(folder))


def placed(described, widths, hardware_threads=False):
    """The CPUs of each run that starts, with a worker for each thread."""
    needs, waiting = [Need(width) for width in widths], iter(range(len(widths)))
    pool = Pool(needs, needs, hardware_threads)
    pool.add(HostView("n", described, [], 1 << 30), None)
    started = pool.place({"n": list(range(32))}, lambda: next(waiting, None))
    return [[described[n] for n in pool.affinity(worker, pin=True)] for worker, _ in started]


@pytest.mark.parametrize("are_siblings_adjacent", [True, False])
def test_a_core_is_given_with_all_its_threads(tmp_path, are_siblings_adjacent):
    described = two_sockets(tmp_path, are_siblings_adjacent)
    runs = placed(described, [1] * 32)
    assert len(runs) == machine.count_cores(described) == 16
    assert {(len(own), machine.count_cores(own)) for own in runs} == {(2, 1)}
    assert [len(own) for own in placed(described, [1] * 32, hardware_threads=True)] == [1] * 32


def test_a_wide_run_keeps_to_a_numa_node_or_else_a_socket(tmp_path):
    runs = placed(two_sockets(tmp_path, False), [1, 3, 2, 6, 4])
    assert [machine.count_cores(own) for own in runs] == [1, 3, 2, 6, 4]
    assert [len({cpu.numa_node for cpu in own}) for own in runs[:4]] == [1, 1, 1, 2]
    assert len({cpu.socket for cpu in runs[3]}) == 1


def test_without_a_topology_each_cpu_is_a_core(tmp_path):
    assert machine.count_cores(machine.described([0, 1, 5], str(tmp_path))) == 3


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"SLURM_JOB_CPUS_PER_NODE": "3(x4)"}, 3),
        ({"PBS_JOBID": "1.a", "NCPUS": "6"}, 6),
        ({"PBS_JOBID": "1.a", "PBS_NUM_PPN": "5"}, 5),
        ({"LSB_JOBID": "1", "LSB_DJOB_NUMPROC": "12", "LSB_MCPU_HOSTS": f"far 8 {HERE} 4"}, 4),
        ({"LSB_JOBID": "1", "LSB_DJOB_NUMPROC": "3", "LSB_HOSTS": f"{HERE} far far"}, 1),
        ({"JOB_ID": "1", "NSLOTS": "7"}, 7),
        ({"NCPUS": "6", "NSLOTS": "7"}, None),
    ],
)
def test_a_batch_systems_allotment_is_kept_to(environment, expected):
    assert allocated_here(environment) == expected


@pytest.mark.parametrize(("allowed", "one_worker"), [(8, False), (64, True)])
def test_one_thread_under_pbs_limits_workers_and_no_cores(monkeypatch, allowed, one_worker):
    monkeypatch.setattr(machine.os, "cpu_count", lambda: 64)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: set(range(allowed)))
    assert allocated_here({"PBS_JOBID": "1.a", "NCPUS": "1"}) is None
    assert machine.may_have_one_core({"PBS_JOBID": "1.a", "NCPUS": "1"}) == one_worker
    assert not machine.may_have_one_core({"PBS_JOBID": "1.a", "NCPUS": "4"})


def test_a_job_on_several_hosts_has_only_this_ones_slots(tmp_path):
    (listed := tmp_path / "hosts").write_text(f"far 8 all.q UNDEFINED\n{HERE} 2 all.q UNDEFINED\n")
    assert allocated_here({"JOB_ID": "1", "NSLOTS": "10", "PE_HOSTFILE": str(listed)}) == 2
    listed.write_text(f"{HERE}\n" * 3 + "far\n" * 3)
    assert allocated_here({"PBS_JOBID": "1", "NCPUS": "1", "PBS_NODEFILE": str(listed)}) == 3
    listed.write_text(f"{HERE}\n")
    assert allocated_here({"PBS_JOBID": "1", "PBS_NODEFILE": str(listed)}) == 1


def test_an_allocation_caps_cores_and_memory():
    assert usable_cores(environment={"PBS_JOBID": "1", "PBS_NUM_PPN": "1"}) == 1
    assert allocated_cpus({"SLURM_JOB_CPUS_PER_NODE": "72(x2),36"}) == [72, 72, 36]
    assert usable_memory({"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "4"}) == 200 << 20


def test_a_gpu_has_one_name_even_where_each_task_numbers_its_own_from_0():
    confined = {"CUDA_VISIBLE_DEVICES": "0,1", "SLURM_STEP_GPUS": "2,3"}
    assert gpus.visible(confined) == ["2", "3"]
    assert gpus.variables(["3"], confined) == {"CUDA_VISIBLE_DEVICES": "1"}
    assert gpus.variables([], confined) == {"CUDA_VISIBLE_DEVICES": ""}
    assert gpus.visible({"CUDA_VISIBLE_DEVICES": "NoDevFiles"}) == []


def test_hips_devices_count_among_those_that_rocr_leaves():
    both = {"ROCR_VISIBLE_DEVICES": "4,5,6,7", "HIP_VISIBLE_DEVICES": "2,3"}
    assert gpus.visible(both) == ["6", "7"]
    assert gpus.variables(["7"], both) == {"ROCR_VISIBLE_DEVICES": "7", "HIP_VISIBLE_DEVICES": "0"}


def test_a_run_without_gpus_gets_an_intel_mask_that_names_no_device():
    hidden = gpus.variables([], {gpus.INTEL: "2,3"})
    assert (hidden, gpus.visible(hidden)) == ({gpus.INTEL: "9999"}, [])


@pytest.mark.parametrize(("drivers", "number"), [(["kfd"], "0"), (["kfd", "nvidiactl"], "1")])
def test_amds_driver_beside_nvidias_renumbers_no_gpu(monkeypatch, drivers, number):
    monkeypatch.setattr(gpus.os.path, "exists", lambda path: path.removeprefix("/dev/") in drivers)
    of_slurm = {gpus.CUDA: "0,1", gpus.ROCR: "0,1"}
    assert gpus.variables(["1"], of_slurm) == {gpus.CUDA: number, gpus.ROCR: "1"}
