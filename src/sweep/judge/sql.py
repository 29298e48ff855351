"""DuckDB, in a process of its own that ends when a query takes too long.

DuckDB cannot interrupt a single call of a function, which one short expression can make endless.
"""

import atexit
import contextlib
import pickle
import signal
import subprocess
import sys
import threading
from functools import cache
from typing import Any

import pyarrow as pa

SECONDS, ROWS_A_SECOND = 10, 100_000  # a query gets so much CPU time, and more for its rows
SETTINGS: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "threads": 1,  # it may run beside timed runs
    "memory_limit": "2GB",
    "lock_configuration": True,
}
NAN_AS_NULL = (  # for a value of any type, which it computes only once
    "CREATE MACRO nan_as_null(x) AS list_filter([x], lambda v: "
    "typeof(v) NOT IN ('FLOAT', 'DOUBLE') OR NOT isnan(try_cast(v AS DOUBLE)))[1]"
)
_one_at_a_time = threading.Lock()


class Refused(Exception):
    """DuckDB has found a fault in a query."""


class TooCostly(Exception):
    """A query has ended DuckDB's process."""


def query(text: str, *parameters: str, runs: pa.Table | None = None) -> pa.ChunkedArray:
    """Return the first column of a query, which sees the table `runs`."""
    seconds = SECONDS + (0 if runs is None else len(runs) // ROWS_A_SECOND)
    with _one_at_a_time:
        process = _process()
        assert process.stdin and process.stdout
        try:
            pickle.dump((text, parameters, runs, seconds), process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except BaseException as error:  # after Ctrl-C too, the next query needs a new process
            _end(process)
            _process.cache_clear()
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise
            raise TooCostly(f"it needs over {seconds} s of CPU time, or too much memory") from None
    if isinstance(answer, str):
        raise Refused(answer)
    return answer


@cache
def _process() -> "subprocess.Popen[bytes]":
    words, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
    process = subprocess.Popen(words, stdin=pipe, stdout=pipe)
    atexit.register(_end, process)
    return process


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()


def _serve() -> None:
    import duckdb

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)  # Slurm sends these to every process of a step
    connection = duckdb.connect(config=SETTINGS).execute(NAN_AS_NULL)
    while True:
        text, parameters, runs, seconds = pickle.load(sys.stdin.buffer)
        signal.setitimer(signal.ITIMER_PROF, seconds)  # whose signal ends the process
        if runs is not None:
            connection.register("runs", runs)
        try:
            answer: Any = connection.sql(text, params=list(parameters)).to_arrow_table()[0]
        except duckdb.Error as error:
            answer = str(error).partition("\n")[0]
        connection.unregister("runs")
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):  # sweep has ended
        _serve()
