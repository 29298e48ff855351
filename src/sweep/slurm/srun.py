"""The srun flags that depend on the MPI library, and on the nodes that the job was given."""

import contextlib
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from itertools import takewhile

from sweep.errors import SweepError
from sweep.machine.allocation import allocated_cpus
from sweep.mpi.library import Library
from sweep.slurm import commands, nodes

TASK_COUNTS = ("SLURM_NTASKS", "SLURM_NTASKS_PER_NODE", "SLURM_NTASKS_PER_SOCKET")
REDIRECTING = ("-o", "--output", "-e", "--error")
IMPATIENT = "--immediate=30"
TASK_FLAGS = ("-n", "--ntasks")


def library_here() -> Library | None:
    """The one that mpi4py finds. Asked in another process, since loading it can crash."""
    words = [sys.executable, "-P", "-m", "sweep.mpi.library"]
    with contextlib.suppress(subprocess.TimeoutExpired):
        done = subprocess.run(words, capture_output=True, text=True, errors="replace", timeout=120)
        if lines := done.stdout.splitlines():
            return Library(lines[0], tuple(lines[1:]))
    return None


def fitted(words: Sequence[str], fill: bool) -> tuple[list[str], list[str]]:
    """An srun command with what it leaves open filled in, and a note on each choice.

    With `fill`, a task count in the environment is sbatch's own guess, and not the user's wish.
    """
    if os.path.basename(words[0]) != "srun":
        return list(words), []
    given = list(takewhile(lambda word: not re.search("python|sweep$|sh$", word), words[1:]))
    if any(word.startswith(REDIRECTING) for word in given):
        raise SweepError("keep reads srun's output; give --output and --error to sbatch instead")
    flags, notes = ["--kill-on-bad-exit=0"], []  # the master gives a dead rank's runs to others
    if any(word.startswith(("-K", "--kill-on")) for word in given):
        flags = []

    cpus, each = allocated_cpus(), int(os.environ.get("SLURM_CPUS_PER_TASK", 1))
    is_counted = not fill and any(name in os.environ for name in TASK_COUNTS)
    if len(cpus) > 1 and not is_counted and not any(w.startswith(TASK_FLAGS) for w in given):
        tasks = sum(max(own // each, 1) for own in _usable(cpus))
        flags.append(f"--ntasks={tasks}")
        notes.append(f"filling {len(cpus)} nodes with {tasks} tasks")

    has_plugin = "SLURM_MPI_TYPE" in os.environ or any(w.startswith("--mpi") for w in given)
    if not has_plugin and (library := library_here()) and (plugin := _plugin_for(library)):
        flags.append(f"--mpi={plugin}")
        notes.append(f"using --mpi={plugin} for {library.name}; `slurm.mpi` chooses another")
    return [words[0], *flags, *words[1:]], notes


def environment() -> dict[str, str]:
    """So that the tasks get all that the script has set up, and their output comes back here."""
    kept = {
        k: v for k, v in os.environ.items() if k not in ("SLURM_STDOUTMODE", "SLURM_STDERRMODE")
    }
    return kept | {"SLURM_EXPORT_ENV": "ALL", "SRUN_EXPORT_ENV": "ALL"}


def impatient(words: Sequence[str]) -> list[str]:
    """For a later step, which would wait for ever if Slurm cannot clear away the one before."""
    is_needed = os.path.basename(words[0]) == "srun" and IMPATIENT not in words
    return [words[0], IMPATIENT, *words[1:]] if is_needed else list(words)


def _usable(cpus: list[int]) -> list[int]:
    """With --threads-per-core=1, a node has at most one for each core, however Slurm counts."""
    if os.environ.get("SLURM_THREADS_PER_CORE") != "1":
        return cpus
    listed = nodes.named(os.environ["SLURM_JOB_NODELIST"])
    return [min(own, node.cores) for own, node in zip(cpus, listed, strict=False)] or cpus


def _plugin_for(library: Library) -> str | None:
    try:
        offered = commands.mpi_plugins()
    except SweepError:
        return None
    return next((plugin for plugin in library.plugins if plugin in offered), None)
