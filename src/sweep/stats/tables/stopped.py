"""What the tables must know of a sweep in which `stop` has given settings unequal runs."""

from dataclasses import replace

import numpy as np

from sweep.judge import grouping
from sweep.judge.arrays import Indices
from sweep.judge.metric import Metric
from sweep.results import Results
from sweep.results.outcomes import Outcomes
from sweep.results.race.decisions import Decision


def is_raced(results: Results) -> bool:
    return bool(results.stopping and results.stopping.decisions)


def was_tested(results: Results, metric: Metric) -> bool:
    """Tell whether the decisions are about this metric, counted in this way."""
    return bool(results.stopping and results.stopping.metric == metric)


class Decisions:
    """The decisions of `stop`, held to the evidence of all runs. A race sees only its own grid."""

    def __init__(self, results: Results, outcomes: Outcomes) -> None:
        self.all: list[Decision] = []
        self._of_run = np.full(len(results.runs), None, object)
        if (stopping := results.stopping) is None or stopping.keys is None:
            return
        decided, cells = grouping.joint_codes(stopping.keys, results.runs, list(stopping.keys))
        rows_of = dict(grouping.split(np.arange(len(cells)), cells))
        for decision, cell in zip(stopping.decisions, decided.tolist(), strict=True):
            if (rows := rows_of.get(cell)) is not None:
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
