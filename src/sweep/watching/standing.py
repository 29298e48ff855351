"""Which settings lead so far, by the report's rules, on the runs that all of them have finished."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from sweep.decisions import Stopping
from sweep.errors import SweepError
from sweep.report.naming import short_labels, with_short_files
from sweep.report.wording import score_name, solved_word
from sweep.results import Results
from sweep.sources.checked import checked
from sweep.sources.folder import read_results
from sweep.stats import grouping
from sweep.stats.arrays import Indices, Mask
from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.run_judge import judged_columns
from sweep.stats.outcomes import judge
from sweep.stats.tables.ranker import Ranker, on_common_ground
from sweep.store.folder import Folder

MOST_RUNS = 200_000  # beyond so many, only the first repeats are compared
MOST_GROUPS, MOST_SETTINGS = 10, 5
BEATEN = ("dropped", "worse")  # among the verdicts of `stop`


@dataclass(frozen=True)
class Place:
    rank: int
    name: str
    score: float | None  # None if it is infinite, as without a penalty for unsolved runs
    solved: int
    failed: int
    runs: int


@dataclass(frozen=True)
class GroupStanding:
    name: str | None  # None if the sweep has no groups
    instances: int  # that all its compared settings have finished
    instances_in_grid: int
    settings: int  # that are compared
    settings_left_out: int  # that `stop` has beaten
    leaders: tuple[Place, ...]


@dataclass(frozen=True)
class Standing:
    metric: Metric
    score_name: str
    solved_word: str
    repeats: int | None  # if only so many of the first are compared
    groups: tuple[GroupStanding, ...]  # the first that have something to compare
    groups_in_grid: int


def read_standing(folder: Folder, stopping: Stopping | None) -> Standing | None:
    """None if the sweep compares nothing, or has no usable metric."""
    plan = folder.plan()
    repeats = min(max(MOST_RUNS // len(plan.points), 1), plan.repeats)
    if repeats < plan.repeats:
        folder = replace(folder, chosen=replace(plan, repeats=repeats))
    metric = plan.compare.metric if plan.compare else "wall_time"
    judged = judged_columns(metric, plan.names, Declared.by(plan, plan.job))
    only = (*judged, "repeat", "error", SpecialColumns.beside(plan.names).gave_up)
    try:
        results = read_results(folder, only=None if metric in plan.derive else only, lean=True)[0]
        standing = standing_of(results, stopping)
    except SweepError:
        return None
    return replace(standing, repeats=repeats) if standing and repeats < plan.repeats else standing


def standing_of(results: Results, stopping: Stopping | None) -> Standing | None:
    if results.points is None or results.runs.empty or not results.schema.design.setting:
        return None
    results = checked(results)
    outcomes, grid = judge(results), _Grid(results)
    has_one_run_each = results.total == len(grid.setting_names)
    if outcomes.failed.all() or has_one_run_each:
        return None
    ranker, is_beaten = _Leaders(outcomes, grid.instances.of_run, 0), grid.beaten(stopping)
    groups = grouping.split(grid.complete_runs(is_beaten), grid.groups.of_run)
    found = (_group(grid, ranker, is_beaten, group, rows) for group, rows in groups)
    return Standing(
        metric=outcomes.metric,
        score_name=score_name(outcomes, outcomes.metric, results),
        solved_word=solved_word(outcomes),
        repeats=None,
        groups=tuple(islice(filter(None, found), MOST_GROUPS)),
        groups_in_grid=int(grid.groups.of_point.max()) + 1,
    )


@dataclass(frozen=True)
class _Codes:
    """The same numbers for the grid's points and for the stored runs."""

    of_point: Indices
    of_run: Indices


class _Grid:
    """The stored runs within the whole grid, since a setting may have no result yet."""

    def __init__(self, results: Results) -> None:
        assert results.points is not None
        self.results, self.points, design = results, results.points, results.schema.design
        self.groups = self._codes(design.by)
        self.settings = self._codes(design.setting)
        self.instances = self._codes((*design.by, *design.block))
        self.cells = self._codes((*design.by, *design.setting))
        self.group_names = self._names(design.by, self.groups) if design.by else None
        self.setting_names = self._names(design.setting, self.settings)

    def beaten(self, stopping: Stopping | None) -> Mask:
        """By cell. Such a setting gets no more runs, and would hold the comparison back."""
        decisions = stopping.decisions if stopping else ()
        firsts = self.results.runs["run_id"].isin(
            [one.run_id for one in decisions if one.verdict in BEATEN]
        )
        is_beaten = np.zeros(self.cells.of_point.max() + 1, bool)
        is_beaten[self.cells.of_run[firsts.to_numpy(bool)]] = True
        return is_beaten

    def complete_runs(self, is_beaten: Mask) -> Indices:
        """The rows of each instance and repeat that all other settings have finished too."""
        instances, repeats = self.instances, self.results.runs["repeat"].to_numpy(np.int64)
        needed = np.bincount(instances.of_point, ~is_beaten[self.cells.of_point])
        rows = np.flatnonzero(~is_beaten[self.cells.of_run])
        units = repeats[rows] * len(needed) + instances.of_run[rows]
        complete: Indices = rows[np.bincount(units)[units] == needed[instances.of_run[rows]]]
        return complete

    def _codes(self, names: tuple[str, ...]) -> _Codes:
        frames = [frame[list(names)] for frame in (self.points, self.results.runs)]
        codes = grouping.codes_of(pd.concat(frames, ignore_index=True), names)
        return _Codes(codes[: len(self.points)], codes[len(self.points) :])

    def _names(self, names: tuple[str, ...], codes: _Codes) -> list[str]:
        keys = grouping.keys_of(self.points, names, codes.of_point)
        return short_labels(with_short_files(keys, self.results.files), self.results.display_names)


class _Leaders(Ranker):
    """The ranking's order and scores, without its tests."""

    def places(self, settings: list[Indices], names: list[str]) -> list[Place]:
        entries = on_common_ground(list(map(self._entry, settings)), self.outcomes.metric.sign)
        ranked = sorted(zip(entries, names, strict=True), key=lambda pair: pair[0].standing)
        return [
            Place(
                rank=1 + sum(other.standing < entry.standing for other in entries),
                name=name,
                score=float(entry.sample.mean) if entry.sample.is_finite else None,
                solved=int(self.outcomes.solved[entry.rows].sum()),
                failed=int(self.outcomes.failed[entry.rows].sum()),
                runs=len(entry.rows),
            )
            for entry, name in ranked[:MOST_SETTINGS]
        ]


def _group(
    grid: _Grid, ranker: _Leaders, is_beaten: Mask, group: int, rows: Indices
) -> GroupStanding | None:
    points = grid.groups.of_point == group
    cells = np.unique(grid.cells.of_point[points])
    compared = int((~is_beaten[cells]).sum())
    # The grid itself may lack some setting on some instance.
    instances = grid.instances.of_run[rows]
    pairs = np.unique(np.stack([instances, grid.settings.of_run[rows]]), axis=1)
    shared = np.flatnonzero(np.bincount(pairs[0]) == compared)
    if len(cells) < 2 or not len(shared):
        return None
    settings = dict(grouping.split(rows[np.isin(instances, shared)], grid.settings.of_run))
    names = [grid.setting_names[setting] for setting in settings]
    return GroupStanding(
        name=grid.group_names[group] if grid.group_names else None,
        instances=len(shared),
        instances_in_grid=len(np.unique(grid.instances.of_point[points])),
        settings=compared,
        settings_left_out=len(cells) - compared,
        leaders=tuple(ranker.places(list(settings.values()), names)),
    )
