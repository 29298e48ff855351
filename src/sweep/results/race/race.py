"""A sweep's contests: who meets whom on which runs, and how far the results take them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.jobs.outcome import Outcome
from sweep.jobs.row_fields import STATUSES
from sweep.judge import grouping
from sweep.judge.arrays import Indices, Mask, Runs
from sweep.judge.values import Column, numbers_in
from sweep.judge.verdicts import RunJudge
from sweep.plan.grid import canonical
from sweep.plan.plan import Plan, mixed
from sweep.results import Results
from sweep.results.derived import Derived
from sweep.results.judged_rows import live_columns, stored_columns
from sweep.results.points import planned_points
from sweep.results.race.contests import Contest, Duel, Tournament
from sweep.results.race.differences import Costs
from sweep.stable_random import stable_number
from sweep.store.columns import column
from sweep.store.stored_runs import Stored

ABSENT = -1
FEW_UNITS = 50  # of so many, a favourite must do nearly all


class Pairing:
    """A plan's contests. `points` has a row for each of the plan's points."""

    def __init__(self, plan: Plan, points: Results) -> None:
        frame, design = points.runs, points.schema.design
        self.groups, blocks, settings = (  # each by point
            grouping.codes_of(frame, names) for names in (design.by, design.block, design.setting)
        )
        keys = grouping.keys_of(frame, design.setting, settings)
        is_baseline = np.array([design.is_baseline(key) for key in keys])
        draws = _draws(plan, design.block, blocks)

        self.contests: list[Contest] = []
        self.unraced = np.zeros(
            len(frame), bool
        )  # its group has nothing to compare, so it all runs
        entered = np.zeros(len(frame), bool)
        for group, members in grouping.split(np.arange(len(frame)), self.groups):
            own_settings, rows = np.unique(settings[members], return_inverse=True)
            own_blocks, columns = np.unique(blocks[members], return_inverse=True)
            table = np.full((len(own_settings), len(own_blocks)), ABSENT)
            table[rows, columns] = members
            for entrants in _entrants(plan, is_baseline[own_settings]):
                shared = (table[entrants] != ABSENT).all(axis=0)
                if shared.any():
                    cells = table[entrants][:, shared]
                    self.contests.append(_contest(plan, group, cells, draws[own_blocks[shared]]))
                    entered[cells] = True
            self.unraced[members] = not entered[members].any()
        self.notes = _notes(plan, self.contests, self.unraced, ~entered & ~self.unraced)


def _entrants(plan: Plan, is_baseline: Mask) -> list[list[int]]:
    """Return the rows of the settings in each contest of a group."""
    rows = list(range(len(is_baseline)))
    if plan.stop.when == "best":
        return [rows] if len(rows) > 1 else []
    baseline = int(is_baseline.argmax())
    return [[baseline, row] for row in rows if row != baseline] if is_baseline.any() else []


def _contest(plan: Plan, group: int, points: Indices, draws: NDArray[np.uint64]) -> Contest:
    """`points` is by setting and instance. Each repeat takes the instances in a new order."""
    repeats = np.arange(plan.repeats)
    instances = mixed(draws + mixed(repeats.astype(np.uint64))[:, None]).argsort(axis=1).ravel()
    runs = points[:, instances] + np.repeat(repeats, len(draws)) * len(plan.points)
    kind = Tournament if plan.stop.when == "best" else Duel
    return kind(group, runs.astype(np.int32), instances, plan.stop.tolerance)


def _draws(plan: Plan, block: tuple[str, ...], blocks: Indices) -> NDArray[np.uint64]:
    """Draw a number from each instance's values, so a grown or reordered grid keeps the order."""
    positions = [plan.names.index(name) for name in sorted(block)]
    texts = (
        [canonical(plan.points[row][i]) for i in positions] for row in grouping.first_rows(blocks)
    )
    return np.array([stable_number("race", plan.seed, *own) for own in texts], np.uint64)


def _notes(plan: Plan, contests: list[Contest], unraced: Mask, unpaired: Mask) -> list[str]:
    notes = []
    if unraced.any():
        rival = "two settings" if plan.stop.when == "best" else "the baseline and another setting"
        notes.append(
            f"{unraced.sum() * plan.repeats:,} runs are in groups where no instance has {rival} "
            "to compare, so `stop` skips none of them"
        )
    if unpaired.any():
        notes.append(
            f"some settings lack some instances, so `stop` decides on the shared ones alone, and "
            f"skips the {unpaired.sum() * plan.repeats:,} runs on the others"
        )
    if contests and (most := max(contest.units for contest in contests)) <= FEW_UNITS:
        has_block = plan.compare is not None and plan.compare.block
        advice = "" if has_block else "; if an axis lists instances, name it as compare.block"
        notes.append(f"a setting has only {most:,} runs in a group, so `stop` saves little{advice}")
    words = [word for command in plan.job.commands.values() for word in command.words]
    # An installed job, such as `darts`, only draws its random numbers from the repeat.
    takes_repeat = "repeat" in plan.job.extras and not plan.job.is_installed
    if plan.repeats > 1 and (takes_repeat or "{repeat}" in " ".join(words)):
        notes.append(
            "the job is given `repeat`, and `stop` takes the early repeats to stand for the later "
            "ones; if it picks a fold or the like, make that an axis under compare.block"
        )
    return notes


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
        """Return the metric, or null if its expression fails, as it may on a few texts."""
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
        """Tell whether these runs ended well, yet no run at all has measured the metric."""
        if self.judge.has_metric:
            return False
        endings = self.judge.endings(runs)
        return bool((endings.ok & ~endings.gave_up).all())

    def limit_of(self, runs: Runs) -> float:
        """Return the time limit at which these runs are judged together."""
        return float(self.judge.verdicts(runs, np.zeros(len(runs), np.intp)).limits[0])

    def costs(self, runs: Runs, lengths: Indices) -> list[Costs]:
        """Return the costs of compared settings, each of which has so many of the runs in turn.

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
        is_at_risk = np.isfinite(verdicts.limits[0]) and not self.metric.anytime
        time_out = float(sign * verdicts.penalties[0]) if is_at_risk else None
        expects_time_outs = False
        ends = np.cumsum(lengths).tolist()
        return [
            Costs(costs[start:end], floor, ceiling, is_binary, time_out, expects_time_outs)
            for start, end in zip([0, *ends], ends, strict=False)
        ]


def _in_arrow(values: Column) -> pa.Array:
    return column(values)[0] if isinstance(values, list) else pa.array(values, from_pandas=True)


class Race:
    """No decision is stored: each launch and each report makes them again from the results."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.points = plan, planned_points(plan)
        self.pairing = Pairing(plan, self.points)
        self.contests = self.pairing.contests
        self.run_costs = RunCosts(plan, self.points)

    def replay(self, stored: Stored, missing: Mask) -> None:
        """Take in the stored results, but for those that are to be done again."""
        rows = np.flatnonzero((stored.run_of_row >= 0) & ~missing[stored.run_of_row])
        runs = stored.run_of_row[rows]
        columns = stored_columns(stored.table, rows, self.run_costs.columns)
        self.run_costs.note(runs, stored.status[runs], columns)
        for contest in self.contests:
            self.advance(contest)

    def advance(self, contest: Contest) -> Runs:
        """Look as often as the results allow. Returns the runs that the next look waits for."""
        while not contest.is_over:
            new = contest.stretch(contest.looked, contest.depths)
            if len(awaited := new[~self.run_costs.known[new]]):
                return awaited
            contest.look(self.run_costs.costs(contest.stretch(0, contest.depths), contest.depths))
        return np.empty(0, np.int32)

    def unneeded(self) -> Mask:
        """Mark the runs for which no open comparison has a use."""
        needed = self.pairing.unraced.copy()
        for contest in self.contests:
            needed[contest.points[contest.racing]] = True
        return np.tile(~needed, self.plan.repeats)

    def counted(self) -> Mask:
        """Mark the runs that the tables may use.

        Beyond a complete stretch, the runs that have results are more often the short ones.
        """
        counted = np.tile(self.pairing.unraced, self.plan.repeats)
        for contest in self.contests:
            counted[
                contest.runs if self.is_whole(contest) else contest.stretch(0, contest.looked)
            ] = True
        return counted

    def is_overturned(self, contest: Contest) -> bool:
        """Tell whether all its runs are stored after all, and give another answer."""
        if not (contest.is_over and self.is_whole(contest)):
            return False
        depths = np.full(contest.settings, contest.units)
        return not contest.agrees_with(self.run_costs.costs(contest.runs.ravel(), depths))

    def is_whole(self, contest: Contest) -> bool:
        """Time-outs under a lower limit than the stretch has had are as good as no results."""
        costs, stretch = self.run_costs, contest.stretch(0, contest.looked)
        if not costs.known[contest.runs].all():
            return False
        return not len(stretch) or costs.limit_of(contest.runs.ravel()) >= costs.limit_of(stretch)
