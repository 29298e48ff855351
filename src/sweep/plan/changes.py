"""Is this the same experiment as before? What a result depends on, and what differs.

A run's id covers its parameters and input files: when they change, it is another run. All else that
a result depends on is in the job's fingerprint, which `fingerprinted` lists. Launches record it,
and a row's `job_version` names it. `Versions` reads those records and says what has changed.
"""

import glob
import json
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, count
from typing import Any

from sweep.errors import SweepError
from sweep.jobs import code
from sweep.jobs.code import digest
from sweep.jobs.files import NOT_CONTENT, Dependency, InputFile, content_digest
from sweep.jobs.function import as_modules
from sweep.jobs.spec import Fingerprint, JobSpec
from sweep.plan import mentions
from sweep.plan.mentions import Mention
from sweep.plan.precedent import Precedent
from sweep.plan.runs import Plan

# A part of a fingerprint is named by its file's label, or else starts in one of these ways.
PATTERN, DEFAULT, MATCHES, KEY = "the pattern for ", "the default of ", "what matches ", "the key "
IMPORTS = "what is imported by "
SETTINGS = (PATTERN, DEFAULT, MATCHES, KEY, IMPORTS)
ELSEWHERE = "its config was in "
CODE = "job"  # the part for the job's own file, or its version

Changes = dict[str, dict[str, str | None]]  # by version: each part that differs, and its new hash


def fingerprinted(plan: Plan, precedent: Precedent) -> tuple[JobSpec, list[str]]:
    """The job with everything that its results depend on found and hashed, and any warnings."""
    job = plan.job
    named = [mention for mention in mentions.mentions(plan) if not precedent.is_output(mention)]
    programs = _programs(plan, named)
    imports = _imports_of_scripts(plan, programs)
    programs += {module.path: module for module in chain(*imports.values())}.values()
    depends = {pattern: _matches(pattern, job.folder) for pattern in job.depends}
    listed = list(chain(*depends.values()))
    guessed, notes = _guessed_inputs(named, {file.path for file in (*programs, *listed)})
    for script in () if job.depends else _python_scripts(plan, programs):
        if code.imports_by_name(script.path):
            notes.append(f"{script.label} imports modules by name; list them under `depends`")
    modules = [*job.modules, *_late_modules(job, precedent.imported)]

    parts = {file.label: file.digest for file in (*guessed, *listed, *programs[::-1], *modules)}
    # A module that moves gets another label, so only this shows that its content differs.
    for label, own in ({CODE: job.modules[1:]} if job.modules else imports).items():
        parts[IMPORTS + label] = _hashed(sorted(module.digest for module in own))
    for pattern, matches in depends.items():
        labels = [file.label for file in matches]
        parts[MATCHES + os.path.relpath(pattern, job.folder)] = _hashed(labels)
    parts |= {DEFAULT + name: _hashed(v) for name, v in job.inner_defaults.items()}
    parts[KEY + "fresh_process"] = str(job.fresh_process)
    if job.command:
        for name, parse in job.command.parse.items():
            parts[PATTERN + name] = _hashed([parse.regex, parse.type, parse.optional])
        parts[KEY + "json"] = str(job.command.json)
        parts[KEY + "success"] = str(sorted(set(job.command.success)))
    elif not job.modules:
        parts[CODE] = f"version {job.version}"

    fingerprint = Fingerprint(parts, _format_1_parts(job, [*programs, *guessed]))
    found = replace(job, modules=tuple(modules), files=(*programs, *listed))
    return replace(found, fingerprint=fingerprint), notes


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    """The parts that make results of `old` unfit to stand for `new`.

    A part that only one has is none of them: it belongs to other runs, or was only just named
    under `depends`. But a new pattern is, since the old rows lack its measurement.
    """
    before, now = (
        (old.parts, new.parts) if old.parts and new.parts else (old.format_1, new.format_1)
    )
    return [
        part
        for part, value in now.items()
        if before.get(part, None if part.startswith(PATTERN) else value) != value
    ]


@dataclass
class Version:
    """What launches have recorded of one `job_version`."""

    name: str
    job: str
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    homes: set[tuple[str, str]] = field(default_factory=set)  # see `Versions.home`
    # The parts, each with its new hash, by which the user has accepted that a later job differs.
    accepted: set[tuple[str, str | None]] = field(default_factory=set)

    def learn(self, fingerprint: Fingerprint) -> None:
        """What was recorded first stays."""
        known = self.fingerprint
        self.fingerprint = Fingerprint(
            fingerprint.parts | known.parts, fingerprint.format_1 | known.format_1
        )


class Versions:
    """The versions of the job that a results folder has seen."""

    def __init__(self, folder: str, launches: Iterable[Mapping[str, Any]]) -> None:
        self.folder = os.path.realpath(folder)
        self.known: dict[str, Version] = {}
        for launch in launches:
            job = launch["job"]
            version = self.known.setdefault(job["version"], Version(job["version"], job["name"]))
            if "format_1" not in job:  # such a launch began only if earlier results were accepted
                version.learn(Fingerprint(format_1=job["fingerprint"]))
                for earlier in self.known.values():
                    earlier.accepted |= set(job["fingerprint"].items())
                continue
            for name, parts in job["accepted"].items():
                if name in self.known:
                    self.known[name].accepted |= set(parts.items())
            for name in {version.name, *job["same_as"]} & self.known.keys():
                self.known[name].learn(Fingerprint(job["fingerprint"], job["format_1"]))
                self.known[name].homes.add(tuple(job["home"]))

    def home(self, job: JobSpec) -> tuple[str, str]:
        """The config's folder, as an absolute path and as seen from the results."""
        path = os.path.realpath(job.folder)
        return path, os.path.relpath(path, self.folder)

    def changes(self, job: JobSpec, used: Collection[str]) -> Changes:
        """For each `used` version, what has changed since that the user has not accepted."""
        found = {}
        for version in [version for name, version in self.known.items() if name in used]:
            now = job.fingerprint.parts if version.fingerprint.parts else job.fingerprint.format_1
            parts = {part: now.get(part) for part in self._differences(version, job)}
            if unaccepted := dict(pair for pair in parts.items() if pair not in version.accepted):
                found[version.name] = unaccepted
        return found

    def unrecorded(self, job: JobSpec, used: Collection[str]) -> list[str]:
        """The files that format 1 did not record, so that an earlier edit cannot be seen."""
        old = [v.fingerprint for v in self._same_as(job) if v.name in used]
        return [
            f for f in watched_files(job) if any(not o.parts and f not in o.format_1 for o in old)
        ]

    def pooled(self, used: Collection[str]) -> str | None:
        """What a table of these versions mixes, if anything."""
        for old, new in combinations([v for v in self.known.values() if v.name in used], 2):
            if old.job != new.job:
                return f"runs of different jobs ({old.job} and {new.job})"
            parts = differences(old.fingerprint, new.fingerprint)
            if parts or any(part.startswith(ELSEWHERE) for part, _ in old.accepted):
                return (
                    f"runs from before and after the job changed ({spelt(parts) or 'its folder'})"
                )
        return None

    def record(self, job: JobSpec, accepted: Changes) -> dict[str, Any]:
        """A launch's `job` entry. The version's name stays for as long as nothing differs."""
        same = self._same_as(job)
        kept = [v.name for v in same if not differences(job.fingerprint, v.fingerprint)]
        fresh = (_hashed([job.identity, job.fingerprint.parts, n])[:8] for n in count())
        return {
            "name": job.identity,
            "version": kept[-1] if kept else next(n for n in fresh if n not in self.known),
            "fingerprint": job.fingerprint.parts,
            "format_1": job.fingerprint.format_1,
            "home": self.home(job),
            "same_as": kept,
            "accepted": accepted,
        }

    def is_news(self, record: Mapping[str, Any]) -> bool:
        """Whether a launch that has no runs to do should still leave its record."""
        same = [self.known[name].fingerprint.parts for name in record["same_as"]]
        return bool(record["accepted"]) or any(
            record["fingerprint"].keys() - p.keys() for p in same
        )

    def _same_as(self, job: JobSpec) -> list[Version]:
        versions = [version for version in self.known.values() if version.job == job.identity]
        return [version for version in versions if not self._differences(version, job)]

    def _differences(self, version: Version, job: JobSpec) -> list[str]:
        if parts := differences(version.fingerprint, job.fingerprint):
            return parts
        # Two configs of one name share a results folder, and each may read files beside itself.
        here, from_results = self.home(job)
        is_installed = not job.command and ":" not in job.identity
        if is_installed or any(here == a or from_results == b for a, b in version.homes):
            return []
        return [
            f"{ELSEWHERE}{there}, which has another {name}"
            for there, _ in sorted(version.homes)
            for name in _differing_entries(there, here, os.path.basename(self.folder))
        ][:1]


def watched_files(job: JobSpec) -> list[str]:
    """The labels of the files and folders in its fingerprint, beside the job's own file."""
    return [
        part for part in job.fingerprint.parts if part != CODE and not part.startswith(SETTINGS)
    ]


def guessed_inputs(job: JobSpec) -> set[str]:
    """The labels that are watched only because some text names them."""
    return set(watched_files(job)) - {file.label for file in (*job.files, *job.modules)}


def rewritten_in(launches: Iterable[Mapping[str, Any]]) -> set[str]:
    """The labels of the files that these launches saw change while runs went on."""
    return {label for launch in launches for label in launch.get("rewritten", ())}


def unwatched_notes(job: JobSpec, rewritten: Iterable[str]) -> list[str]:
    """On rewritten files, until the config says that they are outputs."""
    labels = sorted(label for label in rewritten if label not in " ".join(job.verbatim))
    if not labels:
        return []
    return [
        f"{spelt(labels)} changed while runs went on, so it counts as their output and is not "
        f"watched. Confirm that with {{text: {min(labels)}}}; if it is an input, these results mix "
        "its contents, so start afresh with it under `depends`"
    ]


def spelt(parts: Collection[str]) -> str:
    telling = [part for part in parts if not part.startswith(IMPORTS)] or parts
    names = ["its code or version" if part == CODE else part for part in telling]
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def _hashed(value: Any) -> str:
    return digest(json.dumps(value, sort_keys=True))


def _programs(plan: Plan, named: Iterable[Mention]) -> list[Dependency]:
    """The command's programs and scripts."""
    if not plan.job.command:
        return []
    paths = {}
    for label, path in mentions.programs(plan.job, plan.grid):
        if path is None:
            raise SweepError(f"the program {label!r} is not found, or is not executable")
        paths[label] = path
    paths |= {mention.label: mention.path for mention in named if mention.is_program}
    return [Dependency.read(label, path) for label, path in paths.items()]


def _python_scripts(plan: Plan, programs: Iterable[Dependency]) -> list[Dependency | InputFile]:
    inputs = [file for file in plan.inputs if file.path.endswith(".py")] if plan.job.command else []
    own = [file for file in programs if not code.is_installed(file.path)]
    files: list[Dependency | InputFile] = [*own, *inputs]
    return [
        file for file in files if os.path.isfile(file.path) and code.is_python_script(file.path)
    ]


def _imports_of_scripts(plan: Plan, programs: Iterable[Dependency]) -> dict[str, list[Dependency]]:
    """For each Python script that a command runs, the user's modules that it imports."""
    job, found = plan.job, {}
    for script in _python_scripts(plan, programs):
        beside = os.path.dirname(os.path.realpath(script.path))
        near = [job.folder, beside, os.path.dirname(beside)]
        roots = [beside, *mentions.python_path(job), *code.added_to_path(script.path, near)]
        paths = code.imported_files([script.path], roots, as_script=True)[1:]
        own = as_modules([path for path in paths if not code.is_installed(path)], job.folder)
        # A script that is an input has other runs once it is edited, to import something else.
        is_input = isinstance(script, InputFile)
        found[f"{script.label}@{content_digest(script.path)[:8]}" if is_input else script.label] = (
            own
        )
    return found


def _matches(pattern: str, folder: str) -> list[Dependency]:
    paths = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
    if not paths:
        raise SweepError(f"depends: nothing matches {pattern}")
    return [Dependency.read(os.path.relpath(path, folder), path) for path in paths]


def _guessed_inputs(
    named: Iterable[Mention], known: Collection[str]
) -> tuple[list[Dependency], list[str]]:
    found, notes = [], {}
    for mention in named:
        if mention.path in known or not (
            os.path.isfile(mention.path) or os.path.isdir(mention.path)
        ):
            continue
        try:
            if not mentions.is_too_large(mention.path):
                found.append(Dependency.read(mention.label, mention.path))
                continue
            cause = "it is large"
        except OSError as error:
            cause = f"{error.filename} cannot be read"
        notes[mention.origin] = (
            f"a change to {mention.label} would go unnoticed, since {cause}; list it under "
            f"`depends` if it is an input, or else write it as {{text: {mention.label}}}"
        )
    return found, list(notes.values())


def _late_modules(job: JobSpec, labels: Iterable[str]) -> list[Dependency]:
    unknown = set(labels) - {module.label for module in job.modules} if job.modules else ()
    paths = {label: os.path.normpath(os.path.join(job.root, label)) for label in sorted(unknown)}
    return [
        Dependency.read(label, path, as_code=True)
        for label, path in paths.items()
        if os.path.isfile(path)
    ]


def _format_1_parts(job: JobSpec, named: Iterable[Dependency]) -> dict[str, str]:
    if job.command:
        parts = {PATTERN + name: digest(p.regex) for name, p in job.command.parse.items()}
        return parts | {file.label: file.digest for file in named if not file.is_python}
    if not job.modules or not job.modules[0].is_python:
        return {CODE: f"version {job.version}"}
    return {m.label: code.format_1_digest(m.path) or "" for m in job.modules if m.is_python}


def _differing_entries(one: str, other: str, sweep: str) -> Iterable[str]:
    """What two folders both have, with different content, beside the two configs and results."""
    if not os.path.isdir(one):  # it has moved
        return
    own = {*NOT_CONTENT, "results", f"{sweep}.yaml", f"{sweep}.yml"}
    for name in sorted(set(os.listdir(one)) & set(os.listdir(other)) - own):
        pair = os.path.join(one, name), os.path.join(other, name)
        if name.startswith(".") or not all(os.path.isfile(p) or os.path.isdir(p) for p in pair):
            continue
        if any(map(mentions.is_too_large, pair)) or len(set(map(content_digest, pair))) > 1:
            yield name
