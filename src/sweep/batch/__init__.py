"""What a process inside a Slurm job learns from its variables, and tells the keeper of its shard.

It tells that as lines in srun's standard error, which need no file and arrive from any node. Every
rank imports this module, so it stays light.
"""

import contextlib
import enum
import json
import os
import socket
import subprocess
from collections.abc import Iterator

from sweep.worker.machine import Load

# Set by the keeper.
KEPT, CONVICTED, THINNING = "SWEEP_KEPT", "SWEEP_CONVICTED", "SWEEP_THINNING"
RESTARTED = "SWEEP_RESTARTED"  # has the job's id, so that no job started from there inherits it
MARK = b"sweep-report:"
STARTED, PROGRESSED, ENDED = "started", "progressed", "ended"
LIBRARY, SUSPECT = "library", "suspect"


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


def job_id() -> str | None:
    """Return the id of the batch job that this process is in."""
    return os.environ.get("SLURM_JOB_ID")


def cpus_per_task() -> int:
    return int(os.environ.get("SLURM_CPUS_PER_TASK", 1))


def is_kept() -> bool:
    """Tell whether a keeper sees to it that this process's shard goes on."""
    return KEPT in os.environ


def is_restart() -> bool:
    """Tell whether this job was requeued, or a keeper has restarted its step or handed it on."""
    job, requeues = job_id(), int(os.environ.get("SLURM_RESTART_COUNT", 0))
    return job is not None and (requeues > 0 or os.environ.get(RESTARTED) == job)


def report_start(masters: int) -> None:
    """Say that MPI is up, or else that each of so many tasks is its own master."""
    _report(STARTED, masters)


def report_library(is_there: bool) -> None:
    """Say whether this host can load an MPI library."""
    _report(LIBRARY, socket.gethostname(), int(is_there))


def report_suspect(load: Load | None) -> None:
    """Name the run that is to blame if memory runs out now."""
    _report(SUSPECT, json.dumps(load, separators=(",", ":")))


def convicted_runs() -> list[Load]:
    """Return the suspects at which memory did run out."""
    return [Load(*fields) for fields in json.loads(os.environ.get(CONVICTED, "[]"))]


def thinning() -> int:
    """Return N if only one in N of a host's workers is to do runs."""
    return int(os.environ.get(THINNING, 1))


def report_progress() -> None:
    _report(PROGRESSED)


def report_end(cause: Cause, code: int) -> None:
    _report(ENDED, cause.name, code)


def _report(*words: object) -> None:
    if is_kept():
        with contextlib.suppress(OSError):
            os.write(2, MARK + " ".join(map(str, words)).encode() + b"\n")


@contextlib.contextmanager
def ending_the_step_if_killed() -> Iterator[None]:
    """Cancel the step if this process dies. srun would let the other tasks idle on."""
    step = "{SLURM_JOB_ID}.{SLURM_STEP_ID}".format_map(os.environ)
    script = 'trap "" INT TERM USR1 USR2; read -r _ || scancel "$0"'
    with subprocess.Popen(["sh", "-c", script, step], stdin=subprocess.PIPE) as watcher:
        try:
            yield
        finally:
            watcher.communicate(b"\n")
