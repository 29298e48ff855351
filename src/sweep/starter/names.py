"""Short names that tell programs apart, as `cadical`, `cadical-plain` or `cadical-old`."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import PurePath

from sweep.jobs.files import SCRIPTS
from sweep.jobs.words import PLACEHOLDER
from sweep.starter.command_line import CommandLine

LONGEST_OPTIONS = 30  # characters in a name


def names_for(lines: Sequence[CommandLine]) -> list[str]:
    names = [_joined([_stem(line)]) or "program" for line in lines]
    names = _extended(names, lines, _options, also_if_unique=True)
    for parts_of in (_folders, _file_names):
        names = _extended(names, lines, parts_of, also_if_unique=False)
    distinct: list[str] = []
    for name in names:
        numbered = (f"{name}-{number}" for number in range(2, len(names) + 2))
        free = (one for one in numbered if one not in (*names, *distinct))
        distinct.append(next(free) if name in distinct else name)
    return distinct


def _extended(
    names: Sequence[str],
    lines: Sequence[CommandLine],
    parts_of: Callable[[CommandLine], list[str]],
    also_if_unique: bool,
) -> list[str]:
    """Each name with the parts that not all programs of that name have."""
    parts, extended = list(map(parts_of, lines)), []
    for name, own in zip(names, parts, strict=True):
        namesakes = [theirs for other, theirs in zip(names, parts, strict=True) if other == name]
        if len(namesakes) > 1:
            telling = [part for part in own if not all(part in theirs for theirs in namesakes)]
        else:
            telling = own if also_if_unique else []
        while len(_joined(telling)) > LONGEST_OPTIONS:
            telling = telling[:-1]
        extended.append(_joined([name, *telling]))
    return extended


def _stem(line: CommandLine) -> str:
    path = PurePath(line.script or line.program)
    return path.stem if path.suffix.lower() in SCRIPTS else path.name


def _options(line: CommandLine) -> list[str]:
    """An option stays with its value, as `--threads 4`. Of a path, only its last part is used."""
    arguments = line.arguments[line.arguments.index(line.script) + 1 if line.script else 0 :]
    options: list[str] = []
    for before, argument in zip(("", *arguments), arguments, strict=False):
        is_value = before.startswith("-") and "=" not in before and not argument.startswith("-")
        if PLACEHOLDER.search(argument):
            continue
        text = re.sub(r"[^=]*/", "", argument)
        if is_value and options:
            options[-1] += f" {text}"
        else:
            options.append(text)
    return [*options, *(f"{name}={value}" for name, value in line.env.items())]


def _folders(line: CommandLine) -> list[str]:
    """From the current folder. A program on the PATH has none."""
    paths = [path for path in (line.program, line.script or "") if "/" in path]
    shown = (path if os.path.isabs(path) else os.path.normpath(path) for path in paths)
    folders = [part for path in shown for part in PurePath(path).parent.parts if _joined([part])]
    return folders or ["local"] * bool(paths)


def _file_names(line: CommandLine) -> list[str]:
    return [line.file_name]


def _joined(parts: Sequence[str]) -> str:
    return re.sub(r"[^\w.+]+", "-", " ".join(parts)).strip("-.")
