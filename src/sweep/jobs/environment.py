"""How the processes that run job code are started."""

import os
import sys

INSIDE_JOB = "SWEEP_INSIDE_JOB"
ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "BLIS", "NUMBA")


def job_environment() -> dict[str, str]:
    """Ours, with one thread for numeric libraries and no way to pose as an MPI rank."""
    defaults = {f"{library}_NUM_THREADS": "1" for library in ONE_THREAD}
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PMI_", "PMIX_", "OMPI_COMM_"))
    }
    return {**defaults, **inherited, INSIDE_JOB: "1"}


def python_module(name: str) -> list[str]:
    # -P: a user's random.py or select.py in the current folder must not shadow the real one.
    return [sys.executable, "-P", "-X", f"utf8={sys.flags.utf8_mode}", "-m", name]
