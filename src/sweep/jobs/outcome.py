"""What one run gave."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    run: int
    status: str
    error: str | None
    wall_time: float
    cpu_time: float
    peak_memory: int
    started_at: float
    measurements: dict[str, Any]
