"""Ways in which a setting could look better, or surer, than it is."""

import numpy as np
import pytest
from frames import by_instance, comparing, ranked, relative_row, results_of, said

from sweep.report.wording import estimate_text
from sweep.stats import relative_table, solved_table


@pytest.mark.parametrize("answer", [None, "UNKNOWN", "timeout", "memout"])
def test_no_way_of_giving_up_wins(answer):
    results = results_of(
        by_instance(d0=[5, 5], d9=[0.1, 0.1]), answer=["SAT", "SAT", answer, answer]
    )
    assert (ranked(results)[9]["rank"], ranked(results)[9]["solved"]) == (2, 0)


def test_failing_does_not_help_where_solved_values_are_far_above_the_limit():
    for last in (700, "crash"):
        results = results_of(by_instance(d0=[200] * 3, d9=[50, 50, last]), metric="cpu_time")
        assert ranked(results)[9]["rank"] == 2


def test_failing_on_the_hard_instance_does_not_break_a_tie():
    samples = by_instance(d0=["timeout", 10, 10, 1000], d9=[2, 20, 20, "timeout"])
    rows = ranked(results_of(samples, metric="nodes"))
    assert [(rows[d]["rank"], rows[d]["finite_mean"]) for d in (0, 9)] == [(1, 10), (2, 20)]


def test_a_figure_that_rests_on_failures_is_marked():
    row = relative_row(results_of(by_instance(d0=[[1, 50]] * 3, d9=[[1, "crash"]] * 3)))
    assert row["mean_bound"] == "both"


def test_one_shared_instance_of_many_settles_nothing():
    repeats = [1 + n / 100 for n in range(8)]
    samples = by_instance(d0=[repeats] * 5, d5=[[x / 2 for x in repeats]] * 5, d9=[repeats])
    results = results_of(samples)
    text = said(results)
    assert "Without a verdict, since too few runs pair: darts=9." in text
    assert said(comparing(results, baseline={})).startswith("No verdict: too few runs pair")
    assert {row["versus_best"] for row in ranked(results).values()} == {""}


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "instances"), [(0.9, 6), (0.95, 20), (0.97, 50), (0.5, 10)])
def test_the_intervals_of_a_success_rate_cover(rate, instances):
    draws, covered = np.random.default_rng(0), []
    for _ in range(60):
        d0, d9 = ((draws.random(instances) < p).astype(float).tolist() for p in (rate, rate - 0.1))
        results = comparing(results_of(by_instance(d0=d0, d9=d9), metric="hit"), goal="max")
        score, row = ranked(results)[0], relative_row(results)
        covered.append(score["score_low"] <= rate <= score["score_high"])
        covered.append(row["mean_difference_low"] <= -0.1 <= row["mean_difference_high"])
    assert np.mean(covered) >= 0.95


def test_par_2_never_mixes_seconds_with_another_unit():
    results = results_of(by_instance(d0=[2500], d9=["timeout"]), metric="nodes")
    assert list(solved_table(results)["par2"]) == [1, 200]
    assert list(solved_table(comparing(results, unit="ms"), par=2)["par2"]) == [2500, 200_000]
    assert ranked(results, par=2)[9]["rank"] == 2


def test_a_run_whose_own_total_passes_the_limit_bounds_no_wall_time():
    samples = by_instance(d0=[2, 2], d5=["timeout", 1], d9=[4, 4])
    results = results_of(
        samples,
        metric="wall_time",
        total_time=[16, 16, None, 1, 4, 4],
        run_limit=[99, 99, 10, 10, 99, 99],
    )
    assert relative_table(results).set_index("darts")["mean_bound"][9] == "both"


def test_one_penalty_that_outweighs_the_rest_gives_no_absurd_interval():
    quick = [(1 + n) / 60 for n in range(49)]
    results = results_of(by_instance(d0=[1 + n for n in range(50)], d9=[*quick, "timeout"]))
    rows = ranked(results, par=2)
    assert 0.4 < rows[9]["score_low"] < rows[9]["score"] < rows[9]["score_high"] < 20


def test_one_time_out_in_a_hundred_does_not_lose_an_obvious_verdict():
    slow = [30 + n / 3 for n in range(100)]
    rows = ranked(results_of(by_instance(d0=slow, d9=["timeout", *(x / 50 for x in slow[1:])])))
    assert rows[0]["versus_best"] == "worse"


def test_a_few_crashes_do_not_save_a_setting_that_is_worse_everywhere():
    cheap = [1 + n / 10 for n in range(20)]
    dear = [*(x * 1000 for x in cheap[3:]), "crash", "crash", "crash"]
    assert (
        ranked(results_of(by_instance(d0=cheap, d9=dear), metric="cost"))[9]["versus_best"]
        == "worse"
    )


def test_an_interval_gets_the_digits_that_show_it():
    row = {"x": 0.99812, "x_low": 0.99806, "x_high": 0.99824}
    assert estimate_text(row, "x") == "0.9981 [0.9981, 0.9982]"
