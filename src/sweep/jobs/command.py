"""External programs as jobs."""

import contextlib
import json
import os
import re
import select
import signal
from collections.abc import Callable, Mapping
from typing import Any

from sweep.jobs.calling import Failure, measurements_of
from sweep.jobs.files import InputFile
from sweep.jobs.output import Output
from sweep.jobs.spec import Command

PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
WITH_ESCAPES = re.compile(r"\{\{|\}\}|" + PLACEHOLDER.pattern)


def fill(word: str, values: Mapping[str, Any]) -> str:
    """Replace each `{name}`; KeyError for an unknown one, unless it is a shell's `${name}`."""

    def replace(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0][0]
        if match[1] not in values and word[: match.start()].endswith("$"):
            return match[0]
        value = values[match[1]]
        if isinstance(value, InputFile):
            return value.path
        return value if isinstance(value, str) else json.dumps(value)

    return (WITH_ESCAPES if "{{" in word else PLACEHOLDER).sub(replace, word)


def signal_name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


class Program:
    """Runs a command in the current folder. `watch` sees each piece of output and the tail."""

    def __init__(self, command: Command, watch: Callable[[bytes, bytes], object]) -> None:
        self.command, self.watch = command, watch
        self.environment = dict(os.environb)
        self.peak_memory = 0  # of the latest run's largest process

    def words(self, point: Mapping[str, Any], seed: int, repeat: int) -> list[str]:
        values = {**point, "seed": seed, "repeat": repeat}
        return [fill(word, values) for word in self.command.words]

    def __call__(self, point: Mapping[str, Any], seed: int, repeat: int) -> dict[str, Any]:
        words = self.words(point, seed, repeat)
        output = Output(self.command.parse, self.command.json)
        self.watch(b"", b"")
        code = self._execute(words, output)

        measured, problems = output.measurements()
        measured = {"exit_code": code, **measured}
        if "exit_code" not in self.command.parse:
            measured["exit_code"] = code
        program = os.path.basename(words[0])
        if code < 0:
            status, cause = "crash", f"{program} was killed by {signal_name(-code)}"
        elif code not in self.command.success:
            status, cause = "error", f"{program} exited with code {code}"
        elif problems:
            status, cause = "error", "; ".join(problems)
        else:
            return measurements_of(measured)
        raise Failure(status, with_tail(cause, output.tail), measurements_of(measured))

    def _execute(self, words: list[str], output: Output) -> int:
        pipes = [os.pipe(), os.pipe()]
        try:
            try:
                pid = os.posix_spawnp(
                    words[0],
                    words,
                    self.environment,
                    file_actions=[
                        (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                        (os.POSIX_SPAWN_DUP2, pipes[0][1], 1),
                        (os.POSIX_SPAWN_DUP2, pipes[1][1], 2),
                    ],
                    setpgroup=0,  # so that a wrapper's `kill 0` reaches only its own processes
                    setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores these
                )
            finally:
                for _, writing in pipes:
                    os.close(writing)
            streams, ended, last_reads = [reading for reading, _ in pipes], None, 32
            # A child left in the background may hold the pipes open after the program has ended.
            while streams and last_reads:
                ready = select.select(streams, [], [], 0 if ended else 0.05)[0]
                for stream in ready:
                    piece = os.read(stream, 1 << 16)
                    output.add(stream, piece)
                    self.watch(piece, output.tail)
                    if not piece:
                        streams.remove(stream)
                if ended:
                    last_reads -= 1
                elif (waited := os.wait4(pid, os.WNOHANG))[0]:
                    ended = waited
            for stream in streams:
                output.add(stream, b"")
            _, status, usage = ended or os.wait4(pid, 0)
        except KeyboardInterrupt:  # under `debug`; the terminal does not signal its group
            with contextlib.suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
            raise
        finally:
            for reading, _ in pipes:
                os.close(reading)
        self.peak_memory = usage.ru_maxrss * 1024
        return os.waitstatus_to_exitcode(status)


def with_tail(cause: str, tail: bytes) -> str:
    text = tail.decode("utf-8", "replace").strip()
    return f"{cause}; its output ends:\n{text}" if text else cause
