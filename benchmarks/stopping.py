"""What `stop` costs against the whole grid, and how often it is wrong."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from grids import LIMITS, Grid, Seconds, competition, figure_3, log_normal, with_ratios
from measuring import SWEEP, call, configured, mpiexec, spread, verdict
from simulation import measured_costs

from sweep.report import read_sweep
from sweep.results.race.decisions import standing
from sweep.stats import relative_table

SEEDS = 100
FEW_RUNS = 30  # a setting that stopped sooner is the likeliest to have looked extreme
Draws = np.random.Generator


def _report(name: str, shares: list[float], wrong: list[bool], most: float | None = None) -> None:
    def target(value: float, limit: float) -> str:
        return f"at most {limit:.0%}: {'met' if value <= limit else 'MISSED'}"

    cost, rate = float(np.mean(shares)), float(np.mean(wrong))
    text = f"cost {cost:.1%} ({min(shares):.1%}–{max(shares):.1%})"
    text += f", {target(cost, most)}" if most else ""
    text += f"; wrong {sum(wrong):,} of {len(wrong):,} ({rate:.1%}), {target(rate, 0.05)}"
    print(f"  {name}: {text}", flush=True)


def _simulate(
    name: str, grid_of: Callable[[int], Grid], workers: int, most: float | None, seeds: int = SEEDS
) -> None:
    shares, wrong = [], []
    for seed in range(seeds):
        grid = grid_of(seed)
        if workers == 1:  # it does exactly the runs that are needed
            shares.append(grid.needed_share(race := grid.raced(seed)))
        else:
            race, simulation = grid.simulated(seed, workers)
            shares.append(simulation.seconds() / grid.spent.sum())
        wrong += grid.wrong(race)
    _report(f"{name}, {workers} workers", shares, wrong, most)


def competitions(rounds: int) -> None:
    """SIMULATED: the winners of recorded competitions, to within 2%, over 100 or 10 seeds"""
    targets = {"sat2020": 0.15, "sat2016": 0.53, "ipc2018": 0.19}
    for name in LIMITS:
        grid = competition(name)
        for workers, seeds in ((1, SEEDS), (16, 10)):
            _simulate(name, lambda _, grid=grid: grid, workers, targets.get(name), seeds)


def two_solvers(rounds: int) -> None:
    """SIMULATED: only the two best solvers of each competition, to within 2%, over 100 seeds"""
    for name in LIMITS:
        whole = competition(name)
        best = np.argsort(whole.scores[0])[:2]
        grid, ratio = replace(whole, seconds=whole.seconds[..., best]), whole.scores[0, best]
        _simulate(f"{name}, {ratio[1] / ratio[0] - 1:.1%} apart", lambda _, own=grid: own, 1, None)


def rare_time_outs(rounds: int) -> None:
    """SIMULATED: a setting that is 30% faster, but times out on 2 of 400 instances, at PAR-2"""

    def grid_of(seed: int, when: str) -> Grid:
        seconds = log_normal(np.random.default_rng(seed), 400, 1, 1, [0.1, 0.1]) * [10, 7]
        seconds[..., :2, 1] = np.inf
        return Grid(seconds, when, 0.05, 3600, par=2)

    for when in ("decided", "best"):
        _simulate(when, partial(grid_of, when=when), 1, None)


def figure3(rounds: int) -> None:
    """SIMULATED: Figure 3's 190 decisions, with a tolerance of 10%, over 10 seeds"""
    _simulate("measured effects", lambda seed: figure_3(seed, False), 128, 0.15, seeds=10)
    _simulate("interpolated effects", lambda seed: figure_3(seed, True), 128, 0.15, seeds=10)


def _rare(draws: Draws, instances: int, repeats: int, slow: int) -> Seconds:
    """That setting takes half as long, but on 2% of the instances 100 times as long as that."""
    seconds = log_normal(draws, instances, repeats, 0.5, [0.2, 0.2])
    seconds[..., slow] /= 2
    seconds[:, :, draws.choice(instances, round(0.02 * instances), replace=False), slow] *= 100
    return seconds


def _rare_repeats(draws: Draws) -> Seconds:
    seconds = log_normal(draws, 20, 40, 0.5, [0.2, 0.2])
    seconds[..., 1] *= np.where(draws.random(seconds.shape[:-1]) < 0.02, 50, 0.5)
    return seconds


def _folds(draws: Draws) -> Seconds:
    """The second setting takes half as long, but 8 times as long as that in the last 10 repeats."""
    seconds = log_normal(draws, 20, 40, 0.5, [0.2, 0.2])
    seconds[..., 1] /= 2
    seconds[30:, ..., 1] *= 8
    return seconds


def _lucky_rivals(draws: Draws) -> Grid:
    """100 settings that time out on 40% of 150 instances, each just too far behind a steady one."""
    seconds = np.tile(np.where(np.arange(150) < 60, np.inf, 1.0)[:, None], 101)
    seconds = draws.permuted(seconds, axis=0)
    seconds[:, 0] = draws.uniform(0.98, 1.02, 150)
    seconds[:, 0] *= 40.6 / 1.45 / 1.002 / seconds[:, 0].mean()
    return Grid(seconds[None, None], "best", 0.45, limit=100)


def _hard_grids(draws: Draws) -> dict[str, Grid]:
    grids = {}
    for shape in ((20, 40), (400, 1)):
        size = "{} × {}".format(*shape)
        plain, heavy = (log_normal(draws, *shape, 1, [s, s]) for s in (0.3, 1.5))
        uneven = log_normal(draws, *shape, 0.3, [0.1, 1.5])
        cases = {
            "identical settings": plain,
            "1.105 times the baseline": with_ratios(plain, [1, 1.105]),
            "σ 1.5, identical": heavy,
            "σ 1.5, 1.105 times": with_ratios(heavy, [1, 1.105]),
            "σ 1.5 against 0.1, 1.105 times": with_ratios(uneven, [1, 1.105]),
            "σ 1.5 against 0.1, 0.905 times": with_ratios(uneven, [1, 0.905]),
        }
        grids |= {f"decided, {name}, {size}": Grid(s, "decided", 0.1) for name, s in cases.items()}
        many, wild = (log_normal(draws, *shape, 1, [s] * 20) for s in (0.5, 1.5))
        cases = {
            "20 identical settings": many,
            "19 settings 2.1% behind one": with_ratios(many, [1] + [1.021] * 19),
            "σ 1.5, 20 identical": wild,
        }
        grids |= {f"best, {name}, {size}": Grid(s, "best", 0.02) for name, s in cases.items()}
        solvers = np.where(many > 3, np.inf, many)
        grids[f"best, 20 identical with time-outs, {size}"] = Grid(solvers, "best", 0.02, 3, par=2)
    for shape in ((50, 16), (1000, 1)):
        size, rare = "{} × {}".format(*shape), _rare(draws, *shape, slow=1)
        grids[f"decided, 2% of instances, {size}"] = Grid(rare, "decided", 0.1)
        grids[f"best, 2% of instances, {size}"] = Grid(rare, "best", 0.02)
    in_baseline = _rare(draws, 1000, 1, slow=0)
    grids["decided, 2% of the baseline's, 1000 × 1"] = Grid(in_baseline, "decided", 0.1)
    grids["decided, 2% of repeats, 20 × 40"] = Grid(_rare_repeats(draws), "decided", 0.1)
    grids["decided, late repeats differ, 20 × 40"] = Grid(_folds(draws), "decided", 0.1)
    grids["best, 100 rivals just past a tolerance of 45%, 150 × 1"] = _lucky_rivals(draws)
    return grids


def hard_cases(rounds: int) -> None:
    """SIMULATED: grids that are made to mislead, as instances × repeats, over 100 seeds"""
    found: dict[str, tuple[list[float], list[bool]]] = {}
    for seed in range(SEEDS):
        for name, grid in _hard_grids(np.random.default_rng(seed)).items():
            race, (shares, wrong) = grid.raced(seed), found.setdefault(name, ([], []))
            shares.append(grid.needed_share(race))
            wrong += grid.wrong(race)
    for name, (shares, wrong) in sorted(found.items()):
        _report(name, shares, wrong)


def stopped_intervals(rounds: int) -> None:
    """SIMULATED: how often the relative table's 95% intervals cover after `decided` has stopped"""
    ratios, rows = np.array([1, 0.33, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3]), []
    for shape in ((20, 40), (400, 1)):
        for sigma in (0.2, 0.5, 1):
            for seed in range(SEEDS * 2):
                draws = np.random.default_rng(seed)
                seconds = ratios * log_normal(draws, *shape, 0.5, [sigma] * len(ratios))
                table = _relative(Grid(seconds, "decided", 0.1), seed)
                truth = 1 / ratios[table["setting"]]
                for figure in ("mean_speedup", "median_speedup"):
                    low, high = table[f"{figure}_low"], table[f"{figure}_high"]
                    covers = ((low <= truth) & (truth <= high)).where(low.notna() & high.notna())
                    table[figure] = covers.astype(float)
                rows.append(table.assign(size="{} × {}".format(*shape), sigma=sigma))
    found = pd.concat(rows).assign(early=lambda own: own["runs"] < FEW_RUNS)
    for keys in (["size", "sigma"], ["size", "setting"], ["early"]):
        own = found.groupby(keys)[["mean_speedup", "median_speedup"]]
        print(own.mean().round(3).assign(rows=own.size()).to_string())


def _relative(grid: Grid, seed: int) -> pd.DataFrame:
    race = grid.raced(seed)
    runs = np.unique(np.concatenate([one.stretch(0, one.looked) for one in race.contests]))
    repeats, points = np.divmod(runs, len(race.plan.points))
    frame = race.points.runs.iloc[points].reset_index(drop=True)
    frame = frame.assign(
        repeat=repeats, status="ok", run_limit=np.nan, wall_time=grid.seconds.ravel()[runs]
    )
    return relative_table(replace(race.points, runs=frame))


def stopped_workers(rounds: int) -> None:
    """SIMULATED: Figure 3 with `stop` on many workers, with the real time that its looks take"""
    costs = replace(measured_costs(), with_thinking=True)
    for interpolated in (False, True):
        for workers in (256, 1024, 4096):
            rows = []
            for seed in range(rounds):
                grid = figure_3(seed, interpolated)
                race, done = grid.simulated(seed, workers, costs)
                busy = done.utilisation(done.last_start), done.utilisation()
                shares = grid.needed_share(race), done.seconds() / grid.spent.sum()
                rows.append([100 * share for share in (*busy, *shares)] + [done.ended_at])
            steady, overall, needed, started, seconds = zip(*rows, strict=True)
            print(
                f"  {'interpolated' if interpolated else 'measured'} effects, {workers:,} workers"
            )
            verdict("  percent busy until the last start", steady, low=90)
            verdict("  and to the end", overall, low=90)
            print(
                f"    percent of the whole grid: needed {spread(needed, '.1f')}, "
                f"started {spread(started, '.1f')}; {spread(seconds, '.0f')} s"
            )


def stopped_darts(rounds: int) -> None:
    """REAL: darts at 7 colours under MPI, in full and then afresh with `stop`"""
    keys = {
        "seed": 2013,
        "params": {"vertices": 100, "edges": 1000, "colors": 7},
        "grid": {"cliques": [10, 90], "instance": {"count": 20}, "darts": [0, 10, 250, 1000, 5000]},
        "repeats": 40,
        "compare": {"baseline": {"darts": 0}, "by": ["cliques"], "block": "instance"},
    }
    all_hours, whole = _swept_with_table(keys)
    hours, stopped = _swept_with_table(keys | {"stop": {"when": "decided", "tolerance": 0.1}})
    change = whole["mean"] / whole["baseline_mean"] - 1
    true = np.select([change > 0.1, change < -0.1], ["worse", "better"], "same")
    table = whole[["cliques", "darts"]].assign(change=change.round(3), whole_grid=true)
    print(table.assign(stop=stopped["decision"], runs=stopped["runs"]).to_string(index=False))
    agreeing = (stopped["decision"] == true).sum()
    print(
        f"  {agreeing} of {len(true)} decisions agree, at {hours:.3f} of {all_hours:.3f} core-hours"
    )


def _swept_with_table(keys: dict[str, Any]) -> tuple[float, pd.DataFrame]:
    """The core-hours of all runs that were started, and the relative table."""
    with configured("darts", **keys) as target:
        print(f"  {call(*mpiexec(3), *SWEEP, 'run', *target).seconds:.0f} s", flush=True)
        results = read_sweep(target[-1])
    for sentence in standing(results.stopping) if results.stopping else ():
        print(f"  {sentence}")
    return sum(launch["core_seconds"] for launch in results.launches) / 3600, relative_table(
        results
    )
