"""External programs as jobs."""

import contextlib
import os
import select
import signal
from collections.abc import Callable, Mapping
from typing import IO, Any

from sweep.errors import StoreError
from sweep.jobs.files import is_program
from sweep.jobs.log import STDERR, STDOUT, Log, Printed
from sweep.jobs.meanings import LIMITS, limit_of, meaning_of
from sweep.jobs.outcome import STREAMS_DIFFER, Failure, add_warning, measurements_of
from sweep.jobs.output_parser import Output, Reading
from sweep.jobs.run_errors import Fault, FaultCode, error_text
from sweep.jobs.spec import Command, JobSpec
from sweep.jobs.words import fill, fill_words, values_of

# Killed by it, or a shell whose child was.
OUT_OF_CPU_TIME = (-signal.SIGXCPU, 128 + signal.SIGXCPU)
MOST_SPOOLED = 32 << 20
MEMORY_HINT = "; out of memory on its host?"


def signal_name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


def stdout_beside(outdir: str) -> str:
    """Return the file in which a run's whole standard output is put for its checker."""
    return f"{outdir}.out"


def from_the_config(word: str, folder: str) -> str | None:
    """Return the program or script that a word names in the config's folder, whatever `cwd` is."""
    path = os.path.join(folder, word)
    return path if os.path.isfile(path) and is_program(path) else None


class Spool:
    """A run's standard output on its way to a file. Only a huge one waits for the disk."""

    def __init__(self, path: str) -> None:
        self._path, self._held = path, bytearray()

    def add(self, piece: bytes) -> None:
        self._held += piece
        if len(self._held) > MOST_SPOOLED:
            self.write()

    def write(self) -> None:
        held, self._held = self._held, bytearray()
        try:
            with open(self._path, "ab") as file:
                file.write(held)
        except OSError as error:
            raise StoreError(f"cannot write {self._path}: {error.strerror}", error.errno) from None


class ProgramCall:
    """Runs the job's commands, one at a time. `echo` sees each piece of output."""

    def __init__(
        self,
        job: JobSpec,
        output_limit: int,
        echo: Callable[[bytes], object] | None = None,
        timer: contextlib.AbstractContextManager[None] | None = None,
    ) -> None:
        self._timer = timer or contextlib.nullcontext()  # entered while the program runs
        self.job, self.output_limit, self.echo = job, output_limit, echo
        self.is_past_a_limit = False  # set from outside, just before its processes are signalled
        self.environment = dict(os.environ)
        self._encoded_environment = dict(os.environb)  # spawning with it is faster
        self.forget_the_last_run()

    def forget_the_last_run(self) -> None:
        self.peak_memory = 0  # of its largest process
        self.printed = Printed()
        self.has_succeeded = False  # by its exit code
        self._spool: Spool | None = None

    def export(self, variables: Mapping[str, str]) -> None:
        """Set variables for the programs and checkers from now on."""
        os.environ.update(variables)
        self.environment, self._encoded_environment = dict(os.environ), dict(os.environb)

    def save_stdout(self) -> None:
        """Write the last run's standard output for its checker."""
        if self._spool:
            self._spool.write()

    def words(self, command: Command, values: Mapping[str, Any]) -> list[str]:
        words = fill_words(command.words, values)
        if not self.job.context_for(values).cwd:
            return words
        return [
            word
            if position == 0 and "/" not in word
            else from_the_config(word, self.job.folder) or word
            for position, word in enumerate(words)
        ]

    def __call__(
        self, point: Mapping[str, Any], seed: int, repeat: int, outdir: str
    ) -> dict[str, Any]:
        command, values = self.job.command_of(point), values_of(point, seed, repeat, outdir)
        output, log = Output(command.parse, command.json), Log(self.output_limit)
        words = self.words(command, values)
        stdin = command.stdin and os.path.join(self.job.folder, fill(command.stdin, values))
        self._spool = spool = Spool(stdout_beside(outdir)) if command.check else None
        with open(stdin, "rb", buffering=0) if stdin else contextlib.nullcontext() as source:

            def hear(stream: int, piece: bytes) -> None:
                output.add(stream, piece)
                log.add(piece, stream)
                if stream == STDOUT and spool:
                    spool.add(piece)
                if self.echo:
                    self.echo(piece)

            try:
                environment = self._enter(values)
                with self._timer:
                    code = self._execute(words, environment, source, hear)
            finally:
                if self.job.context_for(values).cwd:
                    os.chdir(self.job.folder)  # an outdir is about to be removed
        self.has_succeeded = code in command.success
        was_killed = self.is_past_a_limit or not (self.has_succeeded or 0 <= code <= 128)
        for stream in (STDOUT, STDERR) if was_killed else ():
            log.cut_off(stream)
        self.printed = log.printed()
        return self._result(command, os.path.basename(words[0]), code, output.close(was_killed))

    def _result(
        self, command: Command, program: str, code: int, reading: Reading
    ) -> dict[str, Any]:
        measured = {"exit_code": code, **reading.values}
        if "exit_code" not in command.parse:
            measured["exit_code"] = code
        if reading.ambiguous:
            add_warning(measured, STREAMS_DIFFER, ", ".join(reading.ambiguous))
        if code in OUT_OF_CPU_TIME and not self.has_succeeded:
            status, cause = "timeout", str(Fault(FaultCode.CPU_LIMIT, f": {program} got SIGXCPU"))
        elif code < 0:
            status, cause = "crash", f"{program} was killed by {signal_name(-code)}"
        elif not self.has_succeeded:
            status, cause = "error", f"{program} exited with code {code}"
        elif faults := reading.faults or command.faults_of_exit(code, measured.get("answer")):
            status, cause = "error", error_text(faults)
        else:
            return measurements_of(measured)
        if code in (-signal.SIGKILL, 128 + signal.SIGKILL) and not self.has_succeeded:
            cause += MEMORY_HINT
        meaning = meaning_of(measured.get("answer"), command.answers)
        if own := meaning if meaning in LIMITS else limit_of(code, command.exit_codes):
            status, cause = own, str(Fault(FaultCode.OWN_LIMIT, f": {cause}"))
        raise Failure(status, error_text([cause], self.printed.tail()), measurements_of(measured))

    def _enter(self, values: Mapping[str, Any]) -> Mapping[Any, Any]:
        """Go to the run's working folder, and return its environment."""
        context = self.job.context_for(values)
        if not context:
            return self._encoded_environment
        os.chdir(context.folder(values, self.job.folder))
        return self.environment | {"PWD": os.getcwd()} | context.variables(values)

    def _execute(
        self,
        words: list[str],
        environment: Mapping[Any, Any],
        source: IO[bytes] | None,
        hear: Callable[[int, bytes], None],
    ) -> int:
        pipes = {STDOUT: os.pipe(), STDERR: os.pipe()}
        streams = {reading: stream for stream, (reading, _) in pipes.items()}
        try:
            try:
                pid = os.posix_spawnp(
                    words[0],
                    words,
                    environment,
                    file_actions=[
                        (os.POSIX_SPAWN_DUP2, source.fileno(), 0)
                        if source
                        else (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                        (os.POSIX_SPAWN_DUP2, pipes[STDOUT][1], STDOUT),
                        (os.POSIX_SPAWN_DUP2, pipes[STDERR][1], STDERR),
                    ],
                    setpgroup=0,  # so that a wrapper's `kill 0` reaches only its own processes
                    setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores these
                )
            finally:
                for _, writing in pipes.values():
                    os.close(writing)
            return self._follow(pid, streams, hear)
        except KeyboardInterrupt:  # under `debug`; the terminal does not signal its group
            with contextlib.suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
            raise
        finally:
            for reading, _ in pipes.values():
                os.close(reading)

    def _follow(self, pid: int, streams: dict[int, int], hear: Callable[[int, bytes], None]) -> int:
        """Read until the program ends. A child in the background may hold the pipes longer."""
        ended, last_reads = None, 32
        while streams and last_reads:
            # At a limit a shell may end at once, while its solver still prints its last words.
            is_over = ended and not self.is_past_a_limit
            for descriptor in select.select(list(streams), [], [], 0 if is_over else 0.05)[0]:
                if piece := os.read(descriptor, 1 << 16):
                    hear(streams[descriptor], piece)
                else:
                    del streams[descriptor]
            if is_over:
                last_reads -= 1
            elif not ended and (waited := os.wait4(pid, os.WNOHANG))[0]:
                ended = waited
        _, status, usage = ended or os.wait4(pid, 0)
        self.peak_memory = usage.ru_maxrss * 1024
        return os.waitstatus_to_exitcode(status)
