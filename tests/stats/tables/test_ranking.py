from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from frames import (
    by_instance,
    comparing,
    competition,
    declaring,
    ranked,
    relative_row,
    results_of,
    with_axes,
)
from scipy.stats import ks_2samp

from sweep.stats import dominance, ranking_table, solved_table

BASE = np.array([10, 12, 9, 14, 11, 13, 10, 12])
WOBBLE = np.array([1.1, 0.9, 1.05, 0.95, 1.1, 0.92, 1.0, 1.04])
THREE = by_instance(d0=BASE * WOBBLE, d1=BASE * 3 * WOBBLE[::-1], d2=BASE)


def column(rows, name):
    return {darts: row[name] for darts, row in rows.items()}


def test_the_best_comes_first_and_only_a_clear_gap_is_called_worse():
    rows = ranked(results_of(THREE))
    assert list(column(rows, "rank").items()) == [(2, 1), (0, 2), (1, 3)]
    assert column(rows, "versus_best") == {2: "best", 0: "undecided", 1: "worse"}
    assert rows[2]["score_low"] < rows[2]["score"] == BASE.mean() < rows[2]["score_high"]
    assert rows[1]["gap"] == pytest.approx(rows[1]["score"] / BASE.mean())
    assert rows[0]["gap_low"] < 1 < rows[0]["gap"] < rows[0]["gap_high"] < rows[1]["gap_low"]
    assert column(rows, "note") == dict.fromkeys(range(3), "")
    unlimited = ranked(results_of(THREE, run_limit=None))[2]
    assert rows[2]["solved_mean_high"] == unlimited["score_high"] < 15 < rows[2]["score_high"]


def test_one_zero_among_counts_leaves_ratios_and_no_negative_interval():
    draws = np.random.default_rng(1)
    old = (10 ** draws.uniform(2, 6, 24)).round()
    new = (old * draws.uniform(0.45, 0.55, 24)).round()
    rows = ranked(results_of(by_instance(d0=[*old, 0], d9=[*new, 0]), metric="conflicts"))
    assert (rows[0]["gap_kind"], rows[0]["versus_best"]) == ("ratio", "worse")
    assert 1.5 < rows[0]["gap_low"] < rows[0]["gap_high"] < 2.5
    assert min(column(rows, "score_low").values()) > 0


@pytest.mark.parametrize("few", [[0] * 8, [0] * 6 + [1, 3]])
def test_counts_that_are_nearly_all_zero_are_subtracted(few):
    rows = ranked(results_of(by_instance(d0=BASE, d9=few), metric="violations"))
    assert (rows[0]["gap_kind"], rows[0]["versus_best"]) == ("difference", "worse")
    assert rows[9]["score_low"] >= 0


def test_goal_max_turns_the_ranking_round_and_needs_no_baseline():
    rows = ranked(comparing(results_of(THREE, metric="accuracy"), goal="max", baseline={}))
    assert list(column(rows, "versus_best").items()) == [(1, "best"), (0, "worse"), (2, "worse")]
    assert rows[2]["gap"] == pytest.approx(rows[1]["score"] / BASE.mean())


@pytest.mark.parametrize(("goal", "order"), [("min", [2, 0, 1]), ("max", [1, 0, 2])])
def test_negative_values_are_ranked_by_differences(goal, order):
    shifted = {key: [value - 11 for value in values] for key, values in THREE.items()}
    rows = ranked(comparing(results_of(shifted, metric="loss"), goal=goal))
    assert list(rows) == order
    best, second, last = rows.values()
    assert last["gap"] == pytest.approx(abs(last["score"] - best["score"]))
    assert (last["gap_kind"], last["versus_best"]) == ("difference", "worse")
    assert second["versus_best"] == ("undecided" if goal == "min" else "worse")


def test_equal_settings_share_a_rank():
    rows = ranked(results_of(by_instance(d0=[0.1, 0.2, 0.3], d1=[0.3, 0.2, 0.1], d2=[1, 1, 1])))
    assert column(rows, "rank") == {0: 1, 1: 1, 2: 3}


def test_of_equal_scores_the_one_that_solves_more_is_ahead():
    rows = ranked(results_of(by_instance(d0=["timeout"], d1=[100])))
    assert column(rows, "rank") == {1: 1, 0: 2}


@pytest.mark.parametrize("ending", ["error", "crash", "timeout", "memout", "UNKNOWN"])
@pytest.mark.parametrize(("metric", "score"), [("total_time", 50.5), ("nodes", np.inf)])
def test_a_setting_cannot_gain_from_failing(ending, metric, score):
    samples = by_instance(d0=[[2, 9]] * 6, d9=[[1, ending]] * 6)
    row = ranked(results_of(samples, metric=metric))[9]
    assert (row["rank"], row["score"], row["solved"], row["runs"]) == (2, score, 6, 12)
    assert row["versus_best"] == "worse"
    assert ("failed runs count" in row["note"]) == (row["solved"] < row["runs"])


@pytest.mark.parametrize(("goal", "sign"), [("min", 1), ("max", -1)])
def test_infinite_scores_rank_by_their_share_and_then_by_the_rest(goal, sign):
    worst, best = sign * np.inf, -sign * np.inf
    settings = {
        "d0": [worst, worst, best],
        "d1": [worst, sign * 5, sign * 7],
        "d2": [sign * 1, "timeout", sign * 3],
        "d3": [sign * 50] * 3,
        "d4": [best, sign * 90, sign * 90],
        "d5": [best, best, sign * 99],
    }
    rows = ranked(comparing(results_of(by_instance(**settings), metric="loss"), goal=goal))
    assert list(rows) == [5, 4, 3, 2, 1, 0]
    assert list(column(rows, "score").values()) == [best, best, sign * 50, worst, worst, worst]
    assert (rows[1]["finite_mean"], rows[2]["finite_mean"]) == (sign * 7, sign * 3)


@pytest.mark.parametrize(
    ("ahead", "behind", "verdict"),
    [
        (BASE, [*BASE[:7], "timeout"], "undecided"),
        (BASE, ["timeout"] * 8, "worse"),
        ([-np.inf] * 8, BASE, "worse"),
        ([-np.inf, *BASE[1:]], BASE, "undecided"),
        (["timeout", *BASE[1:]], ["timeout", *(BASE + WOBBLE)[1:]], "worse"),
        (["timeout", *BASE[1:]], ["timeout", *(BASE * WOBBLE + 0.2)[1:]], "undecided"),
        ([*BASE[:7], "timeout"], ["timeout", *(BASE + WOBBLE)[1:]], "worse"),
    ],
)
def test_infinite_scores_are_told_apart_by_what_decided_their_rank(ahead, behind, verdict):
    rows = ranked(results_of(by_instance(d0=behind, d1=ahead), metric="nodes"))
    assert column(rows, "versus_best") == {1: "best", 0: verdict}


def test_settings_are_ranked_on_the_instances_that_all_have():
    rows = ranked(results_of(by_instance(d0=[1, 2, 90], d9=[2, 3])))
    assert (rows[0]["rank"], rows[0]["score"], rows[0]["runs"], rows[0]["instances"]) == (
        1,
        1.5,
        2,
        2,
    )
    assert rows[0]["note"] == (
        "an interval takes at least 3 instances; "
        "1 of the instances lack some setting and are left out"
    )
    apart = ranking_table(results_of({(0, 0): [1], (9, 1): [2]}))
    assert apart["rank"].isna().all()
    assert apart["note"].str.startswith("too few runs pair").all()


def test_a_gap_without_an_interval_says_why_and_decides_nothing():
    row = ranked(results_of(by_instance(d0=[1, 2, 3], d9=[2, 4, 6])))[9]
    assert (row["gap"], row["versus_best"]) == (2, "undecided")
    assert row["note"].startswith("some intervals take at least 6 instances")


def test_no_setting_is_best_where_none_solves_anything():
    rows = ranked(results_of({(0, 0): ["timeout"], (9, 0): ["UNKNOWN"]}))
    assert column(rows, "versus_best") == {0: "", 9: ""}


def test_with_one_comparison_the_gap_is_the_relative_tables_and_more_widen_it():
    results = results_of(by_instance(d0=BASE * WOBBLE * 1.1, d9=BASE))
    alone, row = ranked(results)[0], relative_row(results)
    for end in ("", "_low", "_high"):
        assert alone[f"gap{end}"] == row[f"mean_speedup{end}"]
    assert alone["versus_best"] == "worse"
    copies = pd.concat([results.runs.assign(size=size) for size in range(20)], ignore_index=True)
    among_many = ranked(with_axes(replace(results, runs=copies), "size"))[0]
    assert (among_many["gap"], among_many["versus_best"]) == (alone["gap"], "undecided")


@pytest.mark.parametrize("first", [-1, "timeout"])
def test_more_comparisons_also_weaken_verdicts_on_differences_and_infinite_scores(first):
    samples = by_instance(d0=[first, *(BASE + WOBBLE - 0.86)], d9=[first, *BASE])
    results = results_of(samples, metric="loss")
    copies = pd.concat([results.runs.assign(size=size) for size in range(20)], ignore_index=True)
    assert ranked(results)[0]["versus_best"] == "worse"
    assert ranked(with_axes(replace(results, runs=copies), "size"))[0]["versus_best"] == "undecided"


@pytest.mark.parametrize("best", ["timeout", -np.inf])
def test_infinite_runs_that_both_settings_have_make_no_lead(best):
    ahead, behind = [best] * 30 + [1, 1], [best] * 30 + [1, 1]
    (behind if best == "timeout" else ahead)[-1] = best
    rows = ranked(results_of(by_instance(d0=behind, d9=ahead), metric="nodes"))
    assert column(rows, "versus_best") == {9: "best", 0: "undecided"}


def test_the_metric_and_the_factor_can_be_overridden():
    results = results_of({(0, 0): [1, "timeout", 2] * 4}, cpu_time=20.0)
    row = ranked(results, metric="cpu_time", par=5)[0]
    assert (row["metric"], row["score"]) == ("cpu_time", 180)
    assert row["score_low"] < 180 < row["score_high"]
    table = solved_table(results, "cpu_time")
    assert table[["darts", "metric", "mean"]].values.tolist() == [[0, "cpu_time", 20]]


@pytest.mark.slow
def test_among_identical_settings_a_clear_verdict_is_rare():
    draws, alarms = np.random.default_rng(0), 0
    for _ in range(60):
        samples = {(d, i): draws.lognormal(0, 0.3, 1) for d in range(8) for i in range(30)}
        alarms += "worse" in column(ranked(results_of(samples)), "versus_best").values()
    assert alarms <= 7  # more has a chance of 1% if the rate is 5%


def test_dominance_equals_scipys_test_on_each_pair():
    draws, settings = np.random.default_rng(0), [0, 1, 2]
    samples = {
        (s, i): draws.integers(0, 9, size=draws.integers(5, 14)) + 2 * s
        for s in settings
        for i in range(40)
    }
    wins, beaten = np.zeros((3, 3), int), set()
    for i in range(40):
        for a, b in permutations(settings, 2):
            if ks_2samp(samples[a, i], samples[b, i], alternative="greater").pvalue <= 0.05:
                wins[a, b] += 1
                beaten.add((b, i))
    found = dominance(results_of(samples))
    assert wins[0, 2] > 10 > wins[2, 0]
    assert found.instances == 40
    assert found.wins.iloc[:, 1:].values.tolist() == wins.tolist()
    assert found.unbeaten.values.tolist() == [
        [40 - sum(b == s for b, _ in beaten) for s in settings]
    ]


@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("ending", ["timeout", "memout", "UNKNOWN", "error"])
def test_in_dominance_runs_that_are_not_solved_rank_last(goal, ending):
    samples = {(0, 0): [ending] * 3, (1, 0): [1, 2, 3], (2, 0): [4, 5, 6]}
    found = dominance(comparing(results_of(samples, metric="value"), goal=goal))
    is_min = int(goal == "min")
    assert found.wins.iloc[:, 1:].values.tolist() == [[0, 0, 0], [1, 0, is_min], [1, 1 - is_min, 0]]


def test_dominance_counts_instances_by_group_under_the_settings_names():
    fast, slow, tied = [1, 2, 3, 4], [4, 5, 6, 7, 8], [4, 4, 4]
    samples = by_instance(d0=[fast, fast, slow, tied], d9=[slow, slow, fast, tied])
    results = results_of(samples, metric="nodes", total_time=1.0)
    runs = results.runs.assign(size=(results.runs["instance"] > 1) * 7)
    results = comparing(with_axes(replace(results, runs=runs), "size"), metric="x")
    found = dominance(declaring(results, nodes={"goal": "min"}), "nodes")
    assert found.instances == 4
    assert found.wins.to_csv(index=False).split() == ["darts,0,9", "0,0,2", "9,1,0"]
    assert found.unbeaten.to_csv(index=False).split() == ["size,0,9", "0,2,0", "7,1,2"]


def test_dominance_needs_two_settings_and_three_repeats():
    assert dominance(results_of({(0, 0): [1, 2], (9, 0): [3, 4]})) is None
    assert dominance(results_of({(0, 0): [1, 2, 3]})) is None
    assert dominance(results_of({(0, 0): [1, 2, 3], (9, 0): [1], (0, 1): [1]})).instances == 1


@pytest.mark.parametrize(
    ("name", "limit", "winner", "score", "solved"),
    [
        ("sat2020", 5000, "Kissat-sc2020-sat+default", 3926.2, 264),
        ("sat2016", 5000, "MapleCOMSPS_LRB_DRUP", 4713.4, 156),
        ("ipc2018", 1800, "Delfi1", 1259.2, 170),
    ],
)
def test_recorded_competitions_have_their_winners(name, limit, winner, score, solved):
    results = competition(name, limit)
    table = ranking_table(results)
    first = table.iloc[0]
    assert (first["solver"], round(first["score"], 1), first["solved"]) == (winner, score, solved)
    assert table["versus_best"].iloc[[0, 1, -1]].tolist() == ["best", "undecided", "worse"]
    assert solved_table(results)["par2"].min() == pytest.approx(first["score"])
