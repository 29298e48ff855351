"""Core-seconds: those of all launches so far, and those of this one as it goes."""

from collections.abc import Iterable, Mapping
from typing import Any

RECORDED = "core_seconds"  # a launch record's key


def spent_by_launch(
    stored: Mapping[str, float], launches: Iterable[Mapping[str, Any]]
) -> dict[str, float]:
    """A launch's record also counts runs that left no result, but after a kill it lags behind."""
    spent = dict(stored)
    for launch in launches:
        spent[launch["id"]] = max(spent.get(launch["id"], 0.0), launch.get(RECORDED, 0.0))
    return spent


class Meter:
    """The time of the runs that have ended or were cut short, and of those under way."""

    def __init__(self) -> None:
        self._ended = 0.0
        self._busy_since: dict[int, float] = {}  # by worker
        self._sum_of_starts = 0.0

    def seconds(self, now: float) -> float:
        return self._ended + len(self._busy_since) * now - self._sum_of_starts

    def began(self, worker: int, now: float) -> None:
        if worker not in self._busy_since:
            self._busy_since[worker] = now
            self._sum_of_starts += now

    def reported(self, worker: int, seconds: float) -> None:
        self._ended += seconds
        self._sum_of_starts -= self._busy_since.pop(worker, 0.0)

    def cut_short(self, worker: int, now: float) -> None:
        self.reported(worker, now - self._busy_since.get(worker, now))
