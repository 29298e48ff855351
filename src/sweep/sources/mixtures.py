"""Warnings that a folder's results come from launches that differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.store.stored_runs import Stored

Launch = Mapping[str, Any]


BOOKKEEPING = ("mpi4py", "pyarrow")  # packages that sweep uses around a run, never inside one


def _behind(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[Launch]:
    """The launches that gave these results."""
    counted = stored.launch_of_row[(stored.run_of_row >= 0) | everything]
    used = set(stored.launches[np.unique(counted)])
    return [launch for launch in launches if launch["id"] in used]


def pooled_builds(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[str]:
    """Notes on the programs that have kept their runs, by --accept-change, though they changed."""
    contents: dict[tuple[str, str], set[str]] = {}
    for launch in _behind(stored, launches, everything):
        for name, own in launch.get("builds", {}).items():
            contents.setdefault((name, own["build"]), set()).add(own["content"])
    return [
        f"these results may pool {len(found)} builds of {name}"
        for (name, _), found in contents.items()
        if len(found) > 1
    ]


def pooled_machines(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[str]:
    """Notes on what differs between the launches that gave these results."""
    found: dict[str, dict[str, None]] = {}
    for launch in _behind(stored, launches, everything):
        models = launch.get("cpu_models") or [launch.get("cpu_model")]
        found.setdefault("CPU models", {}).update(dict.fromkeys(filter(None, models)))
        for name, version in launch["versions"].items():
            if name not in BOOKKEEPING:
                found.setdefault(f"versions of {name}", {})[version] = None
    return [
        f"these results pool {len(values)} {what} ({'; '.join(values)}), which can differ in speed"
        for what, values in found.items()
        if len(values) > 1
    ]
