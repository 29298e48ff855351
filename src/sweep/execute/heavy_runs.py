"""The runs that have much of their host's memory, and so may take the whole launch down."""

from collections.abc import Callable
from typing import Any

from sweep.execute.hosts import Hosts
from sweep.execute.messages import Heavy
from sweep.execute.progress_line import say
from sweep.jobs.outcome import Outcome
from sweep.machine.host import HostView
from sweep.row_fields import CORES, CPU_LIMIT, GPUS
from sweep.schedule.memory import CERTAIN_SHARE, Load, culprit

MOST_ALARMS = 3


class HeavyRuns:
    """A master cannot tell of its own death, so it names the likely culprit beforehand."""

    def __init__(
        self, hosts: Hosts, convicted: list[Load], suspect: Callable[[Load | None], None]
    ) -> None:
        """The `convicted` have ended an earlier launch. `suspect` hears who would be next."""
        self.plan, self._hosts, self._tell = hosts.plan, hosts, suspect
        self._convicted = {load.run_id: load for load in convicted}
        self._loads: dict[int, tuple[int, Load]] = {}  # by worker, with the run's number
        self._suspect: Load | None = None
        self._alarmed_by: set[int] = set()

    def note(self, worker: int, heavy: Heavy, host: HostView) -> None:
        run_id = self.plan.run_id(heavy.run)
        times = heavy.wall_time, heavy.cpu_time, heavy.started_at
        load = Load(run_id, host.name, heavy.memory, host.memory, *times, ",".join(heavy.gpus))
        self._loads[worker] = heavy.run, load
        self._choose_a_suspect()
        is_news = heavy.run not in self._alarmed_by and len(self._alarmed_by) < MOST_ALARMS
        if load.share >= CERTAIN_SHARE and is_news:
            self._alarmed_by.add(heavy.run)
            say(f"warning: run {run_id} ({self.plan.label(heavy.run)}) takes {load.text}")

    def keep_to(self, worker: int, held: set[int]) -> None:
        """Forget its run if that has ended."""
        if worker in self._loads and self._loads[worker][0] not in held:
            del self._loads[worker]
            self._choose_a_suspect()

    def verdict_on(self, run: int) -> tuple[str, Outcome] | None:
        """The host and the outcome of one that must not be tried again."""
        load = self._convicted and self._convicted.get(self.plan.run_id(run))
        if not load:
            return None
        error = f"Slurm ended the whole step for lack of memory, when this run took {load.text}"
        error += "; with more memory, --retry memout repeats it"
        widths = self.plan.widths
        added: dict[str, Any] = {CORES: widths[run % len(widths)]} if widths else {}
        if load.gpus:
            added[GPUS] = load.gpus
        if self.plan.limits.cpu_time:
            added[CPU_LIMIT] = self.plan.limits.cpu_time
        outcome = Outcome(
            run, "memout", error, load.wall_time, load.cpu_time, load.memory, load.started_at, added
        )
        return load.host, outcome

    def _choose_a_suspect(self) -> None:
        suspect = culprit([load for _, load in self._loads.values()], self._hosts.workers_on)
        if suspect != self._suspect:
            self._suspect = suspect
            self._tell(suspect)
