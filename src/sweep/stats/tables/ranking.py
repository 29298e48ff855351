"""The tables of verdicts: the settings from best to worst, and each against the baseline."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweep.judge import gate, grouping
from sweep.judge.arrays import Indices
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stats.intervals import means
from sweep.stats.intervals.samples import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Estimate, Sample
from sweep.stats.tables import stopped
from sweep.stats.tables.comparison import (
    Comparison,
    Entry,
    entry_of,
    obstacle_in,
    order_of,
    shared,
    value_notes,
)
from sweep.stats.tables.key_columns import with_ends, with_keys, with_notes_joined

DROPPED_NOTE = "dropped settings come after the others, and are not ranked among themselves"
# The columns that no file has.
UNFINISHED = "unfinished runs"  # how many of the `solved` runs count at their anytime value
COMPARISON = "the comparison"  # with the first row of its group
OBSTACLE = "the obstacle"  # why the row's group has no verdict
INTERNAL = {UNFINISHED: int, COMPARISON: object, OBSTACLE: str}
COLUMNS: dict[str, Any] = {
    "rank": "Int64",
    "score": float,
    "solved": int,
    "runs": int,
    **dict.fromkeys(("score_low", "score_high"), float),
    "versus_best": str,
    **with_ends("gap"),
    "gap_kind": str,
    "finite_mean": float,
    "failed": int,
    "instances": int,
    "instances_left_out": "Int64",
    "metric": str,
    "note": object,
    **dict.fromkeys(("better_on", "worse_on"), "Int64"),
    "sign_test_p": float,
    "more_needed": "Int64",
    **with_ends("solved_mean", "solved_gap"),
    **INTERNAL,
}
BASELINE_COLUMNS: dict[str, Any] = {
    "verdict": str,
    **dict.fromkeys(("score", "baseline_score", "change", "change_low", "change_high"), float),
    "change_kind": str,
    **dict.fromkeys(("solved", "runs", "failed", "instances"), int),
    **dict.fromkeys(("instances_left_out", "better_on", "worse_on"), "Int64"),
    "sign_test_p": float,
    **with_ends("solved_change"),
    **INTERNAL,
}


def ranking_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """Return one row for each group and setting, the best first."""
    rows = ranking_rows(results, judge(results, metric, par))
    return with_notes_joined(rows.drop(columns=[*INTERNAL]))


def ranking_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Return the ranking table, with a list in each `note`, and the columns that no file has."""
    runs, design = results.runs, results.schema.design
    ranker = Ranker(results, outcomes, comparisons_of(results))
    groups, settings = (grouping.codes_of(runs, names) for names in (design.by, design.setting))
    places = []
    for _, members in grouping.split(np.arange(len(runs)), groups):
        places += ranker.places([own for _, own in grouping.split(members, settings)])
    table = pd.DataFrame([_cells(place, outcomes) for place in places], columns=list(COLUMNS))
    return with_keys(results, [place.entry.rows[0] for place in places], table.astype(COLUMNS))


class Place(NamedTuple):
    """One setting's place in the ranking of its group."""

    entry: Entry
    rank: int | None = None
    comparison: Comparison | None = None  # with the first of the group
    left_out: int = 0  # instances of the group that its runs here lack
    has_score: bool = True
    notes: tuple[str, ...] = ()
    obstacle: str = ""


class Ranker:
    """Ranks one group at a time. Means over different instances are never compared."""

    def __init__(self, results: Results, outcomes: Outcomes, comparisons: int) -> None:
        self.outcomes, self.comparisons = outcomes, comparisons
        self.blocks = grouping.codes_of(results.runs, results.schema.design.block)
        self.units = stopped.units_of(results) if stopped.is_raced(results) else self.blocks
        self.decisions = stopped.Decisions(results)

    def places(self, settings: list[Indices]) -> list[Place]:
        """Return the settings from best to worst, or without a verdict in the grid's order."""
        outcomes, members = self.outcomes, np.concatenate(settings)
        obstacle, longest = obstacle_in(outcomes, members), max(settings, key=len)
        is_uneven = any(map(self.decisions.of, settings)) and any(
            len(shared(self.units, rows, longest)) < len(longest) for rows in settings
        )
        if is_uneven and not obstacle:
            return self._of_a_race(settings, longest)
        if len(settings) > 1:
            obstacle = obstacle or gate.too_few_pairs([self.blocks[rows] for rows in settings])
        instances = len(np.unique(self.blocks[members]))
        if obstacle:
            entries = [entry_of(outcomes, self.blocks, rows) for rows in settings]
            return [
                Place(one, has_score=one.instances == instances, obstacle=obstacle)
                for one in entries
            ]
        order = order_of(outcomes, self.blocks, settings)
        best, places = order[0][1], []
        left_out = instances - best.instances
        lacking = f"{left_out} of the instances lack some setting and are left out"
        for rank, entry in order:
            pair = Comparison(entry, best, outcomes, self.comparisons, left_out)
            place = Place(entry, rank, None if entry is best else pair, left_out)
            places.append(place._replace(notes=(lacking,)) if left_out else place)
        return places

    def _of_a_race(self, settings: list[Indices], longest: Indices) -> list[Place]:
        """Order the settings by how each fares beside the longest, on the runs that both have."""
        standings = [(self._beside(rows, longest), rows) for rows in settings]
        standings.sort(key=lambda standing: standing[0])
        best, ranks, places = standings[0][1], dict[tuple[float, ...], int](), []
        for position, (standing, rows) in enumerate(standings, start=1):
            notes = [DROPPED_NOTE] * (was_dropped := self.decisions.was_dropped(rows))
            rank = ranks.setdefault(standing[:2] if was_dropped else standing, position)
            if len(rows) < len(longest):
                notes.append("it ran less than others, and is compared on the runs it has")
            if lacking := len(np.setdiff1d(self.blocks[longest], self.blocks[rows])):
                notes.append("it has no score, since others have run on more instances")
            pair = None if rows is best else self.pair(rows, best)
            entry = entry_of(self.outcomes, self.blocks, rows)
            places.append(Place(entry, rank, pair, lacking, not lacking, tuple(notes)))
        return places

    def _beside(self, rows: Indices, longest: Indices) -> tuple[float, ...]:
        """Return the setting's merit less that of the longest. Lower is better."""
        first = self.outcomes.disqualified[rows[0]], self.decisions.was_dropped(rows)
        pair = Comparison.of_pair(self.outcomes, self.blocks, self.units, (rows, longest), 1)
        if pair is None:
            return *first, np.inf
        own, other = pair.own.merit, pair.other.merit
        return (
            *first,
            own.worst_share - other.worst_share,
            own.less_best_share - other.less_best_share,
            (own.cost - other.cost) / (abs(other.cost) or 1),
            own.unsolved_share - other.unsolved_share,
        )

    def pair(self, own: Indices, other: Indices) -> Comparison | None:
        """Compare two settings on what both have run, or return None if too few runs pair."""
        if gate.too_few_pairs([self.blocks[own], self.blocks[other]]):
            return None
        sides = own, other
        return Comparison.of_pair(self.outcomes, self.blocks, self.units, sides, self.comparisons)


def _cells(place: Place, outcomes: Outcomes) -> dict[str, Any]:
    """Return a row of the ranking."""
    entry, pair = place.entry, place.comparison
    cells: dict[str, Any] = {"rank": place.rank, "instances_left_out": place.left_out}
    cells |= _counts(entry, outcomes)
    cells |= {"versus_best": _versus_best(place), COMPARISON: pair, OBSTACLE: place.obstacle}
    if place.has_score:
        cells |= _scores(entry, outcomes)
    if pair and not entry.merit.is_disqualified:
        cells |= pair.wins.as_columns()
        if place.rank != 1:
            cells |= pair.gap.as_columns("gap") | pair.solved_gap.as_columns("solved_gap")
            cells["more_needed"] = pair.more_needed
    notes = value_notes(outcomes, entry.rows)
    samples = {"score": [entry.sample], "solved_mean": [entry.sample]}
    for name, own in (samples | ({"gap": list(pair.samples)} if pair else {})).items():
        if np.isfinite(cells.get(name, np.nan)) and np.isnan(cells[f"{name}_low"]):
            notes.append(_why_no_interval(*own))
            break
    notes += [*outcomes.limit_notes(entry.rows), *place.notes, *filter(None, [place.obstacle])]
    return cells | {"note": notes}


def _versus_best(place: Place) -> str:
    if place.obstacle:
        return ""
    if place.entry.merit.is_disqualified:
        return "disqualified"
    if place.rank == 1:
        return "disputed" if place.entry.is_disputed else "best"
    verdict = place.comparison.verdict if place.comparison else "undecided"
    return "undecided" if verdict == "better" else verdict  # a dropped one may lead on its runs


def _counts(entry: Entry, outcomes: Outcomes) -> dict[str, Any]:
    kind = "difference" if outcomes.use_differences else "ratio"
    return {
        "solved": int(outcomes.solved[entry.rows].sum()),
        "runs": len(entry.rows),
        UNFINISHED: int(outcomes.anytime[entry.rows].sum()),
        "failed": int(outcomes.failed[entry.rows].sum()),
        "instances": entry.instances,
        "metric": outcomes.metric.name,
        "gap_kind": kind,
        "change_kind": kind,
    }


def _scores(entry: Entry, outcomes: Outcomes) -> dict[str, Any]:
    """Return the score, and the narrower mean on solved instances if all runs are solved."""

    def mean(sample: Sample) -> Estimate:
        estimate = means.mean(sample, logarithmic=not outcomes.use_differences)
        return estimate if outcomes.has_negatives else estimate.within(0, np.inf)

    score = mean(entry.sample) if entry.sample.is_finite else Estimate(entry.score)
    solved = Estimate()
    if entry.has_value.all():
        solved = mean(entry.solved_sample(outcomes.metric.sign, entry.blocks))
    cells = score.as_columns("score") | solved.as_columns("solved_mean")
    return cells | {"finite_mean": entry.finite_mean}


def _why_no_interval(*samples: Sample) -> str:
    units = min(sample.units for sample in samples)
    kind = "instances" if samples[0].by_instance else "repeats"
    if units < FEWEST_UNITS:
        return f"an interval takes at least {FEWEST_UNITS} {kind}"
    spreads = [np.ptp(sample.unit_means) for sample in samples]
    if units < FEWEST_AGREEING_UNITS and (len(samples) > 1 or not any(spreads)):
        return f"an interval of values without spread takes at least {FEWEST_AGREEING_UNITS} {kind}"
    return f"the {kind} are too few, or one outweighs the rest, for a useful interval"


class BaselineGroup(NamedTuple):
    """One group's runs."""

    members: Indices
    baseline: Indices  # empty if the group has no run of it
    others: list[Indices]  # by setting


def baseline_groups(results: Results) -> list[BaselineGroup]:
    """Split the runs of each group into the baseline's and those of each other setting."""
    runs, design, found = results.runs, results.schema.design, []
    groups, settings = (grouping.codes_of(runs, names) for names in (design.by, design.setting))
    keys = grouping.keys_of(runs, design.setting, settings)
    for _, members in grouping.split(np.arange(len(runs)), groups):
        rows_of = dict(grouping.split(members, settings))
        matches = [code for code in rows_of if design.is_baseline(keys[code])]
        baseline = rows_of.pop(matches[0]) if matches else np.empty(0, np.intp)
        found.append(BaselineGroup(members, baseline, list(rows_of.values())))
    return found


def baseline_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each group and setting, with the group's baseline first.

    The verdicts hold together, and allow for no comparisons but those with the baseline.
    """
    groups = baseline_groups(results)
    obstacles = [
        obstacle_in(outcomes, group.members) if len(group.baseline) else "the baseline has no runs"
        for group in groups
    ]
    count = sum(len(one.others) for one, bar in zip(groups, obstacles, strict=True) if not bar)
    ranker, rows, examples = Ranker(results, outcomes, count), [], []
    for group, obstacle in zip(groups, obstacles, strict=True):
        for own in filter(len, [group.baseline, *group.others]):
            pair = None if own is group.baseline or obstacle else ranker.pair(own, group.baseline)
            entry = pair.own if pair else entry_of(outcomes, ranker.blocks, own)
            cells = _counts(entry, outcomes) | {"score": entry.score}
            cells["verdict"] = "baseline" if own is group.baseline else pair.verdict if pair else ""
            if pair:
                cells |= pair.change_cells
                cells |= {"baseline_score": pair.other.score, "instances_left_out": pair.left_out}
            rows.append(cells | {COMPARISON: pair, OBSTACLE: obstacle})
            examples.append(own[0])
    table = pd.DataFrame(rows, columns=list(BASELINE_COLUMNS)).astype(BASELINE_COLUMNS)
    return with_keys(results, examples, table)


def comparisons_of(results: Results) -> int:
    """Count every pair of settings in every group, since the data choose which is the best."""
    design = results.schema.design
    cells = grouping.codes_of(results.runs, (*design.by, *design.setting))
    sizes = np.bincount(grouping.codes_of(results.runs, design.by)[grouping.first_rows(cells)])
    return int((sizes * (sizes - 1) // 2).sum())
