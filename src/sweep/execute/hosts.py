"""The hosts that workers have reported from, and what on them would spoil results."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sweep.execute.messages import Hello
from sweep.machine.cpus import Cpu, as_cores, count_cores
from sweep.plan.model.plan import Plan
from sweep.schedule.memory import memory_warning


@dataclass
class SeenHost:
    first: Hello
    cpus: set[Cpu] = field(default_factory=set)
    gpus_of: dict[int, list[str]] = field(default_factory=dict)  # by worker
    pinned: dict[int, int] = field(default_factory=dict)  # by worker: its core

    @property
    def workers(self) -> int:
        return len(self.gpus_of)


class Hosts:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.seen: dict[str, SeenHost] = {}
        self._arrivals: defaultdict[str, dict[int, int]] = defaultdict(dict)  # places in line
        self._warned_of: set[str] = set()

    def add(self, worker: int, hello: Hello) -> SeenHost:
        host = self.seen.setdefault(hello.host.name, SeenHost(hello))
        host.cpus.update(hello.host.cpus)
        host.gpus_of[worker] = hello.host.gpus
        return host

    def is_spared(self, worker: int, hello: Hello, one_in: int) -> bool:
        """Whether it is to do no runs, when only `one_in` so many of a host's workers may."""
        arrivals = self._arrivals[hello.host.name]
        return arrivals.setdefault(worker, len(arrivals)) % one_in != 0

    def workers_on(self, name: str) -> int:
        return self.seen[name].workers

    def pin(self, worker: int, hello: Hello) -> tuple[int, ...]:
        """The threads of the least used core that this worker may have."""
        cpus = as_cores(hello.host.cpus, self.plan.limits.hardware_threads)
        pinned = self.seen[hello.host.name].pinned
        users = Counter(core for other, core in pinned.items() if other != worker)
        core = pinned[worker] = min((cpu.core for cpu in cpus), key=users.__getitem__)
        return tuple(cpu.number for cpu in cpus if cpu.core == core)

    def new_warnings(self, host: SeenHost) -> list[str]:
        """Each kind is given once, of the first host that earns it."""
        found = {kind: text for kind, text in self._warnings(host) if kind not in self._warned_of}
        self._warned_of.update(found)
        return list(found.values())

    def summary(self) -> dict[str, Any]:
        models = sorted({host.first.cpu_model for host in self.seen.values()})
        return {
            "hosts": {name: host.workers for name, host in sorted(self.seen.items())},
            "cpu_model": ", ".join(models),
            "cpu_models": models,
        }

    def _warnings(self, host: SeenHost) -> Iterator[tuple[str, str]]:
        plan, name, cores = self.plan, host.first.host.name, count_cores(host.cpus)
        gpus = {gpu for own in host.gpus_of.values() for gpu in own}
        usable = len(host.cpus) if plan.limits.hardware_threads else cores
        at_once = plan.most_at_once(host.workers, usable, len(gpus))
        if at_once > len(host.cpus):
            crowding = f"{name} has more workers than cores ({len(host.cpus)})"
            yield "crowding", f"{crowding}, which spoils timings"
        elif at_once > usable:
            yield (
                "siblings",
                f"workers on {name} share physical cores, so each run's time depends on its "
                "neighbour. Start one for each core, as with srun --threads-per-core=1, or set "
                "limits.hardware_threads",
            )
        if not plan.job.has_gpus and len(gpus) < sum(map(len, host.gpus_of.values())):
            yield (
                "gpus",
                f"several workers on {name} see the same GPUs; `gpus: 1` gives each run its own, "
                "and `gpus: 0` hides them",
            )
        if warning := memory_warning(
            plan.limits.memory, at_once, host.first.host.memory, f"the sweep on {name}"
        ):
            yield "memory", warning
