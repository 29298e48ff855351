"""A file system that pauses, by slow_disk.c."""

import os
import subprocess
from pathlib import Path


def slow_disk(folder, part, **settings):
    """The variables under which paths with this part wait while `folder` has a file `stall`."""
    source, library = Path(__file__).with_suffix(".c"), folder / "slow_disk.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
    own = {"LD_PRELOAD": library, "SLOW_PART": part, "SLOW_GATE": folder / "stall", **settings}
    return os.environ | {name: str(value) for name, value in own.items()}
