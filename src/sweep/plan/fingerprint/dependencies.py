"""Finding and hashing the files that a job is made of: programs, scripts and what they import."""

import glob
import json
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import chain

from sweep.errors import SweepError
from sweep.jobs import code
from sweep.jobs.files import Dependency, InputFile, content_digest
from sweep.jobs.function import as_modules
from sweep.jobs.spec import LONE, Command
from sweep.plan.fingerprint import file_references
from sweep.plan.fingerprint.file_references import FileReference
from sweep.plan.fingerprint.history import History
from sweep.plan.model.grid import Grid
from sweep.plan.model.plan import Plan


@dataclass(frozen=True)
class CommandFiles:
    """Of one command."""

    files: list[Dependency]  # programs and scripts, and then the modules that those import
    imports: dict[str, list[Dependency]]  # by script
    scripts: list[Dependency | InputFile]  # those in Python


def files_of(plan: Plan, history: History) -> CommandFiles:
    """`plan` has a single command."""
    named = [
        reference
        for reference in file_references.references_in(plan)
        if not history.is_output(reference)
    ]
    programs = _programs(plan, named)
    scripts = _python_scripts(plan, programs)
    imports = _imports_of_scripts(plan, scripts)
    modules = {module.path: module for module in chain(*imports.values())}
    return CommandFiles([*programs, *modules.values()], imports, scripts)


def built(name: str, plan: Plan, history: History) -> Command:
    """One of several programs, with what it is made of whatever its parameters are.

    That is part of its runs' ids, so a new build has new runs and leaves the others alone.
    """
    command = plan.job.commands[LONE]
    files = files_of(replace(plan, grid=Grid(((),))), history).files
    files += chain(*(matches(pattern, plan.job.folder) for pattern in command.depends))
    made_of = [command.line, command.context.stored, sorted((f.label, f.digest) for f in files)]
    content = code.digest(json.dumps(made_of, sort_keys=True))
    command = replace(command, files=tuple(files), content=content)
    return replace(command, build=history.build_of(name, command))


def checker_files(plan: Plan, history: History) -> list[Dependency]:
    """The programs, scripts and modules of a single command's checker."""
    command = plan.job.commands[LONE]
    if not command.check:
        return []
    if not command.check.words:
        return list(command.check.modules)
    job = replace(
        plan.job, commands={LONE: replace(command, words=command.check.words, stdin=None)}
    )
    return files_of(replace(plan, job=job), history).files


def _programs(plan: Plan, named: Iterable[FileReference]) -> list[Dependency]:
    paths = {}
    for label, path in file_references.programs(plan.job, plan.grid):
        if path is None:
            raise SweepError(f"the program {label!r} is not found, or is not executable")
        paths[label] = path
    paths |= {reference.label: reference.path for reference in named if reference.is_program}
    return [Dependency.read(label, path) for label, path in paths.items()]


def _python_scripts(plan: Plan, programs: Iterable[Dependency]) -> list[Dependency | InputFile]:
    inputs = [file for file in plan.inputs if file.path.endswith(".py")]
    own = [file for file in programs if not code.is_installed(file.path)]
    files: list[Dependency | InputFile] = [*own, *inputs]
    return [
        file for file in files if os.path.isfile(file.path) and code.is_python_script(file.path)
    ]


def _imports_of_scripts(
    plan: Plan, scripts: Iterable[Dependency | InputFile]
) -> dict[str, list[Dependency]]:
    """For each Python script that a command runs, the user's modules that it imports."""
    job, found = plan.job, {}
    for script in scripts:
        beside = os.path.dirname(os.path.realpath(script.path))
        near = [job.folder, beside, os.path.dirname(beside)]
        roots = [beside, *file_references.python_path(job), *code.added_to_path(script.path, near)]
        paths = code.imported_files([script.path], roots, as_script=True)[1:]
        own = as_modules([path for path in paths if not code.is_installed(path)], job.folder)
        # A script that is an input has other runs once it is edited, to import something else.
        is_input = isinstance(script, InputFile)
        found[f"{script.label}@{content_digest(script.path)[:8]}" if is_input else script.label] = (
            own
        )
    return found


def matches(pattern: str, folder: str) -> list[Dependency]:
    paths = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
    if not paths:
        raise SweepError(f"depends: nothing matches {pattern}")
    return [Dependency.read(os.path.relpath(path, folder), path) for path in paths]


def guessed_among(
    named: Iterable[FileReference], known: Collection[str]
) -> tuple[list[Dependency], list[str]]:
    found, notes = [], {}
    for reference in named:
        if reference.path in known or not (
            os.path.isfile(reference.path) or os.path.isdir(reference.path)
        ):
            continue
        try:
            if not file_references.is_too_large(reference.path):
                found.append(Dependency.read(reference.label, reference.path))
                continue
            cause = "it is large"
        except OSError as error:
            cause = f"{error.filename} cannot be read"
        notes[reference.origin] = (
            f"a change to {reference.label} would go unnoticed, since {cause}; list it under "
            f"`depends` if it is an input, or else write it as {{text: {reference.label}}}"
        )
    return found, list(notes.values())
