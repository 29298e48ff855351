"""Telling the user that a file system does not answer, without touching it."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import PurePath
from time import monotonic

from sweep.execute.messages import LONGEST_UNTOLD_STALL
from sweep.execute.progress_line import say

TELL_EVERY = 60.0


class Stalls:
    def __init__(self) -> None:
        self._told_at: dict[str, float] = {}

    def tell(self, path: str, seconds: float, host: str | None = None) -> None:
        """Thousands of workers may all meet one stall."""
        disk, now = file_system_of(path), monotonic()
        if now - self._told_at.get(disk, -TELL_EVERY) >= TELL_EVERY:
            self._told_at[disk] = now
            say(
                f"warning: the file system {disk} is slow: {path} has not answered for "
                f"{seconds:.0f} s{f' on {host}' if host else ''}. sweep waits for it, and no run's "
                "time counts that"
            )

    @contextlib.contextmanager
    def watching(self, path: str, stuck_for: Callable[[], float]) -> Iterator[None]:
        """From a thread of its own, since the caller's may be the one that is stuck."""
        is_over = threading.Event()

        def watch() -> None:
            while not is_over.wait(1):
                if (seconds := stuck_for()) >= LONGEST_UNTOLD_STALL:
                    self.tell(path, seconds)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            is_over.set()


def file_system_of(path: str) -> str:
    """Such as `/scratch (lustre)`, by the text of an absolute path."""
    with open("/proc/self/mounts", errors="replace") as lines:
        kinds = {words[1].replace("\\040", " "): words[2] for words in map(str.split, lines)}
    above = (str(one) for one in (PurePath(path), *PurePath(path).parents))
    return next((f"{one} ({kinds[one]})" for one in above if one in kinds), "/")
