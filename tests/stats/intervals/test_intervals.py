import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from frames import by_instance, ranked, relative_row, results_of
from harness import ROOT
from scipy import optimize, stats

from sweep.stats import relative_table
from sweep.stats.intervals import resampling

SIMULATION = runpy.run_path(str(ROOT / "benchmarks/interval_coverage.py"))


def times(instances, repeats):
    draws = np.random.default_rng(1)
    hardness = draws.lognormal(0, 0.5, (instances, 1))
    return hardness * draws.lognormal(0, 0.4, (2, instances, repeats))


def results_from(old, new, **options):
    return results_of(by_instance(d0=old.tolist(), d9=new.tolist()), **options)


def ends(row, name):
    return [row[f"{name}_low"], row[f"{name}_high"]]


def kish(shares):
    return np.abs(shares).sum() ** 2 / np.square(shares).sum()


def plain_jackknife(statistic, arrays, shares):
    """Standard error and degrees of freedom, by really leaving out each row."""
    count = len(arrays[0])
    without = np.array([statistic(*(np.delete(a, i, 0) for a in arrays)) for i in range(count)])
    squares = (without - without.mean()) ** 2
    freedom = min(*(kish(own) - 1 for own in shares), 3 * kish(squares) - 2)
    return np.sqrt((count - 1) * squares.mean()), max(freedom, 1)


def log_interval(value, error, freedom, level):
    return np.exp(stats.t.interval(level, freedom, np.log(value), error))


@pytest.mark.parametrize(
    ("name", "level", "shares"),
    [
        ("mean_speedup", 0.96, lambda a: a.mean(axis=1)),
        ("variance_ratio", 0.99, lambda a: ((a - a.mean()) ** 2).mean(axis=1)),
        ("within_variance_ratio", 0.99, lambda a: a.var(axis=1)),
    ],
)
def test_intervals_of_ratios_equal_a_jackknife_done_the_long_way(name, level, shares):
    old, new = times(12, 4)
    top, bottom = (old, new) if name == "mean_speedup" else (new, old)

    def log_ratio(over, under):
        return np.log(shares(over).mean() / shares(under).mean())

    error, freedom = plain_jackknife(log_ratio, [top, bottom], [shares(top), shares(bottom)])
    expected = log_interval(np.exp(log_ratio(top, bottom)), error, freedom, level)
    assert ends(relative_row(results_from(old, new)), name) == pytest.approx(expected)


def test_the_variance_of_one_instance_is_jackknifed_over_its_repeats():
    old, new = times(1, 30)
    sides = [new[0], old[0, :20]]
    parts = [plain_jackknife(lambda a: np.log(a.var()), [a], [(a - a.mean()) ** 2]) for a in sides]
    variance = sum(error**2 for error, _ in parts)
    freedom = variance**2 / sum(error**4 / own for error, own in parts)
    value = sides[0].var(ddof=1) / sides[1].var(ddof=1)
    expected = log_interval(value, variance**0.5, freedom, 0.99)
    found = relative_row(results_from(old[:, :20], new))
    assert ends(found, "variance_ratio") == pytest.approx(expected)


def test_an_outlier_in_the_variance_leaves_few_degrees_of_freedom():
    old, new = np.full(30, 10.0), np.r_[np.linspace(9.9, 10.1, 29), 14]
    error, freedom = plain_jackknife(lambda a: np.log(a.mean()), [new], [new])
    assert freedom < 2
    expected = log_interval(10 / new.mean(), error, freedom, 0.96)
    assert ends(relative_row(results_from(old, new)), "mean_speedup") == pytest.approx(expected)


def test_the_repeats_of_one_instance_are_two_independent_samples():
    old, new = times(1, 9)
    sides = [old[0], new[0, :5]]
    parts = [plain_jackknife(lambda a: np.log(a.mean()), [own], [own]) for own in sides]
    variance = sum(error**2 for error, _ in parts)
    freedom = variance**2 / sum(error**4 / own for error, own in parts)
    expected = log_interval(sides[0].mean() / sides[1].mean(), variance**0.5, freedom, 0.96)
    results = results_from(old, new[:, :5])
    assert ends(relative_row(results), "mean_speedup") == pytest.approx(expected)
    score = log_interval(sides[0].mean(), *parts[0], 0.985)
    assert ends(ranked(results)[0], "solved_mean") == pytest.approx(score)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_a_difference_reaches_further_on_the_side_of_the_skew(sign):
    gaps = np.random.default_rng(0).gamma(4, size=40)
    error, freedom = plain_jackknife(np.mean, [gaps], [gaps])
    quantile, skew = stats.t.isf(0.015 / 2, freedom), stats.skew(gaps) / np.sqrt(len(gaps))

    def transformed(t):
        return t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6

    reach = -optimize.brentq(lambda t: transformed(t) + quantile, -50, 0)
    assert reach > 1.1 * quantile
    expected = sign * (gaps.mean() + np.array([-quantile, reach]) * error)
    results = results_from(np.zeros(40), sign * gaps, metric="loss")
    assert ends(relative_row(results), "mean_difference") == pytest.approx(sorted(expected))
    assert ends(ranked(results)[9], "score") == pytest.approx(sorted(expected))
    repeats = results_from(sign * gaps[None], np.zeros((1, 3)), metric="loss")
    assert ends(relative_row(repeats), "mean_difference") == pytest.approx(sorted(-expected))


@pytest.mark.parametrize(("instances", "repeats"), [(60, 3), (1, 90)])
def test_the_interval_of_a_median_is_close_to_scipys_bootstrap(instances, repeats):
    old, new = times(instances, repeats)
    units = [np.arange(instances * repeats if instances == 1 else instances)] * 2

    def ratio(first, second):
        tops, bottoms = (side.reshape(len(units[0]), -1) for side in (old, new))
        return np.median(tops[first]) / np.median(bottoms[second])

    options = {"paired": instances > 1, "method": "percentile", "n_resamples": 1500}
    theirs = stats.bootstrap(units, ratio, random_state=0, **options).confidence_interval
    found = ends(relative_row(results_from(old, new)), "median_speedup")
    assert found == pytest.approx(list(theirs), abs=0.12 * (theirs.high - theirs.low))


def test_percentiles_are_widened_for_few_units_and_undefined_ones_count_against_both_ends():
    resampled = np.arange(1001.0)
    # t(9) is 2.262 at 2.5%; times the root of 10/9, that leaves 0.86% of a normal beyond it.
    assert resampling.percentile_interval(500, resampled, 10) == (500, 8, 992)
    resampled[500:503] = np.nan
    assert resampling.percentile_interval(500, resampled, 10) == (500, 5, 995)


def test_six_instances_bound_a_median_only_by_their_range():
    found = relative_row(results_of(by_instance(d0=[1] * 6, d9=[2, 3, 4, 5, 6, 7])))
    assert ends(found, "median_difference") == [1, 6]


def test_a_median_that_may_be_an_unsolved_run_has_no_end_on_that_side():
    samples = by_instance(d0=[1] * 7, d9=[2, 3, 4, 5, 6, "timeout", "timeout"])
    low, high = ends(relative_row(results_of(samples, metric="nodes")), "median_difference")
    assert low == 1
    assert np.isnan(high)


def test_intervals_are_seeded_and_do_not_depend_on_the_order_of_rows():
    results = results_from(*times(12, 5))
    shuffled = results.runs.sample(frac=1, random_state=0).reset_index(drop=True)
    table = relative_table(results)
    for seed in range(2, 5):  # so that no resample is remembered
        relative_table(replace(results, seed=seed))
    pd.testing.assert_frame_equal(table, relative_table(replace(results, runs=shuffled)))
    assert not table.equals(relative_table(replace(results, seed=1)))


def test_instances_are_taken_in_pairs():
    found = relative_row(
        results_of({(d, i): [3.0**i / (d or 1)] for d in (0, 2) for i in range(6)})
    )
    for name, value in (("mean_speedup", 2), ("median_speedup", 2), ("variance_ratio", 0.25)):
        assert ends(found, name) == pytest.approx([value, value])


@pytest.mark.parametrize(
    ("scenario", "instances", "repeats"),
    [("deterministic", 3, 1), ("missing", 8, 5), ("unequal", 1, 12), ("equal", 20, 10)],
)
@pytest.mark.slow
def test_intervals_cover_and_are_not_needlessly_wide(scenario, instances, repeats):
    found = SIMULATION["measure"](SIMULATION["SCENARIOS"][scenario], instances, repeats, 300, 0)
    widths = [found.pop("mean_width"), found.pop("median_width")]
    assert found["mean_speedup"] >= 0.9
    assert np.nanmin(list(found.values())) >= 0.9
    if instances == 20:
        assert max(widths) < 1.35
