"""Is this the same experiment as before? What a result depends on, and what differs.

A run's id covers its parameters and input files: when they change, it is another run. All else that
a result depends on is in the job's fingerprint, which `fingerprinted` lists. Launches record it,
and a row's `job_version` names it. `Versions` reads those records and says what has changed.
"""

import json
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, count
from typing import Any

from sweep.jobs import code
from sweep.jobs.code import digest
from sweep.jobs.files import NOT_CONTENT, Dependency, content_digest
from sweep.jobs.spec import Command, Fingerprint, JobSpec, Pattern
from sweep.plan.fingerprint import dependencies, file_references
from sweep.plan.fingerprint.history import History
from sweep.plan.model.plan import Plan

# A part of a fingerprint is named by its file's label, or else starts in one of these ways.
PATTERN, DEFAULT, MATCHES, KEY = "the pattern for ", "the default of ", "what matches ", "the key "
IMPORTS = "what is imported by "
SETTINGS = (PATTERN, DEFAULT, MATCHES, KEY, IMPORTS)
UNSET = "none"
# Fingerprints from before these keys lack them, which is to say that they were not set.
LATER_KEYS = tuple(KEY + key for key in ("env", "cwd", "cores", "check"))
ELSEWHERE = "its config was in "
CODE = "job"  # the part for the job's own file, or its version

Changes = dict[str, dict[str, str | None]]  # by version: each part that differs, and its new hash


def fingerprinted(plan: Plan, history: History) -> tuple[JobSpec, list[str]]:
    """The job with everything that its results depend on found and hashed, and any warnings."""
    job, commands = plan.job, file_references.each_command(plan)
    if job.programs:
        builds = {name: dependencies.built(name, own, history) for name, own in commands.items()}
        job = replace(job, programs=builds)
    found = [dependencies.parts_of(own, history) for own in commands.values()]
    programs, imports, in_ids = list[Dependency](), dict[str, list[Dependency]](), set[str]()
    for name, own_parts in zip(commands, found, strict=True):
        built = {
            file.label: file.path for file in job.commands[name].files
        }  # its run ids have these
        programs += [file for file in own_parts.files if file.path not in built.values()]
        imports |= {k: v for k, v in own_parts.imports.items() if k not in built}
        in_ids.update(built.values())
    for own in file_references.each_named_program(plan):
        found.append(dependencies.parts_of(own, history))
        programs += found[-1].files
        imports |= found[-1].imports
    checkers = {name: dependencies.checker_files(own, history) for name, own in commands.items()}
    programs += chain(*checkers.values())
    depends = {pattern: dependencies.matches(pattern, job.folder) for pattern in job.depends}
    listed = list(chain(*depends.values()))
    named = [
        reference
        for reference in file_references.references_in(plan)
        if not history.is_output(reference)
    ]
    known = {*in_ids, *(file.path for file in (*programs, *listed))}
    guessed, notes = dependencies.guessed_among(named, known)
    notes += history.rebuilt(job)
    has_depends = job.depends or any(command.depends for command in job.programs.values())
    for script in () if has_depends else chain(*(one.scripts for one in found)):
        if code.imports_by_name(script.path):
            notes.append(f"{script.label} imports modules by name; list them under `depends`")
    modules = [*job.modules, *_late_modules(job, history.imported)]

    parts = {file.label: file.digest for file in (*guessed, *listed, *programs[::-1], *modules)}
    # A module that moves gets another label, so only this shows that its content differs.
    for label, imported in ({CODE: job.modules[1:]} if job.modules else imports).items():
        parts[IMPORTS + label] = _hashed(sorted(module.digest for module in imported))
    for pattern, matches in depends.items():
        labels = [file.label for file in matches]
        parts[MATCHES + os.path.relpath(pattern, job.folder)] = _hashed(labels)
    parts |= _setting_parts(job)
    for name, command in job.commands.items():
        parts |= _command_parts(f" of {name}" if name else "", command, checkers[name])

    fingerprint = Fingerprint(parts, _format_1_parts(job, [*programs, *guessed]))
    job = replace(job, modules=tuple(modules), files=(*programs, *listed))
    return replace(job, fingerprint=fingerprint), notes


def _setting_parts(job: JobSpec) -> dict[str, str]:
    parts = {DEFAULT + name: _hashed(value) for name, value in job.inner_defaults.items()}
    parts[KEY + "fresh_process"] = str(job.fresh_process)
    for key, value in vars(job.context).items():
        parts[KEY + key] = _hashed(value) if value else UNSET
    if not (job.commands or job.modules):
        parts[CODE] = f"version {job.version}"
    return parts


def _command_parts(
    suffix: str, command: Command, checker_files: list[Dependency]
) -> dict[str, str]:
    parts = {
        f"{KEY}json{suffix}": str(command.json),
        f"{KEY}success{suffix}": str(sorted(set(command.success))),
        f"{KEY}check{suffix}": UNSET,
    }
    if checker := command.check:
        files = [file.digest for file in checker_files]
        parts[f"{KEY}check{suffix}"] = _hashed([checker.words, checker.digest, files])
    if not suffix:  # only a lone command can have results from before logs were kept
        parts |= {PATTERN + name: pattern_digest(one) for name, one in command.parse.items()}
    return parts


def pattern_digest(pattern: Pattern) -> str:
    taking = [] if pattern.take == "last" else [pattern.take]
    return _hashed([pattern.regex, pattern.type, pattern.optional, *taking])


def pattern_digests(job: JobSpec) -> dict[str, dict[str, str]]:
    """By program, a hash of each pattern. Launches record this, if they keep logs."""
    return {
        program: {name: pattern_digest(pattern) for name, pattern in command.parse.items()}
        for program, command in job.commands.items()
    }


def differences(old: Fingerprint, new: Fingerprint, has_logs: bool = False) -> list[str]:
    """The parts that make results of `old` unfit to stand for `new`.

    A part that only one has is none of them: it belongs to other runs, or was only just named
    under `depends`. But a new pattern is, unless the old runs have logs to read it from.
    """
    before, now = (
        (old.parts, new.parts) if old.parts and new.parts else (old.format_1, new.format_1)
    )
    changed = [
        part
        for part, value in now.items()
        if before.get(part, None if part.startswith(PATTERN) else value) != value
        and not (has_logs and part.startswith(PATTERN))
    ]
    return changed + [
        part for part in LATER_KEYS if part not in old.parts and new.parts.get(part, UNSET) != UNSET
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
    has_logs: bool = True  # whether all its launches kept them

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
            version.has_logs &= "patterns" in launch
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
            now = job.fingerprint.parts
            if not version.fingerprint.parts:
                now = {part: now.get(part, UNSET) for part in LATER_KEYS} | job.fingerprint.format_1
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
            parts = differences(old.fingerprint, new.fingerprint, old.has_logs)
            if parts or any(part.startswith(ELSEWHERE) for part, _ in old.accepted):
                changed = format_parts(parts) or "its folder"
                return f"runs from before and after the job changed ({changed})"
        return None

    def record(self, job: JobSpec, accepted: Changes) -> dict[str, Any]:
        """A launch's `job` entry. The version's name stays for as long as nothing differs."""
        same = self._same_as(job)
        kept = [v.name for v in same if not differences(job.fingerprint, v.fingerprint, v.has_logs)]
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

    def needs_record(self, record: Mapping[str, Any]) -> bool:
        """Whether a launch that has no runs to do should still leave its record."""
        same = [self.known[name].fingerprint.parts for name in record["same_as"]]
        return bool(record["accepted"]) or any(
            record["fingerprint"].keys() - p.keys() for p in same
        )

    def _same_as(self, job: JobSpec) -> list[Version]:
        versions = [version for version in self.known.values() if version.job == job.identity]
        return [version for version in versions if not self._differences(version, job)]

    def _differences(self, version: Version, job: JobSpec) -> list[str]:
        if parts := differences(version.fingerprint, job.fingerprint, version.has_logs):
            return parts
        # Two configs of one name share a results folder, and each may read files beside itself.
        here, from_results = self.home(job)
        is_installed = not job.commands and ":" not in job.identity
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
        f"{format_parts(labels)} changed while runs went on, so it counts as their output and "
        f"is not watched. Confirm that with {{text: {min(labels)}}}; if it is an input, these "
        "results mix its contents, so start afresh with it under `depends`"
    ]


def format_parts(parts: Collection[str]) -> str:
    telling = [part for part in parts if not part.startswith(IMPORTS)] or parts
    names = ["its code or version" if part == CODE else part for part in telling]
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def _hashed(value: Any) -> str:
    return digest(json.dumps(value, sort_keys=True))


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
    if job.programs:
        return {}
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
        if any(map(file_references.is_too_large, pair)) or len(set(map(content_digest, pair))) > 1:
            yield name
