"""Which setting beats which, instance by instance, by the one-sided Kolmogorov–Smirnov test."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.judge import grouping
from sweep.judge.grouping import format_value
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stats.tables.stopped import is_raced

ALPHA = 0.05
MOST_SETTINGS = 50
FEWEST_REPEATS = 3  # with fewer on both sides the test cannot reach 0.05


@dataclass(frozen=True)
class Dominance:
    wins: pd.DataFrame  # on how many instances the row's setting is better than the column's
    unbeaten: pd.DataFrame  # for each group, on how many instances no setting is better
    instances: int


def dominance(results: Results, metric: str | None = None) -> Dominance | None:
    """Count wins. Runs that are not solved, and all of a disqualified setting, tie for last.

    Return None for too few settings or repeats, without a verdict, or if `stop` has skipped runs.
    """
    return dominance_of(results, judge(results, metric))


def dominance_of(results: Results, outcomes: Outcomes) -> Dominance | None:
    if (is_raced(results) and len(results.runs) < results.total) or outcomes.obstacles.all():
        return None
    runs, design = results.runs, results.schema.design
    counts = outcomes.solved & ~outcomes.disqualified
    costs = np.where(counts, outcomes.metric.sign * outcomes.values, np.inf)
    settings = grouping.codes_of(runs, design.setting)
    setting_keys = grouping.keys_of(runs, design.setting, settings)
    count = len(setting_keys)
    if not 2 <= count <= MOST_SETTINGS or runs["repeat"].nunique() < FEWEST_REPEATS:
        return None
    groups = grouping.codes_of(runs, design.by)
    group_keys = runs[list(design.by)].iloc[grouping.first_rows(groups)].reset_index(drop=True)
    instances = grouping.codes_of(runs, (*design.by, *design.block))
    wins, unbeaten = np.zeros((count, count), int), np.zeros((len(group_keys), count), int)
    tested, verdicts = 0, dict[tuple[int, int, int], bool]()
    for _, rows in grouping.split(np.flatnonzero(outcomes.obstacles == ""), instances):
        present, samples = zip(*grouping.split(rows, settings), strict=True)
        if len(present) > 1:
            better = _better([np.sort(costs[own]) for own in samples], verdicts)
            wins[np.ix_(present, present)] += better
            unbeaten[groups[rows[0]], present] += ~better.any(axis=0)
            tested += 1

    names = [", ".join(map(format_value, key.values())) for key in setting_keys]
    corner = ", ".join(design.setting)
    by_group = pd.concat([group_keys, pd.DataFrame(unbeaten, columns=names)], axis=1)
    matrix = pd.DataFrame(wins, pd.Index(names, name=corner), names)
    return Dominance(matrix.reset_index(allow_duplicates=True), by_group, tested)


def _better(
    samples: list[NDArray[np.float64]], verdicts: dict[tuple[int, int, int], bool]
) -> NDArray[np.bool_]:
    """Tell at [i, j] whether sample i's distribution function rises significantly above j's."""
    from scipy.stats import ks_2samp  # slow to load, and `status` never needs it

    sizes = np.array([len(sample) for sample in samples])
    better = np.zeros((len(samples), len(samples)), bool)
    for i, sample in enumerate(samples):
        # The gap is largest at one of this sample's own values. Times n × m, it is whole.
        below = np.array([other.searchsorted(sample, "right") for other in samples])
        gaps = (below[i] * sizes[:, None] - below * sizes[i]).max(axis=1)
        for j, (size, gap) in enumerate(zip(sizes.tolist(), gaps.tolist(), strict=True)):
            key = len(sample), size, gap  # all that the p-value depends on
            if key not in verdicts:
                with warnings.catch_warnings(action="ignore"):
                    p_value = ks_2samp(sample, samples[j], alternative="greater").pvalue
                verdicts[key] = gap > 0 and p_value <= ALPHA + 1e-12
            better[i, j] = verdicts[key]
    return better
