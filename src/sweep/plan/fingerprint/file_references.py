"""The files that a command's words, or a function's text values, may name.

Nobody has said whether these are inputs. A program or script is taken for one. Any other file or
folder is taken for one until runs are seen to write to it.
"""

import contextlib
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

from sweep import named_programs
from sweep.errors import SweepError
from sweep.jobs import code, files
from sweep.jobs.context import Context
from sweep.jobs.files import InputFile
from sweep.jobs.spec import LONE, Command, Default, JobSpec
from sweep.jobs.words import PLACEHOLDER, SPLAT, fill, split
from sweep.plan.model.grid import Grid
from sweep.plan.model.plan import Plan

SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
BEFORE_AN_OUTPUT = ("-o", "--out", "--output", ">", ">>")
PIECE = re.compile(r""">>?|[^\s;|&()<>='"`,:\[\]]+""")
SYSTEM = ("/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/")
NEVER_INPUTS = ("/dev/", "/proc/", "/sys/")
MOST_VALUES = 100_000  # for one word or parameter
MOST_FILES, MOST_BYTES = 10_000, 1 << 30  # for one reference


@dataclass(frozen=True)
class FileReference:
    origin: str  # the parameter or word; if one of its files is an output, they all are
    label: str
    path: str  # which need not exist
    is_program: bool = False  # then it must not change while the sweep runs


def references_in(plan: Plan) -> list[FileReference]:
    job = plan.job
    found = [] if job.commands else list(_in_values(job, plan.grid))
    found += _in_variables(plan)
    for own in (*each_command(plan).values(), *each_named_program(plan)):
        found += _in_command(own)
        found += _in_working_folders(own)
    return [
        reference
        for reference in dict.fromkeys(found)
        if reference.label not in job.verbatim and _may_be_an_input(reference.path, job)
    ]


def each_command(plan: Plan) -> dict[str, Plan]:
    """By program, the plan as if that were the job's only command."""
    job = plan.job
    return {
        name: replace(plan, job=replace(job, commands={LONE: one}, context=job.context_of(one)))
        for name, one in job.commands.items()
    }


def named_commands(plan: Plan) -> list[tuple[str, ...]]:
    """The words of each value such as `program:./solver -v` that a function gets."""
    found = []
    for _, text in () if plan.job.commands else _text_values(plan.job, plan.grid):
        if named_programs.is_program(text) and text not in plan.job.verbatim:
            with contextlib.suppress(SweepError):  # then the job says what is wrong with it
                found.append(named_programs.words_of(text))
    return list(dict.fromkeys(found))


def each_named_program(plan: Plan) -> list[Plan]:
    """For each of those that exists, the plan as if that were the job's command."""
    plans = []
    for words in named_commands(plan):
        # A function of the user's own may start it from the current folder.
        folders = [f for f in (plan.job.folder, os.getcwd()) if named_programs.find(words[0], f)]
        if folders:
            command = Command(words, parse={}, json=False, success=())
            job = replace(plan.job, commands={LONE: command}, context=Context(), folder=folders[0])
            plans.append(replace(plan, job=job, grid=Grid(((),))))
    return plans


def programs(job: JobSpec, grid: Grid) -> Iterator[tuple[str, str | None]]:
    """What the command's first word can be, and its path. A run's id covers an input file."""
    first = job.commands[LONE].words[0]
    found = _filled(first, grid, {"seed": [""], "repeat": [""]})
    if (splat := SPLAT.fullmatch(first)) and splat[1] in grid.names:  # such as a wrapper, or none
        found = ((word, False) for value in grid.values(splat[1]) for word in split(value)[:1])
    for program, has_input in found:
        path = named_programs.find(program, job.folder)
        if path is None or not has_input:
            yield program, path


def pieces_of(word: str) -> list[str]:
    """A word can be a name with a space in it, or else a line of shell or an `--option=name`."""
    return list(dict.fromkeys([word, *PIECE.findall(word)]))


def is_too_large(path: str) -> bool:
    """To be hashed at every launch, when the user has not asked for that."""
    if not os.path.isdir(path):
        return os.path.getsize(path) > MOST_BYTES
    sizes = [status.st_size for _, status in islice(files.walk(path), MOST_FILES + 1)]
    return len(sizes) > MOST_FILES or sum(sizes) > MOST_BYTES


def _may_be_an_input(path: str, job: JobSpec) -> bool:
    """Not a device, nor a folder that is too general, such as `.` or `/tmp`."""
    general = (job.folder, os.getcwd(), tempfile.gettempdir(), "/var/tmp")
    folder = os.path.join(path, "")
    return not (
        folder.startswith(NEVER_INPUTS) or any(f"{other}/".startswith(folder) for other in general)
    )


def _in_values(job: JobSpec, grid: Grid) -> Iterator[FileReference]:
    for origin, text in _text_values(job, grid):
        if _is_glob(text) and text not in job.verbatim:  # for the function's own glob
            for match in sorted(islice(glob.iglob(text, recursive=True), MOST_VALUES)):
                yield FileReference(origin, match, os.path.abspath(match))
        # The function opens it in the current folder, unless it looks beside its config.
        paths = [os.path.abspath(os.path.join(f, text)) for f in (os.getcwd(), job.folder)]
        existing = [path for path in paths if os.path.exists(path)]
        yield from (FileReference(origin, text, path) for path in existing[:1] or paths)


def _text_values(job: JobSpec, grid: Grid) -> Iterator[tuple[str, str]]:
    """Each text in a function's parameters, after its origin."""
    for name in grid.job_names:
        declared = job.parameters.get(name)
        for value in grid.values(name)[:MOST_VALUES]:
            if declared and isinstance(value, Default):
                value = declared.default_path or value.plain
            yield from _texts(name, value)


def _texts(origin: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str) and value:
        yield origin, value
    elif isinstance(value, list | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(f"{origin}[{key}]", item)


def _in_command(plan: Plan) -> Iterator[FileReference]:
    job, extras = plan.job, {"repeat": range(plan.repeats)}
    words = [
        f"{{{s[1]}}}" if (s := SPLAT.fullmatch(word)) else word for word in job.commands[LONE].line
    ]
    has_shell = any(os.path.basename(word) in SHELLS for word in words)
    before = ""
    for position, word in enumerate(words[1:], start=1):
        if word in job.verbatim:
            continue
        if before == "-c" and not has_shell:
            yield from _as_programs(word, code.imported_by_text(word, python_path(job)), job)
        for piece in pieces_of(word):
            bare = PLACEHOLDER.fullmatch(piece)
            origin = piece[1:-1] if bare else piece
            for text, has_input in _filled(piece, plan.grid, extras):
                if has_input and not bare and before not in BEFORE_AN_OUTPUT:
                    yield from _named_from_an_input(piece, text, job)
                if has_input or "\0" in text or text in job.verbatim:
                    continue
                is_first = position == 1 and text == word
                yield from _named(origin, text, job, before, piece == word or has_shell, is_first)
                if origin != piece and (inner := PIECE.findall(text)) != [text]:  # so can a value
                    for earlier, part in zip(["", *inner], inner, strict=False):
                        yield from _named(f"{origin}: {part}", part, job, earlier, has_shell, False)
            before = piece


def _named_from_an_input(piece: str, text: str, job: JobSpec) -> Iterator[FileReference]:
    """Such as `{cnf}.pre` or `{input.parent}/domain.pddl`. Not folders, which hold the input."""
    path = os.path.abspath(os.path.join(job.folder, text))
    if "\0" not in text and os.path.isdir(os.path.dirname(path)) and not os.path.isdir(path):
        yield FileReference(piece, os.path.relpath(path, job.folder), path)


def _in_variables(plan: Plan) -> Iterator[FileReference]:
    """Not folders: those in `env` are as a rule scratch space, or a site's libraries."""
    job = plan.job
    for context in job.contexts:
        for name, value in context.env.items():
            for text, has_input in _filled(value, plan.grid, {}):
                home = job.folder if job.commands else os.getcwd()
                path = os.path.abspath(os.path.join(home, text))
                if text and not has_input and not os.path.isdir(path):
                    yield FileReference(f"env.{name}", text, path)


def _in_working_folders(plan: Plan) -> Iterator[FileReference]:
    """The files that the words name from the config's `cwd`."""
    job = plan.job
    for text, _ in islice(_filled(job.context.cwd, plan.grid, {}), 100) if job.context.cwd else ():
        there = replace(job, folder=os.path.join(job.folder, os.path.expanduser(text)))
        for reference in _in_command(replace(plan, job=there)):
            if reference.path.startswith(os.path.abspath(there.folder) + os.sep):
                yield replace(reference, label=os.path.relpath(reference.path, job.folder))


def _named(
    origin: str, text: str, job: JobSpec, before: str, may_be_command: bool, is_first: bool
) -> Iterator[FileReference]:
    """`before` is the text in front of it. `is_first`: it is the program's first argument."""
    path = os.path.abspath(os.path.join(job.folder, text))
    if before == "-m" and (modules := code.module_files(f"{text}.__main__", python_path(job))):
        yield from _as_programs(origin, modules, job)
    elif os.path.isfile(path):
        is_program = (is_first or files.is_program(path)) and before not in BEFORE_AN_OUTPUT
        yield FileReference(origin, text, path, is_program)
    elif _is_glob(text):
        for match in sorted(islice(glob.iglob(text, root_dir=job.folder), MOST_VALUES)):
            yield FileReference(origin, match, os.path.join(job.folder, match))
    elif may_be_command and "/" not in text and not os.path.exists(path) and shutil.which(text):
        found = os.path.abspath(shutil.which(text) or "")
        # The word may be just a word, and a node's system programs may differ from ours.
        yield FileReference(origin, text, found, is_program=not found.startswith(SYSTEM))
    elif text:
        yield FileReference(origin, text, path)


def _as_programs(origin: str, modules: list[str], job: JobSpec) -> Iterator[FileReference]:
    return (
        FileReference(origin, os.path.relpath(path, job.folder), path, True) for path in modules
    )


def python_path(job: JobSpec) -> list[str]:
    """Where a command's Python finds the user's modules."""
    settings = [
        w.partition("=")[2] for w in job.commands[LONE].words if w.startswith("PYTHONPATH=")
    ]
    settings.append(job.context.env.get("PYTHONPATH", ""))
    listed = os.pathsep.join([*settings, os.environ.get("PYTHONPATH", "")]).split(os.pathsep)
    return [
        job.folder,
        *(os.path.abspath(os.path.join(job.folder, root)) for root in listed if root),
    ]


def _is_glob(text: str) -> bool:
    """A bare * is more likely a product, and `.*` a regular expression."""
    return "*" in text and "\0" not in text and bool(text.strip("*/."))


def _filled(
    word: str, grid: Grid, extras: Mapping[str, Sequence[Any]]
) -> Iterator[tuple[str, bool]]:
    """Each text that the word becomes, and whether an input file is part of that.

    `extras` has the values of `seed` and `repeat`. A word with any other name becomes nothing.
    """
    named = dict.fromkeys(name for name, _ in PLACEHOLDER.findall(word))
    names = [name for name in named if name in (*grid.names, *extras)]
    axes = [extras[name] if name in extras else grid.values(name) for name in names]
    for values in islice(product(*axes), MOST_VALUES):
        try:
            text = fill(word, dict(zip(names, values, strict=True)))
        except KeyError:
            return
        yield text, any(isinstance(value, InputFile) for value in values)
