"""What a master tells the keeper of its shard, as lines in srun's standard error.

That needs no file, and reaches the keeper from any node.
"""

import contextlib
import json
import os
import re
import socket
from dataclasses import dataclass, field

from sweep.schedule.memory import Load
from sweep.slurm.requeue_policy import Cause

# Set by the keeper.
KEPT, CONVICTED, THINNING = "SWEEP_KEPT", "SWEEP_CONVICTED", "SWEEP_THINNING"
UNFINISHED = 75
MARK = b"sweep-report:"
STARTED, PROGRESSED, ENDED = "started", "progressed", "ended"
LIBRARY, SUSPECT = "library", "suspect"

# What srun and slurmstepd print.
TASKS_ENDED = re.compile(rb"^srun: error: (?P<node>.*): tasks? (?P<tasks>[\d,-]+): (?P<how>.*)")
STEP_SIGNALLED = re.compile(rb"\*\*\* STEP \S+ ON \S+ CANCELLED AT")
NODE_LOST = re.compile(
    rb"^srun: error: .*(missing step|Timed out waiting for job step|Node failure"
    rb"|Unable to create step.*(busy|disabled|Socket|immediate|not available))"
)
REFUSED = re.compile(rb"^srun: (error|fatal): .*(More processors|Memory spec|[Ii]nvalid|MPI type)")
OUT_OF_MEMORY = re.compile(
    rb"^(srun|\S*\s?slurmstepd)\S*: error: .*([Ee]xceeded .*memory limit|oom.kill|Out Of Memory)"
)


def report_start(masters: int) -> None:
    """MPI is up, or else each of so many tasks is its own master."""
    _report(STARTED, masters)


def report_library(is_there: bool) -> None:
    """Whether this host starts MPI, or cannot load a library."""
    _report(LIBRARY, socket.gethostname(), int(is_there))


def report_suspect(load: Load | None) -> None:
    """The run that is to blame if memory runs out now."""
    _report(SUSPECT, json.dumps(load, separators=(",", ":")))


def convicted_runs() -> list[Load]:
    """The suspects at which memory did run out."""
    return [Load(*fields) for fields in json.loads(os.environ.get(CONVICTED, "[]"))]


def thinning() -> int:
    """Only one in so many of a host's workers is to do runs."""
    return int(os.environ.get(THINNING, 1))


def report_progress() -> None:
    _report(PROGRESSED)


def report_end(cause: Cause, code: int) -> None:
    _report(ENDED, cause.name, code)


def _report(*words: object) -> None:
    if KEPT in os.environ:
        with contextlib.suppress(OSError):
            os.write(2, MARK + " ".join(map(str, words)).encode() + b"\n")


@dataclass
class SrunStep:
    """What the keeper has heard of one srun. That may run one sweep after another."""

    masters: int = 0  # of each sweep; 0 until one has started
    starts: int = 0
    endings: list[tuple[Cause, int]] = field(default_factory=list)
    progressed: bool = False
    a_task_failed: bool = False
    a_task_was_killed: bool = False
    first_task_failed: bool = False
    was_terminated: bool = False  # some task had SIGTERM before it could catch that
    was_signalled: bool = False  # as a whole, through Slurm
    lost_a_node: bool = False  # then Slurm may never grant another step here
    was_refused: bool = False
    has_library: dict[str, bool] = field(default_factory=dict)  # by host
    suspect: Load | None = None
    ran_out_of_memory: bool = False
    full_nodes: set[str] = field(default_factory=set)  # those on which it did, if Slurm has said

    def hear(self, line: bytes) -> bytes:
        """Returns what of the line belongs in the log."""
        rest, mark, report = line.partition(MARK)
        words = report.decode(errors="replace").split()
        if not mark:
            self._hear_slurm(line)
        elif words[:1] == [STARTED]:
            self.masters, self.starts = int(words[1]), self.starts + 1
        elif words[:1] == [LIBRARY]:
            self.has_library[words[1]] = words[2] == "1"
        elif words[:1] == [SUSPECT] and not self.a_task_failed:
            fields = json.loads(words[1])
            self.suspect = fields and Load(*fields)
        elif words[:1] == [PROGRESSED]:
            self.progressed = True
        elif words[:1] == [ENDED]:
            self.endings.append((Cause[words[1]], int(words[2])))
        return rest

    @property
    def hosts_without_mpi(self) -> list[str]:
        """If others have it, and so wait for these."""
        lacking = sorted(host for host, has_it in self.has_library.items() if not has_it)
        return lacking if len(lacking) < len(self.has_library) else []

    @property
    def culprit(self) -> Load | None:
        """The suspect, unless Slurm has named other hosts. A node may go by another name there."""
        full_hosts = {host for host in self.has_library if host.split(".")[0] in self.full_nodes}
        is_cleared = self.suspect and full_hosts and self.suspect.host not in full_hosts
        return None if is_cleared else self.suspect

    @property
    def is_over(self) -> bool:
        """Whether nothing more can come of it, whatever srun still waits for."""
        if self.hosts_without_mpi:
            return True
        if not self.masters:  # the others would wait in MPI_Init for the lost task
            return self.a_task_failed
        has_lost_its_master = self.masters == 1 and self.first_task_failed
        return has_lost_its_master or (self._all_have_ended and self.a_task_was_killed)

    @property
    def was_warned(self) -> bool:
        return any(cause is Cause.WARNED for cause, _ in self.endings)

    def result(self, srun_code: int) -> tuple[Cause, int]:
        """And the code for the batch script to exit with."""
        causes = {cause for cause, _ in self.endings}
        worst = max((code for _, code in self.endings), default=UNFINISHED)
        if self.hosts_without_mpi:
            return Cause.NEEDS_THE_USER, UNFINISHED
        for cause in (Cause.NEEDS_THE_USER, Cause.WARNED):
            if cause in causes:
                return cause, worst
        if self._all_have_ended and causes == {Cause.FINISHED}:
            return Cause.FINISHED, worst if worst or self.a_task_was_killed else max(srun_code, 0)
        # Slurm also signals a whole step that aborts, but with SIGKILL.
        if self.was_signalled and (self.was_terminated or Cause.TOLD_TO_STOP in causes):
            return Cause.TOLD_TO_STOP, UNFINISHED
        if not self.masters and (self.was_refused or srun_code in (0, 2, 126, 127)):
            return Cause.NEEDS_THE_USER if srun_code else Cause.FINISHED, srun_code
        if (srun_code < 0 and not self.ran_out_of_memory) or self.lost_a_node:
            return Cause.LOST_NODES, UNFINISHED
        return Cause.OUT_OF_MEMORY if self.ran_out_of_memory else Cause.BROKE, UNFINISHED

    @property
    def _all_have_ended(self) -> bool:
        return len(self.endings) >= max(self.starts, self.masters, 1)

    def _hear_slurm(self, line: bytes) -> None:
        if ended := TASKS_ENDED.match(line):
            self.a_task_failed = True
            self.a_task_was_killed |= not ended["how"].startswith(b"Exited")
            self.first_task_failed |= re.split(rb"[,-]", ended["tasks"])[0] == b"0"
            self.was_terminated |= ended["how"].startswith((b"Terminated", b"Interrupt"))
            if OUT_OF_MEMORY.match(line):
                self.full_nodes.add(ended["node"].decode(errors="replace").split(".")[0])
        self.was_signalled |= bool(STEP_SIGNALLED.search(line))
        self.lost_a_node |= bool(NODE_LOST.match(line))
        self.ran_out_of_memory |= bool(OUT_OF_MEMORY.match(line))
        self.was_refused |= bool(REFUSED.match(line))
