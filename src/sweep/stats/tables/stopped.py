"""Statistics of a sweep that `stop` has cut short, where settings have unequal numbers of runs."""

from typing import Any, NamedTuple

import numpy as np

from sweep.judge import grouping
from sweep.judge.arrays import Indices
from sweep.judge.metric import Metric
from sweep.results import Results
from sweep.results.outcomes import Outcomes
from sweep.results.race.decisions import Decision
from sweep.stats.tables.comparison import Comparison, entry_of, shared, value_notes
from sweep.stats.tables.ranker import COMPARISON, Ranker

# A setting stops soonest when its runs happen to look extreme. See benchmarks/stopping.py.
THIN = 30
THIN_NOTE = (
    f"thin: it was stopped after fewer than {THIN} runs, so its figures are rough, and may "
    "overstate the difference"
)
DROPPED_NOTE = "dropped settings come after the others, and are not ranked among themselves"


def is_raced(results: Results) -> bool:
    return bool(results.stopping and results.stopping.decisions)


def was_tested(results: Results, metric: Metric) -> bool:
    """Tell whether the decisions are about this metric, counted in this way."""
    return bool(results.stopping and results.stopping.metric == metric)


class Decisions:
    """The decision on a setting, found by its rows."""

    def __init__(self, results: Results) -> None:
        self._by_row: dict[int, Decision] = {}
        self._is_first = np.zeros(len(results.runs), bool)
        if results.stopping and results.stopping.decisions:
            by_id, ids = {d.run_id: d for d in results.stopping.decisions}, results.runs["run_id"]
            self._is_first = ids.isin(by_id).to_numpy(bool)
            rows = np.flatnonzero(self._is_first).tolist()
            self._by_row = {row: by_id[ids.iloc[row]] for row in rows}

    def of(self, rows: Indices) -> Decision | None:
        firsts = rows[self._is_first[rows]]
        return self._by_row[int(firsts[0])] if len(firsts) else None

    def thin_notes(self, rows: Indices) -> list[str]:
        decision = self.of(rows)
        return [THIN_NOTE] if decision and len(rows) < min(THIN, decision.runs_in_grid) else []


def units_of(results: Results) -> Indices:
    """Number the rows by group, instance and repeat. Runs that share a number are a pair."""
    design = results.schema.design
    return grouping.codes_of(results.runs, (*design.by, *design.block, "repeat"))


class RaceStanding(NamedTuple):
    """A setting beside the one that ran longest, on the runs that both have. Lower is better."""

    was_dropped: bool
    more_worst_share: float
    less_best_share: float
    relative_cost: float
    more_unsolved_share: float


class StoppedRanker(Ranker):
    """Means over different runs are never compared: every comparison is of a pair's shared runs."""

    def __init__(
        self, results: Results, outcomes: Outcomes, blocks: Indices, comparisons: int
    ) -> None:
        super().__init__(outcomes, blocks, comparisons)
        self.units, self.decisions = units_of(results), Decisions(results)

    def rank(self, settings: list[Indices]) -> list[tuple[int, dict[str, Any]]]:
        longest = max(settings, key=len)
        is_even = all(len(shared(self.units, rows, longest)) == len(longest) for rows in settings)
        is_even = is_even and not any(map(self._was_dropped, settings))
        if is_even or not any(map(self.decisions.of, settings)):
            ranked = super().rank(settings)
            for example, cells in ranked:
                rows = next(rows for rows in settings if example in rows)
                cells["note"] = self.decisions.thin_notes(rows) + cells["note"]
            return ranked

        paired = [rows for rows in settings if len(shared(self.units, rows, longest))]
        places = [(self._place(rows, longest), rows) for rows in paired]
        places.sort(key=lambda placed: placed[0])
        best, rank, ranked = places[0][1], 1, []
        for position, (place, rows) in enumerate(places):
            before = places[position - 1][0]
            if position and place != before and not (place.was_dropped and before.was_dropped):
                rank = position + 1
            cells = self._cells(rows, best, longest, is_best=rank == 1)
            if place.was_dropped:
                cells["note"].insert(0, DROPPED_NOTE)
            ranked.append((rows[0], cells | {"rank": rank}))
        apart = [rows for rows in settings if not len(shared(self.units, rows, longest))]
        return ranked + self._unranked(apart, "it shares no run with the others")

    def _was_dropped(self, rows: Indices) -> bool:
        decision = self.decisions.of(rows)
        return bool(
            decision and decision.verdict == "dropped" and len(rows) < decision.runs_in_grid
        )

    def _pair(self, rows: Indices, others: Indices) -> Comparison | None:
        pair = rows, others
        return Comparison.of_pair(self.outcomes, self.blocks, self.units, pair, self.comparisons)

    def _place(self, rows: Indices, longest: Indices) -> RaceStanding:
        pair = self._pair(rows, longest)
        assert pair is not None
        own, other = pair.own.merit, pair.other.merit
        return RaceStanding(
            was_dropped=self._was_dropped(rows),
            more_worst_share=own.worst_share - other.worst_share,
            less_best_share=own.less_best_share - other.less_best_share,
            relative_cost=(own.cost - other.cost) / (abs(other.cost) or 1),
            more_unsolved_share=own.unsolved_share - other.unsolved_share,
        )

    def _cells(
        self, rows: Indices, best: Indices, longest: Indices, is_best: bool
    ) -> dict[str, Any]:
        instances, entry = np.unique(self.blocks[rows]), entry_of(self.outcomes, self.blocks, rows)
        lacking = len(np.setdiff1d(self.blocks[longest], instances))
        cells = self.counts(rows, len(instances)) | {"instances_left_out": lacking}
        notes = self.decisions.thin_notes(rows)
        if len(rows) < len(longest):
            notes.append("it ran less than others, and is compared with them on the runs it has")
        if lacking:
            notes.append("it has no score, since others have run on more instances")
        else:
            cells |= self._score(entry)

        leader, pair = entry, None if rows is best else self._pair(rows, best)
        if is_best:
            cells["versus_best"] = "best" if self.outcomes.solved[rows].any() else ""
            cells[COMPARISON] = pair
        elif pair:
            entry, leader = pair.own, pair.other
            cells |= self._behind(pair)
        else:
            cells["versus_best"] = "undecided"
        notes += value_notes(self.outcomes, entry.rows) + self._interval_notes(cells, entry, leader)
        return cells | {"note": notes + self.outcomes.limit_notes(rows)}
