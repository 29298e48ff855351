"""Where a sweep stands under its `stop` section, given what is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.plan.model.plan import Plan
from sweep.race.race import Race
from sweep.row_fields import CPU_LIMIT, PROGRAM
from sweep.schedule.budget import rest_of, spent_by_launch
from sweep.stats.arrays import Mask
from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.judge.run_judge import judged_columns
from sweep.store.derived import Derived
from sweep.store.folder import Folder
from sweep.store.stored_runs import Stored, read_stored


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
            return self.stored.redo_notes()
        return [*self.race.pairing.notes, *self.stored.redo_notes(self.race.counted())]

    def stored_only(self) -> Mask:
        """By run: whether it is of an earlier build."""
        plan, earlier = self.plan, self.plan.grid.earlier_builds
        if not earlier:
            return np.zeros(plan.total, bool)
        position = plan.names.index(PROGRAM)
        return np.tile([point[position] in earlier for point in plan.points], plan.repeats)

    def idle_masters(self, masters: int) -> str | None:
        """A warning, if some of so many shards, or tasks without MPI, would get no runs."""
        groups = int(self.race.pairing.groups.max()) + 1 if self.race else masters
        if groups >= masters:
            return None
        return (
            f"`stop` keeps each group with one master, and this sweep has {groups:,}, so "
            f"{masters - groups:,} of its {masters:,} shards or unconnected tasks have no work; "
            "use fewer, each with more workers under MPI"
        )

    def after(self, spent: Mapping[str, float]) -> StopState:
        """Once the race has gone on, at this cost in all."""
        stop_state, stored = replace(self, spent=spent), self.stored
        if stop_state.is_out_of_budget:
            stored = replace(stored, unneeded=np.ones(self.plan.total, bool))
        elif self.race:
            stored = replace(stored, unneeded=self.race.unneeded())
        return replace(stop_state, stored=stored)


def read_stop_state(folder: Folder, plan: Plan) -> StopState:
    stored = read_stored(folder, plan, _needed_columns(plan))
    return stop_state_of(plan, stored, folder.records("launches"))


def _needed_columns(plan: Plan) -> tuple[str, ...]:
    declared = Declared.by(plan, plan.job)
    if plan.stop.when and plan.compare:
        inputs = Derived(plan).inputs_of(plan.compare.metric)
        return *judged_columns(plan.compare.metric, plan.names, declared), *inputs
    total_time = SpecialColumns.beside(plan.names).total_time
    return ("wall_time", "run_limit", CPU_LIMIT, total_time, *declared.columns(plan.names))


def stop_state_of(plan: Plan, stored: Stored, launches: Sequence[Mapping[str, Any]]) -> StopState:
    """Runs that are to be repeated count as missing, so their comparisons are open again."""
    race = None
    if plan.stop.when:
        race = Race(plan)
        race.replay(stored, stored.missing())
        stored = replace(stored, groups=np.tile(race.pairing.groups, plan.repeats))
    return StopState(plan, stored, {}, race).after(spent_by_launch(stored.seconds, launches))
