from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from frames import by_instance, comparing, ranked, relative_row, results_of

from sweep import SweepError
from sweep.stats import relative_table

FIXED = {(0, 0): [2, 4], (0, 1): [6, 12], (9, 0): [1, 2], (9, 1): [3, 10]}
RATIOS = ["mean_speedup", "median_speedup", "variance_ratio", "within_variance_ratio"]
BOUNDS = ["mean_bound", "median_bound", "variance_bound"]


def row(samples, metric="total_time", **options):
    return relative_row(results_of(samples, metric=metric), **options)


def cells(found, *names):
    return [found[name] for name in names]


def test_the_figures_equal_those_worked_out_by_hand():
    found = row(FIXED)
    # Means 6 and 4; medians 5 and 2.5; sums of squares 56 and 50, within instances 20 and 25.
    assert cells(found, *RATIOS) == pytest.approx([6 / 4, 5 / 2.5, 50 / 56, 25 / 20])
    assert cells(found, "baseline_mean", "mean", "baseline_median", "median") == [6, 4, 5, 2.5]
    assert cells(found, "mean_difference", "median_difference") == [-2, -2.5]
    assert cells(found, "runs", "censored", "failed", "instances") == [4, 0, 0, 2]
    assert cells(found, *BOUNDS, "note") == ["", "", "", "an interval takes at least 3 instances"]


def test_on_one_instance_the_variances_are_those_of_the_samples():
    old, new = [1, 2, 6], [1, 3, 4, 8, 9]
    found = row({(0, 0): old, (9, 0): new})
    expected = np.var(new, ddof=1) / np.var(old, ddof=1)
    assert cells(found, "variance_ratio", "within_variance_ratio") == pytest.approx([expected] * 2)


def test_each_instance_weighs_the_same():
    found = row(by_instance(d0=[[1, 3], [10, 14], 50], d9=[[1, 2, 2, 3], [8, 12], 30]))
    assert cells(found, "baseline_mean", "mean") == pytest.approx([64 / 3, 14])
    assert cells(found, "baseline_median", "median") == [12, 10]
    assert found["within_variance_ratio"] == pytest.approx((2 / 3 + 8) / (2 + 8))


def test_variance_within_instances_is_of_those_that_both_sides_repeat():
    found = row(by_instance(d0=[[1, 3], [10, 30], 5], d9=[[1, 5], 7, [10, 90]]))
    assert found["within_variance_ratio"] == 4
    apart = row(by_instance(d0=[[1, 3], 5], d9=[2, [1, 5]]))
    assert np.isnan(apart["within_variance_ratio"])
    assert "takes repeats" in apart["note"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("darts", [0, 9])
@pytest.mark.parametrize(
    ("value", "reason"), [(-1, "a negative value"), (np.inf, "leaves no mean")]
)
def test_one_side_is_enough_to_leave_a_ratio_empty(darts, value, reason):
    found = row(FIXED | {(darts, 0): [value, 3]}, "loss")
    assert np.isnan(found["mean_speedup"])
    assert np.isnan(cells(found, "variance_ratio", "within_variance_ratio")).all() == (value > 0)
    assert np.isnan(found["mean_difference"]) == (value > 0)
    assert reason in found["note"]


def test_under_goal_max_above_one_is_still_better():
    found = relative_row(comparing(results_of(FIXED, metric="accuracy"), goal="max"))
    assert cells(found, "mean_speedup", "median_speedup") == [4 / 6, 0.5]
    assert cells(found, "mean_difference", "metric_goal") == [-2, "max"]


def test_negative_values_get_differences_and_no_ratio():
    found = row(by_instance(d0=[-1, 2, 5], d9=[1, 3, 8]), "loss")
    assert cells(found, "mean_difference", "median_difference") == [2, 1]
    assert np.isnan(cells(found, "mean_speedup", "median_speedup")).all()
    assert "a negative value" in found["note"]


@pytest.mark.parametrize(
    ("metric", "par", "old", "new", "bounds"),
    [
        ("wall_time", None, [10, 20, 30], [5, 15, "timeout"], ["upper", "", "both"]),
        ("wall_time", None, [10, "timeout", "timeout"], [5, 6, 7], ["lower", "lower", "both"]),
        ("wall_time", None, [5, 6, 7], [10, "timeout", "timeout"], ["upper", "upper", "both"]),
        ("wall_time", None, [1, 2, "timeout"], [1, 2, "timeout"], ["both", "", "both"]),
        ("wall_time", 2, [10, "timeout", "timeout"], [5, 6, 7], ["both", "both", "both"]),
        ("wall_time", None, [10, "memout", "timeout"], [5, 6, 7], ["both", "both", "both"]),
        ("wall_time", None, ["memout", "timeout", "timeout"], [5], ["both", "lower", "both"]),
        ("wall_time", None, [10, "UNKNOWN", "UNKNOWN"], [5, 6, 7], ["both", "both", "both"]),
        ("wall_time", None, [1, 2, "timeout"], [5, 6, "crash"], ["both", "", "both"]),
        ("wall_time", None, [1, 2, "timeout", "crash"], [5, 6], ["both", "both", "both"]),
        ("cpu_time", None, [10, "timeout", "timeout"], [5, 6, 7], ["both", "both", "both"]),
        ("total_time", None, [10, "timeout", "timeout"], [5, 6, 7], ["both", "both", "both"]),
    ],
)
def test_only_a_time_out_on_the_wall_clock_makes_a_bound(metric, par, old, new, bounds):
    assert cells(row({(0, 0): old, (9, 0): new}, metric, par=par), *BOUNDS) == bounds


@pytest.mark.parametrize(
    ("par", "mean", "note"),
    [(None, 40, "at the time limit (PAR-1)"), (10, 340, "at 10 times the time limit (PAR-10)")],
)
def test_the_note_has_the_factor_that_the_mean_has(par, mean, note):
    found = row({(0, 0): [10, 20, 30], (9, 0): [5, 15, "timeout"]}, par=par)
    assert cells(found, "mean_speedup", "median_speedup") == pytest.approx([20 / mean, 20 / 15])
    assert cells(found, "censored", "baseline_censored", "par_factor") == [1, 0, par or 1]
    assert note in found["note"]


@pytest.mark.parametrize("metric", ["conflicts", "solve_time", "time_ms"])
def test_where_the_limit_cannot_stand_in_the_mean_is_empty_and_the_median_stands(metric):
    found = row({(0, 0): [10, 20, 30], (9, 0): [5, 8, "timeout"]}, metric)
    assert np.isnan(cells(found, "mean_speedup", "mean", "variance_ratio")).all()
    assert found["median_speedup"] == 2.5
    assert "as infinitely bad" in found["note"]


@pytest.mark.parametrize(("value", "median"), [(np.inf, 3), (-np.inf, 2)])
def test_an_infinite_value_is_not_a_missing_one(value, median):
    found = row(by_instance(d0=[1, 2, 3], d9=[value, 2, 3]), "loss")
    assert cells(found, "runs", "failed", "instances", "median") == [3, 0, 3, median]
    assert np.isnan(found["mean_speedup"])
    assert "an infinitely good or bad run" in found["note"]


def test_errors_count_at_the_penalty_and_only_shared_instances_are_compared():
    found = row(FIXED | {(9, 1): [3, 10, "error", "crash"], (0, 2): [90, "error"]})
    assert cells(found, "baseline_mean", "mean") == [6, (1.5 + 213 / 4) / 2]
    assert cells(found, "failed", "baseline_failed", "instances") == [2, 0, 2]
    assert cells(found, "runs", "censored", "baseline_runs") == [6, 0, 4]
    assert "one side lacks" in found["note"]
    assert "failed runs count at" in found["note"]


@pytest.mark.parametrize("fate", ["error", "crash", "memout", "timeout"])
def test_the_relative_table_has_the_scores_of_the_ranking(fate):
    results = results_of(by_instance(d0=[4, 9, 50, 7], d9=[2, [3, fate], fate, 1]))
    found, ranking = relative_row(results, par=2), ranked(results, par=2)
    assert cells(found, "baseline_mean", "mean") == [ranking[0]["score"], ranking[9]["score"]]
    assert found["mean_speedup"] == pytest.approx(1 / ranking[9]["gap"])
    assert cells(found, "better_on", "worse_on") == cells(ranking[9], "better_on", "worse_on")


def test_each_setting_meets_the_baseline_on_its_own_instances():
    table = relative_table(results_of(by_instance(d0=[2, 2, 8, 8], d1=[1, 1], d2=[[], [], 1, 1])))
    assert table["mean_speedup"].tolist() == [2, 8]


@pytest.mark.parametrize(
    ("samples", "empty", "reason"),
    [
        ({(0, 0): [2], (9, 0): [1]}, "variance_ratio", "takes repeats"),
        ({(0, 0): [2, 3], (9, 0): [1, 2, 4]}, "mean_speedup_low", "at least 3 repeats"),
        (by_instance(d0=[2, 3], d9=[1, 5]), "mean_speedup_low", "at least 3 instances"),
        (by_instance(d0=[2, 3], d9=[1, 5]), "within_variance_ratio", "takes repeats"),
        (by_instance(d0=[[2, 2], 3], d9=[[1, 2], 5]), "within_variance_ratio", "runs vary"),
        (by_instance(d0=[2, 3, 4], d9=[1, 5, 2]), "median_speedup_low", "at least 6 instances"),
        (by_instance(d0=range(1, 6), d9=[1, 5, 2, 7, 3]), "variance_ratio_low", "at least 6"),
        (by_instance(d0=range(1, 6), d9=range(1, 6)), "mean_speedup_low", "at least 6"),
        (by_instance(d0=range(1, 7), d9=[1] * 5 + [2]), "variance_ratio_low", "too few distinct"),
        ({(9, 0): [1, 2]}, "mean_speedup", "no baseline runs"),
        ({(0, 0): [1], (9, 1): [1]}, "mean_speedup", "too few runs pair"),
        ({(0, 0): [0.1] * 3, (9, 0): [1, 2, 3]}, "variance_ratio", "runs vary"),
        ({(0, 0): [1, 2], (9, 0): [0, 0]}, "mean_speedup", "of zero"),
        ({(0, 0): [1, 2], (9, 0): [0, 0, 1]}, "median_speedup", "of zero"),
    ],
)
def test_what_cannot_be_known_is_empty_with_a_reason(samples, empty, reason):
    found = row(samples)
    assert np.isnan(found[empty])
    assert reason in found["note"]
    assert cells(found, *BOUNDS) == ["", "", ""]
    assert not any(value in (np.inf, -np.inf) for value in found.values())


def test_a_row_that_lacks_nothing_has_no_note():
    draws = np.random.default_rng(0)
    found = row({(d, i): draws.uniform(0.1, 1, 2) for d in (0, 9) for i in range(12)})
    assert found["note"] == ""
    assert not pd.Series(found).isna().any()


def test_a_relative_table_needs_a_baseline():
    results = results_of(FIXED)
    for lacking in (replace(results, compare=None), comparing(results, baseline={})):
        with pytest.raises(SweepError, match="has no baseline"):
            relative_table(lacking)
