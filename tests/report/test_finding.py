"""The finding, and the tables below it, as a reader sees them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from frames import (
    by_instance,
    comparing,
    declaring,
    results_of,
    said,
    solvers_of,
    study_of,
    with_axes,
)

from sweep.report import dominance_tables, ratio_figure, ratio_text
from sweep.report.entries import TABLES, main_figure, main_tables
from sweep.report.finding.gather import finding_of
from sweep.report.finding.words import words_of
from sweep.report.wording import completeness
from sweep.report.write import terminal_text
from sweep.stats import relative_table

BASE = np.array([8, 12, 9, 11, 10, 10])
CLOSE = BASE + np.array([2, -1, 2, -1, 2, -1])


def study(metric="total_time", goal="min", **settings):
    return comparing(results_of(by_instance(**settings), metric=metric), goal=goal)


def shown(results, par=None):
    """The ranking and the relative table."""
    return tuple(TABLES[name](study_of(results, par)).text() for name in ("ranking", "relative"))


def found(results, **report):
    return words_of(finding_of(study_of(results, **report)))


def open_field(results):
    """The same runs without a baseline, so that the question is which setting is the best."""
    return comparing(results, baseline={}, by=("size",) if "size" in results.runs else ())


def table_of(name, results):
    return TABLES[name](study_of(results))


def in_groups(*studies):
    runs = pd.concat([own.runs.assign(size=n) for n, own in enumerate(studies)], ignore_index=True)
    return with_axes(replace(studies[0], runs=runs), "size")


def test_it_gives_the_verdict_then_the_facts_then_the_doubts():
    assert said(study(d0=BASE * 2, d9=BASE)).splitlines() == [
        "darts=9 is 2.00 [2.00, 2.00] times faster than darts=0 (the baseline).",
        "Each setting solved 6 of 6 runs.",
        "Lower total_time counts as better. Verdicts and brackets have 95% confidence.",
    ]


def test_a_slow_down_is_told_although_no_setting_wins():
    groups = [study(d0=BASE, d250=CLOSE, d5000=BASE * factor) for factor in (5.3, 5.7)]
    finding = found(in_groups(*groups))
    assert [finding.verdict, finding.facts[0]] == [
        "darts=5000 is 5.30 to 5.70 times slower than darts=0 (the baseline), in both groups.",
        "darts=250 makes no clear difference.",
    ]
    assert "allowing for 4 comparisons" in finding.method


def test_an_ablation_opens_with_its_one_large_effect():
    others = {f"d{n}": CLOSE + n / 100 for n in range(1, 6)}
    finding = found(study("conflicts", d0=BASE, **others, d6=BASE * 0.9, d7=BASE * 8.6))
    assert [finding.verdict, *finding.facts[:2]] == [
        "darts=7 is worse than darts=0 (the baseline) by a factor of 8.60 [8.60, 8.60] in mean "
        "conflicts.",
        "darts=6 is better than darts=0 by a factor of 1.11 [1.11, 1.11] in mean conflicts.",
        "5 other settings make no clear difference.",
    ]


def test_many_losses_do_not_crowd_out_a_gain():
    finding = found(study(d0=BASE, d1=BASE / 1.5, **{f"d{n}": BASE * n for n in range(2, 7)}))
    assert finding.facts[2].startswith("darts=1 is 1.50 [1.50, 1.50] times faster")
    assert finding.facts[3] == "Also worse: darts=3 and darts=2."


def test_verdicts_against_a_baseline_allow_for_those_comparisons_only():
    def interval(results, table, name):
        row = table_of(table, results).exact.query("darts == 9").iloc[0]
        return row[f"{name}_low"], row[f"{name}_high"]

    others = {f"d{n}": CLOSE * 3 + n for n in (1, 2)}
    of_four = interval(study(d0=BASE, d9=CLOSE * 2, **others), "baseline", "change")
    of_three = study(d0=BASE, d9=CLOSE * 2, d1=others["d1"])  # which have three pairs
    assert of_four == interval(of_three, "ranking", "gap")
    assert of_four[0] < interval(of_three, "baseline", "change")[0]


@pytest.mark.parametrize(
    ("goal", "values", "change", "verdict"),
    [
        ("min", BASE / 2, 0.5, "better"),
        ("min", BASE * 2, 2, "worse"),
        ("max", BASE / 2, 0.5, "worse"),
        ("max", BASE * 2, 2, "better"),
        ("min", BASE - 20, -20, "better"),
        ("max", BASE - 20, -20, "worse"),
    ],
)
def test_the_change_is_of_the_setting_over_the_baseline(goal, values, change, verdict):
    row = table_of("baseline", study("size", goal, d0=BASE, d9=values)).exact.iloc[1]
    assert row[["change_low", "change", "change_high"]].tolist() == pytest.approx([change] * 3)
    assert row["verdict"] == verdict


def test_a_setting_that_shares_no_instance_with_the_baseline_is_named():
    samples = by_instance(d0=BASE, d5=BASE * 2) | {(9, 7): [1]}
    assert "Without a verdict, since too few runs pair: darts=9." in said(results_of(samples))


def test_it_names_those_that_cannot_be_told_from_the_best_and_agrees_with_the_table():
    results = open_field(study(d0=BASE * 4 + CLOSE, d1=CLOSE, d2=BASE))
    finding = found(results)
    assert finding.verdict == (
        "No clear winner: darts=2 leads with a mean total_time of 10.0 s, but 6 instances cannot "
        "separate it from darts=1."
    )
    _, _, first, second, third, *notes = table_of("ranking", results).text().splitlines()
    assert first.split()[:3] == ["2", "1", "10.0"]
    assert all(map(str.__contains__, (first, second, third), ("best", "cannot", "clearly worse")))
    assert finding.facts[0].removeprefix("darts=0 is ").split(" times slower")[0] in third
    assert notes[-1].endswith("for all pairs together.")
    assert "allowing for 3 comparisons" in finding.method


def test_a_long_list_of_rivals_is_cut_short():
    results = study(d0=BASE, **{f"d{n}": CLOSE + n / 100 for n in range(1, 7)})
    assert found(open_field(results)).verdict.endswith("separate it from darts=1 or 5 others.")
    assert found(results).verdict == (
        "No clear difference: 6 instances cannot separate darts=1 or 5 others from darts=0 (the "
        "baseline), by mean total_time."
    )


def test_settings_have_their_display_names_and_options_read_as_typed():
    times = {"mine --plain": BASE, "mine": BASE * 2, "minisat": BASE * 3}
    results = solvers_of({name: dict(enumerate(own)) for name, own in times.items()})
    names = results.runs["solver"].str.partition(" ")
    runs = results.runs.assign(solver=names[0], flags=names[2])
    results = with_axes(replace(results, runs=runs), "flags")
    assert found(results).verdict == "mine --plain is clearly best, with a mean cpu_time of 10.0 s."
    for key in ("mine, --plain", "mine --plain"):
        finding = found(results, names={key: "Ours", "cpu_time": "CPU time"})
        assert finding.verdict.startswith("Ours is clearly best, with a mean CPU time of 10.0 s")
        assert not finding.warnings
    assert "mine, --plain" in study_of(results).plain_setting_names


def test_a_verdict_on_a_part_of_the_runs_says_so_itself():
    whole = study(d0=BASE * 2, d9=BASE)
    unfinished, subset = found(replace(whole, total=24)), found(replace(whole, subset="where x"))
    assert unfinished.verdict.endswith("faster than darts=0 (the baseline) so far.")
    assert "only 12 of its 24 runs" in unfinished.notes[0]
    assert subset.verdict.endswith("faster than darts=0 (the baseline) on this subset.")
    assert subset.notes[0] == "This is only the subset where x."


def test_a_setting_that_gives_up_gets_a_par_score_and_no_speed():
    results = study(d0=BASE, d9=["unknown"] * 6)
    text = said(results, par=2)
    assert re.match(r"darts=9 is worse .* factor of 20.0 \[.*\] in PAR-2 score in total_time", text)
    assert "darts=0 solved 6 of 6 runs and darts=9 solved 0 of 6 runs." in text
    for table in shown(results, par=2):
        assert "at 2 times the time limit (PAR-2)" in table
        assert "PAR-1" not in table
    ranking, relative = shown(results, par=2)
    assert ranking.startswith("Ranking by PAR-2 score in total_time")
    assert "≈0.0500 [" in relative
    assert "≈ marks a figure that rests on penalties" in relative
    assert "≤" not in relative


def test_a_best_setting_with_unsolved_runs_is_not_called_faster():
    text = said(study(d0=[90] * 30, d9=[*[1] * 29, "timeout"]))
    assert text.startswith("darts=9 is better than darts=0 (the baseline) by a factor of")


def test_a_bound_is_marked_in_the_direction_that_it_holds():
    slow = study("wall_time", d0=[[90, 91]] * 6, d9=[[1, "timeout"]] * 6)
    relative = shown(slow)[1]
    assert "≤1.79 [?, 1.79]" in relative
    assert "≥50.0 [50.0, ?]" in shown(study("wall_time", d0=["timeout"] * 6, d9=[2] * 6))[1]
    assert "≥ and ≤ mark a bound" in relative
    assert completeness(replace(slow, total=48)).startswith("Unfinished, 50% complete: 24 of 48")
    [row] = relative_table(study("wall_time", d0=[["timeout", 20]], d9=[[1, 3]])).to_dict("records")
    texts = [
        ratio_text(row, name) for name in ("mean_speedup", "mean_difference", "variance_ratio")
    ]
    assert texts == ["≥30.0", "≤-58.0", "≈0.000625"]


def test_a_lead_in_solved_runs_is_not_passed_off_as_one_in_the_metric():
    results = study("nodes", d0=["timeout"] * 6, d9=BASE)
    assert found(results).verdict.endswith(", with 6 of 6 runs solved against 0 of 6 runs.")
    assert found(open_field(results)).verdict == "darts=9 is clearly best, with 6 of 6 runs solved."


def test_with_as_many_solved_the_rest_decides():
    text = said(open_field(study("nodes", d0=["timeout", 4, 6], d9=["timeout", 1, 3])))
    assert "darts=9 leads with a mean nodes of 2.00 on the instances where all tied" in text


def test_means_of_different_instances_break_no_tie():
    unsolved = ["timeout"] * 3
    finding = found(open_field(study("nodes", d0=[10] * 3 + unsolved, d1=unsolved + [500] * 3)))
    assert finding.verdict == "No clear winner: darts=0 ties for best, with 3 of 6 runs solved."


def test_clear_wins_are_told_where_the_scores_settle_nothing():
    finding = found(study(d0=[*BASE * 2, *BASE * 2, 1], d9=[*BASE, *BASE, "timeout"]))
    assert finding.verdict.startswith("No clear difference")
    assert "darts=9 is better than darts=0 on 12 of 13, which is clearly more" in finding.facts[0]


def test_a_regression_by_count_gives_both_counts():
    before = study("nodes", d0=[100] * 99 + [100_000])
    now = study("nodes", d0=[101] * 8 + [100] * 91 + [100_000])
    sentence = words_of(finding_of(replace(study_of(now), earlier=before))).verdict
    assert "clearly more instances are worse than better" in sentence
    assert "(8 against 0, of 100)" in sentence


def test_equal_solved_counts_are_never_given_as_the_reason():
    finding = found(study("nodes", d0=["timeout", *BASE * 2] * 3, d9=["timeout", *BASE] * 3))
    assert "2.00 [2.00, 2.00] in mean nodes on the instances that both solve." in finding.verdict


def test_a_program_that_is_only_timed_gets_a_note():
    timed = results_of(by_instance(d0=BASE, d9=BASE / 9), metric="cpu_time", exit_code=0)
    assert "nothing checks that a run has solved" in said(timed)
    assert "nothing checks" not in said(replace(timed, runs=timed.runs.assign(answer="SAT")))


def test_against_an_earlier_sweep_a_par_score_is_no_mean_and_a_part_is_no_whole():
    now = solvers_of({"a": dict(enumerate([*BASE] * 4))})
    before = solvers_of({"a": dict(enumerate([*BASE, *["timeout"] * 6] * 2))})
    finding = words_of(finding_of(replace(study_of(replace(now, total=99)), earlier=before)))
    assert finding.verdict == (
        "No clear regression since s so far: the PAR-2 score in cpu_time is clearly better for a "
        "(from 105 s to 10.0 s)."
    )


def test_groups_that_look_alike_stay_apart():
    results = in_groups(
        study("n", d0=BASE, d9=BASE * 2), study("n", d0=BASE, d9=[-np.inf, *BASE[1:]])
    )
    sizes = results.runs["size"].map({0: 1, 1: "1"})
    table = table_of("leaders", replace(results, runs=results.runs.assign(size=sizes)))
    assert [row[:2] for row in table.rows()] == [["1", "0"], ["1", "9"], ["1", "9"], ["1", "0"]]


def test_the_only_group_with_results_is_named():
    results = comparing(in_groups(study(d0=BASE, d9=BASE * 2)), by=("size",))
    assert found(results).verdict.endswith("times slower than darts=0 (the baseline) at size=0.")


def test_the_verdict_names_the_rival_that_keeps_it_open():
    finding = found(open_field(study(d0=BASE, d1=BASE * 2, d2=[7, 7, 7, 7, 7, 99])))
    assert finding.verdict.endswith("cannot separate it from darts=2.")


def test_failed_runs_are_counted_by_setting():
    notes = found(study(d0=[1, 2, "crash", "timeout"], d9=["error", "error", 1, 1])).notes
    assert notes[0].startswith("3 runs failed (2 of darts=9 and 1 of darts=0). A failed run")


def test_an_infinite_value_is_named():
    assert "an infinite loss" in said(study("loss", d0=BASE, d9=[np.inf] * 6))


@pytest.mark.parametrize(
    ("goal", "verdict", "word"), [("min", "better", "Lower"), ("max", "worse", "Higher")]
)
def test_what_is_no_time_has_no_speed_up_and_states_its_direction(goal, verdict, word):
    results = study("accuracy", goal, d0=[[x, x, x] for x in BASE / 20], d9=BASE / 40)
    finding = said(results)
    assert finding.startswith(f"darts=9 is {verdict} ")
    assert "by a factor of 2.00" in finding
    assert f"{word} accuracy counts as better." in finding
    figure = ratio_figure(relative_table(results), ["mean_speedup"], "darts")
    drawn = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert "mean ratio in accuracy" in drawn
    assert "speed" not in " ".join([finding, *shown(results), *drawn]).lower()
    assert f"has {word.lower()} accuracy" in dominance_tables(results, "accuracy")[0].title


def test_a_metric_that_reaches_zero_is_told_in_differences():
    results = study("loss", d0=BASE - 10, d9=BASE - 13)
    assert "better than darts=0 (the baseline) by 3.00 [3.00, 3.00] in mean loss." in said(results)
    ranking, relative = shown(results)
    assert "difference behind" in ranking
    assert "-3.00 [-3.00, -3.00]" in relative
    assert "below 0 is better" in relative
    assert "mean ratio" not in relative


@pytest.mark.parametrize(
    ("samples", "start"),
    [
        (by_instance(d0=["timeout"], d9=["error"]), "No verdict: no setting solved any run"),
        ({(0, 0): [1], (9, 1): [2]}, "No verdict: too few runs pair"),
        (
            by_instance(d0=[4]),
            "Nothing to compare: there is one setting, with a mean total_time of 4.00 s.",
        ),
        (by_instance(d0=BASE, d9=BASE), "No clear winner: darts=0 ties for best"),
    ],
)
def test_without_a_winner_none_is_named(samples, start):
    assert said(open_field(results_of(samples))).startswith(start)


def test_after_a_tie_the_next_is_the_first_behind_it():
    facts = found(open_field(study(d0=BASE, d1=BASE, d2=BASE * 2, d3=BASE * 3))).facts
    assert [fact[:15] for fact in facts[:2]] == ["darts=2 is 2.00", "darts=3 is 3.00"]
    assert facts[2] == "Tied for best: darts=1."


def test_one_groups_obstacle_leaves_the_verdict_on_the_others():
    unsolved = study(d0=["timeout"] * 6, d9=["timeout"] * 6)
    finding = found(in_groups(study(d0=BASE * 2, d9=BASE), unsolved))
    assert finding.verdict.endswith("times faster than darts=0 (the baseline), at size=0.")
    assert "No verdict in 1 group: no setting solved any run." in finding.notes


def test_groups_get_one_verdict():
    wins = [study(d0=BASE * 2, d9=BASE), study(d0=BASE * 3, d9=BASE), study(d0=CLOSE, d9=BASE)]
    results = in_groups(*wins, study(d0=BASE, d9=BASE * 5), study(d0=BASE, d9=BASE))
    finding = found(open_field(results))
    assert finding.verdict == (
        "darts=9 is clearly best in 2 of 5 groups, by mean total_time, and darts=0 in 1; 2 groups "
        "have no clear winner."
    )
    assert said(results).splitlines()[:2] == [
        "darts=9 is 5.00 [5.00, 5.00] times slower than darts=0 (the baseline), at size=3.",
        "darts=9 is 2.00 to 3.00 times faster than darts=0, at size=0 and size=1.",
    ]


def test_the_table_of_groups_has_the_best_and_the_next_of_each():
    groups = study(d0=BASE * 3, d1=BASE * 2, d2=BASE), study(d0=BASE, d1=BASE * 9, d2=BASE * 4)
    rows = table_of("leaders", in_groups(*groups)).exact
    assert rows[["size", "darts", "versus_best"]].values.tolist() == [
        [0, 2, "best"],
        [0, 1, "worse"],
        [1, 0, "best"],
        [1, 2, "worse"],
    ]


def test_a_group_without_rivals_or_without_solved_runs_has_no_winner():
    results = in_groups(study(d9=[1]), study(d0=["timeout"], d9=["timeout"]), study(d0=[1], d9=[1]))
    assert found(open_field(results)).verdict.startswith("No clear winner in any of the 3 groups")
    assert found(results).notes[-2:] == [
        "No verdict in 1 group: there are no baseline runs.",
        "No verdict in 1 group: no setting solved any run.",
    ]


def test_a_group_without_the_baseline_counts_among_the_groups():
    slower = study(d0=BASE, d9=BASE * 2)
    verdict = found(in_groups(slower, slower, study(d9=BASE))).verdict
    assert verdict.endswith("slower than darts=0 (the baseline), at size=0 and size=1.")


def test_groups_of_the_baseline_alone_have_nothing_to_compare():
    results = in_groups(study(d0=BASE), study(d0=BASE))
    assert found(results).verdict == "Nothing to compare: each group has one setting."


def test_of_many_settings_those_that_solve_most_and_least_are_named():
    settings = {f"d{n}": [*["timeout"] * (n % 5), *BASE[n % 5 :]] for n in range(6)}
    extremes = "At best, darts=0 solved 6 of 6 runs; at worst, darts=4 solved 2 of 6 runs."
    assert extremes in found(study(**settings)).facts


def test_until_the_baseline_has_runs_the_others_are_ranked():
    finding = found(study(d1=BASE, d2=BASE * 2))
    assert finding.verdict.startswith("darts=1 is clearly best")
    assert "There are no baseline runs yet." in finding.notes


def printed(results):
    own = study_of(results)
    tables = {name: TABLES[name](own) for name in ("ranking", "baseline", "leaders")}
    return terminal_text(own, found(results), {name: t for name, t in tables.items() if t})


@pytest.mark.parametrize("baseline", [{}, {"solver": "a"}])
def test_three_solvers_take_about_fifteen_lines(baseline):
    times = {"a": BASE, "b": CLOSE, "c": [*BASE[1:] * 3, "timeout"]}
    results = solvers_of({name: dict(enumerate(own)) for name, own in times.items()})
    assert len(printed(comparing(results, baseline=baseline)).splitlines()) <= 16


def test_the_terminal_has_the_top_of_a_long_ranking_and_points_to_the_rest():
    results = solvers_of({f"s{n}": dict(enumerate(BASE * (1 + n / 10))) for n in range(67)})
    text = printed(replace(results, notes=("a part is damaged",)))
    assert text.startswith("s0 is clearly best")
    assert text.index("  - Each setting") < text.index("warning: a part") < text.index("Ranking by")
    assert "and 55 more rows, in tables/ranking.md" in text
    assert len(text.splitlines()) < 30


def test_steps_of_a_number_against_a_baseline_lead_with_their_speed_ups():
    darts = study(d0=BASE * 2, d1=CLOSE, d9=BASE)
    assert (main_figure(study_of(darts)), main_tables(study_of(darts))) == ("speedup", ["baseline"])
    solvers = study_of(solvers_of({"a": {"x": 1}, "b": {"x": 2}}, baseline={"solver": "a"}))
    assert (main_figure(solvers), main_tables(solvers)) == (None, ["baseline"])
    assert "The first two of each group" in printed(open_field(in_groups(darts, darts)))
    assert "and 18 more rows, in tables/baseline.md" in printed(in_groups(*[darts] * 10))


def test_a_lead_in_infinite_values_is_not_put_down_to_the_finite_ones():
    finding = found(study("cost", d0=[np.inf] * 20 + [10] * 20, d9=[np.inf] + [500] * 39))
    assert "an infinite cost, or no result, in 2.5% of its runs against 50%" in finding.verdict

    late = ["timeout"] * 4
    finding = found(study("cost", d0=[*late, *[np.inf] * 20, *[10] * 16], d9=[*late, *[500] * 36]))
    assert "an infinite cost, or no result, in 10% of its runs against 60%" in finding.verdict


def test_instances_that_are_left_out_are_counted():
    text = said(study(d0=BASE * 2, d9=[*BASE, "timeout", "timeout"]))
    assert "This rests on 6 of 8 instances" in text


def test_a_setting_that_never_reports_the_metric_is_not_beaten():
    finding = found(study("nodes", d0=[np.nan] * 6, d9=BASE))
    assert finding.verdict.startswith("No verdict: nodes has no value in 6 runs of darts=0")
    assert "for want of a number for nodes (6 of darts=0)" in finding.warnings[0]
    assert "runs failed" not in " ".join(finding.notes)

    finding = found(study("nodes", d0=[np.nan, *BASE * 2], d9=[5, *BASE]))
    assert finding.verdict.startswith("No verdict: nodes has no value in 1 run of darts=0")
    assert "1 run ended well, but failed" in finding.warnings[0]


def test_a_baseline_that_beats_all_is_told_first():
    verdict = found(study(d0=BASE, d1=BASE * 2, d2=BASE * 9)).verdict
    assert verdict == "All other settings are clearly behind darts=0 (the baseline)."


def test_a_ranking_by_memory_warns_of_the_floor():
    def warnings(megabytes):
        results = study("peak_memory", d0=BASE + megabytes * 2**20, d9=BASE + 2**30)
        return found(replace(results, launches=({},))).warnings

    assert "never below about 15 MB" in warnings(16)[0]
    assert not warnings(100)


def test_the_verdict_quotes_the_values_if_they_and_not_the_solved_runs_have_settled_it():
    results = study("conflicts", d0=[*BASE, *BASE], d9=[*(BASE + 50), *(BASE[:5] + 50), "error"])
    assert found(results).verdict == (
        "darts=9 is worse than darts=0 (the baseline) by a factor of 6.00 [5.52, 6.53] in mean "
        "conflicts on the instances that both solve."
    )


def test_a_setting_with_fewer_instances_is_shown_beside_the_baseline_on_those():
    table = table_of("baseline", study(d0=[1, 2, 3, 100], d9=[2, 4, 6])).text()
    assert "baseline there" in table
    assert re.search(r"9 +4\.00 +2\.00 ", table)
    assert "baseline there" not in table_of("baseline", study(d0=BASE, d9=CLOSE)).text()


def test_a_time_without_par_says_why_one_unsolved_run_ranks_last():
    results = study("t", d0=BASE * 9, d9=[*BASE[:5], "timeout"])
    assert "rank last. Set `compare.par`" in said(declaring(results, t={"unit": "s"}))
    assert "compare.par" not in said(declaring(results, t={"unit": "s", "par": 2}))
