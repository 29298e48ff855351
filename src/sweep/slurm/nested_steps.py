"""A command that starts a Slurm step of its own, while sweep's step has all that the job has."""

import os
from collections.abc import Sequence

from sweep.errors import SweepError
from sweep.jobs.spec import JobSpec
from sweep.machine.allocation import allocated_cpus, allocated_here
from sweep.mpi.detection import FIRST_SPECIAL_STEP

ELSEWHERE = ("--overlap", "--jobid")  # with these, srun does not wait for our CPUs
OVERLAP = "SLURM_OVERLAP"  # nor with this variable


def holds_the_whole_job() -> bool:
    """Whether this process is in such a step."""
    nodes, cpus = os.environ.get("SLURM_STEP_NUM_NODES"), allocated_cpus()
    is_step = int(os.environ.get("SLURM_STEP_ID", FIRST_SPECIAL_STEP)) < FIRST_SPECIAL_STEP
    return is_step and nodes == str(len(cpus)) and (allocated_here() or 0) >= min(cpus)


def refuse_nested_steps(job: JobSpec, setup: Sequence[str] = ()) -> None:
    """`setup` has the shell lines that are still to come."""
    if OVERLAP in os.environ or OVERLAP in "".join(setup):
        return
    for command in job.commands.values():
        program, *arguments = command.words
        goes_elsewhere = any(word.startswith(ELSEWHERE) for word in arguments)
        overlaps = OVERLAP in job.context_of(command).env
        if os.path.basename(program) == "srun" and not (goes_elsewhere or overlaps):
            raise SweepError(
                "the job's command starts srun, which would wait for CPUs that sweep's own step "
                "holds. In a batch script of your own, start `python -m sweep run CONFIG --workers "
                "N` without srun, and give the command's srun --exact and a size"
            )
