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

from sweep.batch import commands
from sweep.batch.commands import Queued
from sweep.batch.this_job import ThisJob
from sweep.errors import SweepError
from sweep.jobs.code import digest
from sweep.jobs.row_fields import FAILED
from sweep.store.folder import Folder
from sweep.store.stored_runs import RunStates

LOG = re.compile(r"shard-(?P<shard>\d+)-job-(?P<job>\d+)")
TALLY = re.compile(r"job-(?P<job>\d+)_(?P<shard>\d+)")
NEVER = (
    "it cannot start as it is, since {}; cancel it, change the `slurm` section, and submit again"
)
# The reason codes of squeue(1), in plain words.
EXPLANATIONS = {
    "Priority": "other jobs come first",
    "Resources": "it waits for nodes to become free",
    "BeginTime": "it starts again shortly",
    "JobArrayTaskLimit": "`slurm.parallel` shards are running",
    "DependencyNeverSatisfied": NEVER.format("a job that it depends on has failed"),
    "Dependency": "it waits for another job",
    "JobHeldAdmin": "an administrator holds it",
    "JobHeldUser|.*[Hh]eld|JobHoldMaxRequeue": "it is held; `scontrol release {job}` lets it go",
    "PartitionTimeLimit|.*MaxWall.*": NEVER.format("`slurm.time` is over the limit"),
    "PartitionNodeLimit|.*Max.*Per(Job|Node).*|.*Min.*NotSatisfied": NEVER.format(
        "its size is outside a limit"
    ),
    "QOSMin.*": NEVER.format("it asks for less than its QOS demands"),
    "PartitionConfig|BadConstraints": NEVER.format("the partition has no such nodes"),
    "Invalid(Account|QOS)|.*NotAllowed": NEVER.format("it may not use this account or QOS"),
    "Partition(Down|Inactive)": "its partition is closed",
    "ReqNodeNotAvail.*|Nodes required.*|NodeDown": "nodes that it needs are down or reserved",
    ".*(Mins|Minutes).*": "the allocation's budget may be used up",
    "(Assoc|QOS).*": "your other jobs take up a limit",
}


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
    """Return the name by which shards are found in the queue, even if their record is lost."""
    path = folder.path.resolve()
    return f"{re.sub(r'[^A-Za-z0-9_.-]', '_', path.name)[:40]}-{digest(str(path))[:8]}"


def in_queue(folder: Folder, submissions: list[dict[str, Any]]) -> list[Queued]:
    names = {job_name(folder), *(record["job_name"] for record in submissions)}
    clusters = dict.fromkeys(record.get("cluster") for record in submissions) or [None]
    return [entry for cluster in clusters for entry in commands.squeue(names, cluster)]


def hidden_shards(folder: Folder) -> dict[int, str]:
    """Return, by shard, another user whose job Slurm hides and which may not have ended."""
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
    """Return the submitted shards, if any, and the reason if the queue cannot be seen."""
    submissions = folder.records("slurm")
    if not submissions:
        return [], None
    count, problem = submissions[-1]["count"], None
    try:
        queue = {entry.shard: entry for entry in in_queue(folder, submissions)}
    except SweepError as error:
        queue, problem = {}, str(error)
    jobs = {shard: record.get("job") for record in submissions for shard in record["shards"]}
    kinds = progress.slice_key >= 0, progress.pending(), progress.skipped(), progress.having(FAILED)
    totals, pending, skipped, failures = (by_shard(progress, kind, count) for kind in kinds)
    known = _known_jobs(folder)
    hidden = {} if problem else hidden_shards(folder)
    shards = []
    for index in range(count):
        is_unknown = problem or index in hidden
        state = "finished" if not pending[index] else "unknown" if is_unknown else "failed"
        entry = queue.get(index) or Queued("", index, state, None, None, None)
        job = entry.job or _latest_job(known, index, jobs.get(index))
        reason = entry.reason and explained(entry.reason, f"{job}_{index}")
        log = folder.path / "slurm" / f"shard-{index}-job-{job}.log"
        has_log = entry.state == "failed" and log.is_file()
        reason = _last_words(log) if has_log else reason
        if entry.state == "unknown" and index in hidden:
            reason = f"{hidden[index]} submitted it, whose jobs Slurm hides from you"
        counts = totals[index], pending[index], skipped[index], failures[index]
        details = job, reason, entry.time_left, entry.start, str(log) if has_log else None
        shards.append(Shard(index, entry.state, *counts, *details))
    return shards, problem


def may_have_work(folder: Folder, shards: Sequence[Shard]) -> bool:
    """Tell whether a shard with runs to do or to repeat is in the queue, or may be."""
    in_slurm = [shard for shard in shards if shard.state not in ("finished", "failed")]
    submissions = folder.records("slurm") if in_slurm else []
    repeats = {shard: one.get("repeats_runs") for one in submissions for shard in one["shards"]}
    return any(shard.pending or repeats.get(shard.index) for shard in in_slurm)


def _known_jobs(folder: Folder) -> dict[int, list[str]]:
    """Return, by shard, the jobs that have a log or a tally."""
    jobs = defaultdict(list)
    for path in (*folder.files("slurm", ".log"), *folder.files("slurm", ".restarts")):
        if found := LOG.fullmatch(path.stem) or TALLY.fullmatch(path.stem):
            jobs[int(found["shard"])].append(found["job"])
    return jobs


def _latest_job(known: dict[int, list[str]], shard: int, submitted: str | None) -> str | None:
    """Return the shard's last job, since a keeper may have handed it on to a new one."""
    return max(filter(str.isdigit, [*known.get(shard, ()), submitted or ""]), key=int, default=None)


def _last_words(log: Path) -> str | None:
    """Return why the keeper gave up, or else the log's last line."""
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 4096, 0))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError as error:
        return f"its log cannot be read: {error.strerror}"
    verdicts = [line for line in lines[-8:] if line.startswith("sweep: this job ends")]
    return (verdicts or lines)[-1].removeprefix("sweep: ") if lines else None


def explained(reason: str, job: str) -> str:
    for pattern, words in EXPLANATIONS.items():
        if re.fullmatch(pattern, reason):
            return f"{reason}: {words.format(job=job)}"
    return reason
