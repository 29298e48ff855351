"""Whether runs fit in a host's memory together, and which is to blame if they did not."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import NamedTuple

# A culprit has so many times a worker's part of the memory, within these shares of the whole.
TIMES_ITS_PART, LEAST_GUILTY_SHARE, CERTAIN_SHARE = 4, 0.25, 0.9


class Load(NamedTuple):
    """A run under way that has much of its host's memory."""

    run_id: str
    host: str
    memory: int
    of_memory: int  # that its job has there
    wall_time: float
    cpu_time: float
    started_at: float
    gpus: str = ""  # as its row lists them

    @property
    def share(self) -> float:
        return self.memory / self.of_memory

    @property
    def text(self) -> str:
        return f"{_mb(self.memory)} or more, and the job has {_mb(self.of_memory)} on {self.host}"


def culprit(loads: Collection[Load], workers_on: Callable[[str], int]) -> Load | None:
    """If memory ran out now. It stands out on the fullest host, or is alone there."""
    totals: defaultdict[str, float] = defaultdict(float)
    for load in loads:
        totals[load.host] += load.share
    if not totals:
        return None
    host = max(totals, key=totals.__getitem__)
    first, *others = sorted((one for one in loads if one.host == host), key=lambda one: -one.memory)
    workers = workers_on(host)
    least = min(TIMES_ITS_PART / workers, CERTAIN_SHARE) if workers > 1 else 0.0
    least = max([least, LEAST_GUILTY_SHARE, *(2 * other.share for other in others)])
    return first if first.share >= least else None


def memory_warning(limit: int | None, at_once: int, memory: int | None, owner: str) -> str | None:
    """`owner` has that `memory`, for so many runs `at_once`, each under that `limit`."""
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
