"""A PROGRAM as it was typed, such as `'OMP_NUM_THREADS=1 ./mine < {input}'`, and its name."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from sweep.cli.starter.known import KNOWN
from sweep.config.tools import shipped_commands
from sweep.errors import SweepError
from sweep.jobs.files import SCRIPTS
from sweep.jobs.words import PLACEHOLDER

VARIABLE = re.compile(r"([A-Za-z_]\w*)=(.*)", re.DOTALL)
QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|\{[^{}\s]*\}""")  # or a placeholder
OF_A_SHELL = re.compile(r"[|&;<>$`*]")
REDIRECTED = re.compile(r"<\s*(?=[^\s<>|&;]+\s*$)")  # standard input, at the end
LONGEST_OPTIONS = 30  # characters in a name
MOST_FOLDERS = 2  # in a name


@dataclass(frozen=True)
class CommandLine:
    typed: str
    program: str  # a name on the PATH, or a path from the current folder
    arguments: tuple[str, ...]
    env: dict[str, str]
    stdin: str | None

    @property
    def file_name(self) -> str:
        return PurePath(self.program).name

    @property
    def is_a_filter(self) -> bool:
        called = [self.program, *filter(shutil.which, self.arguments)]
        names = [PurePath(program).name.lower() for program in called]
        is_a_compressor = any(part in name for name in names for part in KNOWN.compressors)
        return is_a_compressor or self.file_name in KNOWN.filters

    @property
    def script(self) -> str | None:
        """The argument that says what an interpreter runs: a file, or a module after -m."""
        if self.file_name.rstrip("0123456789.") not in KNOWN.interpreters:
            return None
        for before, argument in zip(("", *self.arguments), self.arguments, strict=False):
            if before == "-c":
                return None
            if before == "-m" or argument.lower().endswith(SCRIPTS) or os.path.isfile(argument):
                return argument
        return None


def read_command_line(typed: str) -> CommandLine:
    """Split the line, and refuse it if its program or script does not exist."""
    parts, stdin = _split(typed)
    env = {}
    while parts[1:] and (variable := VARIABLE.fullmatch(parts[0])) and not shutil.which(parts[0]):
        env[variable[1]] = variable[2]
        del parts[0]
    arguments = tuple(os.path.expanduser(part) for part in parts[1:])
    line = CommandLine(typed, _program(parts[0], typed), arguments, env, stdin)
    script = line.script
    if script and "-m" not in arguments and not os.path.isfile(script):
        raise SweepError(f"there is no file {script}, which {typed!r} runs")
    return line


def _split(typed: str) -> tuple[list[str], str | None]:
    """Return the program with its arguments, and the file for its standard input."""
    if os.path.isfile(os.path.expanduser(typed)):  # its name may have spaces or quotes
        return [typed], None
    bare = QUOTED.sub(lambda quoted: "_" * len(quoted[0]), typed)
    redirection = REDIRECTED.search(bare)
    end, start = redirection.span() if redirection else (len(typed), len(typed))
    try:
        parts, stdin = shlex.split(typed[:end]), shlex.split(typed[start:])
    except ValueError as error:
        raise SweepError(f"cannot split {typed!r} into arguments: {str(error).lower()}") from None
    if special := OF_A_SHELL.search(bare[:end] + bare[start:]):
        raise SweepError(
            f"{typed!r} has {special[0]}, but no shell runs it. If the program is to get that "
            "character, put it in quotes. Otherwise put the line into a script"
        )
    if not parts or not parts[0]:
        raise SweepError("a PROGRAM is empty")
    return parts, stdin[0] if stdin else None


def _program(name: str, typed: str) -> str:
    name = os.path.expanduser(name)
    of_a_tool = shipped_commands().get(name, ())[:1]  # as cryptominisat5 for cryptominisat
    for candidate in (name, *of_a_tool, os.path.join(os.curdir, name)):
        if shutil.which(candidate):
            return candidate
    if os.path.isdir(name):
        raise SweepError(f"{name} is a folder, not a program")
    if os.path.exists(name):
        ways = [f"run `chmod +x {shlex.quote(name)}`"]
        if name.endswith(".py"):
            ways += [f"write 'python3 {name}'", f"name a function in it, as {name}:FUNCTION"]
        raise SweepError(f"{name} is not executable; {', or '.join(ways)}")
    where = "" if "/" in name else " on the PATH or in this folder"
    hint = "; a path with spaces needs quotes of its own" if " " in typed and not where else ""
    raise SweepError(f"there is no program {name}{where}{hint}")


def names_for(lines: Sequence[CommandLine]) -> list[str]:
    """Return short names that tell programs apart, as `cadical` and `cadical-plain`."""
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
    """Return the program's file name if a namesake has another, as two interpreters do."""
    return [line.file_name] if any(one.file_name != line.file_name for one in namesakes) else []


def _not_in_all(parts: Sequence[str], others: Sequence[Sequence[str]]) -> list[str]:
    return [part for part in parts if not (others and all(part in other for other in others))]


def _stem(line: CommandLine) -> str:
    path = PurePath(line.script or line.program)
    return path.stem if path.suffix.lower() in SCRIPTS else path.name


def _options(line: CommandLine) -> list[str]:
    """Return each option with its value, as `--threads 4`. A path keeps only its last part."""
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
    """Return the folders on the way to the program. A program on the PATH has none."""
    paths = [path for path in (line.program, line.script or "") if "/" in path]
    shown = (path if os.path.isabs(path) else os.path.normpath(path) for path in paths)
    folders = [part for path in shown for part in PurePath(path).parent.parts if _joined([part])]
    return folders or ["local"] * bool(paths)


def _joined(parts: Sequence[str]) -> str:
    return re.sub(r"[^\w.+]+", "-", " ".join(parts)).strip("-.")
