"""A race's decisions and its saving, for `status` and the report."""

from dataclasses import replace

import numpy as np

from sweep.decisions import Decision, Stopping
from sweep.race.contests import Contest
from sweep.race.differences import Pair, PairHalf
from sweep.race.race import Race
from sweep.race.state import StopState
from sweep.schedule.budget import cores_of
from sweep.stats.arrays import Floats
from sweep.stats.labels import key_label

POINTS_OF_A_COURSE = 60


def summary_of(stop_state: StopState) -> Stopping:
    stop, race, stored = stop_state.plan.stop, stop_state.race, stop_state.stored
    counts, has_result = stored.counts(), ~stored.missing()
    seconds = _expected_seconds(stop_state)
    cores = cores_of(stop_state.plan, np.arange(stop_state.plan.total))
    seconds_before = (cores * stored.by_run("wall_time"))[has_result & stop_state.stored_only()]
    stopping = Stopping(
        when=stop.when,
        tolerance=stop.tolerance,
        budget=stop.budget,
        spent=sum(stop_state.spent.values()),
        saved=float(seconds[stored.skipped()].sum()),
        stored=int(has_result.sum()),
        pending=counts["pending"],
        skipped=counts["skipped"],
        spent_before=float(seconds_before.sum()),
    )
    if race is None:
        return stopping
    verdicts = {contest: contest.decisions() for contest in race.contests}
    rows = [(contest, row) for contest, own in verdicts.items() for row in own]
    design = race.points.schema.design
    keys = race.points.runs[[*design.by, *design.setting]]
    keys = keys.iloc[[contest.points[row, 0] for contest, row in rows]].reset_index(drop=True)
    names = map(key_label, keys.to_dict("records"))
    decisions = [
        _decision(race, contest, row, name, verdicts[contest][row])
        for (contest, row), name in zip(rows, names, strict=True)
    ]
    return replace(
        stopping,
        uncounted=int((has_result & ~race.counted()).sum()),
        comparisons=sum(contest.settings - 1 for contest in race.contests),
        open_comparisons=sum(contest.open_comparisons for contest in race.contests),
        metric=race.run_costs.metric,
        allows_for_time_outs=stop.worst_case
        and all(costs.expects_time_outs for one in race.contests for costs in one.costs),
        decisions=tuple(decisions),
        keys=keys,
    )


def _expected_seconds(stop_state: StopState) -> Floats:
    """Core-seconds by run, from its setting's complete stretch, which is a fair sample."""
    stored, race = stop_state.stored, stop_state.race
    seconds, has_result = stored.by_run("wall_time"), ~stored.missing()
    overall = seconds[has_result].mean() if has_result.any() else 0.0
    by_point = np.full(len(stop_state.plan.points), overall)
    for contest in race.contests if race else ():
        for runs, points, depth in zip(contest.runs, contest.points, contest.looked, strict=True):
            sample = runs[:depth] if depth else runs[has_result[runs]]
            if len(sample):
                by_point[points] = seconds[sample].mean()
    by_point *= cores_of(stop_state.plan, np.arange(len(by_point)))
    return np.tile(by_point, stop_state.plan.repeats)


def _decision(race: Race, contest: Contest, row: int, name: str, verdict: str) -> Decision:
    depth, sign = int(contest.looked[row]), race.run_costs.metric.sign
    pair = contest.pair(contest.costs, row, depth) if depth else None
    return Decision(
        group=contest.group,
        name=name,
        run_id=race.plan.run_id(int(contest.runs[row, 0])),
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
