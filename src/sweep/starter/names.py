"""Short names that tell programs apart, as `cadical`, `cadical-plain` or `cadical-old`."""

import os
import re
from collections.abc import Sequence
from pathlib import PurePath

from sweep.jobs.files import SCRIPTS
from sweep.jobs.words import PLACEHOLDER
from sweep.starter.command_line import CommandLine

LONGEST_OPTIONS = 30  # characters in a name
MOST_FOLDERS = 2


def names_for(lines: Sequence[CommandLine]) -> list[str]:
    names = [_joined([_stem(line)]) or "program" for line in lines]
    for extension in (_by_options, _by_folders, _by_file_name):
        names = [
            _joined([name, *extension(line, _namesakes(number, names, lines))])
            for number, (name, line) in enumerate(zip(names, lines, strict=True))
        ]
    distinct: list[str] = []
    for name in names:
        numbered = (f"{name}-{number}" for number in range(2, len(names) + 2))
        free = (one for one in numbered if one not in (*names, *distinct))
        distinct.append(next(free) if name in distinct else name)
    return distinct


def _namesakes(own: int, names: Sequence[str], lines: Sequence[CommandLine]) -> list[CommandLine]:
    return [one for at, one in enumerate(lines) if names[at] == names[own] and at != own]


def _by_options(line: CommandLine, namesakes: Sequence[CommandLine]) -> list[str]:
    options = _not_in_all(_options(line), list(map(_options, namesakes)))
    while len(_joined(options)) > LONGEST_OPTIONS:
        options.pop()
    return options


def _by_folders(line: CommandLine, namesakes: Sequence[CommandLine]) -> list[str]:
    theirs = list(filter(None, map(_folders, namesakes)))
    return _not_in_all(_folders(line), theirs)[-MOST_FOLDERS:] if namesakes else []


def _by_file_name(line: CommandLine, namesakes: Sequence[CommandLine]) -> list[str]:
    """As of two interpreters."""
    return [line.file_name] if any(one.file_name != line.file_name for one in namesakes) else []


def _not_in_all(parts: Sequence[str], others: Sequence[Sequence[str]]) -> list[str]:
    return [part for part in parts if not (others and all(part in other for other in others))]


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


def _joined(parts: Sequence[str]) -> str:
    return re.sub(r"[^\w.+]+", "-", " ".join(parts)).strip("-.")
