"""Whether this process is one of several tasks, as its environment tells."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sweep.mpi.variables import PROTOCOLS

FIRST_SPECIAL_STEP = 0xFFFFFFF0  # the batch script and salloc's shell
PROMPT_FLAGS = (b"-i", b"-l", b"-il", b"-li", b"--login", b"--norc", b"--noprofile")
LOCAL_RANKS = (
    "OMPI_COMM_WORLD_LOCAL_RANK",
    "MPI_LOCALRANKID",
    "PALS_LOCAL_RANKID",
    "SLURM_LOCALID",
)
PROCESS_MANAGERS = ("PMI_", "I_MPI_PMI_LIBRARY")

Environment = Mapping[str, str]


@dataclass(frozen=True)
class Launcher:
    rank: int
    size: int | None  # None if only MPI can tell
    interface: str | None  # pmi or pmix; without one MPI_Init runs alone, or aborts
    srun: bool
    is_first_on_its_host: bool = field(default=True, compare=False)  # as far as is known


def detect(environment: Environment = os.environ) -> Launcher | None:
    """None if there is none."""
    is_task = _is_task_of_a_step(environment)
    variables = _without_stale_ranks(environment, is_task)
    interface = None
    if "PMIX_RANK" in variables:
        interface = "pmix"
    elif any(name.startswith(PROCESS_MANAGERS) for name in variables):
        interface = "pmi"
    by_mpiexec = "MPI_LOCALRANKID" in variables or "OMPI_COMM_WORLD_RANK" in variables
    is_first = next((variables[name] for name in LOCAL_RANKS if name in variables), "0") == "0"
    for rank, size in PROTOCOLS:
        if rank in variables and (size in variables if size else by_mpiexec or not is_task):
            tasks = int(variables[size]) if size else None
            srun = is_task and not by_mpiexec
            return Launcher(int(variables[rank]), tasks, interface or "pmi", srun, is_first)
    if is_task:
        task, tasks = int(variables.get("SLURM_PROCID", 0)), int(variables["SLURM_STEP_NUM_TASKS"])
        return Launcher(task, tasks, interface, True, is_first)
    return None


def _is_task_of_a_step(environment: Environment) -> bool:
    step = environment.get("SLURM_STEP_ID", "")
    is_step = step.isdigit() and int(step) < FIRST_SPECIAL_STEP
    return is_step and "SLURM_STEP_NUM_TASKS" in environment and not _was_typed(environment)


def _was_typed(environment: Environment) -> bool:
    """Whether the step's task is a shell from `srun --pty`, at which this command was typed.

    SLURM_PTY_PORT alone does not tell: an srun that is typed at that shell passes it on.
    """
    if "SLURM_PTY_PORT" not in environment:
        return False
    try:
        task = int(environment["SLURM_TASK_PID"])
        has_terminal = os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
        shell, *flags = Path(f"/proc/{task}/cmdline").read_bytes().split(b"\0")[:-1]
        is_prompt = shell.endswith(b"sh") and all(flag in PROMPT_FLAGS for flag in flags)
        # Whatever the shell is, it gives its commands process groups of their own.
        return has_terminal and (is_prompt or os.getpgid(task) != os.getpgid(0))
    except (KeyError, ValueError, OSError):
        return True


def _without_stale_ranks(environment: Environment, is_task: bool) -> Environment:
    """Slurm's MPI plugins name their step. Their variables count only for that step's own tasks."""
    step = f"{environment.get('SLURM_JOB_ID')}.{environment.get('SLURM_STEP_ID')}"
    stale = []
    pmi, pmix = environment.get("PMI_JOBID", ""), environment.get("PMIX_NAMESPACE", "")
    if "." in pmi and "MPI_LOCALRANKID" not in environment and not (is_task and pmi == step):
        stale.append("PMI_")
    if pmix.startswith("slurm.pmix.") and not (is_task and pmix == f"slurm.pmix.{step}"):
        stale.append("PMIX_")
    return {name: v for name, v in environment.items() if not name.startswith(tuple(stale))}
