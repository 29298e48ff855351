"""What the tables must know of a sweep in which `stop` has given settings unequal runs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sweep.judge import grouping
from sweep.judge.arrays import Indices
from sweep.judge.metric import Metric
from sweep.results import Results
from sweep.results.outcomes import Outcomes, outcomes_of
from sweep.results.race.decisions import Decision
from sweep.stats.tables.comparison import Comparison


def is_raced(results: Results) -> bool:
    return bool(results.stopping and results.stopping.decisions)


def was_tested(results: Results, metric: Metric) -> bool:
    """Tell whether the decisions are about this metric, counted in this way."""
    return bool(results.stopping and results.stopping.metric == metric)


class FaceValue:
    """The runs together with those of the disputed instances. Leaving these out crowns nobody."""

    def __init__(self, results: Results, outcomes: Outcomes) -> None:
        self._outcomes, design = None, results.schema.design
        if results.left_out_runs is not None and len(results.left_out_runs):
            runs = pd.concat([results.runs, results.left_out_runs], ignore_index=True)
            whole = replace(results, runs=runs)
            self._outcomes = outcomes_of(whole, outcomes.schema)
            self._cells = grouping.codes_of(runs, (*design.by, *design.setting))
            self._blocks = grouping.codes_of(runs, design.block)
            self._units = units_of(whole) if is_raced(results) else self._blocks

    def overturns(self, ahead: int, behind: int) -> bool:
        """Tell whether the setting of the first run is then not ahead of that of the second."""
        if self._outcomes is None:
            return False
        own, other = (np.flatnonzero(self._cells == self._cells[run]) for run in (ahead, behind))
        pair = Comparison.of_pair(self._outcomes, self._blocks, self._units, (own, other), 1)
        return pair is not None and not pair.is_ahead

    def applied_to(self, pair: Comparison) -> Comparison:
        ahead, behind = pair.ahead_first
        return replace(pair, is_fragile=self.overturns(ahead.rows[0], behind.rows[0]))


class Decisions:
    """The decisions of `stop`, held to the evidence of all runs. A race sees only its own grid."""

    def __init__(self, results: Results, outcomes: Outcomes, face_value: FaceValue) -> None:
        self.all: list[Decision] = []
        self._of_run = np.full(len(results.runs), None, object)
        if (stopping := results.stopping) is None or stopping.keys is None:
            return
        decided, cells = grouping.joint_codes(stopping.keys, results.runs, list(stopping.keys))
        rows_of = dict(grouping.split(np.arange(len(cells)), cells))
        groups = grouping.codes_of(results.runs, results.schema.design.by)
        verdicts = {
            cell: one.verdict for cell, one in zip(decided, stopping.decisions, strict=True)
        }

        def is_disputed(verdict: str, run: int) -> bool:
            """Hold a verdict against the dropped settings, or the baseline, which has none."""
            rival = "dropped" if verdict == "best" else None
            rivals = [rows[0] for cell, rows in rows_of.items() if verdicts.get(cell) == rival]
            pairs = [(run, one) for one in rivals if groups[one] == groups[run]]
            pairs = [(b, a) for a, b in pairs] if verdict == "worse" else pairs
            return any(outcomes.disputed[a] or face_value.overturns(a, b) for a, b in pairs)

        for decision, cell in zip(stopping.decisions, decided.tolist(), strict=True):
            if (rows := rows_of.get(cell)) is not None:
                is_a_lead = decision.verdict in ("best", "better", "worse")
                if is_a_lead and is_disputed(decision.verdict, rows[0]):
                    decision = replace(decision, verdict="disputed")
                self._of_run[rows] = decision = _by_evidence(decision, outcomes, rows[0])
            self.all.append(decision)

    def of(self, rows: Indices) -> Decision | None:
        """Return the decision on the setting that has these runs."""
        decision: Decision | None = self._of_run[rows[0]]
        return decision

    def was_dropped(self, rows: Indices) -> bool:
        decision = self.of(rows)
        return bool(
            decision and decision.verdict == "dropped" and len(rows) < decision.runs_in_grid
        )


def _by_evidence(decision: Decision, outcomes: Outcomes, run: int) -> Decision:
    if obstacle := outcomes.obstacles[run]:
        return replace(decision, verdict="open", obstacle=obstacle)
    if outcomes.disqualified[run]:
        obstacle = "the leader of the race has given a wrong answer" * decision.is_reference
        return replace(decision, verdict="disqualified", obstacle=obstacle)
    if outcomes.disputed[run] and decision.verdict in ("best", "better"):
        return replace(decision, verdict="disputed")
    return decision


def units_of(results: Results) -> Indices:
    """Number the rows by group, instance and repeat. Runs that share a number are a pair."""
    design = results.schema.design
    return grouping.codes_of(results.runs, (*design.by, *design.block, "repeat"))
