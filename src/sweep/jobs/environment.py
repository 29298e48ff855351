"""How the processes that run job code are started."""

import os
import sys

from sweep.jobs.context import THREAD_COUNTS
from sweep.mpi.variables import for_a_job

INSIDE_JOB = "SWEEP_INSIDE_JOB"


def job_environment() -> dict[str, str]:
    """Ours, with one thread for numeric libraries and no way to pose as an MPI rank."""
    defaults = dict.fromkeys(THREAD_COUNTS, "1")
    return {**defaults, **for_a_job(os.environ), INSIDE_JOB: "1"}


def python_module(name: str) -> list[str]:
    # -P: a user's random.py or select.py in the current folder must not shadow the real one.
    return [sys.executable, "-P", "-X", f"utf8={sys.flags.utf8_mode}", "-m", name]
