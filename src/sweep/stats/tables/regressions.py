"""A sweep against an earlier one: each setting's change, and the instances that have got worse."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.judge import grouping
from sweep.judge.arrays import Floats, Indices, Mask
from sweep.judge.metric import Metric
from sweep.judge.objective import differs
from sweep.judge.verdicts import Endings, Verdicts, count
from sweep.results import Results
from sweep.results.outcomes import answers_of, endings_of, lack_a_number
from sweep.stats.intervals.means import Contrast
from sweep.stats.intervals.samples import Demand, Estimate, Sample, Wins, wins_of
from sweep.stats.tables.key_columns import keyed, with_keys
from sweep.stats.tables.matching import (
    Contradictions,
    claims_of,
    common_words,
    contradictions,
    matched,
    stated,
)

CLOCK_NOISE = 0.1  # seconds; a smaller loss is no regression
KINDS = ("another answer", "no longer solved", "solved less often", "worse")  # the gravest first


@dataclass(frozen=True)
class SweepRuns:
    """One sweep's paired runs."""

    results: Results
    rows: Indices  # among its runs
    pairs: Indices  # by row
    counted: Verdicts  # by row
    sign: int

    def sample(self, pairs: Indices) -> Sample:
        own = np.flatnonzero(np.isin(self.pairs, pairs))
        return Sample.of_runs(self.counted, own, self.pairs[own])

    @cached_property
    def runs(self) -> Indices:
        """Count the runs of each pair. The next five are by pair too."""
        return np.bincount(self.pairs)

    @cached_property
    def solved(self) -> Indices:
        return np.bincount(self.pairs, self.counted.solved).astype(int)

    @cached_property
    def solved_shares(self) -> Floats:
        return self.solved / self.runs

    @cached_property
    def means(self) -> Floats:
        return np.bincount(self.pairs, self.counted.values) / self.runs

    @cached_property
    def costs(self) -> pd.DataFrame:
        costs = pd.Series(self.sign * self.counted.values)
        return costs.groupby(self.pairs).agg(["min", "median"])

    @cached_property
    def worst_runs(self) -> Indices:
        order = np.lexsort((-self.sign * self.counted.values, self.counted.solved, self.pairs))
        return self.rows[order[grouping.first_rows(self.pairs[order])]]

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Return the claim of each row."""
        return claims_of(self.results, self.rows, self.pairs)


class Against:
    """Both sweeps' runs count by the later one's metric, and at the lower of their limits."""

    def __init__(self, now: Results, before: Results, metric: Metric, margin: float) -> None:
        matching, design = matched(now, before), now.schema.design
        self.metric, self.margin, self.notes = metric, margin, matching.notes
        rows = [np.flatnonzero(pairs >= 0) for pairs in (matching.now, matching.before)]
        pairs = np.concatenate([matching.now[rows[0]], matching.before[rows[1]]])
        self.examples = rows[0][grouping.first_rows(matching.now[rows[0]])]  # by pair, a later run
        cells = grouping.codes_of(now.runs, (*design.by, *design.setting))
        self.cell_of_pair = cells[self.examples]

        _check_unit(before, metric)
        if metric.is_gap:
            _check_references(now, before, matching.now, matching.before)
        parts = []
        for one, own in zip((now, before), rows, strict=True):
            parts.append(_at(endings_of(one, replace(one.schema, metric=metric)), own))
        endings = Endings(**{n: np.concatenate([p[n] for p in parts]) for n in parts[0]})
        counted = self.counted = count(endings, metric, self.cell_of_pair[pairs])

        later, earlier = slice(len(rows[0])), slice(len(rows[0]), None)
        self.now, self.before = (
            SweepRuns(one, own, pairs[part], Verdicts(**_at(counted, part)), metric.sign)
            for one, own, part in ((now, rows[0], later), (before, rows[1], earlier))
        )
        self.uses_differences = bool((self.counted.values[self.counted.solved] <= 0).any())
        if unmeasured := int(lack_a_number(endings, counted, metric)[earlier].sum()):
            self.notes.append(
                f"{metric.name} is missing in {unmeasured:,} of the earlier sweep's runs that "
                "ended well; such a run counts as failed and unsolved"
            )
        if len(np.unique(endings.limits)) > 1:
            self.notes.append(
                "the sweeps' time limits differ; where the lower one has stopped a run, both "
                "sides of that setting are judged at it"
            )

    @cached_property
    def regressions(self) -> Indices:
        """Return for each pair the position of its kind in KINDS, or -1."""
        kinds = self._losses(self.before, self.now)
        kinds[self._contradictions.pairs] = 0
        return kinds

    @cached_property
    def _contradictions(self) -> Contradictions:
        return contradictions(self.before.claims, self.now.claims, self.now.results)

    @cached_property
    def broken(self) -> Mask:
        """Tell for each pair whether all earlier runs were solved, and all later ones failed."""
        always_fails = np.bincount(self.now.pairs, self.now.counted.failed) == self.now.runs
        found: Mask = (self.before.solved_shares == 1) & always_fails
        return found

    @cached_property
    def regression_rows(self) -> pd.DataFrame:
        pairs, before, now = np.flatnonzero(self.regressions >= 0), self.before, self.now
        with np.errstate(invalid="ignore", divide="ignore"):
            losses = self.metric.sign * (now.means - before.means) / np.abs(before.means)
        pairs = pairs[np.lexsort((-losses[pairs], self.regressions[pairs]))]
        table = pd.DataFrame({"regression": np.array(KINDS, object)[self.regressions[pairs]]})
        found = self._contradictions
        for name, side, contradicted in (("before", before, found.before), ("now", now, found.now)):
            table[f"score_{name}"] = side.means[pairs]
            table[f"solved_{name}"] = side.solved[pairs]
            table[f"runs_{name}"] = side.runs[pairs]
            answers = common_words(side.claims, side.pairs).to_numpy(object, copy=True)
            answers[found.pairs] = stated(side.claims.iloc[contradicted])
            shown = side.worst_runs.copy()
            shown[found.pairs] = side.rows[contradicted]
            table[f"answer_{name}"] = answers[pairs]
            table[f"run_{name}"] = side.results.runs["run_id"].iloc[shown[pairs]].tolist()
        design = now.results.schema.design
        names = (*design.by, *design.setting, *design.block)
        return keyed(now.results, names, self.examples[pairs], table)

    @cached_property
    def change_rows(self) -> pd.DataFrame:
        """Return one row for each group and setting."""
        cells = list(grouping.split(np.arange(len(self.examples)), self.cell_of_pair))
        improved = self._losses(self.now, self.before) >= 0
        rows = []
        for _, pairs in cells:
            row: dict[str, Any] = {"instances": len(pairs)}
            for name, side in (("before", self.before), ("now", self.now)):
                row[f"score_{name}"] = side.sample(pairs).mean
                row[f"solved_{name}"] = int(side.solved[pairs].sum())
                row[f"runs_{name}"] = int(side.runs[pairs].sum())
            row |= self._change(pairs, comparisons=len(cells))
            row["regressions"] = int((self.regressions[pairs] >= 0).sum())
            row["improvements"] = int(improved[pairs].sum())
            wins = wins_of(self.now.sample(pairs), self.before.sample(pairs), self.metric.sign)
            rows.append(row | wins.as_columns())
        examples = [self.examples[pairs[0]] for _, pairs in cells]
        return with_keys(self.now.results, examples, pd.DataFrame(rows))

    @cached_property
    def loses_more_often(self) -> Mask:
        """Tell for each row of changes whether the score is worse, and clearly most instances.

        A time-out that both sides share can leave the score's own interval open.
        """
        rows = self.change_rows
        wins = map(Wins, rows["better_on"], rows["worse_on"])
        loses = [one.worse_on > one.better_on and one.is_clear(len(rows)) for one in wins]
        before, now = (self.metric.sign * rows[name] for name in ("score_before", "score_now"))
        # Two infinite scores are told apart by the share of solved runs.
        solves_more = (
            rows["solved_now"] / rows["runs_now"] > rows["solved_before"] / rows["runs_before"]
        )
        is_better = (now < before) | ((now == before) & solves_more) | (rows["verdict"] == "better")
        return np.array(np.array(loses) & ~is_better, bool)

    @property
    def is_clear_regression(self) -> bool:
        """One slow instance or time-out may be noise, but a failure or a contradiction is not."""
        is_worse = (self.change_rows["verdict"] == "worse").any()
        is_faulty = self.broken | (self.regressions == 0)
        return bool(is_worse or self.loses_more_often.any() or is_faulty.any())

    def _change(self, pairs: Indices, comparisons: int) -> dict[str, Any]:
        """An infinite score has no ratio, so it is of the instances where both are finite.

        It is then no verdict in favour of a side that solves less.
        """
        finite = pairs[np.isfinite(self.before.means[pairs]) & np.isfinite(self.now.means[pairs])]
        change = Estimate()
        if len(finite):
            sides = self.now.sample(finite), self.before.sample(finite)
            contrast = Contrast(*sides, not self.uses_differences, is_for_a_verdict=True)
            change = contrast.estimate(Demand(comparisons))
        unchanged = 0 if self.uses_differences else 1
        loss = self.metric.sign * (int(change.low > unchanged) - int(change.high < unchanged))
        if len(finite) < len(pairs):
            lost = np.sign(self.before.solved_shares - self.now.solved_shares)[pairs]
            if Wins(int((lost < 0).sum()), int((lost > 0).sum())).is_clear(comparisons):
                loss = int(np.sign(lost.sum()))
            elif loss * lost.sum() < 0:
                loss = 0
        return change.as_columns("change") | {
            "change_kind": "difference" if self.uses_differences else "ratio",
            "change_instances": len(finite),
            "verdict": {1: "worse", -1: "better", 0: "undecided"}[loss],
        }

    def _losses(self, old: SweepRuns, new: SweepRuns) -> Indices:
        """Return for each pair the position in KINDS of how `new` falls short of `old`, or -1."""
        with np.errstate(invalid="ignore"):
            loss = self.metric.sign * (new.means - old.means)
            is_worse = (loss > self.margin * np.abs(old.means)) & (new.solved_shares == 1)
        is_worse &= (new.costs["min"] > old.costs["median"]).to_numpy()
        if per_second := self.metric.per_second:
            is_worse &= loss > CLOCK_NOISE * per_second
        is_lost = (old.solved_shares > 0) & (new.solved_shares == 0)
        return np.select([is_lost, new.solved_shares < old.solved_shares, is_worse], [1, 2, 3], -1)


def _check_unit(before: Results, metric: Metric) -> None:
    """An earlier sweep that declares no unit is read in that of the later one."""
    own = before.schema.metrics.get(metric.name, metric)
    if own.unit and own.standard_unit != metric.standard_unit:
        raise SweepError(
            f"the earlier sweep has its {own.name} in {own.unit}, and this one in "
            f"{metric.unit or 'no declared unit'}; their units must agree"
        )


def _check_references(now: Results, before: Results, own: Indices, earlier: Indices) -> None:
    """Gaps can be compared only against the same value. The last two have each run's pair."""
    advice = "give both the same objective.best or objective.optimum there"
    if before.schema.objective is None:
        raise SweepError(f"the earlier sweep has no objective, and so no primal gap; {advice}")
    by_pair = np.full((2, own.max(initial=0) + 1), np.nan)
    for side, (results, pairs) in enumerate(((now, own), (before, earlier))):
        answers, checked = answers_of(results)
        by_pair[side, pairs[pairs >= 0]] = answers.references(checked)[pairs >= 0]
    if (moved := differs(by_pair[0], by_pair[1], now.schema.answers.tolerance)).any():
        run_id = now.runs["run_id"].iloc[(own == moved.argmax()).argmax()]
        raise SweepError(
            f"each sweep's primal gap is against its own best values, and these differ for the "
            f"instance of run {run_id}; {advice}"
        )


def _at(arrays: Endings | Verdicts, rows: Indices | slice) -> dict[str, Any]:
    """Return each field's entries for these rows."""
    return {name: array[rows] for name, array in vars(arrays).items()}
