"""Why a shard's tasks have ended, whether it goes on, and how. This is pure logic."""

import enum
import json
import re
from dataclasses import dataclass, field, replace
from typing import Any

from sweep.batch import ENDED, LIBRARY, MARK, PROGRESSED, STARTED, SUSPECT, Cause
from sweep.worker.machine import Load

MOST_IDLE_STARTS = 5  # in a row, without storing a run
MOST_VANISHINGS = 3
MOST_THINNING = 256  # by then a node has one worker left
WORTH_RESTARTING = 120.0  # seconds left in the allocation
UNFINISHED = 75
FINAL = (Cause.FINISHED, Cause.NEEDS_THE_USER)
CAN_RESTART = (Cause.BROKE, Cause.OUT_OF_MEMORY, Cause.RUN_TOO_LARGE)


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
        """Take note of a line, and return the part of it that belongs in the log."""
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
        """List the hosts that lack MPI while others have it, and so wait for them."""
        lacking = sorted(host for host, has_it in self.has_library.items() if not has_it)
        return lacking if len(lacking) < len(self.has_library) else []

    @property
    def culprit(self) -> Load | None:
        """Return the suspect, unless Slurm has named other hosts that we know by that name."""
        full_hosts = {host for host in self.has_library if host.split(".")[0] in self.full_nodes}
        is_cleared = self.suspect and full_hosts and self.suspect.host not in full_hosts
        return None if is_cleared else self.suspect

    @property
    def is_over(self) -> bool:
        """Tell whether nothing more can come of the step, whatever srun still waits for."""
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
        """Return why the step ended, and the code for the batch script to exit with."""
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


class Action(enum.Enum):
    END = "end"
    RESTART = "start the tasks again, in this allocation"
    REQUEUE = "go back to the queue"
    LINGER = "stay until Slurm acts"


@dataclass(frozen=True)
class JobCondition:
    """What Slurm says of the job."""

    running: bool = True
    requeued: bool = False
    preempted: bool = False  # and not cancelled since
    timed_out: bool = False
    seconds_left: float = float("inf")


@dataclass(frozen=True)
class Tally:
    """A job's counts across requeues. Slurm's own includes pre-emptions and node failures."""

    used: int = 0  # of the `requeue` budget
    idle_starts: int = 0
    is_running: bool = False  # if a keeper finds this set, the one before it has vanished
    vanishings: int = 0
    has_ended: bool = False  # for good; a colleague may be unable to see that in the queue
    is_successor: bool = False  # an earlier job has handed its shard on to this one
    thinning: int = 1  # only one in so many workers does runs, since memory has run out
    convicted: list[Any] = field(default_factory=list)  # runs that were too large


@dataclass(frozen=True)
class NextStep:
    action: Action
    why: str
    tally: Tally


def on_starting(tally: Tally) -> Tally:
    vanishings = tally.vanishings + tally.is_running
    return replace(tally, is_running=True, has_ended=False, vanishings=vanishings)


def is_worn_out(tally: Tally, budget: int) -> bool:
    """Tell whether a new job should take over, since Slurm will soon hold this one.

    It does that, by default, the fifth time that it finds a job's batch script gone from its node.
    """
    return tally.vanishings >= MOST_VANISHINGS and tally.used < budget


def decide(
    cause: Cause,
    standing: JobCondition,
    tally: Tally,
    budget: int,
    step_progressed: bool,
    allocation_progressed: bool,
) -> NextStep:
    """Decide how the shard goes on. A step or an allocation has progressed if it stored a run."""
    tally = replace(tally, idle_starts=0 if step_progressed else tally.idle_starts + 1)
    is_stuck = tally.idle_starts >= MOST_IDLE_STARTS

    def end(why: str) -> NextStep:
        return NextStep(Action.END, why, tally)

    if cause in FINAL:
        return end(cause.value)
    if standing.requeued:
        return end("Slurm has requeued it")
    if standing.preempted:
        # Slurm requeues only a job that is still there when its grace time ends, if at all.
        action = Action.REQUEUE if budget and not is_stuck else Action.LINGER
        return NextStep(action, "it was pre-empted", tally)
    if not standing.timed_out and (not standing.running or cause is Cause.TOLD_TO_STOP):
        return end("it was cancelled")

    out_of_time = standing.timed_out or cause is Cause.WARNED
    is_thinner = cause is Cause.OUT_OF_MEMORY and tally.thinning <= MOST_THINNING
    if (cause is Cause.RUN_TOO_LARGE or is_thinner) and not (out_of_time or is_stuck):
        # That run is not tried again, or fewer run at once; so the shard has got further.
        return NextStep(Action.RESTART, cause.value, tally)
    if tally.used >= budget:
        return end(f"{cause.value}, and it has used its {budget} requeues")
    if out_of_time and not allocation_progressed:
        return end("it stored no run in its whole wall time")
    if is_stuck:
        return end(f"it has started {tally.idle_starts} times in a row without storing a run")
    tally = replace(tally, used=tally.used + 1)
    why = f"{Cause.WARNED.value if out_of_time else cause.value} ({tally.used} of at most {budget})"
    # A second failure without a result may be these nodes' fault, so the shard asks for others.
    has_time = standing.seconds_left > WORTH_RESTARTING
    here = cause in CAN_RESTART and has_time and tally.idle_starts < 2
    return NextStep(Action.RESTART if here and not out_of_time else Action.REQUEUE, why, tally)
