"""The batch script, as a pure function of the plan and the partition."""

import math
import shlex
import sys
from collections.abc import Sequence
from itertools import groupby

from sweep.errors import SweepError
from sweep.mpi.library import Library
from sweep.plan.syntax.units import spell_duration
from sweep.slurm.sizing import Sizing


def warning_margin(wall_time: float | None) -> int:
    """How many seconds before its end a job is told to stop: 2%, from 10 s to 10 min."""
    return 60 if wall_time is None else int(min(max(wall_time / 50, 10), 600))


def render(
    sizing: Sizing,
    job_name: str,
    shards: Sequence[int],
    folder: str,
    arguments: Sequence[str],
    keeper: Sequence[str],
    library: Library | None = None,
) -> str:
    """`keeper` runs srun, which runs Python in `folder` with `arguments` and the shard."""
    plan, slurm = sizing.plan, sizing.plan.slurm
    minutes = slurm.time and math.ceil(slurm.time / 60)  # Slurm rounds up too
    wall_time = minutes and minutes * 60
    margin = warning_margin(wall_time)
    if wall_time and (longest := plan.limits.longest_run) and longest > wall_time - margin:
        raise SweepError(
            f"a run may take {spell_duration(longest)} (limits.time), which does not fit "
            f"in the wall time of {spell_duration(wall_time)} (slurm.time) less {margin} s to "
            "stop; raise slurm.time or lower limits.time"
        )
    directives = {
        "job-name": job_name,
        "array": ranges(shards) + (f"%{slurm.parallel}" if slurm.parallel else ""),
        "nodes": slurm.nodes,
        "ntasks-per-node": slurm.tasks_per_node,
        # Slurm then refuses at once a run that no node has room for.
        "mincpus": sizing.takes_whole_nodes and plan.most_need.cores,
        "cpus-per-task": sizing.cpus_per_task,
        "threads-per-core": sizing.uses_one_thread_per_core and 1,
        "time": minutes and f"{int(minutes) // 60:02d}:{int(minutes) % 60:02d}:00",
        "mem": slurm.memory and f"{math.ceil(slurm.memory / 2**20)}M",
        "partition": slurm.partition,
        "account": slurm.account,
        "qos": slurm.qos,
        "signal": f"USR1@{margin}",
        "output": "shard-%a-job-%A.log",
        "open-mode": "append",
    }
    lines = ["#!/bin/bash"]
    lines += [
        f"#SBATCH --{key}={_quoted(str(value))}" for key, value in directives.items() if value
    ]
    if slurm.requeue:
        lines.append("#SBATCH --requeue")
    if sizing.takes_whole_nodes:
        lines.append("#SBATCH --exclusive")
    lines += [f"#SBATCH {directive}" for directive in slurm.extra]
    if sizing.gres:  # the last one counts
        lines.append(f"#SBATCH --gres={sizing.gres}")
    lines += ["", "set -e", f"cd {shlex.quote(folder)}", *slurm.setup, ""]
    if sizing.cpus_per_task or sizing.given_cpus_per_task:
        lines.append('export SRUN_CPUS_PER_TASK="$SLURM_CPUS_PER_TASK"  # srun does not inherit it')
    if not slurm.mpi:
        lines.append("# The plugin that fits the MPI library is chosen when the job starts.")
    if not slurm.mpi and library and library.plugins:
        lines.append(f"# For {library.name} that is --mpi={library.plugins[0]}.")
    srun = ["srun", f"--mpi={slurm.mpi}"] if slurm.mpi else ["srun"]
    lines.append(f"exec {shlex.join(keeper)} \\")
    python = f'"{slurm.python}"' if slurm.python else shlex.quote(sys.executable)
    lines.append(f"    {shlex.join(srun)} {python} {shlex.join(arguments)} \\")
    lines.append(f'    --shard "$SLURM_ARRAY_TASK_ID/{slurm.shards}"')
    return "\n".join(lines) + "\n"


def ranges(numbers: Sequence[int]) -> str:
    """0, 1, 2, 5 as `0-2,5`."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _quoted(value: str) -> str:
    """For sbatch, which reads directives itself."""
    if not set(value) & set(" '\"#\\"):
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
