"""What each rank asks of a shared file system, counted with strace."""

import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from measuring import SWEEP, call, configured, mpiexec, verdict

import sweep

INSTALLATION = (sys.prefix, sys.base_prefix, str(Path(sweep.__file__).parent.parent))
FEW, MANY = 2, 6  # ranks


def _calls(job: Any, ranks: int, kinds: str, **keys: Any) -> list[str]:
    if not shutil.which("strace"):
        raise RuntimeError("strace is not installed")
    with configured(job, **keys) as target, tempfile.TemporaryDirectory() as folder:
        tracing = ["strace", "-ff", "--seccomp-bpf", "-y", f"--trace={kinds}", "-o", f"{folder}/t"]
        call(*tracing, *mpiexec(ranks), *SWEEP, "run", *target)
        return [line for path in Path(folder).iterdir() for line in path.read_text().splitlines()]


def _paths(job: Any, ranks: int, starts: tuple[str, ...], **keys: Any) -> int:
    """The calls that name a path below one of these."""
    named = (re.search(r'"([^"]*)"', line) for line in _calls(job, ranks, "%file", **keys))
    return sum(bool(path and path[1].startswith(starts)) for path in named)


def ranks(rounds: int) -> None:
    """What one more rank on a node costs the file system, with its worker and runner"""
    darts = {"params": {"colors": 7, "cliques": 10, "darts": 1000}, "repeats": 10}
    for name, job, most, keys in (
        ("a function", ":doze", 1000, {"params": {"seconds": 0.5}, "grid": {"x": {"count": 20}}}),
        ("darts", "darts", 2300, darts | {"grid": {"instance": {"count": 6}}}),
    ):
        few, many = (_paths(job, count, INSTALLATION, **keys) for count in (FEW, MANY))
        each = (many - few) / (MANY - FEW)
        verdict(f"path operations on the installation, for {name}", [each], high=most, form=".0f")

    talking = {"command": ["sh", "-c", "echo {x}; sleep 0.2"]}
    for count in (FEW, MANY):
        grid = {"x": {"count": 50 * (count - 1)}}
        syncs = [
            one for one in _calls(talking, count, "fsync,fdatasync", grid=grid) if "/logs/" in one
        ]
        print(f"  syncs of logs in 10 s on one node with {count} ranks: {len(syncs)}")

    with tempfile.TemporaryDirectory() as folder:
        for number in range(1000):
            Path(folder, str(number)).touch()
        listing = {"command": ["sh", "-c", "sleep 0.2", "{data}", "{x}"]}
        keys = {"params": {"data": {"path": folder}}, "grid": {"x": {"count": 20}}}
        for count in (FEW, MANY):
            looks = _paths(listing, count, (f"{folder}/",), **keys)
            print(f"  looks at an input folder's 1,000 files with {count} ranks: {looks:,}")
