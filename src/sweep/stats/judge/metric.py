"""Which measurement is compared, which way is better, and whether the time limit is in its unit."""

import re
from dataclasses import dataclass
from typing import Literal

from sweep.errors import SweepError
from sweep.results import Results
from sweep.row_fields import BUILT_IN

WHOLE_RUN = ("wall_time", "cpu_time", "total_time")
TIME = re.compile(
    r"time$|(^|_)time_(?!(steps?|points?|slots?|outs?|limit|count)\b)|seconds$|(^|_)secs$|^elapsed"
)
NOT_SECONDS = re.compile(
    r"(^|_)(ms|us|ns|millis|micros|nanos|minutes|hours)$|(milli|micro|nano)sec"
)
# What a solver improves. A count of its work is, at a time-out, only where it was cut short.
OBJECTIVE = re.compile(r"(^|_)(best|cost|obj|objective|incumbent|quality|makespan|score|o)(_|$)")


@dataclass(frozen=True)
class Metric:
    name: str
    goal: Literal["min", "max"]
    par: float | None  # an unsolved run counts at this many time limits; None if that has no sense
    # Whether a time-out counts at the value that it has. None: unless its answer gives up.
    anytime: bool | None = False

    @property
    def sign(self) -> int:
        """Times this, a value is a cost: lower is better."""
        return 1 if self.goal == "min" else -1

    @property
    def is_time(self) -> bool:
        return self.goal == "min" and named_like_a_time(self.name)


def named_like_a_time(name: str) -> bool:
    return bool(TIME.search(name))


def in_seconds(name: str) -> bool:
    return named_like_a_time(name) and not NOT_SECONDS.search(name)


def metric_of(results: Results, name: str | None = None, par: float | None = None) -> Metric:
    """`name` and `par` override the config's."""
    compare = results.compare
    if compare is None:
        name = name or ("total_time" if "total_time" in results.runs else "wall_time")
        goal: Literal["min", "max"] = "min"
    else:
        name = name or compare.metric
        is_own = name == compare.metric
        # The goal and the factor were written for the config's metric, and may not suit another.
        is_cost = named_like_a_time(name) or name in BUILT_IN
        goal = "min" if is_cost and not is_own else compare.goal
        if par is None and (compare.par_given or compare.par != 1) and (is_own or in_seconds(name)):
            par = compare.par

    if par is not None and goal == "max":
        raise SweepError(
            f"{results.name}: par counts an unsolved run at a multiple of the time limit, which "
            f"would reward it when higher {name} is better; leave par out"
        )
    if par is None and goal == "min" and name in WHOLE_RUN:
        par = 1.0
    anytime = compare.anytime if compare and name == compare.metric else None
    is_objective = OBJECTIVE.search(name.lower()) and not named_like_a_time(name) and par is None
    if anytime is None and not is_objective:
        anytime = False
    return Metric(name, goal, None if NOT_SECONDS.search(name) else par, anytime)
