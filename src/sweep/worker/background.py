"""A thread for whatever may block on a disk, so that the loop which gives it work never does."""

import contextlib
import os
import queue
import signal
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any


class Background:
    """It does one chore after another. Its descriptor is readable once one is done."""

    is_sending = False  # for `channel.wait`

    def __init__(self) -> None:
        self.descriptor = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self.chores = 0  # that have not been collected
        self._waiting: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._done: deque[tuple[Any, Exception | None]] = deque()
        self._thread: threading.Thread | None = None
        self._moved_at: float | None = None

    def add(self, chore: Callable[[], Any]) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()
        self.chores += 1
        self._waiting.put(chore)

    def collect(self) -> list[Any]:
        """Return the results of the finished chores. If one has raised an error, so does this."""
        results: list[Any] = []
        with contextlib.suppress(BlockingIOError):
            os.eventfd_read(self.descriptor)
        while self._done and not (results and self._done[0][1]):
            result, error = self._done.popleft()
            self.chores -= 1
            if error:
                raise error
            results.append(result)
        if self._done:  # an error, for the next call
            os.eventfd_write(self.descriptor, 1)
        return results

    def note_progress(self) -> None:
        """Note that a long chore is still moving."""
        self._moved_at = monotonic()

    def stuck_for(self) -> float:
        moved_at = self._moved_at
        return 0.0 if moved_at is None else monotonic() - moved_at

    def close(self, patience: float | None = None) -> None:
        """Wait until its chores are done. After `patience` seconds, leave the thread to itself."""
        if self._thread:
            self._waiting.put(None)
            self._thread.join(patience)
        if not (self._thread and self._thread.is_alive()):
            os.close(self.descriptor)

    def _work(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # they must wake the loop
        while chore := self._waiting.get():
            self.note_progress()
            try:
                self._done.append((chore(), None))
            except Exception as error:
                self._done.append((None, error))
            self._moved_at = None
            del chore  # it holds the logs
            os.eventfd_write(self.descriptor, 1)
