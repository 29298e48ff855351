"""The ranking's power, false alarms and coverage, on instances drawn from recorded competitions."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
from grids import LIMITS, Seconds, recorded

from sweep.results import Compare, Results
from sweep.stats import ranking_table, relative_table

TRIALS = 200
FEWEST_INTERVALS = 50  # of a case whose coverage counts
SPEEDUP = "mean_speedup"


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
    """RECORDED: how often the intervals of means and of speed-ups hold the true value"""
    draws, rows = np.random.default_rng(3), []
    for name, limit in LIMITS.items():
        recorded_times = recorded(name)
        for par in (2, 10):
            for instances in (20, 50, 100):
                found = []
                for sample in _samples(name, instances):
                    solvers = draws.permutation(sample.shape[1])[:4]
                    results = _results(sample[:, solvers], limit, par)
                    found += _intervals(results, recorded_times[:, solvers], par * limit)
                rows.append(pd.concat(found).assign(name=name, par=par, instances=instances))
    table = pd.concat(rows)
    keys = ["figure", "name", "par", "instances"]
    shares = table.groupby(keys)["covers"].agg(["mean", "size"])
    print(shares.round(3).to_string())
    for figure, own in shares[shares["size"] >= FEWEST_INTERVALS].groupby("figure"):
        _say(f"the lowest coverage of a {figure}", own["mean"].min(), 0.9)
    _say("ends outside the possible range", table["is_outside"].mean(), most=0)


def _intervals(results: Results, times: Seconds, penalty: float) -> list[pd.DataFrame]:
    """Tell for each interval whether it holds the value that it names, in the whole competition."""
    ranking = ranking_table(results).sort_values("solver")
    baseline = replace(results.compare or Compare(), baseline={"solver": 0})
    relative = relative_table(replace(results, compare=baseline))
    solved, scores = np.isfinite(times), np.minimum(times, penalty).mean(axis=0)
    both, is_all_solved = solved[:, :1] & solved[:, 1:], relative["mean_bound"] == ""
    with np.errstate(invalid="ignore"):
        solved_means = np.where(solved, times, 0).sum(axis=0) / solved.sum(axis=0)
        old, new = (np.where(both, side, 0).sum(axis=0) for side in (times[:, :1], times[:, 1:]))
        on_solved = old / new
    found = []
    for figure, table, column, truth, most in (
        ("PAR score", ranking, "score", scores, penalty),
        ("mean of solved runs", ranking, "solved_mean", solved_means, penalty),
        ("ratio of PAR scores", relative.mask(is_all_solved), SPEEDUP, scores[0] / scores[1:], inf),
        ("speed-up on solved instances", relative.where(is_all_solved), SPEEDUP, on_solved, inf),
    ):
        low, high = table[f"{column}_low"], table[f"{column}_high"]
        cells = {
            "figure": figure,
            "covers": ~(low > truth) & ~(high < truth),
            "is_outside": (low < 0) | (high > most),
        }
        found.append(pd.DataFrame(cells)[low.notna() | high.notna()])
    return found
