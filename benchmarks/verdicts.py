"""The ranking's power, false alarms and coverage, on instances drawn from recorded competitions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from grids import LIMITS, Seconds, recorded

from sweep.results import Compare, Results
from sweep.results.outcomes import NO_UNSEEN_TIME_OUT
from sweep.stats import ranking_table, relative_table

TRIALS = 200


def _scores(name: str, par: float) -> np.ndarray:
    times = recorded(name)
    return np.where(np.isinf(times), par * LIMITS[name], times).mean(axis=0)


def _samples(name: str, instances: int, trials: int = TRIALS) -> Iterator[Seconds]:
    """With replacement, so that the competition stands for all instances like its own."""
    draws, times = np.random.default_rng([1, instances]), recorded(name)
    for _ in range(trials):
        yield times[draws.integers(len(times), size=instances)]


def _results(times: Seconds, limit: float, par: float) -> Results:
    instance, solver = (axis.ravel() for axis in np.indices(times.shape))
    runs = pd.DataFrame(
        {"solver": solver, "instance": instance, "repeat": 0, "run_limit": limit}
        | {"wall_time": np.minimum(times.ravel(), limit)}
        | {"status": np.where(np.isinf(times.ravel()), "timeout", "ok")}
    )
    names = ("solver", "instance")
    return Results(
        "sample", runs, len(runs), names, names, compare=Compare(block="instance", par=par)
    )


def _say(what: str, share: float, least: float = 0, most: float = 1) -> None:
    target = f"at least {least:.0%}" if least else f"at most {most:.0%}"
    print(
        f"  {what}: {share:.1%}, {target}: {'met' if least <= share <= most else 'MISSED'}",
        flush=True,
    )


def power(rounds: int) -> None:
    """RECORDED: how many solvers with twice the best PAR-2 score or more are called worse"""
    for instances, least in ((20, 0.33), (50, 0.75), (100, 0.87)):
        found = {}
        for name, limit in LIMITS.items():
            slow = np.flatnonzero((scores := _scores(name, 2)) >= 2 * scores.min())
            tables = (ranking_table(_results(one, limit, 2)) for one in _samples(name, instances))
            if len(slow):
                verdicts = pd.concat(one.set_index("solver")["versus_best"][slow] for one in tables)
                found[name] = verdicts == "worse"
        parts = ", ".join(f"{name} {own.mean():.0%}" for name, own in found.items())
        _say(f"{instances} instances ({parts})", pd.concat(found.values()).mean(), least)


def false_alarms(rounds: int) -> None:
    """RECORDED: how often any setting is called worse, if each instance deals its runs at random"""
    draws = np.random.default_rng(2)
    for settings, trials in ((2, 300), (4, 150), (15, 60)):
        for instances in (10, 20, 50):
            alarms: dict[str, list[bool]] = {}
            for name, limit in LIMITS.items():
                for trial, sample in enumerate(_samples(name, instances, trials)):
                    times = draws.permuted(sample, axis=1)[:, :settings]
                    table = ranking_table(_results(times, limit, (2, 10)[trial % 2]))
                    alarms.setdefault(name, []).append((table["versus_best"] == "worse").any())
            parts = ", ".join(f"{name} {np.mean(own):.1%}" for name, own in alarms.items())
            what = f"up to {settings} settings on {instances} instances ({parts})"
            _say(what, float(np.mean([*alarms.values()])), most=0.05)


def coverage(rounds: int) -> None:
    """RECORDED: how often the intervals of the score and of the speed-up hold the true value"""
    draws, rows = np.random.default_rng(3), []
    for name, limit in LIMITS.items():
        for par in (2, 10):
            for instances in (20, 50, 100):
                found = []
                for sample in _samples(name, instances):
                    solvers = draws.permutation(sample.shape[1])[:4]
                    results = _results(sample[:, solvers], limit, par)
                    found += _intervals(results, _scores(name, par)[solvers], par * limit)
                rows.append(pd.concat(found).assign(name=name, par=par, instances=instances))
    table = pd.concat(rows)
    keys = ["figure", "name", "par", "instances"]
    kinds = {"not marked": table[~table["is_marked"]], "marked": table[table["is_marked"]]}
    shares = pd.DataFrame({k: own.groupby(keys)["covers"].mean() for k, own in kinds.items()})
    shares["share marked"] = table.groupby(keys)["is_marked"].mean()
    print(shares.round(3).to_string())
    for figure, own in shares.groupby("figure"):
        _say(f"the lowest coverage of a {figure} that is not marked", own["not marked"].min(), 0.9)
    _say("ends outside the possible range", table["is_outside"].mean(), most=0)


def _intervals(results: Results, truths: np.ndarray, penalty: float) -> list[pd.DataFrame]:
    """A score is marked by its own runs, and a speed-up by its row's note."""
    ranking = ranking_table(results).sort_values("solver")
    baseline = replace(results.compare or Compare(), baseline={"solver": 0})
    relative = relative_table(replace(results, compare=baseline))
    is_spared = (ranking["solved"] == ranking["runs"]).to_numpy()
    found = []
    for figure, table, truth, most, is_marked in (
        ("score", ranking, truths, penalty, is_spared),
        (
            "mean_speedup",
            relative,
            truths[0] / truths[1:],
            np.inf,
            relative["note"].str.contains(NO_UNSEEN_TIME_OUT),
        ),
    ):
        low, high = table[f"{figure}_low"], table[f"{figure}_high"]
        cells = {
            "figure": figure,
            "covers": ~(low > truth) & ~(high < truth),
            "is_outside": (low < 0) | (high > most),
            "is_marked": is_marked,
        }
        found.append(pd.DataFrame(cells)[low.notna() | high.notna()])
    return found
