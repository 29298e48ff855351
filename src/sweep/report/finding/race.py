"""What `stop` decided about this grid: in words."""

from collections import Counter

import numpy as np
import pandas as pd

from sweep.decisions import Decision, Stopping
from sweep.prose import counted, listed
from sweep.race.messages import margin_of, standing
from sweep.report.finding.ranking import MOST_GROUPS, beyond_the_grid
from sweep.report.named_decisions import NamedDecisions
from sweep.report.table import number
from sweep.stats.judge.metric import Metric
from sweep.stats.labels import key_label
from sweep.stats.tables.stopped import was_tested

VERDICTS = {"better": "better", "worse": "worse", "same": "within the tolerance", "open": "open"}


def race_finding(race: NamedDecisions, ranking: pd.DataFrame, metric: Metric) -> list[str]:
    """Paragraphs. `metric` is that of the other tables."""
    stopping, results = race.stopping, race.results
    paragraphs = _against_baseline(race) if stopping.when == "decided" else _winners(race)
    paragraphs.append(" ".join([*standing(stopping), *_uncounted(stopping)]))
    paragraphs.append(" ".join([*_failures(ranking), _what_holds(stopping)]))
    if not was_tested(results, metric):
        paragraphs.append(
            f"`stop` tested only the config's {race.score}. The other tables count runs in "
            "another way, on the runs that this left."
        )
    elif results.total > stopping.stored + stopping.pending + stopping.skipped:
        paragraphs.append("The other tables also have runs outside this grid, which did not race.")
    elif stopping.when == "best" and (further := beyond_the_grid(ranking, results)):
        paragraphs.append(further)
    return paragraphs


def _failures(ranking: pd.DataFrame) -> list[str]:
    failed = int(ranking["failed"].sum())
    return [f"Of these runs, {failed:,} failed, and count as unsolved."] if failed else []


def _what_holds(stopping: Stopping) -> str:
    margin, is_tournament = margin_of(stopping.tolerance), stopping.when == "best"
    text = "With 95% confidence each decision is the whole grid's"
    if is_tournament:
        text = f"With 95% confidence no setting beats a winner by over {margin} on the whole grid"
    if not stopping.allows_for_time_outs:
        text += ", unless the skipped runs hide some that are far worse than any seen"
    if is_tournament:
        text += (
            f". A dropped setting was over {margin} behind on its runs, but may be closer on all"
        )
    return (
        f"{text}. This says nothing of other instances; the intervals in the ranking and the "
        "relative table do."
    )


def _uncounted(stopping: Stopping) -> list[str]:
    if not stopping.uncounted:
        return []
    return [
        f"The tables leave out {counted(stopping.uncounted, 'stored run')} beyond those that the "
        "decisions rest on; `aggregate CONFIG --set stop=null` has all."
    ]


def _against_baseline(race: NamedDecisions) -> list[str]:
    assert race.results.compare is not None
    baseline, decisions = key_label(dict(race.results.compare.baseline)), race.stopping.decisions
    sentences = [
        f"On this grid, by {race.score} against {baseline} with a tolerance of "
        f"{margin_of(race.stopping.tolerance)}:"
    ]
    for verdict, text in VERDICTS.items():
        if own := [one for one in decisions if one.verdict == verdict]:
            verb = "is" if len(own) == 1 else "are"
            sentences.append(f"{listed(map(race.place, own))} {verb} {text}, {_after(own)}.")
    return [" ".join(sentences)]


def _after(decisions: list[Decision]) -> str:
    runs = [one.runs for one in decisions]
    span = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(runs), max(runs))))
    each = " each" if len(decisions) > 1 else ""
    return f"after {span} of {max(one.runs_in_grid for one in decisions):,} runs{each}"


def _winners(race: NamedDecisions) -> list[str]:
    if len(race.groups) <= MOST_GROUPS:
        return [_in_group(race, group) for group in race.groups]
    wins = Counter(race.name(one) for one in race.stopping.decisions if one.verdict == "best")
    margin, total = margin_of(race.stopping.tolerance), len(race.groups)
    parts = [f"{name} in {count:,}" for name, count in wins.most_common()]
    sentences = []
    if parts:
        sentences.append(
            f"On this grid, the best by {race.score} to within {margin}, of {total:,} groups, is "
            f"{listed(parts)}."
        )
    if still_open := total - wins.total():
        sentences.append(f"The race is still open in {still_open:,} of {total:,} groups.")
    return [" ".join(sentences)]


def _in_group(race: NamedDecisions, group: list[Decision]) -> str:
    def having(verdict: str) -> list[Decision]:
        return [one for one in group if one.verdict == verdict and not one.is_reference]

    where = race.group_names[group[0].group]
    start = f"On this grid, at {where}," if where else "On this grid,"
    leader = next((one for one in group if one.is_reference), None)
    if leader is None:
        return f"{start} the race is open: no stretch of runs is complete yet."
    score = f"a {race.score} of {number(leader.score)} " if np.isfinite(leader.score) else ""
    basis = f"with {score}{_after([leader])}" if score else _after([leader])
    if leader.verdict == "best":
        margin = margin_of(race.stopping.tolerance)
        sentences = [f"{start} {race.name(leader)} is best to within {margin}, {basis}."]
    else:
        sentences = [f"{start} the race is open. {race.name(leader)} leads, {basis}."]
    for verdict, text in (("tied", "Tied with it"), ("open", "Still in the race")):
        if own := having(verdict):
            sentences.append(f"{text}: {listed(map(race.name, own))}.")
    if dropped := having("dropped"):
        so_far = "" if leader.verdict == "best" else " so far"
        sentences.append(f"Dropped{so_far}: {counted(len(dropped), 'setting')}, {_after(dropped)}.")
    return " ".join(sentences)
