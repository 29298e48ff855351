"""Intervals beside unsolved runs, the sign test, and how many more instances a verdict needs."""

import re
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from frames import (
    LIMIT,
    by_instance,
    comparing,
    competition,
    ranked,
    relative_row,
    results_of,
    said,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sweep.stats import ranking_table
from sweep.stats.intervals.samples import Demand
from sweep.stats.intervals.worst_case import lowest_mean, lowest_ratio


@pytest.mark.parametrize("comparisons", [1, 2211])
@pytest.mark.parametrize("weight", [0.5, 1])
@pytest.mark.parametrize(("ones", "count"), [(2, 5), (10, 10), (3, 400), (380, 400)])
def test_for_a_share_the_bound_is_a_beta_quantile(ones, count, weight, comparisons):
    units = (np.arange(count) < ones).astype(float)
    low = lowest_mean(units, 0, Demand(comparisons, weight_of_the_worst=weight))
    tail = stats.beta.cdf(low, ones, count - ones + weight)
    assert tail == pytest.approx(0.025 / comparisons, rel=0.1)


def test_the_bounds_are_those_of_drawing_the_weights():
    draws = np.random.default_rng(0)
    top, bottom = np.minimum(draws.lognormal(3, 2, (2, 20)), 100)
    weights = draws.dirichlet([1] * 20 + [0.5], 400_000)
    tops, bottoms = weights @ [*top, 0], weights @ [*bottom, 100]
    assert (tops < lowest_mean(top, 0, Demand())).mean() == pytest.approx(0.025, rel=0.05)
    low = lowest_ratio(top, bottom, 100, Demand(5))
    assert (tops / bottoms < low).mean() == pytest.approx(0.005, rel=0.1)


runs = st.lists(
    st.floats(0, LIMIT) | st.sampled_from([0.0, 1.0, "timeout", "crash"]), min_size=1, max_size=4
)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.lists(st.tuples(runs, runs), min_size=1, max_size=8))
def test_no_end_is_outside_the_possible_range_or_on_the_wrong_side(pairs):
    old, new = zip(*pairs, strict=True)
    results = results_of(by_instance(d0=old, d9=new))
    rows, relative = ranked(results, par=2).values(), relative_row(results, par=2)
    ranges = [(row, "score", 0, 2 * LIMIT) for row in rows]
    ranges += [(relative, "mean_difference", -2 * LIMIT, 2 * LIMIT)]
    for row, name, least, most in [*ranges, (relative, "mean_speedup", 0, np.inf)]:
        ends = [least, row[f"{name}_low"], row[name], row[f"{name}_high"], most]
        ends = [end for end in ends if not np.isnan(end)]
        assert all(low <= high + 1e-9 * abs(high) + 1e-9 for low, high in pairwise(ends))


def test_solvers_that_solve_next_to_nothing_are_clearly_worse_on_50_instances():
    results = competition("maxsat2016", 1800)
    chosen = np.random.default_rng(0).choice(results.runs["instance"].unique(), 50, replace=False)
    runs = results.runs[results.runs["instance"].isin(chosen)].reset_index(drop=True)
    table = ranking_table(replace(results, runs=runs))
    assert set(table.query("solved < 20")["versus_best"]) == {"worse"}
    assert table["score_high"].max() <= 3600


@pytest.mark.parametrize("lost", [0, 1, 2, 10, 29])
def test_a_loser_does_not_escape_its_verdict_by_timing_out(lost):
    mine = [0.01 * (1 + n) for n in range(30)]
    base = ["timeout"] * lost + [t * (3 + n % 3 / 10) for n, t in enumerate(mine)][lost:]
    results = results_of(by_instance(d0=base, d9=mine))
    row = ranked(results, par=2)[0]
    assert (row["versus_best"], row["better_on"], row["worse_on"]) == ("worse", 0, 30)
    assert row["sign_test_p"] == pytest.approx(stats.binomtest(0, 30).pvalue)
    assert re.match("darts=9 is (better|.* times faster) than darts=0", said(results, par=2))
    if lost in (1, 2):  # the ratio of PAR scores allows for a time-out of the winner too
        assert row["gap_low"] < 1 < 3 < row["solved_gap_low"] < row["solved_gap_high"] < 3.2
        assert "(the baseline) on the instances that both solve." in said(results, par=2)


def test_a_loser_with_a_time_out_on_each_instance_is_worse_by_its_solved_runs():
    results = results_of(by_instance(d0=[[2, 9]] * 6, d9=[[1, "timeout"]] * 6))
    assert "worse than darts=0 (the baseline), with 6 of 12 runs solved against 12" in said(results)


def test_the_interval_of_a_par_score_allows_for_time_outs_that_the_sample_lacks():
    draws = np.random.default_rng(1)
    times = np.where(draws.random((200, 20)) < 0.05, np.inf, 1 + draws.random((200, 20)))
    samples = {key: ["timeout" if np.isinf(t) else t] for key, t in np.ndenumerate(times)}
    table = ranking_table(comparing(results_of(samples), baseline={}, by=("darts",)), par=2)
    truth = 0.95 * 1.5 + 0.05 * 2 * LIMIT
    assert ((table["score_low"] <= truth) & (truth <= table["score_high"])).mean() >= 0.95
    spared = table[table["solved"] == 20]
    assert len(spared) > 50
    assert (spared["solved_mean_high"] - spared["solved_mean_low"]).max() < 0.5


def test_instances_with_an_unsolved_repeat_still_speak_for_the_setting_that_wins_them():
    old = [[1, 1]] * 10 + [[60, 60]] * 4
    new = [[1.02, 1.02]] * 10 + [[1, "timeout"]] * 3 + [["timeout", "timeout"]]
    assert ranked(results_of(by_instance(d0=old, d9=new)))[9]["versus_best"] == "undecided"


def test_the_repeats_of_one_shared_instance_decide_nothing_about_twenty():
    values, lost = np.random.default_rng(0).normal(5, 0.1, (2, 10, 6)), [["timeout"] * 6]
    values[1, 0] += 1
    old, new = values[0].tolist() + lost * 10, lost * 9 + values[1].tolist() + lost
    table = ranked(results_of(by_instance(d0=old, d9=new), metric="nodes"))
    assert {row["versus_best"] for row in table.values()} == {"best", "undecided"}


@pytest.mark.parametrize("instances", [1, 20])
def test_a_few_time_outs_on_one_side_alone_decide_nothing(instances):
    times = np.random.default_rng(0).uniform(0.5, 1, (2, 20)).astype(object)
    times[1, :2] = "timeout"
    old, new = (side.reshape(instances, -1).tolist() for side in times)
    assert ranked(results_of(by_instance(d0=old, d9=new)), par=2)[9]["versus_best"] == "undecided"


@pytest.mark.parametrize("metric", ["total_time", "nodes"])
def test_wins_leave_out_ties_and_count_a_failed_run_as_lost(metric):
    old = [1, 2, "timeout", "timeout", 5, [1, "crash"], 7]
    new = [1, 1, "memout", 9, "error", [3, 3], 8]
    row = relative_row(results_of(by_instance(d0=old, d9=new), metric=metric))
    assert (row["better_on"], row["worse_on"]) == (3, 2)


@pytest.mark.parametrize("metric", ["total_time", "nodes"])
def test_a_setting_that_crashes_on_the_hard_instances_is_not_clearly_faster(metric):
    old = [50 if n % 5 < 2 else 1 + n / 100 for n in range(50)]
    new = ["crash" if time == 50 else 0.8 * time for time in old]
    row = relative_row(results_of(by_instance(d0=old, d9=new), metric=metric))
    expected = sum(old) / (0.8 * (sum(old) - 1000) + 2000) if metric == "total_time" else np.nan
    assert row["mean_speedup"] == pytest.approx(expected, nan_ok=True)
    assert not row["mean_speedup_low"] > 1
    assert not row["mean_difference_high"] < 0
    assert (row["instances"], row["failed"]) == (50, 20)


@pytest.mark.parametrize("unsolved", [[], ["timeout"]])
@pytest.mark.parametrize("metric", ["total_time", "nodes"])
def test_so_many_more_instances_would_settle_an_open_verdict(unsolved, metric):
    old, new = [3, 9, 4, 7, 5, 30, *unsolved], [2, 12, 6, 6, 7, *(unsolved or [28]), *unsolved]

    def row(copies):
        return ranked(results_of(by_instance(d0=old * copies, d9=new * copies), metric=metric))[9]

    copies = 1 + row(1)["more_needed"] / len(old)
    assert row(int(0.5 * copies))["versus_best"] == "undecided"
    assert row(int(1.3 * copies) + 1)["versus_best"] == "worse"
    results = results_of(by_instance(d0=old, d9=new), metric=metric)
    assert f"about {row(1)['more_needed']:,} more instances would give an even" in said(results)


@pytest.mark.parametrize(("repeats", "share"), [(4, 0.5), (5, 0.3)])
def test_few_repeats_of_equal_settings_rarely_seem_to_differ(repeats, share):
    """Exactly, over all numbers of time-outs."""
    chances, false_alarms = stats.binom.pmf(range(repeats + 1), repeats, share), 0
    for fewer, more in combinations(range(repeats + 1), 2):
        old, new = ([["timeout"] * lost + [3] * (repeats - lost)] for lost in (more, fewer))
        if ranked(results_of(by_instance(d0=old, d9=new)), par=2)[0]["versus_best"] == "worse":
            false_alarms += 2 * chances[fewer] * chances[more]
    assert false_alarms < 0.05
