"""Placing runs that have a number of cores to themselves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

LONGEST_LINE = 1000  # of runs that wait for room, while later ones are looked at


@dataclass
class Host:
    cores: set[int] = field(default_factory=set)  # that any of our processes there may use
    allocated: int = 0  # how many of them are ours
    taken: set[int] = field(default_factory=set)
    has_bound_workers: bool = False  # whether the launcher has tied each to cores of its own

    @property
    def size(self) -> int:
        return min(len(self.cores), self.allocated)

    @property
    def free(self) -> int:
        return self.size - len(self.taken)


class CorePool:
    """Runs start in their order. One that finds no room has a host kept for it until it fits."""

    def __init__(self, widths: Sequence[int], widest: int, share: int | None = None) -> None:
        """`widths` is by point, and `widest` is of the runs that are to be done.

        A `share` is the most that may be used of any host.
        """
        self.widths, self.widest, self.share = widths, widest, share
        self.hosts: dict[str, Host] = {}
        self.line: list[int] = []
        self.has_had_room = False  # for the widest run, on some host
        self._given: dict[int, tuple[Host, tuple[int, ...]]] = {}  # by worker
        self._latest: dict[int, tuple[int, ...]] = {}

    def width(self, run: int) -> int:
        return self.widths[run % len(self.widths)]

    def largest(self, hosts: Iterable[str]) -> int:
        return max((self.hosts[name].size for name in hosts), default=0)

    def refusal(self, hosts: Iterable[str]) -> str:
        return (
            f"some runs need {self.widest:,} cores, but no host that is at work has more than "
            f"{self.largest(hosts):,} for this sweep; give it more, or lower `cores`"
        )

    def add(self, name: str, cores: Sequence[int], allocated: int | None) -> None:
        """What one process on that host may use; and how many Slurm has allocated there."""
        host = self.hosts.setdefault(name, Host())
        host.has_bound_workers |= bool(host.cores) and host.cores != set(cores)
        host.cores.update(cores)
        host.allocated = self.share or allocated or len(host.cores)

    def place(
        self, idle: Mapping[str, list[int]], next_run: Callable[[], int | None]
    ) -> list[tuple[int, int]]:
        """Workers, each with a run. `idle` has each host's workers, and loses the chosen."""
        placed, position = [], 0
        names = [name for name in self.hosts if name in idle]
        while position < LONGEST_LINE and any(idle[n] and self.hosts[n].free for n in names):
            if position == len(self.line):
                if (run := next_run()) is None:
                    break
                self.line.append(run)
            width = self.width(self.line[position])
            if roomy := [n for n in names if idle[n] and self.hosts[n].free >= width]:
                name = min(roomy, key=lambda n: self.hosts[n].free)
                worker = idle[name].pop()
                self._give(worker, self.hosts[name], width)
                placed.append((worker, self.line.pop(position)))
                continue
            if large := [n for n in names if self.hosts[n].size >= width]:
                names.remove(max(large, key=lambda n: self.hosts[n].free))
            position += 1
        return placed

    def release(self, worker: int) -> None:
        if worker in self._given:
            host, cores = self._given.pop(worker)
            host.taken.difference_update(cores)

    def affinity(self, worker: int, pin: bool) -> tuple[int, ...]:
        """The cores that this worker's run may use."""
        host, cores = self._given[worker]
        return cores if pin or host.has_bound_workers else tuple(sorted(host.cores))

    def _give(self, worker: int, host: Host, width: int) -> None:
        # The same as last time if they are free, since a function's runner is replaced otherwise.
        before = self._latest.get(worker, ())
        free = sorted(host.cores - host.taken, key=lambda core: (core not in before, core))
        cores = self._latest[worker] = tuple(sorted(free[:width]))
        host.taken.update(cores)
        self._given[worker] = host, cores
