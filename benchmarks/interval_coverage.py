"""How often the tables' 95% intervals hold the true value, on simulated run times.

A run's time is its instance's hardness times a noise of its own, and both are log-normal. Each
trial is one group of a sweep that goes through `relative_table` and `ranking_table`.
"""

import argparse
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep.results import Compare, Results
from sweep.stats import ranking_table, relative_table

SIZES = (
    *((1, repeats) for repeats in (1, 2, 3, 6, 12, 40)),
    *((2, 1), (2, 40), (3, 1), (3, 10), (5, 2), (6, 1), (8, 1), (8, 5), (12, 2)),
    *((20, 1), (20, 10), (50, 1), (50, 40)),
)
RUNS_AT_ONCE = 400_000


@dataclass(frozen=True)
class Scenario:
    """Each σ is of a logarithm."""

    hardness: float
    baseline: float
    setting: float
    suitability: float = 0  # how much better the setting suits one instance than another
    missing: float = 0  # the share of the setting's runs that are lost
    speedup: float = 2


SCENARIOS = {
    "light": Scenario(0.3, 0.2, 0.4),
    "equal": Scenario(1, 1, 1),
    "unequal": Scenario(1, 0.5, 1),
    "steady": Scenario(0.1, 0.1, 1),
    "deterministic": Scenario(1, 0, 1),
    "slower": Scenario(1, 0, 1, speedup=0.5),
    "missing": Scenario(1, 1, 1, missing=0.3),
    "uneven": Scenario(1, 0.5, 0.5, suitability=0.7),
    "heavy": Scenario(1, 0.5, 1.5),
}


def simulate(
    scenario: Scenario, instances: int, repeats: int, trials: int, random: np.random.Generator
) -> Results:
    def noise(sigma: float, *shape: int) -> np.ndarray:
        return random.lognormal(-(sigma**2) / 2, sigma, (trials, *shape))  # with a mean of 1

    hardness, suitability = (
        noise(sigma, instances, 1) for sigma in _of_instances(scenario, instances)
    )
    baseline = hardness * noise(scenario.baseline, instances, repeats)
    setting = (
        hardness * suitability * noise(scenario.setting, instances, repeats) / scenario.speedup
    )
    times = np.stack([baseline, setting])
    side, trial, instance, repeat = (axis.ravel() for axis in np.indices(times.shape))
    runs = pd.DataFrame(
        {"side": side, "trial": trial, "instance": instance, "repeat": repeat}
        | {"wall_time": times.ravel(), "status": "ok", "run_limit": np.nan}
    )
    lost = (side == 1) & (random.random(len(runs)) < scenario.missing)
    names = ("side", "trial", "instance")
    compare = Compare({"side": 0}, by=("trial",), block="instance")
    kept = runs[~lost].reset_index(drop=True)
    return Results("coverage", kept, len(runs), names, names, compare=compare)


def _of_instances(scenario: Scenario, instances: int) -> tuple[float, float]:
    """An interval from a single instance speaks of that instance alone."""
    return (scenario.hardness, scenario.suitability) if instances > 1 else (0, 0)


def truths(scenario: Scenario, instances: int) -> dict[str, float]:
    hardness, suitability = (sigma**2 for sigma in _of_instances(scenario, instances))
    old, new = scenario.baseline**2, scenario.setting**2
    old_median = math.exp(-(hardness + old) / 2)
    new_median = math.exp(-(hardness + suitability + new) / 2) / scenario.speedup

    def over(top: float, bottom: float) -> float:
        return top / scenario.speedup**2 / bottom if bottom else math.nan

    return {
        "mean_speedup": scenario.speedup,
        "median_speedup": old_median / new_median,
        "variance_ratio": over(
            math.expm1(hardness + suitability + new), math.expm1(hardness + old)
        ),
        "within_variance_ratio": over(math.exp(suitability) * math.expm1(new), math.expm1(old)),
        "mean_difference": 1 / scenario.speedup - 1,
        "median_difference": new_median - old_median,
        "score": 1 / scenario.speedup,
    }


def measure(
    scenario: Scenario, instances: int, repeats: int, trials: int, seed: int
) -> dict[str, float]:
    """Each interval's coverage where it is printed, or NaN if that is in under a tenth of trials.

    A width is the typical one of a speed-up's interval, on a log scale, over that of the middle
    95% of the estimates. An interval that knew the true spread would have 1.
    """
    random = np.random.default_rng([seed, instances, repeats])
    pieces = math.ceil(2 * trials * instances * repeats / RUNS_AT_ONCE)
    tables = []
    for _ in range(pieces):
        results = simulate(scenario, instances, repeats, math.ceil(trials / pieces), random)
        scores = ranking_table(results).query("side == 1").filter(regex="trial|score")
        tables.append(relative_table(results).merge(scores, on="trial"))
    table = pd.concat(tables)
    # With runs lost, a trial may be left with one instance, of which its intervals then speak.
    table = table[(table["instances"] > 1) | (instances == 1)]

    found = {}
    for name, truth in truths(scenario, instances).items():
        ends = table[[f"{name}_low", f"{name}_high"]].dropna(how="all")
        missed = (ends[f"{name}_low"] > truth) | (ends[f"{name}_high"] < truth)
        found[name] = 1 - missed.mean() if len(ends) >= trials / 10 else math.nan
    return found | {
        f"{name}_width": _width(table, f"{name}_speedup") for name in ("mean", "median")
    }


def _width(table: pd.DataFrame, name: str) -> float:
    widths = np.log(table[f"{name}_high"] / table[f"{name}_low"]).dropna()
    low, high = np.log(table[name]).quantile([0.025, 0.975])
    return widths.median() / (high - low) if len(widths) else math.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SCENARIOS)}")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.names) - set(SCENARIOS):
        parser.error(f"there is no scenario {min(unknown)}")
    for name in args.names or SCENARIOS:
        rows = {
            f"{instances} × {repeats}": measure(
                SCENARIOS[name], instances, repeats, args.trials, args.seed
            )
            for instances, repeats in SIZES
        }
        table = pd.DataFrame(rows).T
        table.loc["least"], table.loc["most"] = table.min(), table.max()
        print(f"{name}: {SCENARIOS[name]}")
        print(table.to_string(float_format="{:.3f}".format, na_rep="none"), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
