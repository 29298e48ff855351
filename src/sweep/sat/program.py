"""A solver that is a program: it takes a DIMACS file, and answers by its exit code."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import IO, Literal

from sweep.errors import SweepError
from sweep.sat.darts import ANSWERS
from sweep.sat.dimacs import read_dimacs
from sweep.sat.formula import Formula
from sweep.sat.solvers import COUNTS

PREFIX = "program:"
# As MiniSat, Glucose, CaDiCaL and Kissat print them; but no rounded figure such as `12 K`.
COUNT = re.compile(rf"(?:c\s+)?({'|'.join(COUNTS)})\s*:\s*(\d+)(?![\d.]|\s*[KM]\b)")

Log = Callable[[str], object]  # gets each line that a program prints, but for its model


@dataclass
class Reply:
    answer: str = "UNKNOWN"
    model: list[int] | None = None
    counts: dict[str, int | None] = field(default_factory=lambda: dict.fromkeys(COUNTS))
    cpu_time: float = 0.0  # with that of its children


def is_program(name: str) -> bool:
    return name.startswith(PREFIX)


@cache
def program_named(name: str) -> "Program":
    """`name` is `program:` and the command's words."""
    try:
        words = shlex.split(name.removeprefix(PREFIX))
    except ValueError as error:
        raise SweepError(f"{name!r} cannot be split into words: {str(error).lower()}") from None
    if not is_program(name) or not words:
        raise SweepError(f"expected a command such as program:minisat, not {name!r}")
    if not (path := shutil.which(words[0])):
        where = f"from {os.getcwd()}" if "/" in words[0] else "on the PATH"
        raise SweepError(f"the program {words[0]!r} is not found {where}, or is not executable")
    return Program(words[0], (os.path.abspath(path), *words[1:]))


@dataclass(frozen=True)
class Program:
    name: str
    words: tuple[str, ...]

    @cached_property
    def hash(self) -> str:
        """Of the files among its words. For a lone binary, the start of what `sha256sum` gives."""
        contents = (Path(word).read_bytes() for word in self.words if os.path.isfile(word))
        return sha256(b"".join(contents)).hexdigest()[:16]

    @cached_property
    def gives_models(self) -> Literal["in v lines", "in a file"] | None:
        """Found by trying a tiny formula: MiniSat's second argument is CaDiCaL's proof file."""
        with dimacs_file(Formula.from_clauses([[1, 2], [-1]])) as cnf:
            reply = self._call([cnf.path], lambda _: None)
            if reply.answer != "SAT" or reply.model is not None:
                return "in v lines"
            with contextlib.suppress(SweepError):
                return (
                    "in a file" if self._call_with_result(cnf.path, lambda _: None).model else None
                )
        return None

    def solve(self, path: str, log: Log) -> Reply:
        """A SAT answer has no model only if this program never gives one."""
        if self.gives_models == "in a file":
            reply = self._call_with_result(path, log)
        else:
            reply = self._call([path], log)
        if reply.answer != "SAT":
            reply.model = None
        elif self.gives_models and reply.model is None:
            reply.model = []
        return reply

    def simplify(self, formula: Formula, log: Log) -> tuple[Formula, float]:
        """What MiniSat's `-dimacs` writes, with its variables renumbered; and the CPU time."""
        with dimacs_file(formula) as cnf, scratch() as simplified:
            reply = self._call([f"-dimacs={simplified.path}", cnf.path], log)
            if os.path.getsize(simplified.path):
                return read_dimacs(simplified.path), reply.cpu_time
        if reply.answer != "UNSAT":
            raise SweepError(f"{self.name} wrote no formula for -dimacs=FILE, as MiniSat does")
        return Formula.from_clauses([[]]), reply.cpu_time

    def _call_with_result(self, path: str, log: Log) -> Reply:
        with scratch() as result:
            reply = self._call([path, result.path], log)
            words = Path(result.path).read_text(errors="replace").split()
        if reply.answer == "SAT" and words:
            reply.model = self._literals(words[1:] if words[0] == "SAT" else words)
        return reply

    def _call(self, arguments: list[str], log: Log) -> Reply:
        reply, last_line = Reply(), ""
        with subprocess.Popen(
            [*self.words, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as process:
            assert process.stdout is not None
            model_words = None
            for line in map(str.rstrip, process.stdout):
                if line.split(maxsplit=1)[:1] == ["v"]:
                    model_words = model_words or []
                    model_words += line.split()[1:]
                    continue
                log(line)
                last_line = line if any(map(str.isalnum, line)) else last_line
                if count := COUNT.match(line):
                    reply.counts[count[1]] = int(count[2])
            _, status, usage = os.wait4(process.pid, 0)
            code = process.returncode = os.waitstatus_to_exitcode(status)
        if code not in ANSWERS:
            ending = f"exited with code {code}" if code > 0 else f"was killed by signal {-code}"
            raise SweepError(f"{self.name} {ending}{f': {last_line}' if last_line else ''}")
        reply.answer, reply.cpu_time = ANSWERS[code], usage.ru_utime + usage.ru_stime
        reply.model = None if model_words is None else self._literals(model_words)
        return reply

    def _literals(self, words: list[str]) -> list[int]:
        try:
            return [literal for literal in map(int, words) if literal]
        except ValueError as error:
            raise SweepError(f"the model of {self.name} is no list of literals: {error}") from None


@dataclass(frozen=True)
class Scratch:
    file: IO[bytes]
    path: str

    def append(self, formula: Formula) -> None:
        self.file.writelines(formula.text())
        self.file.flush()


@contextlib.contextmanager
def scratch() -> Iterator[Scratch]:
    """A file without a name of its own, so that a run which is killed leaves nothing behind."""
    with tempfile.TemporaryFile() as file:
        yield Scratch(file, f"/proc/{os.getpid()}/fd/{file.fileno()}")


@contextlib.contextmanager
def dimacs_file(formula: Formula, more_clauses: int = 0) -> Iterator[Scratch]:
    """Its header counts `more_clauses`, which are to be appended."""
    with scratch() as cnf:
        cnf.file.write(b"p cnf %d %d\n" % (formula.variables, formula.clauses + more_clauses))
        cnf.append(formula)
        yield cnf
