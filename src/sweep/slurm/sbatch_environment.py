"""The environment for a new Slurm job. sbatch lets SBATCH_* variables override a script."""

import re
from collections.abc import Mapping

from sweep.mpi.variables import for_a_new_allocation

# sweep needs these as its script has them, or as Slurm's defaults.
NEVER = (
    *("EXPORT", "GET_USER_ENV", "WAIT", "ARRAY_INX", "JOB_NAME", "SIGNAL", "NO_KILL", "OVERCOMMIT"),
    *("OUTPUT", "ERROR", "INPUT", "OPEN_MODE", "REQUEUE", "NO_REQUEUE"),
)
MEMORY = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")  # a job can have only one
# The variables for an option, where they are not just its name in capitals.
VARIABLES = {
    **dict.fromkeys(["mem", "mem-per-cpu", "mem-per-gpu"], MEMORY),
    "time": ("TIMELIMIT",),
    "A": ("ACCOUNT",),
    "C": ("CONSTRAINT",),
    "G": ("GPUS",),
    "M": ("CLUSTERS",),
    "m": ("DISTRIBUTION",),
    "p": ("PARTITION",),
    "q": ("QOS",),
}


def for_script(script: str, environment: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """The environment, and the SBATCH_* variables that were left out of it.

    What the script does not set, such as a site's default account, stays.
    """
    options = re.findall(r"^#SBATCH (?:--([\w-]+)|-(\w))", script, re.MULTILINE)
    overriding = {*NEVER}
    for option in (long or short for long, short in options):
        overriding.update(VARIABLES.get(option, [option.upper().replace("-", "_")]))
    ignored = sorted({f"SBATCH_{name}" for name in overriding} & environment.keys())
    kept = for_a_new_allocation(environment)
    if "SLURM_JOB_ID" not in environment:  # then the user has set them, and should be told
        ignored += sorted(environment.keys() - kept.keys())
    return {name: value for name, value in kept.items() if name not in ignored}, ignored
