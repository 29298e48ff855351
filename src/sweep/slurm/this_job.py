"""The Slurm job that this process is in: how it stands, and sending it back to the queue."""

import contextlib
import json
import math
import os
import re
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from sweep.atomic import reading, replacing, scratch_file
from sweep.errors import SweepError
from sweep.mpi.variables import for_a_new_allocation
from sweep.slurm import commands
from sweep.slurm.requeue_policy import JobCondition, Tally

CONTROLLER_TIMEOUT = 300.0


class RequeueDisabled(SweepError):
    """The site, or this job, allows no requeueing."""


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
        """Raises SweepError if Slurm does not say."""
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

    def requeue(self) -> None:
        try:
            _insisting("scontrol", "requeue", self.id)
        except SweepError as error:
            if "disabled" in str(error):
                raise RequeueDisabled(str(error)) from None
            raise

    def earlier_twin(self) -> str | None:
        """Another job of this name and array index that is running already.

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
        """The same script and array index as a new job, which starts when this one has ended."""
        index = self.id.partition("_")[2]
        with scratch_file(self.folder, ".sbatch") as script:
            script.write_bytes(
                os.fsencode(_insisting("scontrol", "write", "batch_script", self.id, "-"))
            )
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
    """The first of each name: a job's command or comment could hold another."""
    return dict(reversed(re.findall(r"(?:^| )(\w+)=(\S*)", printed)))


def _insisting(*words: str) -> str:
    """The signals that end a job reach these commands too, and a controller can be away."""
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
    """Of [D-]H:M:S. Anything else, such as UNLIMITED, is for ever."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", text)
    if not found:
        return math.inf
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
