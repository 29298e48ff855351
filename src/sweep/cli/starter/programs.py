"""How each program is called and read: by its tool, by a convention, or by its exit code alone."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sweep.cli.draft import Inline, as_seen_from
from sweep.cli.starter.command_line import CommandLine, names_for, read_command_line
from sweep.cli.starter.known import KNOWN, convention_for, ending_of, is_of_a_solver, suffix_of
from sweep.config.program_keys import ProgramKeys
from sweep.config.tools import has_objective, shipped_commands
from sweep.errors import SweepError
from sweep.jobs.files import SCRIPTS
from sweep.jobs.words import OUTDIR, PLACEHOLDER, SPLAT, names_in
from sweep.plan.programs import FLAGS
from sweep.prose import counted, first_few, listed

INPUT = "input"
THE_FILE = f"{{{INPUT}}}"
FILLED_IN = (INPUT, OUTDIR, "seed", "repeat")
BY_EXIT_CODE = (
    f"No tool fits, so a run is solved if its exit code is in `success`, by default "
    f"{list(ProgramKeys().success)}. To read and check answers, add "
    "`parse: {answer: 'Result: (.+)'}, answers: {solved: done}`."
)
WITHOUT_AN_ANSWER = (
    "No tool fits. The others give answers, so its runs count as unsolved until it does too: add "
    "`parse: {answer: 'Result: (.+)'}, answers: {solved: done}`."
)


@dataclass(frozen=True)
class Program:
    name: str
    keys: Inline
    assumption: str
    warnings: list[str]

    @property
    def optimises(self) -> bool:
        return "tool" in self.keys and has_objective(self.keys["tool"])


def programs_for(typed: Sequence[str], files: Sequence[str], config: Path) -> list[Program]:
    lines = list(map(read_command_line, typed))
    programs = [
        _program(name, line, files, config)
        for name, line in zip(names_for(lines), lines, strict=True)
    ]
    for number, (line, program) in enumerate(zip(lines, programs, strict=True)):
        if any(earlier.keys == program.keys for earlier in programs[:number]):
            raise SweepError(f"{line.typed!r} is given twice")
    if any("tool" in one.keys for one in programs):
        return [one if "tool" in one.keys else _lacking_an_answer(one) for one in programs]
    return programs


def _lacking_an_answer(program: Program) -> Program:
    warning = (
        f"sweep cannot read the answer of {program.name}, so all its runs would count as "
        "unsolved; give it `parse` and `answers` before you run"
    )
    return replace(program, assumption=WITHOUT_AN_ANSWER, warnings=[*program.warnings, warning])


def mixture_warnings(files: Sequence[str]) -> list[str]:
    endings = Counter(suffix_of(file) or "no suffix" for file in files)
    is_mixed = len(endings) > 1 and any(map(is_of_a_solver, files))
    if not is_mixed or (convention_for(files) and all(map(is_of_a_solver, files))):
        return []
    kinds = listed(f"{count:,} with {suffix}" for suffix, count in endings.most_common())
    return [f"the inputs are of several kinds: {kinds}. Every program gets every file"]


def _program(name: str, line: CommandLine, files: Sequence[str], config: Path) -> Program:
    tool, convention = _tool_of(line), convention_for(files)
    warnings = list(_of_braces(line))
    command = [_program_in(config, line.program), *(_argument(config, a) for a in line.arguments)]
    stdin = line.stdin and _argument(config, line.stdin)
    has_the_file = INPUT in names_in([*command, stdin or "", *line.env.values()])

    if tool and (not convention or {*map(suffix_of, files)} & {*KNOWN.tools[tool].suffixes}):
        assumption = f"Its output is read as sweep's description of {tool} says."
        command = command if has_the_file else _as_the_tool_has_it(tool, command, files)
        unreadable = _compressions(files, but=KNOWN.tools[tool].compressions)
        if KNOWN.tools[tool].reads_a_pipe and (piped := _behind_a_pipe(command, unreadable)):
            assumption += f" It cannot read {listed(unreadable)}, so each run decompresses first."
            command, unreadable = piped, {}
        warnings += _of_unreadable_files(name, tool, files, unreadable)
    elif line.is_a_filter:
        tool, assumption = None, BY_EXIT_CODE
        if not (stdin or has_the_file):
            stdin = THE_FILE
            warnings.append(
                f"{name} is taken for a compressor or a filter, and gets each file on its "
                f"standard input. If it needs the file's name, put {THE_FILE} into its command"
            )
    else:
        tool, assumption = convention, BY_EXIT_CODE
        command += [] if has_the_file else [THE_FILE]
        if convention:
            prints = KNOWN.conventions[convention].prints
            assumption = f"Assumed to print {prints}. If it does not, remove `tool`."
            if compressions := _compressions(files):
                warnings.append(f"{name} gets the {listed(compressions)} files still compressed")

    is_the_tools = command == [
        one for one in shipped_commands().get(tool or "", ()) if one != FLAGS
    ]
    keys = {
        "tool": tool,
        "command": None if is_the_tools else command,
        "stdin": stdin,
        "env": {variable: _argument(config, value) for variable, value in line.env.items()},
    }
    return Program(name, Inline({k: v for k, v in keys.items() if v}), assumption, warnings)


def _tool_of(line: CommandLine) -> str | None:
    """Return the tool that the program is a build of, as `cadical-2.1` is. A script has none."""
    for tool, command in shipped_commands().items():
        is_a_build = re.fullmatch(rf"({tool}|{command[0]})\d*([-_.].*)?", line.file_name.lower())
        if is_a_build and not line.file_name.lower().endswith(SCRIPTS):
            return tool
    return None


def _as_the_tool_has_it(tool: str, command: Sequence[str], files: Sequence[str]) -> list[str]:
    """Return the tool's command, with this program and with these arguments for its flags."""
    program, *arguments = command
    needed = {KNOWN.tools[tool].options.get(suffix_of(file)) for file in files}
    if len(needed) == 1 and (option := needed.pop()) and option not in arguments:
        arguments.insert(0, option)
    parts = (arguments if one == FLAGS else [one] for one in shipped_commands()[tool][1:])
    return [program, *(argument for part in parts for argument in part)]


def _compressions(files: Sequence[str], but: Sequence[str] = ()) -> dict[str, int]:
    """Count the files that have each compression."""
    found = (ending_of(file).compression for file in files)
    return Counter(one for one in found if one and one not in but)


def _behind_a_pipe(command: Sequence[str], compressions: Iterable[str]) -> list[str] | None:
    """Return the command behind decompressors, or None if there is no need or no way."""
    programs = list(dict.fromkeys(KNOWN.compressions[one] for one in compressions))
    if not programs or THE_FILE not in command or not all(map(shutil.which, programs)):
        return None
    # A pipe's exit code is the solver's, which would take half a file for a whole one.
    # 141 is SIGPIPE: the solver has ended before it read everything.
    first, *others = (f"({one} -dcf || [ $? = 141 ] || kill -USR1 $$)" for one in programs)
    script = 'trap "exit 1" USR1; ' + " | ".join([f'{first} < "$0"', *others, '"$@"'])
    return ["sh", "-c", script, THE_FILE, *("/dev/stdin" if a == THE_FILE else a for a in command)]


def _of_unreadable_files(
    name: str, tool: str, files: Sequence[str], compressions: dict[str, int]
) -> Iterator[str]:
    known = KNOWN.tools[tool]
    for compression, count in compressions.items():
        yield (
            f"{name} cannot read {compression}, so it will fail on {counted(count, 'file')}; "
            "decompress the inputs first"
        )
    suffixes = sorted({suffix_of(file) for file in files if is_of_a_solver(file)})
    if foreign := [suffix for suffix in suffixes if suffix not in known.suffixes]:
        yield f"{name} is described for {listed(known.suffixes)} files, not {listed(foreign)}"
    elif len({known.options.get(suffix) for suffix in suffixes}) > 1:
        yield f"{name} needs different options for {listed(suffixes)}; give each a config"


def _of_braces(line: CommandLine) -> Iterator[str]:
    if unknown := [f"{{{name}}}" for name in sorted(names_in(line.arguments) - {*FILLED_IN})]:
        ours = listed(f"{{{name}}}" for name in FILLED_IN)
        yield f"{first_few(unknown)} in {line.typed!r} is passed on as it is; sweep fills in {ours}"


def _program_in(config: Path, program: str) -> str:
    if "/" in program:
        program = as_seen_from(config, Path(program))
        program = program if program.startswith(("/", "../")) else f"./{program}"
    return _escaped(program, kept=())


def _argument(config: Path, argument: str) -> str:
    """Return the argument with its path starting from the config's folder, where programs run."""
    option, equals, value = argument.partition("=")
    start, path = ("", argument) if os.path.exists(argument) else (option + equals, value)
    is_path = os.path.isfile(path) or ("/" in path and os.path.isdir(path))
    if is_path and config.parent.resolve() != Path.cwd():
        argument = start + as_seen_from(config, Path(path))
    return _escaped(argument, kept=FILLED_IN)


def _escaped(text: str, kept: Sequence[str]) -> str:
    """Double each brace, so that the program gets it, except in the `kept` placeholders."""
    if "{{" not in text and not SPLAT.search(text) and names_in([text]) <= {*kept}:
        return text

    def doubled(match: re.Match[str]) -> str:
        return match[0] if match[1] in kept else re.sub("[{}]", r"\g<0>\g<0>", match[0])

    return re.sub(PLACEHOLDER.pattern + "|[{}]", doubled, text)
