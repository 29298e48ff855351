"""Where a sweep stands under its `stop` section: its runs, its decisions and its saving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sweep.jobs.row_fields import PROGRAM
from sweep.judge.arrays import Floats, Mask
from sweep.judge.declared import Declared, SpecialColumns
from sweep.judge.grouping import key_label
from sweep.judge.verdicts import judged_columns
from sweep.plan.plan import Plan
from sweep.results.derived import Derived
from sweep.results.race.budget import cores_of, rest_of, spent_by_launch
from sweep.results.race.contests import Contest
from sweep.results.race.decisions import Decision, Stopping
from sweep.results.race.differences import Pair, PairHalf
from sweep.results.race.race import Race
from sweep.store.folder import Folder
from sweep.store.stored_runs import RunStates, Stored, read_stored

POINTS_OF_A_COURSE = 60


@dataclass(frozen=True)
class StopState:
    plan: Plan
    stored: Stored  # which knows the runs that are not needed
    spent: Mapping[str, float]  # core-seconds, by launch
    race: Race | None

    @property
    def rest_of_budget(self) -> float:
        return rest_of(self.plan.stop.budget, self.spent)

    @property
    def is_out_of_budget(self) -> bool:
        return self.rest_of_budget <= 0

    @property
    def notes(self) -> list[str]:
        if self.race is None:
            return self.stored.repeat_notes()
        return [*self.race.pairing.notes, *self.stored.repeat_notes(self.race.counted())]

    def stored_only(self) -> Mask:
        """Mark the runs that are of an earlier build."""
        plan, earlier = self.plan, self.plan.grid.earlier_builds
        if not earlier:
            return np.zeros(plan.total, bool)
        position = plan.names.index(PROGRAM)
        return np.tile([point[position] in earlier for point in plan.points], plan.repeats)

    def idle_masters(self, masters: int) -> str | None:
        """Return a warning if some of so many shards, or tasks without MPI, get no runs."""
        groups = int(self.race.pairing.groups.max()) + 1 if self.race else masters
        if groups >= masters:
            return None
        return (
            f"`stop` keeps each group with one master, and this sweep has {groups:,}, so "
            f"{masters - groups:,} of its {masters:,} shards or unconnected tasks have no work; "
            "use fewer, each with more workers under MPI"
        )

    def after(self, spent: Mapping[str, float]) -> StopState:
        """Return the state once the race has gone on, at this cost in all."""
        stored = self.stored
        if rest_of(self.plan.stop.budget, spent) <= 0:
            stored = replace(stored, unneeded=np.ones(self.plan.total, bool))
        elif self.race:
            stored = replace(stored, unneeded=self.race.unneeded())
        return replace(self, spent=spent, stored=stored)


def read_stop_state(folder: Folder, plan: Plan) -> StopState:
    return stop_state_of(read_stored(folder, plan, ("seed", *needed_columns(plan))))


def needed_columns(plan: Plan) -> tuple[str, ...]:
    declared = Declared.by(plan, plan.job)
    if plan.stop.when and plan.compare:
        inputs = Derived(plan).inputs_of(plan.compare.metric)
        return *judged_columns(plan.compare.metric, plan.names, declared), *inputs
    total_time = SpecialColumns.beside(plan.names).total_time
    return ("wall_time", total_time, *declared.columns(plan.names))


def stop_state_of(stored: Stored) -> StopState:
    """Runs that are to be repeated count as missing, so their comparisons are open again."""
    plan, race = stored.plan, None
    if plan.stop.when:
        race = Race(plan)
        race.replay(stored, stored.missing())
        stored = replace(
            stored, slice_key=np.tile(race.pairing.groups.astype(np.uint32), plan.repeats)
        )
    return StopState(plan, stored, {}, race).after(spent_by_launch(stored.seconds, stored.records))


@dataclass(frozen=True)
class Stopped:
    """All that a report needs of a sweep's `stop` section, without the rows."""

    stopping: Stopping
    uncounted: NDArray[np.uint64] | None  # in a race, the ids of the runs that tables must not use
    spent: Mapping[str, float]  # core-seconds, by launch
    notes: list[str]

    @classmethod
    def of(cls, state: StopState) -> Stopped:
        uncounted = state.stored.ids[~state.race.counted()] if state.race else None
        return cls(summary_of(state), uncounted, state.spent, state.notes)


def summary_of(state: StopState) -> Stopping:
    stop, race, stored = state.plan.stop, state.race, state.stored
    counts, has_result = stored.counts(), ~stored.missing()
    seconds = _expected_seconds(state)
    cores = cores_of(state.plan, np.arange(state.plan.total))
    seconds_before = (cores * stored.by_run("wall_time"))[has_result & state.stored_only()]
    stopping = Stopping(
        when=stop.when,
        tolerance=stop.tolerance,
        budget=stop.budget,
        spent=sum(state.spent.values()),
        saved=float(seconds[stored.skipped()].sum()),
        stored=int(has_result.sum()),
        pending=counts["pending"],
        skipped=counts["skipped"],
        spent_before=float(seconds_before.sum()),
    )
    if race is None:
        return stopping
    rows = [
        (one, row, verdict) for one in race.contests for row, verdict in one.decisions().items()
    ]
    design = race.points.schema.design
    keys = race.points.runs[[*design.by, *design.setting]]
    keys = keys.iloc[[contest.points[row, 0] for contest, row, _ in rows]].reset_index(drop=True)
    names = map(key_label, keys.to_dict("records"))
    decisions = [_decision(race, stored, *row, name) for row, name in zip(rows, names, strict=True)]
    return replace(
        stopping,
        uncounted=int((has_result & ~race.counted()).sum()),
        comparisons=sum(contest.settings - 1 for contest in race.contests),
        open_comparisons=sum(contest.open_comparisons for contest in race.contests),
        metric=race.run_costs.metric,
        decisions=tuple(decisions),
        keys=keys,
    )


def _expected_seconds(state: StopState) -> Floats:
    """Return each run's core-seconds, by its setting's complete stretch: a fair sample."""
    stored, race = state.stored, state.race
    seconds, has_result = stored.by_run("wall_time"), ~stored.missing()
    overall = seconds[has_result].mean() if has_result.any() else 0.0
    by_point = np.full(len(state.plan.points), overall)
    for contest in race.contests if race else ():
        for runs, points, depth in zip(contest.runs, contest.points, contest.looked, strict=True):
            sample = runs[:depth] if depth else runs[has_result[runs]]
            if len(sample):
                by_point[points] = seconds[sample].mean()
    by_point *= cores_of(state.plan, np.arange(len(by_point)))
    return np.tile(by_point, state.plan.repeats)


def _decision(
    race: Race, states: RunStates, contest: Contest, row: int, verdict: str, name: str
) -> Decision:
    depth, sign = int(contest.looked[row]), race.run_costs.metric.sign
    pair = contest.pair(contest.costs, row, depth) if depth else None
    return Decision(
        group=contest.group,
        name=name,
        run_id=states.run_id(int(contest.runs[row, 0])),
        verdict=verdict,
        is_overturned=verdict not in ("tied", "dropped") and race.is_overturned(contest),
        is_fragile=contest.is_over and contest.is_fragile(row) and not race.is_whole(contest),
        is_reference=bool(depth) and row == contest.reference,
        runs=depth,
        runs_in_grid=contest.units,
        score=sign * pair.setting.mean if pair else np.nan,
        reference_score=sign * pair.reference.mean if pair else np.nan,
        course=_course(pair, sign) if pair else (),
    )


def _course(pair: Pair, sign: int) -> tuple[tuple[int, float], ...]:
    """For a negative reference too, 1.1 is a score that is higher by a tenth of its size."""
    own, reference = (sign * _running_means(side) for side in (pair.setting, pair.reference))
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = 1 + (own - reference) / np.abs(reference)
    depths = np.unique(np.geomspace(1, len(ratios), POINTS_OF_A_COURSE).round().astype(int))
    return tuple(zip(depths.tolist(), ratios[depths - 1].tolist(), strict=True))


def _running_means(side: PairHalf) -> Floats:
    with np.errstate(invalid="ignore"):
        means: Floats = np.cumsum(side.values) / np.cumsum(side.weights > 0)
    return means
