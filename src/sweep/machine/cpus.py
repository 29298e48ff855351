"""Which hardware threads share a core, a socket and a NUMA node, as sysfs tells."""

import contextlib
import os
import re
from collections.abc import Iterable
from typing import NamedTuple

SYSFS = "/sys/devices/system"


class Cpu(NamedTuple):
    """A hardware thread."""

    number: int
    core: int  # the lowest number among its core's threads
    socket: int = 0
    numa_node: int = 0


def usable(sysfs: str = SYSFS) -> list[Cpu]:
    return described(os.sched_getaffinity(0), sysfs)


def described(numbers: Iterable[int], sysfs: str = SYSFS) -> list[Cpu]:
    """One of which sysfs says nothing is a core of its own."""
    numa_nodes, found = _numa_nodes(sysfs), []
    for number in sorted(numbers):
        folder = f"{sysfs}/cpu/cpu{number}/topology"
        core = min(_numbers_in(f"{folder}/thread_siblings_list"), default=number)
        socket = min(_numbers_in(f"{folder}/physical_package_id"), default=0)
        found.append(Cpu(number, core, socket, numa_nodes.get(number, 0)))
    return found


def as_cores(cpus: Iterable[Cpu], hardware_threads: bool) -> list[Cpu]:
    """With `hardware_threads`, each counts as a core."""
    return [cpu._replace(core=cpu.number) if hardware_threads else cpu for cpu in cpus]


def count_cores(cpus: Iterable[Cpu]) -> int:
    return len({cpu.core for cpu in cpus})


def threads_per_core() -> int:
    """Of the cores that this process may use, whether or not it may use all their threads."""
    first = min(os.sched_getaffinity(0))
    return len(_numbers_in(f"{SYSFS}/cpu/cpu{first}/topology/thread_siblings_list")) or 1


def _numa_nodes(sysfs: str) -> dict[int, int]:
    nodes = _numbers_in(f"{sysfs}/node/online")
    return {cpu: node for node in nodes for cpu in _numbers_in(f"{sysfs}/node/node{node}/cpulist")}


def _numbers_in(path: str) -> list[int]:
    """Of a list such as `0-3,8`."""
    with contextlib.suppress(OSError), open(path) as file:
        ranges = re.findall(r"(\d+)(?:-(\d+))?", file.read())
        return [n for first, last in ranges for n in range(int(first), int(last or first) + 1)]
    return []
