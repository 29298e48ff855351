"""The Slurm job that this process is in: how it stands, and sending it back to the queue."""

import contextlib
import json
import os
import re
import time
from dataclasses import asdict, dataclass
from pathlib import Path

from sweep.atomic import replacing
from sweep.errors import SweepError
from sweep.slurm import commands
from sweep.slurm.continuing import Standing, Tally

TRIES = 3


@dataclass(frozen=True)
class ThisJob:
    id: str  # one task of an array is ARRAY_TASK; its own number can stand for the whole array
    restarts: int  # by Slurm's count, when this allocation began
    folder: Path  # where its tally is kept

    @classmethod
    def from_environment(cls, folder: Path) -> "ThisJob | None":
        get = os.environ.get
        if (job := get("SLURM_JOB_ID")) is None:
            return None
        if "SLURM_ARRAY_TASK_ID" in os.environ:
            job = f"{get('SLURM_ARRAY_JOB_ID')}_{get('SLURM_ARRAY_TASK_ID')}"
        return cls(job, int(get("SLURM_RESTART_COUNT", 0)), folder)

    def standing(self) -> Standing:
        """Raises SweepError if Slurm does not say."""
        printed = _insisting("scontrol", "--oneliner", "show", "job", self.id)
        fields: dict[str, str] = {}
        for name, value in re.findall(r"(?:^| )(\w+)=(\S*)", printed):
            fields.setdefault(name, value)
        return Standing(
            running=fields.get("JobState") in ("RUNNING", "SUSPENDED"),
            requeued=int(fields.get("Restarts", 0)) > self.restarts,
            preempted=fields.get("PreemptTime", "None") != "None",
            timed_out=fields.get("Reason") == "TimeLimit" or fields.get("JobState") == "TIMEOUT",
            seconds_left=_seconds(fields.get("TimeLimit", ""))
            - _seconds(fields.get("RunTime", "0")),
        )

    def requeue(self) -> None:
        _insisting("scontrol", "requeue", self.id)

    def tally(self) -> Tally:
        with contextlib.suppress(OSError, ValueError, TypeError):
            return Tally(**json.loads(self._tally_file.read_text()))
        return Tally()

    def keep(self, tally: Tally) -> None:
        with replacing(self._tally_file) as temporary:
            temporary.write_text(json.dumps(asdict(tally)))

    @property
    def _tally_file(self) -> Path:
        return self.folder / f"job-{self.id}.restarts"


def _insisting(*words: str) -> str:
    """The signals that end a job reach these commands too, and a controller can be busy."""
    for _ in range(TRIES - 1):
        with contextlib.suppress(SweepError):
            return commands.call(*words)
        time.sleep(0.3)
    return commands.call(*words)


def _seconds(text: str) -> float:
    """Of [D-]H:M:S. Anything else, such as UNLIMITED, is for ever."""
    if found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", text):
        scales = (86400, 3600, 60, 1)
        return sum(
            int(part or 0) * scale for part, scale in zip(found.groups(), scales, strict=True)
        )
    return 0 if text == "0" else float("inf")
