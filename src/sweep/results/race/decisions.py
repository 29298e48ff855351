"""What `stop` has decided, and the words for that which `run`, `status` and the report share."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from sweep.config.units import spell_core_time

if TYPE_CHECKING:
    import pandas as pd

    from sweep.config.sections import Stop
    from sweep.judge.metric import Metric

NO_DECISION, MOST_OBSTACLES = "No decision", 3
VERDICTS = {
    "better": "better",
    "worse": "worse",
    "same": "within the tolerance",
    "best": "best",
    "tied": "tied with the best",
    "dropped": "dropped",
    "disqualified": "disqualified for a wrong answer",
    "disputed": "without a winner, since answers are disputed",
}


@dataclass(frozen=True)
class Decision:
    """The decision on one setting of one group, against the baseline or the group's leader."""

    group: int
    name: str  # the parameters of its group and setting
    run_id: str  # of its first run
    verdict: str  # one of VERDICTS, or open
    obstacle: str  # why it cannot be decided, with the way out; or ""
    is_reference: bool
    runs: int  # that the verdict rests on
    runs_in_grid: int
    score: float  # its mean on those runs that the reference has too; NaN before the first look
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
    spent_before: float = 0.0  # the part of `spent` that is an earlier build's
    uncounted: int = 0  # stored, but beyond the complete stretches
    comparisons: int = 0
    open_comparisons: int = 0
    metric: Metric | None = None  # that the decisions are about
    decisions: tuple[Decision, ...] = ()
    keys: pd.DataFrame | None = None  # for each decision, its group's and its setting's parameters

    @property
    def is_out_of_budget(self) -> bool:
        """Tell whether the budget, and not the answer, has ended the sweep."""
        is_unfinished = self.open_comparisons if self.when else self.skipped
        return self.budget is not None and self.spent >= self.budget and bool(is_unfinished)


def margin_of(tolerance: float) -> str:
    return f"{tolerance * 100:g}%"


def rule_of(stop: Stop, metric: Metric) -> str:
    margin = margin_of(stop.tolerance)
    if stop.when == "decided":
        return (
            f"each setting runs until its mean {metric.name} is surely within {margin} of the "
            "baseline's, or surely not"
        )
    best = "lowest" if metric.goal == "min" else "highest"
    return f"each group runs until its {best} mean {metric.name} is found, to within {margin}"


def standing(stopping: Stopping) -> list[str]:
    """Return sentences on what is decided, what cannot be, and at what cost."""
    sentences = [tally(stopping)] if stopping.comparisons else []
    obstacles = dict.fromkeys(one.obstacle for one in stopping.decisions if one.obstacle)
    sentences += [f"{NO_DECISION}: {obstacle}." for obstacle in list(obstacles)[:MOST_OBSTACLES]]
    return [*sentences, *spending(stopping)]


def spending(stopping: Stopping) -> list[str]:
    """Return sentences on what is spent and saved."""
    sentences = []
    spent = spell_core_time(stopping.spent)
    if stopping.is_out_of_budget:
        assert stopping.budget is not None
        sentences.append(
            f"The budget of {spell_core_time(stopping.budget)} is spent, so "
            f"{stopping.skipped:,} runs are skipped; raise stop.budget to go on."
        )
    elif stopping.skipped:
        own = max(stopping.spent - stopping.spent_before, 0)
        whole = own + stopping.saved
        so_far = " so far" if stopping.pending else ""
        share = "" if stopping.pending or not whole else f", or {stopping.saved / whole:.0%}"
        sentences.append(
            f"Skipping {stopping.skipped:,} runs has saved about {spell_core_time(stopping.saved)}"
            f"{so_far}{share}; the runs that were started took {spell_core_time(own)}."
        )
    elif stopping.when and not stopping.pending:
        sentences.append(f"No run could be skipped; they took {spent}.")
    if stopping.budget is not None and not stopping.is_out_of_budget:
        sentences.append(f"Of a budget of {spell_core_time(stopping.budget)}, {spent} are spent.")
    return sentences


def still_open(stopping: Stopping) -> list[str]:
    """Return a line for each setting that has no verdict yet."""
    return [
        f"{one.name}, after {one.runs:,} of {one.runs_in_grid:,} runs"
        for one in stopping.decisions
        if one.verdict == "open"
    ]


def tally(stopping: Stopping) -> str:
    verdicts = Counter(decision.verdict for decision in stopping.decisions)
    counts = ", ".join(
        f"{verdicts[key]:,} {text}" for key, text in VERDICTS.items() if verdicts[key]
    )
    total, still_open = stopping.comparisons, stopping.open_comparisons
    if still_open:
        state = f"{still_open:,} of {total:,} still open"
    else:
        state = f"all {total:,} decided" if total > 1 else "the only one is decided"
    if counts:
        state += f" ({counts})" if stopping.when == "decided" else f". Settings: {counts}"
    return f"Comparisons: {state}."
