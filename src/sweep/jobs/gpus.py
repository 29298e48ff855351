"""The GPUs that this process sees, and the variables that show a run only some of them."""

import os
import re
from collections.abc import Mapping, Sequence

Environment = Mapping[str, str]
CUDA, ROCR, HIP = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"
INTEL = "ZE_AFFINITY_MASK"
NO_INTEL_DEVICE = "9999"  # an empty mask would show all devices; a number past the last shows none
VARIABLES = (CUDA, ROCR, HIP, INTEL, "GPU_DEVICE_ORDINAL")
SLURM_IDS = ("SLURM_STEP_GPUS", "SLURM_JOB_GPUS")
AMD_DRIVER, NVIDIA_DRIVER = "/dev/kfd", "/dev/nvidiactl"


def visible(environment: Environment = os.environ) -> list[str]:
    """Return this process's GPUs, by names that all processes of the host share.

    Where Slurm confines each task to its devices, each numbers its own from 0.
    """
    listings = _listings(environment)
    names = listings[ROCR] if _is_amd(listings) else next(iter(listings.values()), [])
    known = next((environment[name].split(",") for name in SLURM_IDS if name in environment), [])
    return known if len(known) == len(names) else names


def variables(chosen: Sequence[str], environment: Environment = os.environ) -> dict[str, str]:
    """Return the variables for a run that has these of the `visible` GPUs."""
    positions, listings = list(map(visible(environment).index, chosen)), _listings(environment)
    found = {}
    for variable, names in listings.items():
        if _is_amd(listings) and variable != ROCR:  # then it counts among those that ROCR has left
            found[variable] = ",".join(map(str, range(len(positions))))
        else:
            found[variable] = ",".join(names[at] for at in positions if at < len(names))
    if found.get(INTEL) == "":
        found[INTEL] = NO_INTEL_DEVICE
    return found


def _is_amd(listings: dict[str, list[str]]) -> bool:
    """Say whether the devices are AMD's.

    Slurm sets ROCR's variable whatever they are, and AMD's driver may serve only a display.
    """
    if CUDA in listings and os.path.exists(NVIDIA_DRIVER):
        return False
    return ROCR in listings and (HIP in listings or os.path.exists(AMD_DRIVER))


def _listings(environment: Environment) -> dict[str, list[str]]:
    listings = {
        variable: [name for name in environment[variable].split(",") if _names_a_device(name)]
        for variable in VARIABLES
        if variable in environment
    }
    if ROCR in listings and HIP in listings:  # that counts among ROCR's, and may leave out some
        listings[ROCR] = [
            name for at, name in enumerate(listings[ROCR]) if str(at) in listings[HIP]
        ]
    if listings or "SLURM_JOB_ID" in environment:  # there the others are other jobs'
        return listings
    devices = [name for name in os.listdir("/dev") if re.fullmatch(r"nvidia\d+", name)]
    return {CUDA: list(map(str, range(len(devices))))} if devices else {}


def _names_a_device(name: str) -> bool:
    return name.strip() not in ("", "-1", "NoDevFiles", "none", "void", NO_INTEL_DEVICE)
