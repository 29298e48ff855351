"""A worker's finished runs on their way to the master. Each one's log is written first.

All that touches a disk is left to threads, so the worker goes on watching its run and its limits.
"""

from collections.abc import Callable
from functools import partial

from sweep.errors import StoreError
from sweep.execute.background import Background
from sweep.execute.channel import wait
from sweep.execute.log_keeping import Archive, Ended
from sweep.execute.messages import LONGEST_UNTOLD_STALL, Finished, Setup, Stalled, ToMaster
from sweep.row_fields import CORES, CPU_LIMIT, GPUS

MOST_BYTES_BESIDE_A_RUN = 1 << 16  # packing more would take CPU time from the next run


class Outbox:
    """Its methods may raise StoreError."""

    def __init__(self, setup: Setup, send: Callable[[ToMaster], None]) -> None:
        self.setup, self._send = setup, send
        self.writer, self._syncer = Background(), Background()
        self._archive = Archive(setup, self.writer.note_progress)
        self.gathered: list[Ended] = []
        self._writing: list[list[Ended]] = []
        self._bytes = 0  # of the logs in those two
        self._outdir: str | None = None  # a fresh one
        self._wants_outdir = self._wants_sync = False
        self._has_cores = setup.job.has_cores

    @property
    def is_full(self) -> bool:
        """Then no run may start."""
        return self._bytes > MOST_BYTES_BESIDE_A_RUN

    def add(self, ended: Ended) -> None:
        job, (task, outcome, printed) = self.setup.job, ended
        if self._has_cores:
            outcome.measurements[CORES] = job.context_for(task.parameters).width(task.parameters)
        if task.gpus:
            outcome.measurements[GPUS] = ",".join(task.gpus)
        if self.setup.cpu_limit:
            outcome.measurements[CPU_LIMIT] = self.setup.cpu_limit
        self.gathered.append(ended)
        if printed and self._archive.is_needed_for(ended):
            self._bytes += len(printed.start) + len(printed.end)
        if task.outdir or self.is_full:
            self.post()

    def post(self) -> None:
        runs, self.gathered = self.gathered, []
        if any(map(self._archive.is_needed_for, runs)):
            self._writing.append(runs)
            self.writer.add(partial(self._written, runs))
        elif runs:
            self._send(Finished([ended.outcome for ended in runs]))

    def take_outdir(self) -> str | None:
        """None until a fresh one is ready. The one before is then removed."""
        outdir, self._outdir = self._outdir, None
        if outdir is None and not self._wants_outdir:
            self._wants_outdir = True
            self.writer.add(self._archive.new_outdir)
        return outdir

    def collect(self) -> None:
        try:
            results = self.writer.collect()
        except StoreError:
            self._writing.clear()  # they may have failed of a full disk, and stay pending
            raise
        for result in results:
            if isinstance(result, str):
                self._outdir, self._wants_outdir = result, False
            elif self._writing and result is self._writing[0]:
                self._report(self._writing.pop(0))

    def sync(self, is_asked: bool) -> None:
        self._wants_sync |= is_asked
        if self._syncer.chores:
            self._syncer.collect()
        if self._wants_sync and not self._syncer.chores:
            self._wants_sync = False
            self._syncer.add(self._archive.pack.sync)

    def stall(self) -> Stalled | None:
        places = {self.writer: self._archive.waits_for, self._syncer: self._archive.pack.path}
        stalls = (Stalled(path, thread.stuck_for()) for thread, path in places.items())
        return next((one for one in stalls if one.seconds >= LONGEST_UNTOLD_STALL), None)

    def hurry(self, patience: float) -> None:
        """A result is worth more than its log, so all are reported if the disk is stuck so long."""
        self.post()
        while self._writing and self.writer.stuck_for() < patience:
            wait([self.writer], 0.1)
            self.collect()
        while self._writing:
            self._report(self._writing.pop(0))

    def close(self) -> None:
        self.writer.close()
        self._archive.close()

    def _written(self, runs: list[Ended]) -> list[Ended]:
        self._archive.keep(runs)
        return runs

    def _report(self, runs: list[Ended]) -> None:
        logs = (ended.printed for ended in filter(self._archive.is_needed_for, runs))
        self._bytes -= sum(len(printed.start) + len(printed.end) for printed in logs if printed)
        self._send(Finished([ended.outcome for ended in runs], has_logs=True))
