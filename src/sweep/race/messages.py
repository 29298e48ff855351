"""Where `stop` stands, in the words that `run`, `status` and the report share."""

from collections import Counter

from sweep.decisions import Stopping
from sweep.plan.syntax.sections import PlanKeys
from sweep.plan.syntax.units import spell_core_time
from sweep.prose import listed

VERDICTS = {
    "better": "better",
    "worse": "worse",
    "same": "within the tolerance",
    "best": "best",
    "tied": "tied with the best",
    "dropped": "dropped",
}


def margin_of(tolerance: float) -> str:
    return f"{tolerance * 100:g}%"


def rule_of(plan: PlanKeys) -> str:
    assert plan.compare is not None
    metric, margin = plan.compare.metric, margin_of(plan.stop.tolerance)
    if plan.stop.when == "decided":
        return (
            f"each setting runs until its mean {metric} is surely within {margin} of the "
            "baseline's, or surely not"
        )
    best = "lowest" if plan.compare.goal == "min" else "highest"
    return f"each group runs until its {best} mean {metric} is found, to within {margin}"


def standing(stopping: Stopping) -> list[str]:
    """Sentences."""
    sentences = [tally(stopping)] if stopping.comparisons else []
    if fragile := [one.name for one in stopping.decisions if one.is_fragile]:
        sentences.append(fragility(fragile))
    return [*sentences, *cost(stopping)]


def fragility(names: list[str]) -> str:
    return (
        "A single unseen time-out, among the skipped runs, would overturn the verdict on "
        f"{listed(names)}; --set stop.worst_case=true runs on until none could."
    )


def cost(stopping: Stopping) -> list[str]:
    """Sentences on what is spent and saved."""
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
    """A line for each setting that has no verdict yet."""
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
