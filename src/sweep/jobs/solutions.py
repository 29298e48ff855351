"""The values of an objective that a program printed, each with its time."""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

MOST_SOLUTIONS = 5000
STEPS_TO_DOUBLE, FIRST_STEP = 70, 0.001  # each step of time ends 1% later than the one before
REPLACES: dict[str, Callable[[float, float], bool]] = {
    "least": operator.lt,
    "greatest": operator.gt,
    "first": lambda new, old: False,
}


class Solution(NamedTuple):
    seconds: float
    value: float
    is_progress: bool  # whether the pattern's `progress` found it


class Solutions:
    """Each change of the value that a pattern with this `take` has given so far."""

    def __init__(self, take: str) -> None:
        self.found: list[Solution] = []
        self._replaces = REPLACES.get(take, operator.ne)

    def add(self, new: Solution) -> None:
        if not self.found or self._replaces(new.value, self.found[-1].value):
            self.found.append(new)
        if len(self.found) > MOST_SOLUTIONS:
            self._thin_out()

    def take_back(self) -> None:
        """Forget the values that the pattern itself gave, as it does."""
        self.found = [one for one in self.found if one.is_progress]

    def _thin_out(self) -> None:
        """Keep the first, the least and the greatest value, and the last of each step of time."""
        steps = {
            int(STEPS_TO_DOUBLE * math.log2(max(one.seconds / FIRST_STEP, 1))): position
            for position, one in enumerate(self.found)
        }
        values = [one.value for one in self.found]
        kept = {0, values.index(min(values)), values.index(max(values)), *steps.values()}
        self.found = [self.found[position] for position in sorted(kept)]
