"""All that one process knows of its host."""

import socket
from dataclasses import dataclass

from sweep.machine import allocation, cpus, gpus
from sweep.machine.cpus import Cpu


@dataclass(frozen=True)
class HostView:
    name: str
    cpus: list[Cpu]  # those that the process may use
    gpus: list[str]  # likewise
    memory: int  # bytes, for all of its job's processes there
    allocated: int | None = None  # how many of the host's CPUs its job has


def this_host() -> HostView:
    return HostView(
        socket.gethostname(),
        cpus.usable(),
        gpus.visible(),
        allocation.usable_memory(),
        allocation.allocated_here(),
    )
