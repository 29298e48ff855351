"""The headline, and the tables below it, as a reader sees them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from frames import by_instance, comparing, results_of, said, study_of, with_axes

from sweep.report import dominance_tables, ratio_figure, ratio_text
from sweep.report.finding.whole import completeness
from sweep.report.tables import ranking, relative
from sweep.stats import relative_table

BASE = np.array([8, 12, 9, 11, 10, 10])
CLOSE = BASE + np.array([2, -1, 2, -1, 2, -1])
LOWER_TIME = "Lower total_time counts as better. “Clearly” means with 95% confidence"


def study(metric="total_time", goal="min", **settings):
    return comparing(results_of(by_instance(**settings), metric=metric), goal=goal)


def shown(results, par=None):
    """The ranking and the relative table."""
    return tuple(table.make(study_of(results, par)).text() for table in (ranking, relative))


def in_groups(*studies):
    runs = pd.concat([own.runs.assign(size=n) for n, own in enumerate(studies)], ignore_index=True)
    return with_axes(replace(studies[0], runs=runs), "size")


def test_it_says_which_is_best_by_how_much_how_many_it_solved_and_how_sure_that_is():
    assert said(study(d0=BASE * 2, d9=BASE)) == [
        "darts=9 is best, with a mean total_time of 10.0 and 6 of 6 runs solved. Next is darts=0 "
        "(the baseline), with a mean total_time of 20.0 and 6 of 6 runs solved: it takes "
        "2.00 [2.00, 2.00] times as long. The best is clearly ahead of darts=0. That assumes no "
        "unseen time-out of darts=9. The best is faster on 6 of 6 instances against darts=0: "
        "clearly more often faster (sign test, p = 0.03).",
        f"{LOWER_TIME}.",
    ]


def test_a_slow_down_leaves_the_baseline_best():
    finding, terms = said(study(d0=BASE, d1=BASE * 2, d2=BASE * 3))
    assert finding.startswith("darts=0 (the baseline) is best")
    assert "Next is darts=1," in finding
    assert "The best is clearly ahead of the other 2 settings." in finding
    assert "speed-up" not in finding
    assert terms == f"{LOWER_TIME}, allowing for 3 comparisons."


def test_it_names_those_that_cannot_be_told_from_the_best_and_agrees_with_the_table():
    results = study(d0=BASE * 4, d1=CLOSE, d2=BASE)
    finding, _ = said(results)
    assert "At rank 3 is darts=0 (the baseline), with a mean total_time of 40.0" in finding
    assert "cannot tell the best from darts=1, but it is clearly ahead of 1 other." in finding
    _, _, first, second, third, *notes = shown(results)[0].splitlines()
    assert first.split()[:3] == ["2", "1", "10.0"]
    assert all(map(str.__contains__, (first, second, third), ("best", "cannot", "clearly worse")))
    assert finding.split("it takes ")[1].split(" times")[0] in second
    assert notes[-2].endswith("allow for 3 comparisons.")


def test_a_long_list_of_rivals_is_cut_short():
    finding, _ = said(study(d0=BASE, **{f"d{n}": CLOSE + n / 100 for n in range(1, 7)}))
    assert "cannot tell the best from darts=1, darts=2, darts=3 and 3 more." in finding


def test_a_setting_that_gives_up_gets_a_par_score_and_no_speed():
    results = study(d0=BASE, d9=["unknown"] * 6)
    assert (
        "PAR-2 score in total_time of 200 and 0 of 6 runs solved: worse by a factor of 20.0 ["
        in (said(results, par=2)[0])
    )
    for table in shown(results, par=2):
        assert "at 2 times the time limit (PAR-2)" in table
        assert "PAR-1" not in table
    ranking, relative = shown(results, par=2)
    assert ranking.startswith("Ranking by total_time (PAR-2)")
    assert "≈0.0500 [" in relative
    assert "≈ marks a figure that is of PAR-2 scores" in relative
    assert "≤" not in relative


def test_a_best_setting_with_unsolved_runs_is_not_called_faster():
    finding, _ = said(study(d0=[90] * 6, d9=[1, 1, 1, 1, 1, "timeout"]))
    assert "times as long" not in finding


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
    finding, _ = said(study("solve_time", d0=["timeout"] * 6, d9=BASE))
    assert "Next is darts=0 (the baseline), with 0 of 6 runs solved. It leads by" in finding
    assert "leads by solving more runs" in finding


def test_with_as_many_solved_the_rest_decides():
    finding, _ = said(study("nodes", d0=["timeout", 4, 6], d9=["timeout", 1, 3]))
    assert finding.startswith("darts=9 is best, with 2 of 3 runs solved.")
    assert "its finite values have a mean of 5.00, against 2.00" in finding
    assert "The lead is in runs" not in finding


def test_an_infinite_value_is_named():
    finding, _ = said(study("loss", d0=[1, 2], d9=[np.inf, 1]))
    assert "darts=9, with 2 of 2 runs solved but a mean loss of inf." in finding


@pytest.mark.parametrize(("goal", "best", "word"), [("min", 9, "Lower"), ("max", 0, "Higher")])
def test_what_is_no_time_has_no_speed_up_and_states_its_direction(goal, best, word):
    results = study("accuracy", goal, d0=[[x, x, x] for x in BASE / 20], d9=BASE / 40)
    finding, terms = said(results)
    assert finding.startswith(f"darts={best} ")
    assert "worse by a factor of 2.00" in finding
    assert terms.startswith(f"{word} accuracy counts as better.")
    figure = ratio_figure(relative_table(results), ["mean_speedup"], "darts")
    drawn = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert "mean ratio in accuracy" in drawn
    assert "speed" not in " ".join([finding, *shown(results), *drawn]).lower()
    assert f"has {word.lower()} accuracy" in dominance_tables(results, "accuracy")[0].title


def test_a_metric_that_reaches_zero_is_told_in_differences():
    results = study("loss", d0=BASE - 10, d9=BASE - 13)
    assert "worse by 3.00 [3.00, 3.00]." in said(results)[0]
    ranking, relative = shown(results)
    assert "difference behind" in ranking
    assert "-3.00 [-3.00, -3.00]" in relative
    assert "below 0 is better" in relative
    assert "mean ratio" not in relative


@pytest.mark.parametrize(
    ("samples", "start"),
    [
        (by_instance(d0=["timeout"], d9=["error"]), "No setting solved any run"),
        ({(0, 0): [1], (9, 1): [2]}, "No instance has runs of every setting"),
        (
            by_instance(d0=[4]),
            "There is one setting, with a mean total_time of 4.00 and 1 of 1 run ",
        ),
        (by_instance(d0=BASE, d9=BASE), "darts=0 and darts=9 tie for best"),
    ],
)
def test_without_a_winner_none_is_named(samples, start):
    assert said(results_of(samples))[0].startswith(start)


def test_after_a_tie_the_next_is_the_first_behind_it():
    finding, _ = said(study(d0=BASE, d1=BASE, d2=BASE * 2, d3=BASE * 3))
    assert "Next is darts=2," in finding
    assert "clearly ahead of the remaining 2 settings." in finding


def test_a_few_groups_each_have_their_answer():
    first, second, terms = said(in_groups(study(d0=BASE, d9=CLOSE), study(d0=CLOSE, d9=BASE)))
    assert first.startswith("At size=0: darts=0 (the baseline) is best")
    assert second.startswith("At size=1: darts=9 is best")
    assert "allowing for 2 comparisons" in terms


def test_many_groups_are_summed_up():
    wins = [study(d0=BASE * 2, d9=BASE), study(d0=BASE * 3, d9=BASE), study(d0=CLOSE, d9=BASE)]
    others = [study(d0=BASE, d9=BASE * 5), study(d0=BASE, d9=BASE)]
    assert said(in_groups(*wins, *others))[:-1] == [
        "darts=9 is best in 3 of 5 groups, and clearly so in 2. There it solved 18 of 18 runs, and "
        "the next is worse by a factor of 1.05 to 3.00.",
        "darts=0 (the baseline) is best in 1 of 5 groups, and clearly so in 1. There it solved 6 "
        "of 6 runs, and the next is worse by a factor of 5.00.",
        "In 1 of 5 groups no one setting is best: they tie, solve nothing, or have nothing to be "
        "compared with.",
        "The best is clearly ahead of the baseline in 2 of 5 groups.",
    ]


def test_a_group_without_a_contest_has_no_winner():
    empty = [study(d0=[1]), study(d0=["timeout"], d9=["timeout"]), study(d0=[1], d9=[1])]
    assert said(in_groups(*empty, *empty))[0].startswith("In 6 of 6 groups no one setting is best")


def test_without_a_compare_section_it_says_what_was_chosen():
    _, terms = said(replace(study(d0=[1], d9=[2]), compare=None))
    assert terms.startswith("Lower total_time counts as better. A `compare` section can choose")


def test_of_many_winners_the_commonest_are_named():
    studies = [study("loss", d0=[5], **{f"d{n}": [0]}) for n in (1, 2, 3, 4, 5, 6, 6)]
    paragraphs = said(in_groups(*studies))
    assert paragraphs[0].startswith("darts=6 is best in 2 of 7 groups, and clearly so in 0.")
    assert paragraphs[0].endswith("the next is worse by 5.00.")
    assert paragraphs[4] == "Other settings are best in 2 groups."
