"""What a master tells the keeper of its shard, as lines in srun's standard error.

That needs no file, and reaches the keeper from any node.
"""

import contextlib
import os
import re
from dataclasses import dataclass, field

from sweep.slurm.continuing import Cause

KEPT = "SWEEP_KEPT"  # set by the keeper
MARK = b"sweep-report:"
STARTED, PROGRESSED, ENDED = "started", "progressed", "ended"
TASK_ENDED = re.compile(rb"^srun: error: .*: tasks? [\d,-]+: ")
NODE_LOST = re.compile(
    rb"^srun: error: .*(missing step|Timed out waiting for job step|Node failure|Unable to create)"
)


def report_start(masters: int) -> None:
    """MPI is up, or else each of so many tasks is its own master."""
    _report(STARTED, masters)


def report_progress() -> None:
    _report(PROGRESSED)


def report_end(cause: Cause, code: int) -> None:
    _report(ENDED, cause.name, code)


def _report(*words: object) -> None:
    if KEPT in os.environ:
        with contextlib.suppress(OSError):
            os.write(2, MARK + " ".join(map(str, words)).encode() + b"\n")


@dataclass
class Step:
    """What the keeper has heard of one srun."""

    masters: int | None = None
    progressed: bool = False
    lost_a_task: bool = False
    lost_a_node: bool = False  # then Slurm may never grant another step here
    endings: list[tuple[Cause, int]] = field(default_factory=list)

    def hear(self, line: bytes) -> bytes:
        """Returns what of the line belongs in the log."""
        rest, mark, report = line.partition(MARK)
        words = report.decode(errors="replace").split()
        if not mark:
            self.lost_a_task |= bool(TASK_ENDED.match(line))
            self.lost_a_node |= bool(NODE_LOST.match(line))
        elif words[:1] == [STARTED]:
            self.masters = int(words[1])
        elif words[:1] == [PROGRESSED]:
            self.progressed = True
        elif words[:1] == [ENDED]:
            self.endings.append((Cause[words[1]], int(words[2])))
        return rest

    @property
    def is_over(self) -> bool:
        """Whether nothing more can come of it, whatever srun still waits for."""
        if self.masters is None:  # the others would wait in MPI_Init for the lost task
            return self.lost_a_task
        return len(self.endings) >= self.masters

    def result(self, srun_code: int) -> tuple[Cause, int]:
        causes = {cause for cause, _ in self.endings}
        for cause in (Cause.NEEDS_THE_USER, Cause.WARNED):
            if cause in causes:
                return cause, max(code for own, code in self.endings if own is cause)
        all_ended = bool(self.endings) and len(self.endings) >= (self.masters or 1)
        if all_ended and causes <= {Cause.FINISHED, Cause.TOLD_TO_STOP}:
            told = sum(cause is Cause.TOLD_TO_STOP for cause, _ in self.endings)
            code = max(code for _, code in self.endings)
            if not told or told > 1 or len(self.endings) == 1:
                return Cause.TOLD_TO_STOP if told else Cause.FINISHED, code
        if self.masters is None and not self.endings and srun_code in (0, 2, 126, 127):
            return Cause.NEEDS_THE_USER if srun_code else Cause.FINISHED, srun_code
        return Cause.LOST_NODES if srun_code < 0 or self.lost_a_node else Cause.BROKE, 75
