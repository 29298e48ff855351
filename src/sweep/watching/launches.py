"""Whether a launch is still at work, by its progress record."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from sweep.execute import processes
from sweep.store.progress_records import ProgressRecord

# Many records long: two hosts' clocks differ, and NFS may show an old file for a minute.
SILENT_AFTER = 120.0


def age_of(record: ProgressRecord) -> float:
    """A record from the far future must not look fresh until then."""
    return abs(time.time() - record.written_at)


def is_at_work(record: ProgressRecord) -> bool:
    return not record.has_ended and age_of(record) < SILENT_AFTER and not is_dead(record)


def is_dead(record: ProgressRecord) -> bool:
    """Only the master's own host can tell."""
    if record.pid_space is None or record.pid_space != processes.pid_space():
        return False
    master = processes.look_at(record.pid)
    return master.state == b"Z" if master else not processes.exists(record.pid)


def is_replaced(
    launch: str, record: ProgressRecord, launches: Sequence[Mapping[str, Any]], is_finished: bool
) -> bool:
    """Whether a later launch has taken over from this silent one."""
    return any(
        datetime.fromisoformat(other["started_at"]).timestamp() >= int(record.written_at)
        for other in launches
        if other["id"] > launch and (is_finished or tuple(other["shard"]) == record.shard)
    )
