"""What `stop` has decided about a sweep, as the scheduling hands it to statistics and reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd

    from sweep.stats.judge.metric import Metric


@dataclass(frozen=True)
class Decision:
    """On one setting of one group. Its reference is the baseline, or else the group's leader."""

    group: int
    name: str  # the parameters of its group and setting
    run_id: str  # of its first run
    verdict: str  # better, worse or same; best, tied or dropped; or open
    is_reference: bool
    is_overturned: bool  # all its runs are stored after all, and give another answer
    is_fragile: bool  # one time-out among the skipped runs would overturn it
    runs: int  # that the verdict rests on
    runs_in_grid: int
    score: float  # on those runs; NaN before the first look
    reference_score: float  # on the same instances and repeats
    course: tuple[tuple[int, float], ...]  # after so many runs, its score over the reference's


@dataclass(frozen=True)
class Stopping:
    when: Literal["decided", "best"] | None
    tolerance: float
    budget: float | None  # like the next two, in core-seconds
    spent: float
    saved: float  # an estimate of what the skipped runs would have taken
    stored: int  # runs of the grid, as the next three are
    pending: int
    skipped: int
    allows_for_time_outs: bool = False  # by `worst_case`
    spent_before: float = 0.0  # the part of `spent` that is an earlier build's
    uncounted: int = 0  # stored, but beyond the complete stretches
    comparisons: int = 0
    open_comparisons: int = 0
    metric: Metric | None = None  # that the decisions are about
    decisions: tuple[Decision, ...] = ()
    keys: pd.DataFrame | None = None  # for each decision, its group's and its setting's parameters

    @property
    def is_out_of_budget(self) -> bool:
        """Whether the budget, and not the answer, has ended the sweep."""
        is_unfinished = self.open_comparisons if self.when else self.skipped
        return self.budget is not None and self.spent >= self.budget and bool(is_unfinished)
