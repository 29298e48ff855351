"""A runner's clock, which runs only in the job's own call. All else may block on a disk."""

import math
import mmap
import os
import struct
import time

TIME = struct.Struct("d")


class Stopwatch:
    """A worker shares it with its runners, and holds no limit against a run while it stands."""

    def __init__(self) -> None:
        self._shared = mmap.mmap(-1, TIME.size)
        self._pid = 0
        self.reset()

    @property
    def running_since(self) -> float:
        """On the monotonic clock; infinite while it stands."""
        return float(TIME.unpack_from(self._shared)[0])

    def reset(self) -> None:
        self.started_at, self.started, self.seconds = time.time(), time.monotonic(), 0.0
        TIME.pack_into(self._shared, 0, math.inf)

    def __enter__(self) -> None:
        self._pid = os.getpid()
        self.started_at, self.started = time.time(), time.monotonic()
        TIME.pack_into(self._shared, 0, self.started)

    def __exit__(self, *_: object) -> None:
        self.seconds = time.monotonic() - self.started
        if os.getpid() == self._pid:  # or else a child that the job forked has come back here
            TIME.pack_into(self._shared, 0, math.inf)
