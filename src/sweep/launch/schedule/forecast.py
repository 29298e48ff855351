"""What `stop` is likely to save: the race, on grids drawn from the runs of a pilot."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.judge.arrays import Mask, Runs
from sweep.results.race.budget import cores_of
from sweep.results.race.contests import Contest
from sweep.results.race.race import Race

FEWEST_UNITS = 3  # that each setting of a contest must have in common with the others
TRIALS, MOST_CONTESTS = 5, 40


@dataclass(frozen=True)
class Forecast:
    shares: list[float]  # for each trial: the cost with `stop` over that of the whole grid
    comparisons: int  # that it rests on
    fewest_runs: int  # of a setting in those


def pilot_order(race: Race, ids: NDArray[np.uint64]) -> Runs:
    """Order a few units of one contest after another, so that even a small pilot has some pairs.

    They are the race's own first runs, so none is wasted.
    """
    stages = np.full(len(ids), np.iinfo(np.int32).max)
    turns = np.zeros(len(ids), int)
    for turn, contest in reversed(list(enumerate(_shuffled(race.contests, ids)))):
        stages[contest.runs] = np.maximum(np.arange(contest.units) - FEWEST_UNITS + 1, 0)
        turns[contest.runs] = turn
    return np.lexsort((ids, turns, stages)).astype(np.int32)


def runs_for_a_forecast(race: Race) -> int:
    """Return how large a pilot must be for every comparison to have its say."""
    firsts = [contest.runs[:, :FEWEST_UNITS].ravel() for contest in race.contests]
    runs = np.unique(np.concatenate(firsts))
    return int((~race.run_costs.known[runs]).sum())


def forecast(race: Race, ids: NDArray[np.uint64]) -> Forecast | None:
    """Return the forecast, or None if no contest has enough runs yet."""
    known = race.run_costs.known
    samples = {
        contest: np.logical_and.accumulate(known[contest.runs], axis=1).sum(axis=1)
        for contest in _shuffled(race.contests, ids)
    }
    ready = [c for c, depths in samples.items() if depths.min() >= min(FEWEST_UNITS, c.units)]
    if not ready:
        return None
    ready.sort(key=lambda contest: contest.group)  # whole groups, since they share the baseline
    ready = ready[:MOST_CONTESTS]
    shares = []
    for trial in range(TRIALS):
        seconds, used = np.zeros(len(known)), np.zeros(len(known), bool)
        for contest in ready:
            donors = _donors(contest, samples[contest], known, np.random.default_rng(trial))
            cores = cores_of(race.plan, contest.runs)
            seconds[contest.runs] = race.run_costs.seconds[donors] * cores
            used[_runs_needed(race, contest, donors)] = True
        shares.append(float(seconds[used].sum() / max(seconds.sum(), 1e-300)))
    fewest = min(int(samples[contest].min()) for contest in ready)
    return Forecast(shares, sum(contest.settings - 1 for contest in ready), fewest)


def _shuffled(contests: list[Contest], ids: NDArray[np.uint64]) -> list[Contest]:
    return sorted(contests, key=lambda contest: int(ids[contest.runs[-1, 0]]))


def _donors(
    contest: Contest, depths: NDArray[np.intp], known: Mask, draws: np.random.Generator
) -> Runs:
    """Return whose result each run takes: its own, or that of a unit drawn for all rows.

    The units are drawn with uneven chances, which stand for what a small pilot leaves uncertain.
    """
    depth = int(depths[contest.racing].min() if contest.racing.any() else depths.min())
    units = draws.choice(depth, contest.units, p=draws.dirichlet(np.ones(depth)))
    drawn = np.take_along_axis(contest.runs, units % depths[:, None], axis=1)
    return np.where(known[contest.runs], contest.runs, drawn)


def _runs_needed(race: Race, contest: Contest, donors: Runs) -> Runs:
    trial = copy.copy(contest)
    trial.start(contest.terms)
    trial.runs = donors
    while not trial.is_over:
        trial.look(race.run_costs.costs(trial))
    return contest.stretch(0, trial.looked)
