"""What started this process, as its environment tells."""

import contextlib
import faulthandler
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

MPI_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PALS_RANKID", "PALS_WORLD_SIZE"),
)
PROCESS_MANAGERS = ("PMI_", "PMIX_RANK", "I_MPI_PMI_LIBRARY", "PALS_RANKID")
STARTING_TIMEOUT = 900
FIRST_SPECIAL_STEP = 0xFFFFFFF0  # the batch script and salloc's shell


@dataclass(frozen=True)
class Launcher:
    rank: int
    size: int | None  # None if only MPI can tell
    offers_mpi: bool  # without a process manager MPI_Init runs alone, or aborts
    srun: bool


def detect(environment: Mapping[str, str] = os.environ) -> Launcher | None:
    """None if there is none. `mpiexec` inside an allocation comes before Slurm's own view."""
    get = environment.get
    step = get("SLURM_STEP_ID", "")
    srun = (
        "SLURM_STEP_NUM_TASKS" in environment
        and step.isdigit()
        and int(step) < FIRST_SPECIAL_STEP
        and "SLURM_PTY_PORT" not in environment  # a shell from `srun --pty`
    )
    for rank, size in MPI_VARIABLES:
        if rank in environment and size in environment and "SLURM_PTY_PORT" not in environment:
            return Launcher(int(environment[rank]), int(environment[size]), True, srun)
    managed = any(name.startswith(PROCESS_MANAGERS) for name in environment)
    if srun:
        tasks = int(environment["SLURM_STEP_NUM_TASKS"])
        return Launcher(int(get("SLURM_PROCID", 0)), tasks, managed, True)
    for rank in ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID"):
        if rank in environment and "SLURM_PTY_PORT" not in environment:
            return Launcher(int(environment[rank]), None, True, False)
    return None


def usable_cores(environment: Mapping[str, str] = os.environ) -> int:
    """The cores that this process may use, and inside an allocation no more than it has here."""
    cores = len(os.sched_getaffinity(0))
    for name in ("SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE"):
        if allocated := re.match(r"\d+", environment.get(name, "")):
            return max(min(cores, int(allocated[0])), 1)
    return cores


def mpi_library() -> str:
    """Loads the library without starting it. Raises if it will not load."""
    import mpi4py

    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())


def start_mpi() -> int:
    """Returns how many ranks MPI sees."""
    from mpi4py import MPI

    if not MPI.Is_initialized():
        # Needs no Python thread, so it works while MPI spins waiting for a rank that never comes.
        faulthandler.dump_traceback_later(STARTING_TIMEOUT, exit=True, file=2)
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        MPI.COMM_WORLD.Barrier()
        faulthandler.cancel_dump_traceback_later()
        _unlink_shared_memory()
    return MPI.COMM_WORLD.Get_size()


def _unlink_shared_memory() -> None:
    """MPICH names its segment after the Slurm job and step, and leaves it behind when killed.

    A requeued job has the same ids, finds that segment, and hangs in MPI_Init. Every rank has it
    mapped by now, so the name can go.
    """
    with open("/proc/self/maps") as maps:
        for path in set(re.findall(r"/dev/shm/mpich_shm_\w+$", maps.read(), re.M)):
            with contextlib.suppress(OSError):
                os.unlink(path)


def srun_flag(library: str) -> str:
    if "Open MPI" in library:
        return "--mpi=pmix"
    return "--mpi=cray_shasta" if "CRAY" in library.upper() else "--mpi=pmi2"
