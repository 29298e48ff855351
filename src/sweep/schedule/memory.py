"""Whether runs fit in a host's memory together, and which is to blame if they did not."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from sweep.plan.model.plan import Plan

LEAST_GUILTY_SHARE = 1 / 4  # of the host's memory; the culprit also has twice as much as any other
CERTAIN_SHARE = 3 / 4  # with less, it must be the culprit twice


class Load(NamedTuple):
    """A run under way that has much of its host's memory."""

    run_id: str
    host: str
    memory: int
    of_memory: int  # that its job has there
    wall_time: float
    cpu_time: float
    started_at: float

    @property
    def share(self) -> float:
        return self.memory / self.of_memory

    @property
    def text(self) -> str:
        return f"{_mb(self.memory)} or more, and the job has {_mb(self.of_memory)} on {self.host}"


def culprit(loads: Collection[Load]) -> Load | None:
    """If memory ran out now."""
    totals: defaultdict[str, float] = defaultdict(float)
    for load in loads:
        totals[load.host] += load.share
    fullest = max(totals, key=totals.__getitem__, default=None)
    there = sorted((load for load in loads if load.host == fullest), key=lambda load: -load.memory)
    least = max([LEAST_GUILTY_SHARE, *(2 * second.share for second in there[1:2])])
    return there[0] if there and there[0].share >= least else None


def memory_warning(plan: Plan, at_once: int, memory: int | None, owner: str) -> str | None:
    """`owner` has that `memory`, for so many runs `at_once`."""
    limit = plan.limits.memory
    if not (limit and memory) or limit * at_once <= memory:
        return None
    count = memory // limit
    fitting = (
        f"only {count} run{'s fit' if count > 1 else ' fits'}" if count else "no such run fits"
    )
    return (
        f"limits.memory is {_mb(limit)} a run, but {owner} has {_mb(memory)}, so {fitting} there "
        "at once. Lower the limit, start fewer workers, or ask for more memory"
    )


def _mb(size: int) -> str:
    return f"{size / 2**20:,.0f} MB"
