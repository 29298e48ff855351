"""What a launch is asked to do."""

import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sweep.errors import SweepError, suggest
from sweep.jobs.row_fields import MARKS, STATUSES, UNCHECKED

FINISHED, SOME_FAILED, BAD_CALL, INTERNAL_ERROR, UNFINISHED = 0, 1, 2, 70, 75


@dataclass(frozen=True)
class Repeats:
    """Which stored runs to do again."""

    retry: tuple[str, ...] = ()
    redo: str | None = None  # an SQL expression
    before: float | None = None  # only runs that began before this Unix time

    def __bool__(self) -> bool:
        return bool(self.retry) or self.redo is not None

    @property
    def flags(self) -> list[str]:
        """Return flags for `run`. The time keeps a requeued shard from repeating runs again."""
        flags = ["--retry", ",".join(self.retry)] if self.retry else []
        flags += [] if self.redo is None else [f"--redo={self.redo}"]
        return flags and [*flags, "--retry-before", f"{self.before or time.time():.3f}"]


@dataclass(frozen=True)
class Options:
    config: str | os.PathLike[str] | Mapping[str, Any]
    results: str | os.PathLike[str] | None = None
    overrides: Sequence[str] = ()
    workers: int | None = None
    shard: tuple[int, int] = (0, 1)
    repeats: Repeats = Repeats()
    accept_change: bool = False
    keep_going: bool = False
    pin: bool = False
    requeue: int = 0
    sample: int | None = None  # do only this many runs, spread over the grid
    owns_the_process: bool = False  # as a command does, but not a call from the user's program

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= 4096:
            raise SweepError(f"--workers takes a number from 1 to 4096, not {self.workers}")


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if not match or int(match[1]) >= int(match[2]):
        raise SweepError(f"--shard takes I/N with I from 0 to N - 1, not {text!r}")
    return int(match[1]), int(match[2])


def parse_retry(given: str | Sequence[str]) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given
    statuses = tuple(word.strip() for word in words if word.strip())
    for status in statuses:
        if status not in (known := (*STATUSES[1:], *MARKS, UNCHECKED)):
            raise SweepError(f"cannot retry {status!r}; {suggest(status, known)}")
    return statuses
