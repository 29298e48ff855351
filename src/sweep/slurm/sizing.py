"""What a shard asks of each node, beyond what the `slurm` section says."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.errors import SweepError
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.sections import Slurm
from sweep.schedule.memory import memory_warning
from sweep.slurm import nodes
from sweep.slurm.nodes import Node, Partition

TASK_COUNTS = ("-n", "--ntasks")
ON_THREADS = ("--hint", "--threads-per-core", "-B", "--extra-node-info")
UNITS = {"K": 1 << 10, "M": 1 << 20, "": 1 << 20, "G": 1 << 30, "T": 1 << 40}


@dataclass(frozen=True)
class Sizing:
    plan: Plan
    partition: Partition

    @classmethod
    def asking_slurm(cls, plan: Plan) -> "Sizing":
        slurm = plan.slurm
        if _has(slurm, "-M", "--cluster") or "SBATCH_CLUSTERS" in os.environ:
            return cls(plan, Partition())
        name = _value(slurm, "-p", "--partition") or slurm.partition
        return cls(plan, nodes.partition(name or os.environ.get("SBATCH_PARTITION")))

    @property
    def takes_whole_nodes(self) -> bool:
        """Several nodes, and no word on how much of each: they are held whole, and filled."""
        slurm = self.plan.slurm
        sizing = (*TASK_COUNTS, "--exclusive", "--oversubscribe", "-s", "--mincpus")
        return slurm.nodes > 1 and not (slurm.tasks_per_node or _has(slurm, *sizing))

    @property
    def given_cpus_per_task(self) -> int | None:
        given = _value(self.plan.slurm, "-c", "--cpus-per-task")
        return int(given) if given and given.isdigit() else None

    @property
    def cpus_per_task(self) -> int | None:
        """What it takes for the widest run to fit on a node, if the section falls short."""
        slurm, widest = self.plan.slurm, self.plan.most_need.cores
        if self.takes_whole_nodes or _has(slurm, *TASK_COUNTS):
            return None
        tasks, given = slurm.tasks_per_node or 1, self.given_cpus_per_task
        if given and tasks * given < widest:
            raise SweepError(
                f"some runs need {widest} cores, but the `slurm` section gives a node "
                f"{tasks * given}; raise tasks_per_node or --cpus-per-task"
            )
        return None if given or tasks >= widest else math.ceil(widest / tasks)

    @property
    def uses_one_thread_per_core(self) -> bool:
        """Unless the section has its own word on that, or then would not fit."""
        node = self._smallest
        if not node or self.plan.limits.hardware_threads or self._has_own_layout:
            return False
        has_threads = any(one.cpus_per_core > 1 for one in self.partition.nodes)
        return has_threads and (self.takes_whole_nodes or self._cpus_asked <= node.cores)

    @property
    def gpus(self) -> int | None:
        """For each node, enough for the runs that fit at once; unless the section asks."""
        needs = [need.gpus for need in self.plan.needs if need.gpus]
        if not needs or self._asks_for_gpus:
            return None
        there = self._smallest.gpus if self._smallest else 0
        wanted = min(self._tasks, self._cpus_asked // (self.plan.least_need.cores or 1)) * min(
            needs
        )
        return max(min(wanted, there or wanted), *needs)

    @property
    def gres(self) -> str | None:
        """Those GPUs, with the section's other generic resources."""
        return ",".join(filter(None, [self._given_gres, f"gpu:{self.gpus}"])) if self.gpus else None

    def notes(self) -> Iterator[str]:
        if self.takes_whole_nodes:
            yield f"without tasks_per_node, each shard takes {self.plan.slurm.nodes} whole nodes"
        if self.cpus_per_task:
            yield f"each task gets {self.cpus_per_task} CPUs, so that the widest run fits on a node"
        if self.uses_one_thread_per_core:
            yield "each task gets whole cores; limits.hardware_threads gives it a thread instead"
        if self.gpus:
            yield f"asking for --gres={self.gres}; GPUs under slurm.extra take its place"

    def warnings(self) -> Iterator[str]:
        node, plan = self._smallest, self.plan
        if node and node.cores < self._tasks <= node.cpus and not plan.limits.hardware_threads:
            yield (
                f"slurm.tasks_per_node is {self._tasks}, but {node.name} has {node.cores} physical "
                "cores, so each run's time depends on its neighbour. Lower it, or set "
                "limits.hardware_threads"
            )
        if _has(plan.slurm, *TASK_COUNTS) or (self.takes_whole_nodes and not node):
            return
        is_alone = self._tasks == plan.slurm.nodes == 1  # then it starts workers of its own
        has_master = plan.slurm.nodes == 1 and not plan.most_need.gpus
        workers = self._cpus_asked if is_alone else self._tasks - has_master
        gpus = self.gpus or (node.gpus if node else workers * plan.most_need.gpus)
        at_once = plan.most_at_once(workers, self._cpus_asked, gpus)
        if warning := memory_warning(
            plan.limits.memory, at_once, self._memory, "each node of the job"
        ):
            yield warning

    @property
    def _smallest(self) -> Node | None:
        """Of those that can hold a shard's part, on whole cores if any can."""
        asked = 0 if self.takes_whole_nodes else self._cpus_asked
        able = [node for node in self.partition.nodes if node.gpus >= self.plan.most_need.gpus]
        able = [n for n in able if n.cores >= asked] or [n for n in able if n.cpus >= asked] or able
        return min(able, key=lambda node: (node.cores, node.gpus), default=None)

    @property
    def _has_own_layout(self) -> bool:
        return bool(self.given_cpus_per_task) or _has(self.plan.slurm, *ON_THREADS, *TASK_COUNTS)

    @property
    def _asks_for_gpus(self) -> bool:
        slurm = self.plan.slurm
        listed = f"{self._given_gres},{_value(slurm, '--tres-per-task')}"
        is_exported = any(name.startswith("SBATCH_GPUS") for name in os.environ)
        return is_exported or _has(slurm, "-G", "--gpus") or "gpu" in re.split("[,:=/]", listed)

    @property
    def _given_gres(self) -> str | None:
        return _value(self.plan.slurm, "--gres") or os.environ.get("SBATCH_GRES")

    @property
    def _tasks(self) -> int:
        """On each node."""
        if not (self.takes_whole_nodes and (node := self._smallest)):
            return self.plan.slurm.tasks_per_node or 1
        return max(self._usable_cpus(node) // (self.given_cpus_per_task or 1), 1)

    @property
    def _cpus_asked(self) -> int:
        return self._tasks * (self.given_cpus_per_task or self.cpus_per_task or 1)

    @property
    def _memory(self) -> int | None:
        """On each node."""
        slurm, node = self.plan.slurm, self._smallest
        if given := _size(_value(slurm, "--mem")) or slurm.memory:
            return given
        if _has(slurm, "--mem-per-gpu") or _value(slurm, "--mem"):
            return node and node.memory
        per_cpu = _size(_value(slurm, "--mem-per-cpu")) or self.partition.memory_per_cpu
        if not per_cpu:
            return self.partition.memory_per_node or (node and node.memory)
        is_whole = self.takes_whole_nodes or _has(slurm, "--exclusive")
        return per_cpu * (self._usable_cpus(node) if node and is_whole else self._cpus_asked)

    def _usable_cpus(self, node: Node) -> int:
        return node.cores if self.uses_one_thread_per_core else node.cpus


def _has(slurm: Slurm, *starts: str) -> bool:
    return any(word.startswith(starts) for line in slurm.extra for word in line.split())


def _value(slurm: Slurm, *flags: str) -> str | None:
    """Of the last of these under `extra`."""
    names = "|".join(f"{flag}[= ]" if flag.startswith("--") else f"{flag} ?" for flag in flags)
    return next(reversed(re.findall(rf"(?:^|\s)(?:{names})(\S+)", "\n".join(slurm.extra))), None)


def _size(text: str | None) -> int | None:
    found = re.fullmatch(r"(\d+)([KMGT]?)B?", (text or "").upper())
    return int(found[1]) * UNITS[found[2]] if found else None
