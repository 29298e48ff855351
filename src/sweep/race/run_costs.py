"""What a race knows of each run, and its cost by the judge's verdict."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.jobs.outcome import Outcome
from sweep.plan.model.plan import Plan
from sweep.race.differences import Costs
from sweep.results import Results
from sweep.row_fields import STATUSES
from sweep.stats.arrays import Indices, Runs
from sweep.stats.judge.run_judge import RunJudge
from sweep.stats.judge.values import Column, numbers_in
from sweep.store.columns import column
from sweep.store.derived import Derived
from sweep.store.judged_rows import live_columns


class RunCosts:
    """Each array is by run."""

    def __init__(self, plan: Plan, points: Results) -> None:
        """`points` has a row for each point of the grid."""
        self.plan, self.metric = plan, points.schema.metric
        self.judge = RunJudge(points.schema, points.runs, plan.total)
        self._points, self._derived = points.runs, Derived(plan)
        self._inputs = self._derived.inputs_of(self.metric.name)
        self.columns = tuple(dict.fromkeys([*self.judge.columns, *self._inputs]))
        self.known = np.zeros(plan.total, bool)
        self.seconds = np.zeros(plan.total)  # by the wall clock

    def note(self, runs: Runs, status: NDArray[np.int8], columns: Mapping[str, Column]) -> None:
        if self.metric.name in self.plan.derive:
            columns = {**columns, self.metric.name: self._derive(runs, status, columns)}
        self.judge.note(runs, status, columns)
        self.known[runs], self.seconds[runs] = True, numbers_in(columns.get("wall_time", [0]))

    def note_outcomes(self, outcomes: Sequence[Outcome]) -> None:
        runs = np.array([outcome.run for outcome in outcomes])
        status = np.array([STATUSES.index(outcome.status) for outcome in outcomes], np.int8)
        self.note(runs, status, live_columns(outcomes, self.plan, self.columns))

    def _derive(
        self, runs: Runs, status: NDArray[np.int8], columns: Mapping[str, Column]
    ) -> Column:
        """Null where the expression fails, as it may on a few runs whose values are all text."""
        repeats, points = np.divmod(runs, len(self._points))
        own = {**columns, "status": [STATUSES[one] for one in status], "repeat": repeats}
        own |= {
            name: self._points[name].iloc[points] for name in self._inputs if name in self._points
        }
        arrays = {name: _in_arrow(own[name]) for name in self._inputs if name in own}
        try:
            return self._derived.column(self.metric.name, arrays, len(runs)).to_pandas()
        except SweepError:
            return [None] * len(runs)

    def lacks_metric(self, runs: Runs) -> bool:
        """Whether these runs ended well, yet no run at all has measured the metric."""
        if self.judge.has_metric:
            return False
        endings = self.judge.endings(runs)
        return bool((endings.ok & ~endings.gave_up).all())

    def limit_of(self, runs: Runs) -> float:
        """The time limit at which these runs are judged together."""
        return float(self.judge.verdicts(runs, np.zeros(len(runs), np.intp)).limits[0])

    def costs(self, runs: Runs, lengths: Indices) -> list[Costs]:
        """Of settings that are compared: the first so many runs are the first one's, and so on.

        Only these runs are looked at, so results that came early cannot change a decision.
        """
        verdicts, sign = self.judge.verdicts(runs, np.zeros(len(runs), np.intp)), self.metric.sign
        costs = sign * verdicts.values
        finite = verdicts.values[np.isfinite(verdicts.values)]
        is_binary = bool(((finite == 0) | (finite == 1)).all()) and self.metric.par is None
        if is_binary:
            floor, ceiling = min(sign, 0.0), max(sign, 0.0)
        else:
            floor, ceiling = 0 if (costs >= 0).all() else -np.inf, sign * verdicts.penalties[0]
        is_at_risk = np.isfinite(verdicts.limits[0]) and not (
            self.metric.anytime or verdicts.anytime.any()
        )
        time_out = float(sign * verdicts.penalties[0]) if is_at_risk else None
        expects_time_outs = self.plan.stop.worst_case and time_out is not None
        ends = np.cumsum(lengths).tolist()
        return [
            Costs(costs[start:end], floor, ceiling, is_binary, time_out, expects_time_outs)
            for start, end in zip([0, *ends], ends, strict=False)
        ]


def _in_arrow(values: Column) -> pa.Array:
    return column(values)[0] if isinstance(values, list) else pa.array(values, from_pandas=True)
