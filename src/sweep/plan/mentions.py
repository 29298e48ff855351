"""The files that a command's words, or a function's text values, may name.

Nobody has said whether these are inputs. A program or script is taken for one. Any other file or
folder is taken for one until runs are seen to write to it.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from sweep.jobs import code, files
from sweep.jobs.command import PLACEHOLDER, fill
from sweep.jobs.files import InputFile, Stamp
from sweep.jobs.spec import JobSpec
from sweep.plan.grid import Grid

SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".js", ".jl", ".r", ".lua", ".awk", ".jar", ".so")
SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
BEFORE_AN_OUTPUT = ("-o", "--out", "--output", ">", ">>")
PIECE = re.compile(r""">>?|[^\s;|&()<>='"`,:]+""")
SYSTEM = ("/bin/", "/sbin/", "/usr/bin/", "/usr/sbin/")
NEVER_INPUTS = ("/dev/", "/proc/", "/sys/")
MOST_VALUES = 100_000  # for one word or parameter
MOST_FILES, MOST_BYTES = 10_000, 1 << 30  # for one mention


@dataclass(frozen=True)
class Mention:
    origin: str  # the parameter or word; if one of its files is an output, they all are
    label: str
    path: str  # which need not exist
    is_program: bool = False  # then it must not change while the sweep runs


def mentions(job: JobSpec, grid: Grid) -> list[Mention]:
    found = _in_command(job, grid) if job.command else _in_values(job, grid)
    return [
        mention
        for mention in dict.fromkeys(found)
        if mention.label not in job.verbatim and _may_be_an_input(mention.path, job)
    ]


def programs(job: JobSpec, grid: Grid) -> Iterator[tuple[str, str | None]]:
    """What the command's first word can be, and its path. A run's id covers an input file."""
    assert job.command is not None
    for program, has_input in _filled(job.command.words[0], grid, others=""):
        path = shutil.which(os.path.join(job.folder, program) if "/" in program else program)
        if path is None or not has_input:
            yield program, path and os.path.abspath(path)


def is_too_large(path: str) -> bool:
    """To be hashed at every launch, when the user has not asked for that."""
    if not os.path.isdir(path):
        return os.path.getsize(path) > MOST_BYTES
    sizes = [status.st_size for _, status in islice(files.walk(path), MOST_FILES + 1)]
    return len(sizes) > MOST_FILES or sum(sizes) > MOST_BYTES


class OutputWatch:
    """Sees which mentions are written to, from now on."""

    def __init__(self, job: JobSpec, grid: Grid) -> None:
        checked = {file.path for file in job.files}  # by the runners, which stop the sweep
        watched = [
            mention
            for mention in mentions(job, grid)
            if mention.path not in checked
            and (mention.label in job.fingerprint.parts or not os.path.exists(mention.path))
        ]
        self._stamps = {mention: _stamp(mention.path) for mention in watched}

    def written(self) -> list[Mention]:
        """One for each origin that was not yet known as an output."""
        found: dict[str, Mention] = {}
        for mention, stamp in self._stamps.items():
            if mention.origin not in found and _stamp(mention.path) != stamp:
                found[mention.origin] = mention
        if found:
            self._stamps = {m: s for m, s in self._stamps.items() if m.origin not in found}
        return list(found.values())


def _stamp(path: str) -> Stamp | None:
    try:
        return files.stamp_of(path)
    except (OSError, ValueError):
        return None


def _may_be_an_input(path: str, job: JobSpec) -> bool:
    """Not a device, nor a folder that is too general, such as `.` or `/tmp`."""
    general = (job.folder, os.getcwd(), tempfile.gettempdir(), "/var/tmp")
    folder = os.path.join(path, "")
    return not (
        folder.startswith(NEVER_INPUTS) or any(f"{other}/".startswith(folder) for other in general)
    )


def _in_values(job: JobSpec, grid: Grid) -> Iterator[Mention]:
    for name in grid.names:
        declared = job.parameters.get(name)
        for value in grid.values(name)[:MOST_VALUES]:
            if declared and not declared.required and value == declared.default:
                continue
            for origin, text in _texts(name, value):
                # The function opens it in the current folder, unless it looks beside its config.
                paths = [os.path.abspath(os.path.join(f, text)) for f in (os.getcwd(), job.folder)]
                existing = [path for path in paths if os.path.exists(path)]
                yield from (Mention(origin, text, path) for path in existing[:1] or paths)


def _texts(origin: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str) and value:
        yield origin, value
    elif isinstance(value, list | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(f"{origin}[{key}]", item)


def _in_command(job: JobSpec, grid: Grid) -> Iterator[Mention]:
    assert job.command is not None
    words = job.command.words
    has_shell = any(os.path.basename(word) in SHELLS for word in words)
    before = ""
    for position, word in enumerate(words[1:], start=1):
        if word in job.verbatim:
            continue
        if (pieces := PIECE.findall(word)) != [word]:  # a name with a space in it, perhaps
            yield from _in_piece(job, grid, word, before, is_whole=True, is_first=position == 1)
        for piece in pieces:
            is_whole = piece == word
            is_first = is_whole and position == 1
            yield from _in_piece(job, grid, piece, before, is_whole or has_shell, is_first)
            before = piece


def _in_piece(
    job: JobSpec, grid: Grid, piece: str, before: str, is_whole: bool, is_first: bool
) -> Iterator[Mention]:
    """`is_whole`: it may be a program on the PATH. `is_first`: it is the program's first word."""
    origin = piece[1:-1] if PLACEHOLDER.fullmatch(piece) else piece
    for text, has_input in _filled(piece, grid):
        if has_input or not text or "\0" in text:
            continue
        path = os.path.abspath(os.path.join(job.folder, text))
        if before == "-m" and (modules := _module_run_as(text, job.folder)):
            yield from (Mention(origin, os.path.relpath(m, job.folder), m, True) for m in modules)
        elif os.path.isfile(path):
            is_program = _is_program(path) or (is_first and origin == piece == text)
            yield Mention(origin, text, path, is_program and before not in BEFORE_AN_OUTPUT)
        elif is_whole and "/" not in text and not os.path.exists(path) and shutil.which(text):
            found = os.path.abspath(shutil.which(text) or "")
            # The word may be just a word, and a node's system programs may differ from ours.
            yield Mention(origin, text, found, is_program=not found.startswith(SYSTEM))
        else:
            yield Mention(origin, text, path)


def _module_run_as(name: str, folder: str) -> list[str]:
    """What `python -m NAME` runs, if that is the user's code."""
    roots = [folder, *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    found = code.module_files(f"{name}.__main__", [os.path.join(folder, root) for root in roots])
    return found[::-1]


def _is_program(path: str) -> bool:
    return path.lower().endswith(SCRIPTS) or os.access(path, os.X_OK)


def _filled(word: str, grid: Grid, others: str | None = None) -> Iterator[tuple[str, bool]]:
    """Each text that the word becomes, and whether an input file is part of that.

    `others` stands for seed and repeat. Without it, a word that has them becomes nothing.
    """
    names = [name for name in dict.fromkeys(PLACEHOLDER.findall(word)) if name in grid.names]
    extras = {} if others is None else {"seed": others, "repeat": others}
    for values in islice(product(*map(grid.values, names)), MOST_VALUES):
        try:
            text = fill(word, extras | dict(zip(names, values, strict=True)))
        except KeyError:
            return
        yield text, any(isinstance(value, InputFile) for value in values)
