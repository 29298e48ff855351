"""A sweep's status, and its form in `--json`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from sweep.decisions import Stopping
from sweep.race.messages import standing, still_open
from sweep.row_fields import STATUSES
from sweep.store.folder import Folder
from sweep.watching.activity import Activity, read_activity
from sweep.watching.snapshot import AnswerCounts, Snapshot, take_snapshot
from sweep.watching.standing import Standing

BY_ANSWER = tuple(field.name for field in fields(AnswerCounts))
SUMMED = ("total", "pending", *STATUSES, "skipped", *BY_ANSWER, "running", "core_hours")


@dataclass(frozen=True)
class Status:
    snapshot: Snapshot
    activity: Activity  # which may be later

    @classmethod
    def read(cls, folder: Folder) -> "Status":
        snapshot = take_snapshot(folder)
        return cls(snapshot, read_activity(snapshot))

    def refreshed(self) -> "Status":
        """From the progress records alone."""
        return Status(self.snapshot, read_activity(self.snapshot))

    @property
    def has_just_ended(self) -> bool:
        """Whether nothing runs any more, but the snapshot may lack the last results."""
        activity = self.activity
        return activity.is_idle and (self.snapshot.was_running or activity.has_new_results)

    @property
    def is_final(self) -> bool:
        return self.activity.is_idle and not (self.has_just_ended or self.snapshot.is_in_slurm)


def as_json(statuses: Sequence[Status]) -> dict[str, Any]:
    sweeps = list(map(_fields, statuses))
    if len(sweeps) == 1:
        return sweeps[0]
    return {**{key: sum(sweep[key] for sweep in sweeps) for key in SUMMED}, "sweeps": sweeps}


def _fields(status: Status) -> dict[str, Any]:
    snapshot, activity, findings = status.snapshot, status.activity, status.snapshot.findings
    return {
        "name": findings.name,
        **snapshot.counts,
        **asdict(findings.answers),
        "running": activity.running,
        "core_hours": activity.core_seconds / 3600,
        "longest": list(map(asdict, activity.longest)),
        "time_left": activity.time_left and asdict(activity.time_left),
        "silent": list(map(asdict, activity.silent)),
        "standing": snapshot.standing and _standing(snapshot.standing),
        "shards": list(map(asdict, snapshot.shards)),
        "failures": [failure._asdict() for failure in findings.failures],
        "notes": findings.notes,
        "stop": snapshot.stopping and _stop(snapshot.stopping),
        "read_at": snapshot.taken_at,
    }


def _standing(found: Standing) -> dict[str, Any]:
    return {
        "provisional": True,
        "metric": found.metric.name,
        "goal": found.metric.goal,
        "unit": found.metric.unit,
        "repeats": found.repeats,
        "groups_in_grid": found.groups_in_grid,
        "groups": list(map(asdict, found.groups)),
    }


def _stop(stopping: Stopping) -> dict[str, Any]:
    return {
        "comparisons": stopping.comparisons,
        "open": stopping.open_comparisons,
        "still_open": still_open(stopping),
        "core_hours": stopping.spent / 3600,
        "out_of_budget": stopping.is_out_of_budget,
        "summary": standing(stopping),
    }
