"""The tables of verdicts: the settings from best to worst, and each against the baseline."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweep.judge import gate, grouping
from sweep.judge.arrays import Indices
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stats.intervals import means
from sweep.stats.intervals.samples import Estimate, Sample, why_no_interval
from sweep.stats.tables import stopped
from sweep.stats.tables.comparison import (
    Comparison,
    Entry,
    entry_of,
    obstacle_in,
    order_of,
    shared,
)
from sweep.stats.tables.key_columns import with_ends, with_keys, with_notes_joined

DROPPED_NOTE = "dropped settings come after the others, and are not ranked among themselves"
FEWER_NOTE = "a setting is compared on the runs it has, and a score takes all instances"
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
    "anytime": int,
}
BASELINE_COLUMNS: dict[str, Any] = {
    "verdict": str,
    **dict.fromkeys(("score", "baseline_score", "change", "change_low", "change_high"), float),
    "change_kind": str,
    **dict.fromkeys(("solved", "runs", "failed", "instances"), int),
    **dict.fromkeys(("instances_left_out", "better_on", "worse_on"), "Int64"),
    "sign_test_p": float,
    **with_ends("solved_change"),
    "anytime": int,
}


def ranking_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """Return one row for each group and setting, the best first."""
    return with_notes_joined(Ranking(results, judge(results, metric, par)).rows)


class Place(NamedTuple):
    """How one setting stands in its group."""

    entry: Entry
    verdict: str = ""
    comparison: Comparison | None = None  # with the first of the group
    rank: int | None = None
    left_out: int = 0  # instances of the group that its runs here lack
    has_score: bool = True
    notes: tuple[str, ...] = ()
    obstacle: str = ""  # why its group has no verdict


Cells = Callable[[Place, Outcomes], dict[str, Any]]


class Ranking:
    """Compares the settings of each group. Means over different instances are never compared."""

    def __init__(self, results: Results, outcomes: Outcomes) -> None:
        runs, design = results.runs, results.schema.design
        self.results, self.outcomes = results, outcomes
        self._face_value = stopped.FaceValue(results, outcomes)
        self.decisions = stopped.Decisions(results, outcomes, self._face_value)
        self.blocks = grouping.codes_of(runs, design.block)
        self.units = stopped.units_of(results) if stopped.is_raced(results) else self.blocks
        groups, settings = (grouping.codes_of(runs, axes) for axes in (design.by, design.setting))
        keys = grouping.keys_of(runs, design.setting, settings)
        self.is_baseline = np.array([*map(design.is_baseline, keys)], bool)[settings]  # by run
        self.groups = [  # in each, the runs of each setting, with the baseline's first
            sorted((own for _, own in grouping.split(members, settings)), key=self._is_another)
            for _, members in grouping.split(np.arange(len(runs)), groups)
        ]
        # The data choose which setting is the best, so its verdicts allow for every pair.
        self.pairs = sum(math.comb(len(group), 2) for group in self.groups)

    @cached_property
    def places(self) -> list[list[Place]]:
        """Return each group's settings from best to worst."""
        return [_with_verdicts(self._ranked(group)) for group in self.groups]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Return the ranking table, with a list in each `note`."""
        return self._table(self.places, _ranking_cells, COLUMNS)

    @cached_property
    def beside_the_baseline(self) -> list[list[Place]]:
        """Return each group's baseline and then the others. Verdicts allow for only these pairs."""
        obstacles = [
            "there are no baseline runs" if self._is_another(group[0]) else self._obstacle(group)
            for group in self.groups
        ]
        count = sum(len(g) - 1 for g, bar in zip(self.groups, obstacles, strict=True) if not bar)

        def place(own: Indices, baseline: Indices, obstacle: str) -> Place:
            if own is not baseline and not obstacle and (pair := self._pair(own, baseline, count)):
                return Place(pair.own, pair.verdict, pair)
            verdict = "" if self._is_another(own) else "baseline"
            return Place(entry_of(self.outcomes, self.blocks, own), verdict, obstacle=obstacle)

        return [
            [place(own, group[0], obstacle) for own in group]
            for group, obstacle in zip(self.groups, obstacles, strict=True)
        ]

    @cached_property
    def baseline_rows(self) -> pd.DataFrame:
        return self._table(self.beside_the_baseline, _baseline_cells, BASELINE_COLUMNS)

    def _is_another(self, rows: Indices) -> bool:
        return not self.is_baseline[rows[0]]

    def _obstacle(self, settings: list[Indices]) -> str:
        return obstacle_in(self.outcomes, np.concatenate(settings))

    def _ranked(self, settings: list[Indices]) -> list[Place]:
        obstacle, longest = self._obstacle(settings), max(settings, key=len)
        is_uneven = any(map(self.decisions.of, settings)) and any(
            len(shared(self.units, rows, longest)) < len(longest) for rows in settings
        )
        if is_uneven and not obstacle:
            return self._of_a_race(settings, longest)
        outcomes, total = self.outcomes, len(np.unique(self.blocks[np.concatenate(settings)]))
        if obstacle := obstacle or gate.too_few_pairs([self.blocks[rows] for rows in settings]):
            entries = (entry_of(outcomes, self.blocks, rows) for rows in settings)
            return [Place(e, has_score=e.instances == total, obstacle=obstacle) for e in entries]
        order = order_of(outcomes, self.blocks, settings)
        best, places = order[0][1], list[Place]()
        left_out = total - best.instances
        lacking = f"{left_out} of the instances lack some setting and are left out"
        for rank, entry in order:
            pair = Comparison(entry, best, outcomes, self.pairs, left_out) if places else None
            pair = pair and self._face_value.applied_to(pair)
            places.append(Place(entry, "", pair, rank, left_out, notes=(lacking,) * bool(left_out)))
        return places

    def _of_a_race(self, settings: list[Indices], longest: Indices) -> list[Place]:
        """Order the settings by how each fares beside the longest, on the runs that both have."""
        standings = [(self._beside(rows, longest), rows) for rows in settings]
        standings.sort(key=lambda standing: standing[0])
        best, ranks, places = standings[0][1], dict[tuple[float, ...], int](), []
        for position, (standing, rows) in enumerate(standings, start=1):
            was_dropped = self.decisions.was_dropped(rows)
            rank = ranks.setdefault(standing[:2] if was_dropped else standing, position)
            lacking = len(np.setdiff1d(self.blocks[longest], self.blocks[rows]))
            notes = (DROPPED_NOTE,) * was_dropped + (FEWER_NOTE,) * (len(rows) < len(longest))
            pair = None if rows is best else self._pair(rows, best, self.pairs)
            entry = entry_of(self.outcomes, self.blocks, rows)
            places.append(Place(entry, "", pair, rank, lacking, not lacking, notes))
        return places

    def _beside(self, rows: Indices, longest: Indices) -> tuple[float, ...]:
        """Return the setting's merit less that of the longest. Lower is better."""
        first = self.outcomes.disqualified[rows[0]], self.decisions.was_dropped(rows)
        pair = Comparison.of_pair(self.outcomes, self.blocks, self.units, (rows, longest), 1)
        if pair is None:
            return *first, np.inf
        _, worst, best, cost, unsolved = np.subtract(pair.own.merit, pair.other.merit)
        return *first, worst, best, cost / (abs(pair.other.merit.cost) or 1), unsolved

    def _pair(self, own: Indices, other: Indices, comparisons: int) -> Comparison | None:
        """Compare two settings on what both have run, or return None if too few runs pair."""
        if gate.too_few_pairs([self.blocks[own], self.blocks[other]]):
            return None
        pair = Comparison.of_pair(self.outcomes, self.blocks, self.units, (own, other), comparisons)
        return pair and self._face_value.applied_to(pair)

    def _table(
        self, groups: list[list[Place]], cells: Cells, columns: dict[str, Any]
    ) -> pd.DataFrame:
        outcomes, places, rows = self.outcomes, list(chain(*groups)), []
        kind = "difference" if outcomes.use_differences else "ratio"
        labels = {"metric": outcomes.metric.name, "gap_kind": kind, "change_kind": kind}
        for place in places:
            own = place.entry.rows
            counts = {n: getattr(outcomes, n)[own].sum() for n in ("solved", "anytime", "failed")}
            counts |= {"runs": len(own), "instances": place.entry.instances}
            rows.append(counts | labels | cells(place, outcomes))
        table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
        return with_keys(self.results, [place.entry.rows[0] for place in places], table)


def _with_verdicts(places: list[Place]) -> list[Place]:
    """Add to a group's places their verdicts against the best."""
    is_fragile = any(
        one.comparison and one.comparison.is_fragile and one.rank != 1 for one in places
    )

    def verdict(place: Place) -> str:
        if place.entry.merit.is_disqualified:
            return "disqualified"
        if place.rank == 1:
            return "disputed" if place.entry.is_disputed or is_fragile else "best"
        own = place.comparison.verdict if place.comparison else "undecided"
        return "undecided" if own == "better" else own  # a dropped setting may lead on its own runs

    return [one if one.obstacle else one._replace(verdict=verdict(one)) for one in places]


def _baseline_cells(place: Place, _: Outcomes) -> dict[str, Any]:
    cells = {"verdict": place.verdict, "score": place.entry.score}
    if pair := place.comparison:
        cells |= {"baseline_score": pair.other.score, "instances_left_out": pair.left_out}
    return cells | (pair.change_cells if pair else {})


def _ranking_cells(place: Place, outcomes: Outcomes) -> dict[str, Any]:
    entry, pair = place.entry, place.comparison
    cells = _scores(entry, outcomes) if place.has_score else {}
    cells.update(rank=place.rank, versus_best=place.verdict, instances_left_out=place.left_out)
    samples = {"score": [entry.sample], "solved_mean": [entry.sample]}
    if pair and not entry.merit.is_disqualified:
        cells |= pair.wins.as_columns()
        if place.rank != 1:
            cells |= pair.gap.as_columns("gap") | pair.solved_gap.as_columns("solved_gap")
            cells["more_needed"], samples["gap"] = pair.more_needed, list(pair.samples)
    lacking = [
        why_no_interval(*own)
        for name, own in samples.items()
        if np.isfinite(cells.get(name, np.nan)) and np.isnan(cells[f"{name}_low"])
    ]
    notes = [*outcomes.notes(entry.rows), *lacking[:1], *place.notes]
    return cells | {"note": [*notes, *filter(None, [place.obstacle])]}


def _scores(entry: Entry, outcomes: Outcomes) -> dict[str, Any]:
    """Return the score, and the narrower mean on solved instances if all runs are solved."""

    def mean(sample: Sample) -> Estimate:
        estimate = means.mean(sample, logarithmic=not outcomes.use_differences)
        return estimate if outcomes.has_negatives else estimate.within(0, np.inf)

    score = mean(entry.sample) if entry.sample.is_finite else Estimate(entry.score)
    solved = Estimate()
    if entry.has_value.all():
        sample = entry.solved_sample(outcomes.metric.sign, entry.blocks)
        solved = score if entry.sample.of_solved else mean(sample)
    cells = score.as_columns("score") | solved.as_columns("solved_mean")
    return cells | {"finite_mean": entry.finite_mean}
