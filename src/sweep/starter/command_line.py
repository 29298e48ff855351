"""A PROGRAM as it was typed, such as `'OMP_NUM_THREADS=1 ./mine --fast < {input}'`."""

import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import PurePath

from sweep.errors import SweepError
from sweep.jobs.files import SCRIPTS
from sweep.plan.build.tools import shipped_commands
from sweep.starter.known import KNOWN

VARIABLE = re.compile(r"([A-Za-z_]\w*)=(.*)", re.DOTALL)
QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|\{[^{}\s]*\}""")  # or a placeholder
OF_A_SHELL = re.compile(r"[|&;<>$`*]")
REDIRECTED = re.compile(r"<\s*(?=[^\s<>|&;]+\s*$)")  # standard input, at the end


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
    """Its program must exist."""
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
    """The program with its arguments, and the file for its standard input."""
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
