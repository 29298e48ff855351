"""One group's settings from best to worst, and which cannot be told from the best."""

from functools import reduce
from typing import Any

import numpy as np

from sweep.judge.arrays import Indices
from sweep.results.outcomes import Outcomes
from sweep.stats.intervals import means
from sweep.stats.intervals.samples import FEWEST_AGREEING_UNITS, FEWEST_UNITS, Estimate, Sample
from sweep.stats.tables.comparison import Comparison, Entry, entries_of, ranked, value_notes

# Two columns that no file has: how many of the `solved` runs count at their anytime value,
UNFINISHED = "unfinished runs"
# and the row's `Comparison` with the first row of its group.
COMPARISON = "the comparison"


class Ranker:
    """Ranks one group at a time."""

    def __init__(self, outcomes: Outcomes, blocks: Indices, comparisons: int) -> None:
        self.outcomes, self.blocks, self.comparisons = outcomes, blocks, comparisons

    def rank(self, settings: list[Indices]) -> list[tuple[int, dict[str, Any]]]:
        """Return for each setting one of its rows, and its cells."""
        members = np.concatenate(settings)
        shared = reduce(np.intersect1d, (np.unique(self.blocks[rows]) for rows in settings))
        if not len(shared):
            return self._unranked(settings, "no instance has runs of every setting")

        group_notes = self.outcomes.limit_notes(members)
        if left_out := len(np.unique(self.blocks[members])) - len(shared):
            group_notes.append(f"{left_out} of the instances lack some setting and are left out")
            settings = [rows[np.isin(self.blocks[rows], shared)] for rows in settings]
        order = ranked(entries_of(self.outcomes, self.blocks, settings))
        has_best = any(self.outcomes.solved[rows].any() for rows in settings)
        if not has_best:
            group_notes.append("no setting solved any run")
        best, found = order[0][1], []
        for rank, entry in order:
            comparison = Comparison(entry, best, self.outcomes, self.comparisons, left_out)
            cells = {"rank": rank, **self.counts(entry.rows, len(shared)), **self._score(entry)}
            if entry is not best:
                cells |= {COMPARISON: comparison, **comparison.wins.as_columns()}
            best_cells = {"versus_best": "best" if has_best else ""}
            cells |= best_cells if rank == 1 else self._behind(comparison)
            notes, cells["instances_left_out"] = value_notes(self.outcomes, entry.rows), left_out
            if comparison.is_too_narrow:
                cells |= Estimate(entry.score).as_columns("score")
                notes.append(f"an interval takes at least {FEWEST_UNITS} instances")
            else:
                notes += self._interval_notes(cells, entry, best)
            found.append((entry.rows[0], cells | {"note": notes + group_notes}))
        return found

    def _unranked(self, settings: list[Indices], why: str) -> list[tuple[int, dict[str, Any]]]:
        unranked = {"versus_best": "", "note": [why]}
        return [(rows[0], self.counts(rows, 0) | unranked) for rows in settings]

    def counts(self, rows: Indices, instances: int) -> dict[str, Any]:
        outcomes = self.outcomes
        return {
            "solved": int(outcomes.solved[rows].sum()),
            "runs": len(rows),
            UNFINISHED: int(outcomes.anytime[rows].sum()),
            "failed": int(outcomes.failed[rows].sum()),
            "instances": instances,
            "metric": outcomes.metric.name,
            "gap_kind": "difference" if outcomes.use_differences else "ratio",
        }

    def _score(self, entry: Entry) -> dict[str, Any]:
        score = Estimate(entry.score)
        if entry.sample.is_finite:
            score = means.mean(entry.sample, logarithmic=not self.outcomes.use_differences)
        return score.as_columns("score") | {"finite_mean": entry.finite_mean}

    def _behind(self, comparison: Comparison) -> dict[str, Any]:
        """Return the cells of a setting that ranks below the best."""
        return {
            **comparison.gap.as_columns("gap"),
            **comparison.wins.as_columns(),
            "versus_best": "worse" if comparison.verdict == "worse" else "undecided",
            "more_needed": comparison.more_needed,
            COMPARISON: comparison,
        }

    def _interval_notes(self, cells: dict[str, Any], entry: Entry, best: Entry) -> list[str]:
        notes = []
        if np.isfinite(cells.get("score", np.nan)) and np.isnan(cells["score_low"]):
            notes.append(_why_no_interval(entry.sample))
        elif np.isfinite(cells.get("gap", np.nan)) and np.isnan(cells["gap_low"]):
            notes.append(_why_no_interval(entry.sample, best.sample))
        if np.isfinite(cells.get("gap_low", np.nan)):
            return notes + self.outcomes.assumption_notes(entry.rows, best.rows)
        has_interval = np.isfinite(cells.get("score_low", np.nan))
        return notes + (self.outcomes.assumption_notes(entry.rows) if has_interval else [])


def _why_no_interval(*samples: Sample) -> str:
    units = min(sample.units for sample in samples)
    kind = "instances" if samples[0].by_instance else "repeats"
    if units < FEWEST_UNITS:
        return f"an interval takes at least {FEWEST_UNITS} {kind}"
    spreads = [np.ptp(sample.unit_means) for sample in samples]
    if units < FEWEST_AGREEING_UNITS and (len(samples) > 1 or not any(spreads)):
        return f"an interval of values without spread takes at least {FEWEST_AGREEING_UNITS} {kind}"
    return f"the {kind} are too few, or one outweighs the rest, for a useful interval"
