"""Is this the same experiment as before?

Each launch records the job's fingerprint, and a row's `job_version` names it. `Versions` reads
those records and says what has changed.
"""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, count
from typing import Any

from sweep.jobs import context
from sweep.jobs.files import NOT_CONTENT, content_digest
from sweep.jobs.fingerprint import Fingerprint, JobPart, PartKind, read_parts, stored_parts
from sweep.jobs.spec import JobSpec
from sweep.plan.fingerprint import file_references
from sweep.plan.fingerprint.job_parts import UNSET, format_parts, hashed, watched_files
from sweep.plan.model import format_1

# A fingerprint may lack these keys, which is to say that they were not set.
LATER_KEYS = tuple(JobPart(PartKind.KEY, key) for key in (*context.KEYS, "check"))

Changes = dict[str, dict[JobPart, str | None]]  # by version: each part that differs, its new hash


def differences(
    old: Fingerprint, new: Fingerprint, has_logs: bool = False
) -> dict[JobPart, str | None]:
    """The parts that make results of `old` unfit to stand for `new`, each with its new hash.

    A part that only one has is none of them: it belongs to other runs, or was only just named
    under `depends`. But a new pattern or a first checker is, unless the old runs have logs.
    """
    before, now = format_1.comparable_parts(old, new)
    changed: dict[JobPart, str | None] = {}
    for part, value in now.items():
        if part.kind is PartKind.PATTERN:
            differs = not has_logs and before.get(part) != value
        elif has_logs and _is_a_checker(part) and before.get(part) == UNSET:
            differs = False
        else:
            differs = before.get(part, value) != value
        if differs:
            changed[part] = value
    for part in LATER_KEYS:
        is_in_both = part in old.parts and part in new.parts
        if not is_in_both and old.parts.get(part, UNSET) != new.parts.get(part, UNSET):
            changed[part] = new.parts.get(part)
    return changed


def _is_a_checker(part: JobPart) -> bool:
    return part.kind is PartKind.KEY and part.name.partition(" ")[0] == "check"


@dataclass
class Version:
    """What launches have recorded of one `job_version`."""

    name: str
    job: str
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    homes: set[tuple[str, str]] = field(default_factory=set)  # see `Versions.home`
    # The parts, each with its new hash, by which the user has accepted that a later job differs.
    accepted: set[tuple[JobPart, str | None]] = field(default_factory=set)
    has_logs: bool = True  # whether all its launches kept them

    def learn(self, record: Mapping[str, Any]) -> None:
        """From a launch's `job` entry. What was recorded first stays."""
        self.fingerprint = Fingerprint(
            read_parts(record["fingerprint"]) | self.fingerprint.parts,
            read_parts(record["format_1"]) | self.fingerprint.format_1,
        )
        if record["home"]:
            self.homes.add(tuple(record["home"]))


class Versions:
    """The versions of the job that a results folder has seen."""

    def __init__(self, folder: str, launches: Iterable[Mapping[str, Any]]) -> None:
        self.folder = os.path.realpath(folder)
        self.known: dict[str, Version] = {}
        for launch in launches:
            job = launch["job"]
            version = self.known.setdefault(job["version"], Version(job["version"], job["name"]))
            version.has_logs &= "patterns" in launch
            job = format_1.job_record(launch, self.known)
            for name, parts in job["accepted"].items():
                if name in self.known:
                    self.known[name].accepted |= set(read_parts(parts).items())
            for name in {version.name, *job["same_as"]} & self.known.keys():
                self.known[name].learn(job)

    def home(self, job: JobSpec) -> tuple[str, str]:
        """The config's folder, as an absolute path and as seen from the results."""
        path = os.path.realpath(job.folder)
        return path, os.path.relpath(path, self.folder)

    def changes(self, job: JobSpec, used: Collection[str]) -> Changes:
        """For each `used` version, what has changed since that the user has not accepted."""
        found = {}
        for version in [version for name, version in self.known.items() if name in used]:
            parts = self._differences(version, job)
            if unaccepted := dict(pair for pair in parts.items() if pair not in version.accepted):
                found[version.name] = unaccepted
        return found

    def unrecorded(self, job: JobSpec, used: Collection[str]) -> list[str]:
        """The watched files that were not recorded, so that an earlier edit cannot be seen."""
        old = [version.fingerprint for version in self._same_as(job) if version.name in used]
        return [f for f in watched_files(job) if any(format_1.lacks_file(one, f) for one in old)]

    def pooled(self, used: Collection[str]) -> str | None:
        """What a table of these versions mixes, if anything."""
        for old, new in combinations([v for v in self.known.values() if v.name in used], 2):
            if old.job != new.job:
                return f"runs of different jobs ({old.job} and {new.job})"
            parts = differences(old.fingerprint, new.fingerprint, old.has_logs)
            if parts or any(part.kind is PartKind.FOLDER for part, _ in old.accepted):
                changed = format_parts(parts) or "its folder"
                return f"runs from before and after the job changed ({changed})"
        return None

    def record(self, job: JobSpec, accepted: Changes) -> dict[str, Any]:
        """A launch's `job` entry. The version's name stays for as long as nothing differs."""
        same, parts = self._same_as(job), stored_parts(job.fingerprint.parts)
        kept = [v.name for v in same if not differences(job.fingerprint, v.fingerprint, v.has_logs)]
        fresh = (hashed([job.identity, parts, n])[:8] for n in count())
        return {
            "name": job.identity,
            "version": kept[-1] if kept else next(n for n in fresh if n not in self.known),
            "fingerprint": parts,
            "format_1": stored_parts(job.fingerprint.format_1),
            "home": self.home(job),
            "same_as": kept,
            "accepted": {version: stored_parts(own) for version, own in accepted.items()},
        }

    def needs_record(self, record: Mapping[str, Any]) -> bool:
        """Whether a launch that has no runs to do should still leave its record."""
        parts = read_parts(record["fingerprint"]).keys()
        same = [self.known[name].fingerprint.parts for name in record["same_as"]]
        return bool(record["accepted"]) or any(parts - known.keys() for known in same)

    def _same_as(self, job: JobSpec) -> list[Version]:
        versions = [version for version in self.known.values() if version.job == job.identity]
        return [version for version in versions if not self._differences(version, job)]

    def _differences(self, version: Version, job: JobSpec) -> dict[JobPart, str | None]:
        if parts := differences(version.fingerprint, job.fingerprint, version.has_logs):
            return parts
        # Two configs of one name share a results folder, and each may read files beside itself.
        here, from_results = self.home(job)
        is_installed = not job.commands and ":" not in job.identity
        if is_installed or any(here == a or from_results == b for a, b in version.homes):
            return {}
        for there, _ in sorted(version.homes):
            for name in _differing_entries(there, here, os.path.basename(self.folder)):
                return {JobPart(PartKind.FOLDER, f"{there}, which has another {name}"): None}
        return {}


def _differing_entries(one: str, other: str, sweep: str) -> Iterable[str]:
    """What two folders both have, with different content, beside the two configs and results."""
    if not os.path.isdir(one):  # it has moved
        return
    own = {*NOT_CONTENT, "results", f"{sweep}.yaml", f"{sweep}.yml"}
    for name in sorted(set(os.listdir(one)) & set(os.listdir(other)) - own):
        pair = os.path.join(one, name), os.path.join(other, name)
        if name.startswith(".") or not all(os.path.isfile(p) or os.path.isdir(p) for p in pair):
            continue
        if any(map(file_references.is_too_large, pair)) or len(set(map(content_digest, pair))) > 1:
            yield name
