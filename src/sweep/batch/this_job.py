"""The Slurm job that this process is in: how it stands, and how it goes on when its tasks end."""

import contextlib
import json
import math
import os
import re
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path

from sweep.batch import Cause, commands
from sweep.batch.requeue_policy import FINAL, Action, JobCondition, Tally, decide
from sweep.errors import SweepError
from sweep.jobs.environment import for_a_new_allocation
from sweep.store.atomic import reading, replacing, scratch_file

CONTROLLER_TIMEOUT = 300.0


@dataclass(frozen=True)
class ThisJob:
    id: str  # one task of an array is ARRAY_TASK; its own number can stand for the whole array
    restarts: int  # by Slurm's count, when this allocation began
    folder: Path  # where its tally is kept
    is_submitted: bool = False  # by `submit`, whose script has all that it takes to send it anew

    @classmethod
    def from_environment(cls, folder: Path, is_submitted: bool = False) -> "ThisJob | None":
        get = os.environ.get
        if (job := get("SLURM_JOB_ID")) is None:
            return None
        if "SLURM_ARRAY_TASK_ID" in os.environ:
            job = f"{get('SLURM_ARRAY_JOB_ID')}_{get('SLURM_ARRAY_TASK_ID')}"
        return cls(job, int(get("SLURM_RESTART_COUNT", 0)), folder, is_submitted)

    def standing(self) -> JobCondition:
        """Ask Slurm how the job stands. Raise SweepError if it does not say."""
        fields = _fields(_insisting("scontrol", "--oneliner", "show", "job", self.id))
        running = fields.get("JobState") in ("RUNNING", "SUSPENDED")
        noticed = fields.get("PreemptTime", "None") != "None"
        limit, used = (_seconds(fields.get(name, "")) for name in ("TimeLimit", "RunTime"))
        return JobCondition(
            running=running,
            requeued=int(fields.get("Restarts", 0)) > self.restarts,
            preempted=noticed and (running or _ended_with_its_grace_time(fields)),
            timed_out=fields.get("Reason") == "TimeLimit" or fields.get("JobState") == "TIMEOUT",
            seconds_left=limit - used if used < math.inf else limit,
        )

    def earlier_twin(self) -> str | None:
        """Return another job of this name and array index that is running already.

        Slurm may accept a job after sbatch has given up, by when it has been submitted again.
        """
        array, _, index = self.id.partition("_")
        name = f"--name={os.environ.get('SLURM_JOB_NAME')}"
        with contextlib.suppress(SweepError):
            listed = commands.call("squeue", "-h", "--all", "--states=R", name, "-o", "%S %F %K")
            rows = [line.split() for line in listed.splitlines()]
            first = min((row for row in rows if row[2:] == [index]), default=None)
            return first[1] if first and first[1] != array else None
        return None

    def submit_successor(self) -> "ThisJob":
        """Submit the same script and array index as a job that starts when this one ends."""
        index = self.id.partition("_")[2]
        with scratch_file(self.folder, ".sbatch") as script:
            text = _insisting("scontrol", "write", "batch_script", self.id, "-")
            script.write_bytes(os.fsencode(text))
            flags = [f"--array={index}", f"--dependency=afterany:{self.id}"]
            accepted = commands.sbatch(script, for_a_new_allocation(os.environ), flags)
        return ThisJob(f"{accepted.job}_{index}", 0, self.folder)

    def tally(self) -> Tally:
        with contextlib.suppress(OSError, ValueError, TypeError):
            return Tally(**json.loads(reading(self._tally_file.read_text)))
        return Tally()

    def keep(self, tally: Tally) -> bool:
        try:
            with replacing(self._tally_file) as temporary:
                temporary.write_text(json.dumps(asdict(tally)))
        except OSError:
            return False
        return True

    @property
    def _tally_file(self) -> Path:
        return self.folder / f"job-{self.id}.restarts"


def _ended_with_its_grace_time(job: Mapping[str, str]) -> bool:
    """A job that ends within its grace time was cancelled by its user, and must stay so."""
    try:
        end, notice = (datetime.fromisoformat(job[name]) for name in ("EndTime", "PreemptTime"))
        partition = _fields(_insisting("scontrol", "-o", "show", "partition", job["Partition"]))
    except (KeyError, ValueError):
        return False
    took, grace = (end - notice).total_seconds(), int(partition.get("GraceTime", 0))
    return took >= grace if grace else took <= 1  # a QOS may have a grace time of its own


def _fields(printed: str) -> dict[str, str]:
    """Return the first value of each name, since a job's command could hold another."""
    return dict(reversed(re.findall(r"(?:^| )(\w+)=(\S*)", printed)))


def _insisting(*words: str) -> str:
    """Call Slurm until it answers: a job's signals reach the call, and a controller can be away."""
    started, pause = time.monotonic(), 0.1
    while True:
        try:
            return commands.call(*words)
        except SweepError as error:
            is_final = re.search("disabled|Invalid|denied|not on the PATH|is pending", str(error))
            if is_final or time.monotonic() - started > CONTROLLER_TIMEOUT:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 5)


def _seconds(text: str) -> float:
    """Read [D-]H:M:S. Anything else, such as UNLIMITED, is for ever."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", text)
    if not found:
        return math.inf
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def go_on(
    job: ThisJob,
    cause: Cause,
    budget: int,
    step_progressed: bool,
    allocation_progressed: bool,
    can_restart: bool = True,
) -> Action:
    """Decide, tell the log, and requeue the job if that is the decision."""
    if cause is Cause.FINISHED:
        return end(job)
    try:
        standing = JobCondition() if cause in FINAL else job.standing()
    except SweepError as error:
        say(f"this job ends, since Slurm does not say whether it was cancelled: {error}")
        return Action.END
    decision = decide(cause, standing, job.tally(), budget, step_progressed, allocation_progressed)
    if decision.action is Action.END:
        return end(job, decision.why, is_for_good=not standing.requeued)
    if not job.keep(decision.tally) and job.restarts >= budget:
        say(f"this job ends, since its restarts cannot be counted in {job.folder}")
        return Action.END
    if decision.action is Action.RESTART and can_restart:
        say(f"starting the tasks again, since {decision.why}")
        return Action.RESTART
    if decision.action is not Action.LINGER:
        try:
            say(f"requeueing job {job.id}, since {decision.why}")
            _insisting("scontrol", "requeue", job.id)
            return Action.REQUEUE
        except SweepError as error:
            say(f"not requeued: {error}")
            is_disabled = "disabled" in str(error)  # by the site, or for this job
            if is_disabled and job.is_submitted and hand_on(job, decision.tally):
                return Action.END
            if not standing.preempted:
                return end(job, is_for_good=is_disabled)
    say(f"leaving it to Slurm to requeue this job, since {decision.why}")
    return Action.LINGER


def end(job: ThisJob, why: str | None = None, is_for_good: bool = True) -> Action:
    if why:
        say(f"this job ends, since {why}")
    job.keep(replace(job.tally(), has_ended=is_for_good))
    return Action.END


def hand_on(job: ThisJob, tally: Tally, why: str = "this site does not requeue it") -> bool:
    """Submit a new job in this one's place, and tell whether that has worked."""
    try:
        successor = job.submit_successor()
    except SweepError as error:
        say(f"no new job can take over: {error}")
        return False
    successor.keep(replace(tally, is_running=False, is_successor=True))
    say(f"this job ends, since {why}; job {successor.id} goes on")
    return True


def log(data: bytes) -> None:
    with contextlib.suppress(OSError):  # a full disk must not end the keeper
        sys.stderr.buffer.write(data)
        sys.stderr.buffer.flush()


def say(text: str) -> None:
    log(f"sweep: {text}\n".encode(errors="backslashreplace"))
