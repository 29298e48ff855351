"""The state of each shard, from a folder's files and one look at the queue."""

import os
import pwd
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.jobs.code import digest
from sweep.row_fields import FAILED
from sweep.slurm import commands, pending_reasons
from sweep.slurm.commands import Queued
from sweep.slurm.this_job import ThisJob
from sweep.store.folder import Folder
from sweep.store.stored_runs import RunStates

LOG = re.compile(r"shard-(?P<shard>\d+)-job-(?P<job>\d+)")
TALLY = re.compile(r"job-(?P<job>\d+)_(?P<shard>\d+)")


@dataclass(frozen=True)
class Shard:
    index: int
    state: str  # finished, queued, running, failed, or unknown if squeue does not tell
    total: int
    pending: int
    skipped: int
    failures: int
    job: str | None
    reason: str | None  # why it waits, or has failed
    time_left: str | None  # of a running one's wall time
    start: str | None  # when Slurm expects a waiting one to start
    log: str | None  # a failed one's


def job_name(folder: Folder) -> str:
    """Shards are found in the queue by this, so that one is seen even if its record was lost."""
    path = folder.path.resolve()
    return f"{re.sub(r'[^A-Za-z0-9_.-]', '_', path.name)[:40]}-{digest(str(path))[:8]}"


def in_queue(folder: Folder, submissions: list[dict[str, Any]]) -> list[Queued]:
    names = {job_name(folder), *(record["job_name"] for record in submissions)}
    clusters = dict.fromkeys(record.get("cluster") for record in submissions) or [None]
    return [entry for cluster in clusters for entry in commands.squeue(names, cluster)]


def hidden_shards(folder: Folder) -> dict[int, str]:
    """By shard, another user whose job Slurm hides, and which may not have ended."""
    latest: dict[int, tuple[int, str | None]] = {}  # its user and its job
    cluster = None
    for path, record in folder.records_by_path("slurm").items():
        cluster = record.get("cluster")
        latest |= dict.fromkeys(record["shards"], (path.stat().st_uid, record.get("job")))
    others = {shard: own for shard, own in latest.items() if os.getuid() not in (0, own[0])}
    private = commands.setting("PrivateData", cluster) if others else ""
    if private is not None and "jobs" not in private:
        return {}
    hidden, known = {}, _known_jobs(folder)
    for shard, (user, submitted) in others.items():
        job = ThisJob(f"{_latest_job(known, shard, submitted)}_{shard}", 0, folder.path / "slurm")
        if not job.tally().has_ended:
            hidden[shard] = _user_name(user)
    return hidden


def _user_name(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"user {uid}"


def by_shard(progress: RunStates, chosen: NDArray[np.bool_], shards: int) -> list[int]:
    counts: list[int] = np.bincount(progress.slice_key[chosen] % shards, minlength=shards).tolist()
    return counts


def shard_states(folder: Folder, progress: RunStates) -> tuple[list[Shard], str | None]:
    """Nothing for a sweep that was never submitted. Also why the queue cannot be seen, if so."""
    submissions = folder.records("slurm")
    if not submissions:
        return [], None
    count, problem = submissions[-1]["count"], None
    try:
        queue = {entry.shard: entry for entry in in_queue(folder, submissions)}
    except SweepError as error:
        queue, problem = {}, str(error)
    jobs = {shard: record.get("job") for record in submissions for shard in record["shards"]}
    kinds = (
        progress.slice_key >= 0,
        progress.pending(),
        progress.skipped(),
        progress.having(FAILED),
    )
    known = _known_jobs(folder)
    hidden = {} if problem else hidden_shards(folder)
    shards = []
    for index, numbers in enumerate(
        zip(*(by_shard(progress, k, count) for k in kinds), strict=True)
    ):
        total, pending, skipped, failures = numbers
        state = "finished" if not pending else "unknown" if problem or index in hidden else "failed"
        entry = queue.get(index) or Queued("", index, state, None, None, None)
        job = entry.job or _latest_job(known, index, jobs.get(index))
        reason = entry.reason and pending_reasons.explained(entry.reason, f"{job}_{index}")
        log = folder.path / "slurm" / f"shard-{index}-job-{job}.log"
        has_log = entry.state == "failed" and log.is_file()
        reason = _last_words(log) if has_log else reason
        if entry.state == "unknown" and index in hidden:
            reason = f"{hidden[index]} submitted it, whose jobs Slurm hides from you"
        shards.append(
            Shard(
                index,
                entry.state,
                total,
                pending,
                skipped,
                failures,
                job,
                reason,
                entry.time_left,
                entry.start,
                str(log) if has_log else None,
            )
        )
    return shards, problem


def may_have_work(folder: Folder, shards: Sequence[Shard]) -> bool:
    """Whether one with runs to do is in the queue, or may be. Runs to repeat are not pending."""
    in_slurm = [shard for shard in shards if shard.state not in ("finished", "failed")]
    submissions = folder.records("slurm") if in_slurm else []
    repeats = {shard: one.get("repeats_runs") for one in submissions for shard in one["shards"]}
    return any(shard.pending or repeats.get(shard.index) for shard in in_slurm)


def _known_jobs(folder: Folder) -> dict[int, list[str]]:
    """By shard, those that have a log or a tally."""
    jobs = defaultdict(list)
    for path in (*folder.files("slurm", ".log"), *folder.files("slurm", ".restarts")):
        if found := LOG.fullmatch(path.stem) or TALLY.fullmatch(path.stem):
            jobs[int(found["shard"])].append(found["job"])
    return jobs


def _latest_job(known: dict[int, list[str]], shard: int, submitted: str | None) -> str | None:
    """A keeper may have handed the shard on to a later job than the one that was submitted."""
    return max(filter(str.isdigit, [*known.get(shard, ()), submitted or ""]), key=int, default=None)


def _last_words(log: Path) -> str | None:
    """Why the keeper gave up; or else the log's last line."""
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 4096, 0))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError as error:
        return f"its log cannot be read: {error.strerror}"
    verdicts = [line for line in lines[-8:] if line.startswith("sweep: this job ends")]
    return (verdicts or lines)[-1].removeprefix("sweep: ") if lines else None
