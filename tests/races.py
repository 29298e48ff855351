"""Races on made-up results, with no process or file."""

from dataclasses import replace

import numpy as np

from sweep.jobs.outcome import Outcome
from sweep.jobs.row_fields import STATUSES
from sweep.plan.from_config import read_plan
from sweep.results.race.race import Race


def plan_of(shape, when, tolerance=0.1, seed=0, limit=None, compare=(), ideal=0, **keys):
    """`shape` is repeats, instances, settings. Under `decided`, setting 0 is the baseline."""
    repeats, instances, settings = shape
    baseline = {"baseline": {"setting": 0}} if when == "decided" else {}
    config = {
        "job": {"command": ["true", "{instance}", "{setting}"], "json": True},
        "grid": {"instance": {"count": instances}, "setting": {"count": settings}},
        "repeats": repeats,
        "limits": {"time": limit},
        "compare": {
            "metric": "cost",
            "goal": "min",
            "block": "instance",
            **baseline,
            **dict(compare),
        },
        "metrics": {"cost": {"ideal": ideal}},
        "stop": {"when": when, "tolerance": tolerance},
    }
    return replace(read_plan(config | keys), seed=seed)


def outcomes_of(cells):
    """A cell is a cost, a status, or a mapping of measurements."""

    def outcome(run, cell):
        if isinstance(cell, str):
            assert cell in STATUSES
            return Outcome(run, cell, cell, 1.0, 1.0, 0, 0.0, {})
        measurements = cell if isinstance(cell, dict) else {"cost": cell}
        return Outcome(run, "ok", None, 1.0, 1.0, 0, 0.0, measurements)

    return [outcome(run, cell) for run, cell in enumerate(cells.ravel().tolist())]


def raced(cells, when="decided", **options):
    """Return the race with all results at hand, but with no more looks than its rule asks for."""
    race = Race(plan_of(cells.shape, when, **options))
    race.run_costs.note_outcomes(outcomes_of(cells))
    race.weigh_evidence()
    for contest in race.contests:
        race.advance(contest)
    return race


def verdicts(race):
    """By setting."""
    position = race.plan.names.index("setting")
    return {
        race.plan.points[contest.points[row, 0]][position]: verdict
        for contest in race.contests
        for row, verdict in race.decisions(contest)[0].items()
    }


def obstacles(race):
    return {race.decisions(contest)[1] for contest in race.contests} - {""}


def depths(race):
    return [contest.looked.tolist() for contest in race.contests]


def needed_share(race):
    runs = np.concatenate([contest.stretch(0, contest.looked) for contest in race.contests])
    return len(set(runs.tolist())) / race.plan.total


def noisy(factors, instances=20, repeats=40, sigma=0.2, hardness=0.3, seed=0):
    draws = np.random.default_rng(seed)
    noise = draws.lognormal(0, sigma, (repeats, instances, len(factors)))
    return draws.lognormal(0, hardness, (instances, 1)) * noise * factors
