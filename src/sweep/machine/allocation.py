"""How much of this host a batch system has allotted to the job that this process is in."""

import contextlib
import os
import re
import socket
from collections.abc import Mapping

from sweep.machine import cpus

Environment = Mapping[str, str]
# Slurm's; PBS Pro's and Torque's; LSF's; Grid Engine's. Each counts only inside such a job.
CPU_COUNTS = {
    "SLURM_CPUS_ON_NODE": "SLURM_CPUS_ON_NODE",
    "SLURM_JOB_CPUS_PER_NODE": "SLURM_JOB_CPUS_PER_NODE",
    "NCPUS": "PBS_JOBID",
    "PBS_NUM_PPN": "PBS_JOBID",
    "LSB_DJOB_NUMPROC": "LSB_JOBID",
    "NSLOTS": "JOB_ID",
}
MEMORY_FILES = {"": ("", "memory.max"), "memory": ("/memory", "memory.limit_in_bytes")}  # v2, v1


def usable_cores(hardware_threads: bool = False, environment: Environment = os.environ) -> int:
    """The cores that this process may use, and inside an allocation no more than it has here."""
    cores = cpus.count_cores(cpus.as_cores(cpus.usable(), hardware_threads))
    return max(min(cores, allocated_here(environment) or cores), 1)


def allocated_here(environment: Environment = os.environ) -> int | None:
    """How many of this host's CPUs the job has; None outside one."""
    if listed := _listed_for_this_host(environment):
        return listed
    for name, sign_of_a_job in CPU_COUNTS.items():
        if sign_of_a_job in environment and (found := re.match(r"\d+", environment.get(name, ""))):
            # A step counts even the threads that --threads-per-core has kept from its job.
            return min(int(found[0]), max(allocated_cpus(environment), default=int(found[0])))
    return None


def allocated_cpus(environment: Environment = os.environ) -> list[int]:
    """For each node of this Slurm job, which lists them as `72(x2),36`. Empty outside one."""
    listed = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return [int(cpus) for cpus, nodes in listed for _ in range(int(nodes or 1))]


def usable_memory(environment: Environment = os.environ) -> int:
    """In bytes: the least of the host's, its control groups' and the Slurm job's."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_cgroup_limits()]
    for name, times in (("NODE", 1), ("CPU", allocated_here(environment) or 0)):
        if (megabytes := environment.get(f"SLURM_MEM_PER_{name}", "")).isdigit():
            sizes.append(int(megabytes) * times << 20)
    return min(filter(None, sizes))


def _listed_for_this_host(environment: Environment) -> int:
    """A job on several hosts has a list of them, with its slots on each."""
    words = environment.get("LSB_MCPU_HOSTS", "").split()
    slots = list(zip(words[::2], words[1::2], strict=False))
    slots = slots or [(host, "1") for host in environment.get("LSB_HOSTS", "").split()]
    with contextlib.suppress(KeyError, OSError), open(environment["PE_HOSTFILE"]) as lines:
        slots += [(line.split()[0], line.split()[1]) for line in lines if len(line.split()) > 1]
    with contextlib.suppress(KeyError, OSError), open(environment["PBS_NODEFILE"]) as lines:
        each = environment.get("NCPUS", "")
        own = [(line.strip(), "1") for line in lines]  # a line for each rank, or under Torque core
        slots += own if not each.isdigit() or _sum_here(own) > int(each) else []
    return 0 if "SLURM_JOB_ID" in environment else _sum_here(slots)


def _sum_here(slots: list[tuple[str, str]]) -> int:
    here = socket.gethostname().partition(".")[0]
    return sum(int(n) for host, n in slots if host.partition(".")[0] == here and n.isdigit())


def _cgroup_limits() -> list[int]:
    limits = []
    with contextlib.suppress(OSError), open("/proc/self/cgroup") as lines:
        for _, controller, group in (line.strip().split(":", 2) for line in lines):
            while controller in MEMORY_FILES:
                mount, name = MEMORY_FILES[controller]
                path = f"/sys/fs/cgroup{mount}{group}/{name}"
                with contextlib.suppress(OSError, ValueError), open(path) as file:
                    limits.append(int(file.read()))
                if group == (group := os.path.dirname(group)):
                    break
    return limits
