"""What Slurm says of its nodes. Where it does not answer, nothing is known."""

import contextlib
import re
from typing import NamedTuple

from sweep.errors import SweepError
from sweep.slurm import commands

PATIENCE = 10.0


class Node(NamedTuple):
    name: str
    cpus: int  # as Slurm counts them: hardware threads at most sites, cores at others
    cores: int
    memory: int  # bytes
    gpus: int = 0

    @property
    def cpus_per_core(self) -> int:
        return max(self.cpus // self.cores, 1)


class Partition(NamedTuple):
    nodes: tuple[Node, ...] = ()
    memory_per_cpu: int | None = None  # for a job that asks for none
    memory_per_node: int | None = None


def named(names: str) -> list[Node]:
    """Of a list such as `n[1-3]`."""
    return list(dict.fromkeys(node for _, node in _listed("--all", f"--nodes={names}")))


def partition(name: str | None) -> Partition:
    """Or the default one. Of several, as `a,b`, all the nodes and the first one's memory."""
    listed = _listed(f"--partition={name}") if name else _listed()
    listed = [(where.rstrip("*"), node) for where, node in listed if name or where.endswith("*")]
    if not listed:
        return Partition()
    nodes = tuple(dict.fromkeys(node for _, node in listed))
    for question in (("partition", listed[0][0]), ("config",)):
        with contextlib.suppress(SweepError):
            shown = commands.call("scontrol", "show", *question, timeout=PATIENCE)
            sizes = {k: int(v) << 20 for k, v in re.findall(r"DefMemPer(\w+) *= *(\d+)", shown)}
            if sizes:
                return Partition(nodes, sizes.get("CPU"), sizes.get("Node"))
    return Partition(nodes)


def _listed(*flags: str) -> list[tuple[str, Node]]:
    """Each node with its partition."""
    found = []
    with contextlib.suppress(SweepError, ValueError):
        words = ["sinfo", "--noheader", "--Node", *flags, "-o", "%P %N %c %X %Y %m %G"]
        for line in commands.call(*words, timeout=PATIENCE).splitlines():
            where, name, *numbers, gres = line.split()
            cpus, sockets, cores, megabytes = map(int, numbers)
            gpus = sum(map(int, re.findall(r"\bgpu:(?:[^:,(]+:)?(\d+)(?=$|[,(])", gres)))
            node = Node(name, cpus, min(sockets * cores, cpus), megabytes << 20, gpus)
            found.append((where, node))
    return found
