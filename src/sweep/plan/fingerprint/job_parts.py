"""Making a job's fingerprint.

A run's id covers its parameters and input files: when they change, it is another run. All else that
a result depends on is a part of the job's fingerprint.
"""

import json
import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

from sweep.jobs import code
from sweep.jobs.files import Dependency
from sweep.jobs.fingerprint import CODE, Fingerprint, JobPart, PartKind, read_parts
from sweep.jobs.spec import LONE, Command, JobSpec, Pattern
from sweep.plan.fingerprint import dependencies, file_references
from sweep.plan.fingerprint.history import History
from sweep.plan.model import format_1
from sweep.plan.model.plan import Plan
from sweep.prose import first_few

UNSET = "none"  # in place of the hash of a key that the config does not have


def fingerprinted(plan: Plan, history: History) -> tuple[JobSpec, list[str]]:
    """The job with everything that its results depend on found and hashed, and any warnings."""
    job, commands = plan.job, file_references.each_command(plan)
    if job.has_programs:
        builds = {name: dependencies.built(name, own, history) for name, own in commands.items()}
        job = replace(job, commands=builds)
    found = [dependencies.files_of(own, history) for own in commands.values()]
    programs, imports, in_ids = list[Dependency](), dict[str, list[Dependency]](), set[str]()
    for name, own_files in zip(commands, found, strict=True):
        # Run ids cover these.
        built = {file.label: file.path for file in job.commands[name].files}
        programs += [file for file in own_files.files if file.path not in built.values()]
        imports |= {k: v for k, v in own_files.imports.items() if k not in built}
        in_ids.update(built.values())
    for own in file_references.each_named_program(plan):
        found.append(dependencies.files_of(own, history))
        programs += found[-1].files
        imports |= found[-1].imports
    checkers = {name: dependencies.checker_files(own, history) for name, own in commands.items()}
    programs += chain(*checkers.values())
    depends = {pattern: dependencies.matches(pattern, job.folder) for pattern in job.depends}
    listed = list(chain(*depends.values()))
    named = [one for one in file_references.references_in(plan) if not history.is_output(one)]
    known = {*in_ids, *(file.path for file in (*programs, *listed))}
    guessed, notes = dependencies.guessed_among(named, known)
    notes += history.rebuilt(job)
    has_depends = job.depends or any(command.depends for command in job.commands.values())
    for script in () if has_depends else chain(*(one.scripts for one in found)):
        if code.imports_by_name(script.path):
            notes.append(f"{script.label} imports modules by name; list them under `depends`")
    modules = [*job.modules, *_late_modules(job, history.imported)]

    files = (*guessed, *listed, *programs[::-1], *modules)
    parts = read_parts({file.label: file.digest for file in files})
    # A module that moves gets another label, so only this shows that its content differs.
    for label, imported in ({CODE.name: job.modules[1:]} if job.modules else imports).items():
        parts[JobPart(PartKind.IMPORTS, label)] = hashed(sorted(one.digest for one in imported))
    for pattern, matches in depends.items():
        labels = [file.label for file in matches]
        parts[JobPart(PartKind.MATCHES, os.path.relpath(pattern, job.folder))] = hashed(labels)
    parts |= _config_parts(job)
    for name, command in job.commands.items():
        parts |= _command_parts(name, command, checkers[name])

    fingerprint = Fingerprint(parts, format_1.job_parts(job, [*programs, *guessed]))
    job = replace(job, modules=tuple(modules), files=(*programs, *listed))
    return replace(job, fingerprint=fingerprint), notes


def _config_parts(job: JobSpec) -> dict[JobPart, str]:
    parts = {JobPart(PartKind.DEFAULT, k): hashed(v) for k, v in job.inner_defaults.items()}
    parts[JobPart(PartKind.KEY, "fresh_process")] = str(job.fresh_process)
    for key, value in job.context.stored.items():
        parts[JobPart(PartKind.KEY, key)] = hashed(value) if value else UNSET
    if not (job.commands or job.modules):
        parts[CODE] = f"version {job.version}"
    return parts


def _command_parts(
    program: str, command: Command, checker_files: list[Dependency]
) -> dict[JobPart, str]:
    keys = {"json": str(command.json), "success": str(sorted(set(command.success))), "check": UNSET}
    if checker := command.check:
        keys["check"] = hashed([checker.words, checker.digest, [f.digest for f in checker_files]])
    parts = {key_part(key, program): value for key, value in keys.items()}
    # Only a lone command can have results from before logs were kept, which a new pattern outdates.
    patterns = command.parse.items() if program == LONE else ()
    return parts | {JobPart(PartKind.PATTERN, name): pattern_digest(one) for name, one in patterns}


def key_part(key: str, program: str) -> JobPart:
    return JobPart(PartKind.KEY, key if program == LONE else f"{key} of {program}")


def pattern_digest(pattern: Pattern) -> str:
    taking = [] if pattern.take == "last" else [pattern.take]
    later = [pattern.stream, pattern.skip] if pattern.stream or pattern.skip else []
    return hashed([pattern.regex, pattern.type, pattern.optional, *taking, *later])


def pattern_digests(job: JobSpec) -> dict[str, dict[str, str]]:
    """By program, a hash of each pattern. Launches record this, if they keep logs."""
    return {
        program: {name: pattern_digest(pattern) for name, pattern in command.parse.items()}
        for program, command in job.commands.items()
    }


def watched_files(job: JobSpec) -> list[str]:
    """The labels of the files and folders in its fingerprint, beside the job's own file."""
    parts = job.fingerprint.parts
    return [part.name for part in parts if part.kind is PartKind.FILE and part != CODE]


def guessed_inputs(job: JobSpec) -> set[JobPart]:
    """The files that are watched only because some text names them."""
    declared = {file.label for file in (*job.files, *job.modules)}
    return {JobPart(PartKind.FILE, label) for label in set(watched_files(job)) - declared}


def format_parts(parts: Collection[JobPart]) -> str:
    shown = [part for part in parts if part.kind is not PartKind.IMPORTS] or parts
    return first_few(["its code or version" if part == CODE else str(part) for part in shown])


def hashed(value: Any) -> str:
    return code.digest(json.dumps(value, sort_keys=True))


def _late_modules(job: JobSpec, labels: Iterable[str]) -> list[Dependency]:
    unknown = set(labels) - {module.label for module in job.modules} if job.modules else ()
    paths = {label: os.path.normpath(os.path.join(job.root, label)) for label in sorted(unknown)}
    return [
        Dependency.read(label, path, as_code=True)
        for label, path in paths.items()
        if os.path.isfile(path)
    ]
