"""When `--watch` reads what: progress records often, and results and the queue rarely."""

from collections.abc import Iterator, Sequence
from time import monotonic, sleep

from sweep.store.folder import Folder
from sweep.store.progress_records import WRITE_EVERY
from sweep.watching.status import Status

SHORTEST_REST = 60.0  # after a full read
REST_FACTOR = 20  # a read of either kind is followed by a rest that is so many times as long


def updates(folders: Sequence[Folder]) -> Iterator[list[Status]]:
    """Until nothing runs or is queued."""
    started = monotonic()
    statuses = list(map(Status.read, folders))
    read_at, pause, may_read_early = _next_read(started), WRITE_EVERY, True
    while True:
        yield statuses
        if all(status.is_final for status in statuses):
            return
        sleep(pause)
        started = monotonic()
        statuses = [status.refreshed() for status in statuses]
        pause = max(WRITE_EVERY, REST_FACTOR * (monotonic() - started))

        # The read that should be the last need not wait. If it was not the last, all later ones do.
        is_due = monotonic() >= read_at
        if is_due or (may_read_early and all(map(_seems_over, statuses))):
            started, may_read_early = monotonic(), may_read_early and is_due
            statuses = [
                status if status.is_final else Status.read(folder)
                for folder, status in zip(folders, statuses, strict=True)
            ]
            read_at = _next_read(started)


def _next_read(started: float) -> float:
    now = monotonic()
    return now + max(SHORTEST_REST, REST_FACTOR * (now - started))


def _seems_over(status: Status) -> bool:
    return status.is_final or status.has_just_ended
