"""A command that starts a Slurm step of its own, while sweep's step has all that the job has."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sweep.errors import SweepError
from sweep.worker.machine import allocated_cpus, allocated_here
from sweep.worker.mpi import FIRST_SPECIAL_STEP

if TYPE_CHECKING:  # ranks load this module
    from sweep.plan.plan import Plan

ELSEWHERE = ("--overlap", "--jobid")  # with these, srun does not wait for our CPUs
OVERLAP = "SLURM_OVERLAP"  # nor with this variable
FUTILE = (
    "would wait for CPUs that sweep's own step holds. In a batch script of your own, start `python "
    "-m sweep run CONFIG --workers N` without srun, and give the command's srun --exact and a size"
)


def holds_the_whole_job() -> bool:
    """Tell whether this process is in a step that has all that its job has."""
    nodes, cpus = os.environ.get("SLURM_STEP_NUM_NODES"), allocated_cpus()
    is_step = int(os.environ.get("SLURM_STEP_ID", FIRST_SPECIAL_STEP)) < FIRST_SPECIAL_STEP
    return is_step and nodes == str(len(cpus)) and (allocated_here() or 0) >= min(cpus)


def check_for_nested_steps(plan: Plan, setup: Sequence[str] = ()) -> str | None:
    """Refuse a command that is srun, and return a warning for one that mentions it.

    `setup` has the shell lines that are still to come.
    """
    job, warning = plan.job, None
    for name, command in job.commands.items():
        scripts = map(_script_at, (file.path for file in plan.builds[name].files))
        text = "\n".join([" ".join(command.words), *scripts])
        around = " ".join([*setup, *os.environ, *job.context_of(name).env])
        if OVERLAP in around or any(way in text for way in (*ELSEWHERE, OVERLAP)):
            continue
        if os.path.basename(command.words[0]) == "srun":
            raise SweepError(f"the job's command starts srun, which {FUTILE}")
        if re.search(r"^[^#\n]*\bsrun\s", text, re.MULTILINE):
            warning = f"the job's command or script mentions srun. If it starts that, it {FUTILE}"
    return warning


def _script_at(path: str) -> str:
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        if file.read(2) == "#!" or path.endswith(".sh"):
            return file.read(1 << 16)
    return ""
