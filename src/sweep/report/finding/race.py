"""The finding of a sweep under `stop`: what was decided about this grid."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sweep.decisions import Decision, Stopping
from sweep.prose import counted, listed
from sweep.race import messages
from sweep.race.messages import margin_of
from sweep.report.finding.parts import Finding
from sweep.report.finding.ranked import ranked_groups
from sweep.report.named_decisions import NamedDecisions
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.wording import with_unit
from sweep.stats.tables.stopped import was_tested

AGAINST_THE_BASELINE = {
    "better": "better",
    "same": "within the tolerance",
    "worse": "worse",
    "open": "still open",
}
BESIDE_THE_WINNER = {"tied": "tied with it", "open": "still in the race", "dropped": "dropped"}


def race_finding(study: Study, race: NamedDecisions) -> Finding:
    stopping, is_one = race.stopping, len(race.groups) == 1
    if stopping.when == "decided":
        tell = _against_the_baseline if is_one else _against_each_baseline
        found = tell(race, _baseline_title(study))
    else:
        found = _winner(race) if is_one else _winners(race)
    cost = " ".join(messages.cost(stopping))
    facts, notes = [*found.facts], list(_notes(study, race))
    if cost:
        (notes if stopping.is_out_of_budget else facts).append(cost)
    return replace(found, facts=facts, notes=notes, footnotes=list(_method(stopping)))


# stop.when: decided


def _baseline_title(study: Study) -> str:
    if study.baseline is None:
        return "the baseline"
    return f"{study.setting_names[study.baseline]} (the baseline)"


def _by_the_margin(race: NamedDecisions) -> str:
    tolerance = race.stopping.tolerance
    return f"by over {margin_of(tolerance)} in {race.score}" if tolerance else f"by {race.score}"


def _against_the_baseline(race: NamedDecisions, baseline: str) -> Finding:
    decisions = race.stopping.decisions
    better = _having(decisions, "better")
    if better:
        verb = "is" if len(better) == 1 else "are"
        verdict = f"{listed(map(race.name, better))} {verb} better than {baseline} on this grid"
        reason = f", {_by_the_margin(race)}, {_after(better)}."
        if len(better) == 1 and np.isfinite([better[0].score, better[0].reference_score]).all():
            own, theirs = _score(race, better[0].score), _score(race, better[0].reference_score)
            reason = f", with a {race.score} of {own} against {theirs}, {_after(better)}."
    else:
        so_far = " so far" if _having(decisions, "open") else ""
        verdict = f"No setting is better than {baseline} on this grid{so_far}"
        reason = f", {_by_the_margin(race)}."
    others = {key: text for key, text in AGAINST_THE_BASELINE.items() if key != "better"}
    return Finding(verdict, reason, _fates(race, decisions, others))


def _against_each_baseline(race: NamedDecisions, baseline: str) -> Finding:
    beaten = sum(bool(_having(group, "better")) for group in race.groups)
    total = len(race.groups)
    so_far = " so far" if race.stopping.open_comparisons else ""
    who, where = ("Some", f"{beaten:,} of") if beaten else ("No", "any of the")
    verdict = f"{who} setting is better than {baseline} in {where} {total:,} groups{so_far}"
    reason = f", {_by_the_margin(race)} on this grid."
    rows = [_names_by_fate(race, group, AGAINST_THE_BASELINE) for group in race.groups]
    table = _table(race, "Against the baseline, in each group", rows)
    return Finding(verdict, reason, [messages.tally(race.stopping)], table=table)


# stop.when: best


def _winner(race: NamedDecisions) -> Finding:
    [group] = race.groups
    if (leader := _leader(group)) is None:
        return Finding("The race is open", ": too few runs are complete to compare the settings.")
    basis = _after([leader])
    if np.isfinite(leader.score):
        basis = f"with a {race.score} of {_score(race, leader.score)} {basis}"
    facts = _fates(race, [one for one in group if one is not leader], BESIDE_THE_WINNER)
    if leader.verdict != "best":
        return Finding("The race is open", f": {race.name(leader)} leads, {basis}.", facts)
    margin = margin_of(race.stopping.tolerance)
    verdict = f"{race.name(leader)} is best to within {margin} on this grid"
    return Finding(verdict, f", {basis}.", facts)


def _winners(race: NamedDecisions) -> Finding:
    wins = Counter(map(race.name, _having(race.stopping.decisions, "best")))
    margin, total = margin_of(race.stopping.tolerance), len(race.groups)
    verdict, reason = f"The race is open in all {total:,} groups", f", by {race.score}"
    if wins:
        (name, count), *others = wins.most_common()
        verdict = f"{name} is best to within {margin} in {count:,} of {total:,} groups"
        reason += " on this grid"
        if others:
            reason += f", and {listed((f'{other} in {won:,}' for other, won in others), 2)}"
        if still_open := total - wins.total():
            reason += f"; the race is still open in {still_open:,}"
    table = _table(race, "The race in each group", [_race_row(race, one) for one in race.groups])
    return Finding(verdict, f"{reason}.", [messages.tally(race.stopping)], table=table)


def _race_row(race: NamedDecisions, group: list[Decision]) -> dict[str, str]:
    leader = _leader(group)
    return {
        "leader": race.name(leader) if leader else "",
        race.score: _score(race, leader.score) if leader and not np.isnan(leader.score) else "",
        "verdict": "best" if leader and leader.verdict == "best" else "open",
        **_names_by_fate(race, [one for one in group if one is not leader], BESIDE_THE_WINNER),
    }


def _leader(group: list[Decision]) -> Decision | None:
    return next((one for one in group if one.is_reference), None)


# What both rules share.


def _having(decisions: Sequence[Decision], verdict: str) -> list[Decision]:
    return [one for one in decisions if one.verdict == verdict]


def _score(race: NamedDecisions, value: float) -> str:
    return with_unit(value, race.metric)


def _after(decisions: list[Decision]) -> str:
    runs = [one.runs for one in decisions]
    span = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(runs), max(runs))))
    each = " each" if len(decisions) > 1 else ""
    return f"after {span} of {max(one.runs_in_grid for one in decisions):,} runs{each}"


def _fates(race: NamedDecisions, decisions: Sequence[Decision], texts: dict[str, str]) -> list[str]:
    """One fact, if any setting has one of these verdicts."""
    sentences = [
        f"{text.capitalize()}: {listed(map(race.name, own))}, {_after(own)}."
        for verdict, text in texts.items()
        if (own := _having(decisions, verdict))
    ]
    return [" ".join(sentences)] if sentences else []


def _names_by_fate(
    race: NamedDecisions, decisions: Sequence[Decision], texts: dict[str, str]
) -> dict[str, str]:
    cells = {}
    for verdict, text in texts.items():
        names = list(map(race.name, _having(decisions, verdict)))
        cells[text] = counted(len(names), "setting") if len(names) > 2 else "; ".join(names)
    return cells


def _table(race: NamedDecisions, title: str, rows: list[dict[str, str]]) -> Table:
    keys = pd.DataFrame([race.group_keys[group[0].group] for group in race.groups])
    keys, cells = keys.rename(columns=race.results.display_names), pd.DataFrame(rows)
    return Table(title, pd.concat([keys, cells.loc[:, cells.ne("").any()]], axis=1))


def _notes(study: Study, race: NamedDecisions) -> Iterator[str]:
    stopping, results = race.stopping, race.results
    if fragile := [race.place(one) for one in stopping.decisions if one.is_fragile]:
        yield messages.fragility(fragile)
    if not was_tested(results, study.schema.metric):
        yield (
            f"`stop` tested only the config's {race.score}. The other tables count runs in "
            "another way, on the runs that this left."
        )
    elif results.total > stopping.stored + stopping.pending + stopping.skipped:
        yield "The other tables also have runs outside this grid, which did not race."
    elif stopping.when == "best":
        yield from _beyond_the_grid(study)


def _beyond_the_grid(study: Study) -> Iterator[str]:
    """What the ranking says of further instances, which takes more runs to settle."""
    groups = [g for g in ranked_groups(study) if not g.obstacle and len(g.contenders) > 1]
    start = f"On further {'instances' if study.design.block else 'repeats'} like these"
    if len(groups) > 1:
        clear = sum(group.is_clear for group in groups)
        yield f"{start}, the best is clearly ahead in {clear:,} of {len(groups):,} groups."
    elif groups and groups[0].is_clear:
        yield f"{start}, {groups[0].best.name} is clearly best too."
    elif groups:
        best, *others = groups[0].contenders
        close = listed((one.name for one in others if not one.is_clearly_behind), joint="or")
        yield f"{start}, {best.name} is not clearly ahead of {close}."


def _method(stopping: Stopping) -> Iterator[str]:
    margin, is_tournament = margin_of(stopping.tolerance), stopping.when == "best"
    text = f"With 95% confidence each decision is the whole grid's, at a tolerance of {margin}"
    if is_tournament:
        text = f"With 95% confidence no setting beats a winner by over {margin} on the whole grid"
    if not stopping.allows_for_time_outs:
        text += ", unless the skipped runs hide some that are far worse than any seen"
    yield f"{text}."
    if is_tournament:
        yield f"A dropped setting was over {margin} behind on its runs, but may be closer on all."
    yield (
        "Decisions say nothing of other instances; the intervals in the ranking and the relative "
        "table do."
    )
    if stopping.uncounted:
        yield (
            f"The tables leave out {counted(stopping.uncounted, 'stored run')} beyond those that "
            "the decisions rest on; `aggregate CONFIG --set stop=null` has all."
        )
