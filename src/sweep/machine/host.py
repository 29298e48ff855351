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
    allocated: int | None = None  # how many of the host's CPUs its Slurm job has


def this_host() -> HostView:
    return HostView(
        socket.gethostname(),
        cpus.usable(),
        gpus.visible(),
        allocation.usable_memory(),
        # Other systems' variables may be those of a launcher's first host.
        allocation.allocated_here() if allocation.allocated_cpus() else None,
    )
