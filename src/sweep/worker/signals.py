"""The signals that ask a sweep to stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass

WARNING = signal.SIGUSR1  # what Slurm is asked to send before the wall time ends
PAST_A_LIMIT = signal.SIGURG  # from a worker to a program's runner; others ignore it
STOPPING = (signal.SIGTERM, signal.SIGINT, WARNING, signal.SIGUSR2)


@dataclass
class StopRequest:
    signal: int | None = None
    reached_us: bool = False  # or else only a worker has told of it


@contextlib.contextmanager
def catching_stops() -> Iterator[StopRequest]:
    request = StopRequest()

    def note(number: int, _: object) -> None:
        request.signal, request.reached_us = request.signal or number, True

    caught = list(STOPPING) if threading.current_thread() is threading.main_thread() else []
    if caught and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:  # not under nohup
        caught.append(signal.SIGHUP)
    before = {number: signal.signal(number, note) for number in caught}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
