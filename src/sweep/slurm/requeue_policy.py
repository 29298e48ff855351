"""Whether a shard goes on after its tasks have ended, and how. Pure logic."""

import enum
from dataclasses import dataclass, field, replace
from typing import Any

MOST_IDLE_STARTS = 5  # in a row, without storing a run
MOST_VANISHINGS = 3
MOST_THINNING = 256  # by then a node has one worker left
WORTH_RESTARTING = 120.0  # seconds left in the allocation


class Cause(enum.Enum):
    """Why a step ended."""

    FINISHED = "it has no work left"
    NEEDS_THE_USER = "something must be mended first"
    WARNED = "its wall time is nearly over"
    TOLD_TO_STOP = "all its tasks were told to stop"
    BROKE = "it broke off"
    LOST_NODES = "srun was killed, or has lost a node"
    OUT_OF_MEMORY = "its runs took more memory than it has"
    RUN_TOO_LARGE = "one run took more memory than it has"


FINAL = (Cause.FINISHED, Cause.NEEDS_THE_USER)
CAN_RESTART = (Cause.BROKE, Cause.OUT_OF_MEMORY, Cause.RUN_TOO_LARGE)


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
    """Kept across requeues. Slurm's own count has pre-emptions and node failures too."""

    used: int = 0  # of the `requeue` budget
    idle_starts: int = 0
    is_running: bool = False  # if a keeper finds this set, the one before it has vanished
    vanishings: int = 0
    has_ended: bool = False  # for good; a colleague may be unable to see that in the queue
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
    """Whether a new job should take over, since Slurm will soon hold this one.

    It does that, by default, the fifth time that it finds a job's batch script gone from its node.
    """
    return tally.vanishings >= MOST_VANISHINGS and tally.used < budget


def decide(
    cause: Cause,
    standing: JobCondition,
    tally: Tally,
    budget: int,
    *,
    step_progressed: bool,
    allocation_progressed: bool,
) -> NextStep:
    """To progress is to store a run: in the step that has ended, or since the job last started."""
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
