"""What a host has for us: its cores and memory, and how much of them a batch job was given."""

import contextlib
import os
import re
import socket
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sweep.jobs import gpus

SYSFS = "/sys/devices/system"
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
# A culprit has so many times a worker's part of the memory, within these shares of the whole.
TIMES_ITS_PART, LEAST_GUILTY_SHARE, CERTAIN_SHARE = 4, 0.25, 0.9


class Cpu(NamedTuple):
    """A hardware thread."""

    number: int
    core: int  # the lowest number among its core's threads
    socket: int = 0
    numa_node: int = 0


def usable_cpus() -> list[Cpu]:
    return described(os.sched_getaffinity(0))


def described(numbers: Iterable[int], sysfs: str = SYSFS) -> list[Cpu]:
    """Describe these CPUs. One of which sysfs says nothing is a core of its own."""
    found, nodes = [], _numbers_in(f"{sysfs}/node/online")
    node_of = {cpu: n for n in nodes for cpu in _numbers_in(f"{sysfs}/node/node{n}/cpulist")}
    for number in sorted(numbers):
        folder = f"{sysfs}/cpu/cpu{number}/topology"
        core = min(_numbers_in(f"{folder}/thread_siblings_list"), default=number)
        socket = min(_numbers_in(f"{folder}/physical_package_id"), default=0)
        found.append(Cpu(number, core, socket, node_of.get(number, 0)))
    return found


def as_cores(cpus: Iterable[Cpu], hardware_threads: bool) -> list[Cpu]:
    """Return the CPUs, each as a core of its own if `hardware_threads` is set."""
    return [cpu._replace(core=cpu.number) if hardware_threads else cpu for cpu in cpus]


def count_cores(cpus: Iterable[Cpu]) -> int:
    return len({cpu.core for cpu in cpus})


def threads_per_core() -> int:
    """Return how many threads a core has here, even if this process may not use them all."""
    first = min(os.sched_getaffinity(0))
    return len(_numbers_in(f"{SYSFS}/cpu/cpu{first}/topology/thread_siblings_list")) or 1


def _numbers_in(path: str) -> list[int]:
    """Return the numbers in a file with a list such as `0-3,8`."""
    with contextlib.suppress(OSError), open(path) as file:
        ranges = re.findall(r"(\d+)(?:-(\d+))?", file.read())
        return [n for first, last in ranges for n in range(int(first), int(last or first) + 1)]
    return []


def usable_cores(hardware_threads: bool = False, environment: Environment = os.environ) -> int:
    """Count the cores that this process may use, up to what its batch job has on this host."""
    cores = count_cores(as_cores(usable_cpus(), hardware_threads))
    return max(min(cores, allocated_here(environment) or cores), 1)


def allocated_here(environment: Environment = os.environ) -> int | None:
    """Return how many of this host's CPUs the batch job has, or None outside a job."""
    if listed := _listed_for_this_host(environment):
        return listed
    if environment.get("NCPUS") == "1":  # PBS's `ompthreads`, which is often 1 whatever the job has
        environment = {name: value for name, value in environment.items() if name != "NCPUS"}
    for name, sign_of_a_job in CPU_COUNTS.items():
        if sign_of_a_job in environment and (found := re.match(r"\d+", environment.get(name, ""))):
            # A step counts even the threads that --threads-per-core has kept from its job.
            return min(int(found[0]), max(allocated_cpus(environment), default=int(found[0])))
    return None


def may_have_one_core(environment: Environment = os.environ) -> bool:
    """Tell whether this is a PBS job of unknown size, on a host that it may share with others."""
    is_unknown = "PBS_JOBID" in environment and (allocated_here(environment) or 1) == 1
    return is_unknown and len(os.sched_getaffinity(0)) == os.cpu_count()


def allocated_cpus(environment: Environment = os.environ) -> list[int]:
    """Return the CPUs of each node of this Slurm job, which lists them as `72(x2),36`."""
    listed = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return [int(cpus) for cpus, nodes in listed for _ in range(int(nodes or 1))]


def usable_memory(environment: Environment = os.environ) -> int:
    """Return the least of the host's, its control groups' and the Slurm job's bytes."""
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_cgroup_limits()]
    for name, times in (("NODE", 1), ("CPU", allocated_here(environment) or 0)):
        if (megabytes := environment.get(f"SLURM_MEM_PER_{name}", "")).isdigit():
            sizes.append(int(megabytes) * times << 20)
    return min(filter(None, sizes))


def _listed_for_this_host(environment: Environment) -> int:
    """Count this host's slots in the list that a job on several hosts has."""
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


@dataclass(frozen=True)
class HostView:
    name: str
    cpus: list[Cpu]  # those that the process may use
    gpus: list[str]  # likewise
    memory: int  # bytes, for all of its job's processes there
    allocated: int | None = None  # how many of the host's CPUs its Slurm job has


def this_host() -> HostView:
    return HostView(
        socket.gethostname(),
        usable_cpus(),
        gpus.visible(),
        usable_memory(),
        # Other systems' variables may be those of a launcher's first host.
        allocated_here() if allocated_cpus() else None,
    )


class Load(NamedTuple):
    """A run under way that has much of its host's memory."""

    run_id: str
    host: str
    memory: int
    of_memory: int  # that its job has there
    wall_time: float
    cpu_time: float
    started_at: float
    gpus: str = ""  # as its row lists them

    @property
    def share(self) -> float:
        return self.memory / self.of_memory

    @property
    def text(self) -> str:
        return f"{_mb(self.memory)} or more, and the job has {_mb(self.of_memory)} on {self.host}"


def culprit(loads: Collection[Load], workers_on: Callable[[str], int]) -> Load | None:
    """Return the run to blame if memory ran out now: one that stands out on the fullest host."""
    totals: defaultdict[str, float] = defaultdict(float)
    for load in loads:
        totals[load.host] += load.share
    if not totals:
        return None
    host = max(totals, key=totals.__getitem__)
    first, *others = sorted((one for one in loads if one.host == host), key=lambda one: -one.memory)
    workers = workers_on(host)
    least = min(TIMES_ITS_PART / workers, CERTAIN_SHARE) if workers > 1 else 0.0
    least = max([least, LEAST_GUILTY_SHARE, *(2 * other.share for other in others)])
    return first if first.share >= least else None


def memory_warning(limit: int | None, at_once: int, memory: int | None, owner: str) -> str | None:
    """Return a warning if `at_once` runs at their `limit` exceed the `memory` of `owner`."""
    if not (limit and memory) or limit * at_once <= memory:
        return None
    count = memory // limit
    fitting = (
        f"only {count} run{'s fit' if count > 1 else ' fits'}" if count else "no such run fits"
    )
    return (
        f"limits.memory is {_mb(limit)} a run, but {owner} has {_mb(memory)}, so {fitting} there "
        "at once. Lower the limit, start fewer workers, or ask for more memory"
    )


def _mb(size: int) -> str:
    return f"{size / 2**20:,.0f} MB"
