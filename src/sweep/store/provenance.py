"""What a launch records about itself."""

import contextlib
import importlib.metadata
import os
import platform
import subprocess
import sys
from datetime import UTC, datetime
from typing import Any

from sweep.jobs.output_parser import READER
from sweep.plan.fingerprint.job_parts import pattern_digests
from sweep.plan.model.plan import Plan

PACKAGES = ("sweep", "python-sat", "highspy", "mpi4py", "numpy", "pyarrow")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def provenance(plan: Plan) -> dict[str, Any]:
    versions = {"python": platform.python_version(), **plan.job.libraries}
    for package in PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "started_at": now(),
        "command": sys.argv[1:],
        "inputs": {file.label: file.sha256 for file in plan.inputs},
        "memory_limit": plan.limits.memory,
        "patterns": pattern_digests(plan.job),
        "reader": READER,
        "builds": {
            name: {"build": one.build, "content": one.content} for name, one in plan.builds.items()
        },
        "versions": versions,
        "git_commit": _git_commit(plan.job.folder),
        "platform": platform.platform(),
        "slurm_job_id": os.environ.get("SLURM_JOB_ID"),
    }


def _git_commit(folder: str) -> str | None:
    """Of the repository that holds the config, with `-dirty` after uncommitted changes."""
    describe = ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        done = subprocess.run(
            ["git", "-C", folder, *describe],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=20,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() or None
