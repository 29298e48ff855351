"""The finding, and the tables below it, as a reader sees them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from frames import by_instance, comparing, results_of, said, solvers_of, study_of, with_axes

from sweep.report import dominance_tables, ratio_figure, ratio_text
from sweep.report.finding.whole import completeness, finding_of
from sweep.report.layout import main_figure, main_tables
from sweep.report.tables import ranking, relative
from sweep.report.terminal import terminal_text
from sweep.stats import relative_table

BASE = np.array([8, 12, 9, 11, 10, 10])
CLOSE = BASE + np.array([2, -1, 2, -1, 2, -1])


def study(metric="total_time", goal="min", **settings):
    return comparing(results_of(by_instance(**settings), metric=metric), goal=goal)


def shown(results, par=None):
    """The ranking and the relative table."""
    return tuple(table.make(study_of(results, par)).text() for table in (ranking, relative))


def found(results, **report):
    return finding_of(study_of(results, **report))


def in_groups(*studies):
    runs = pd.concat([own.runs.assign(size=n) for n, own in enumerate(studies)], ignore_index=True)
    return with_axes(replace(studies[0], runs=runs), "size")


def test_it_gives_the_verdict_then_three_facts_then_the_doubts():
    assert said(study(d0=BASE * 2, d9=BASE)).splitlines() == [
        "darts=9 is clearly best, with a mean total_time of 10.0 s against 20.0 s for darts=0 "
        "(the baseline).",
        "darts=0 takes 2.00 [2.00, 2.00] times as long as darts=9.",
        "Each setting solved 6 of 6 runs.",
        "darts=9 is faster than darts=0 on 6 of 6 instances: clearly more wins than losses.",
        "darts=9 never timed out here. Any clear lead over another setting assumes that it would "
        "not on further instances either.",
        "Lower total_time counts as better.",
        "“Clearly” and intervals in brackets mean 95% confidence.",
        "The sign test of the instances that darts=9 wins gives p = 0.03 against darts=0.",
    ]


def test_a_slow_down_leaves_the_baseline_best():
    text = said(study(d0=BASE, d1=BASE * 2, d2=BASE * 3))
    assert text.startswith("darts=0 (the baseline) is clearly best")
    assert "against 20.0 s for darts=1." in text
    assert "speed-up" not in text
    assert "95% confidence, allowing for 3 comparisons." in text


def test_it_names_those_that_cannot_be_told_from_the_best_and_agrees_with_the_table():
    results = study(d0=BASE * 4, d1=CLOSE, d2=BASE)
    finding = found(results)
    assert finding.sentence == (
        "No clear winner: darts=2 leads with a mean total_time of 10.0 s, but 6 instances cannot "
        "separate it from darts=1."
    )
    gaps = finding.facts[0]
    assert "At rank 3, the baseline darts=0 takes 4.00 [4.00, 4.00] times as long" in gaps
    assert gaps.endswith("darts=0 is clearly behind the best.")
    _, _, first, second, third, *notes = shown(results)[0].splitlines()
    assert first.split()[:3] == ["2", "1", "10.0"]
    assert all(map(str.__contains__, (first, second, third), ("best", "cannot", "clearly worse")))
    assert gaps.split("darts=1 takes ")[1].split(" times")[0] in second
    assert notes[-2].endswith("allow for 3 comparisons.")


def test_a_long_list_of_rivals_is_cut_short():
    finding = found(study(d0=BASE, **{f"d{n}": CLOSE + n / 100 for n in range(1, 7)}))
    assert finding.sentence.endswith("cannot separate it from darts=1 or 5 others.")


def test_settings_have_their_display_names_and_options_read_as_typed():
    times = {"mine --plain": BASE, "mine": BASE * 2, "minisat": BASE * 3}
    results = solvers_of({name: dict(enumerate(own)) for name, own in times.items()})
    names = results.runs["solver"].str.partition(" ")
    runs = results.runs.assign(solver=names[0], flags=names[2])
    results = with_axes(replace(results, runs=runs), "flags")
    assert found(results).sentence == (
        "mine --plain is clearly best, with a mean cpu_time of 10.0 s against 20.0 s for mine."
    )
    for key in ("mine, --plain", "mine --plain"):
        finding = found(results, names={key: "Ours", "cpu_time": "CPU time"})
        assert finding.sentence.startswith("Ours is clearly best, with a mean CPU time of 10.0 s")
        assert not finding.warnings
    assert "mine, --plain" in study_of(results).plain_setting_names


def test_a_verdict_on_a_part_of_the_runs_says_so_itself():
    whole = study(d0=BASE * 2, d9=BASE)
    unfinished, subset = found(replace(whole, total=24)), found(replace(whole, subset="where x"))
    assert unfinished.verdict == "darts=9 is clearly best so far"
    assert "only 12 of its 24 runs" in unfinished.notes[0]
    assert subset.verdict == "darts=9 is clearly best on this subset"
    assert subset.notes[0] == "This is only the subset where x."


def test_a_setting_that_gives_up_gets_a_par_score_and_no_speed():
    results = study(d0=BASE, d9=["unknown"] * 6)
    text = said(results, par=2)
    assert "a PAR-2 score in total_time of 10.0 s against 200 s for darts=9." in text
    assert "darts=9 is behind by a factor of 20.0 [" in text
    assert "darts=0 solved 6 of 6 runs; darts=9 solved 0 of 6 runs." in text
    for table in shown(results, par=2):
        assert "at 2 times the time limit (PAR-2)" in table
        assert "PAR-1" not in table
    ranking, relative = shown(results, par=2)
    assert ranking.startswith("Ranking by total_time (PAR-2)")
    assert "≈0.0500 [" in relative
    assert "≈ marks a figure that is of PAR-2 scores" in relative
    assert "≤" not in relative


def test_a_best_setting_with_unsolved_runs_is_not_called_faster():
    assert "times as long" not in said(study(d0=[90] * 6, d9=[1, 1, 1, 1, 1, "timeout"]))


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
    finding = found(study("solve_time", d0=["timeout"] * 6, d9=BASE))
    assert (
        finding.reason
        == ", with 6 of 6 runs solved against 0 of 6 runs for darts=0 (the baseline)."
    )
    assert finding.facts[0] == "darts=0 ranks lower for solving fewer runs."


def test_with_as_many_solved_the_rest_decides():
    text = said(study("nodes", d0=["timeout", 4, 6], d9=["timeout", 1, 3]))
    assert "darts=9 leads with a mean nodes of 2.00 on the instances where all tied" in text
    assert "darts=0 has a mean nodes of 5.00 against 2.00, on the instances where all tied" in text
    assert "fewer runs" not in text


def test_finite_means_without_a_common_instance_are_said_to_be_of_different_runs():
    unsolved = ["timeout"] * 3
    finding = found(study("nodes", d0=[10] * 3 + unsolved, d1=unsolved + [500] * 3))
    assert "a mean nodes of 10.0 over its own finite values" in finding.sentence
    assert finding.facts[0] == "darts=1 has a mean nodes of 500 against 10.0, over different runs."


def test_a_setting_with_anytime_values_is_not_said_never_to_time_out():
    results = study("cost", d0=BASE * 10, d9=BASE)
    runs = results.runs.assign(status="timeout", error="timeout", wall_time=100.0)
    finding = found(comparing(replace(results, runs=runs), anytime=True))
    assert finding.verdict == "darts=9 is clearly best"
    assert "never timed out" not in " ".join(finding.notes)


def test_equal_scores_are_not_put_down_to_larger_wins():
    finding = found(study(d0=[10, 10, 10, 100, 40], d1=[5, 5, 5, "timeout", 55]))
    assert finding.facts[2].endswith("and slower on 3.")


def test_a_regression_by_count_gives_both_counts():
    before = study("nodes", d0=[100] * 99 + [100_000])
    now = study("nodes", d0=[101] * 8 + [100] * 91 + [100_000])
    sentence = finding_of(replace(study_of(now), earlier=before)).sentence
    assert "clearly more instances are worse than better" in sentence
    assert "(8 against 0, of 100)" in sentence


def test_equal_solved_counts_are_never_given_as_the_reason():
    finding = found(study("nodes", d0=["timeout", *BASE * 2] * 3, d9=["timeout", *BASE] * 3))
    assert finding.sentence.startswith("darts=9 is clearly best, with a mean nodes of 10.0 against")


def test_a_program_that_is_only_timed_gets_a_note():
    timed = results_of(by_instance(d0=BASE, d9=BASE / 9), metric="cpu_time", exit_code=0)
    assert "nothing checks that a run has solved" in said(timed)
    assert "nothing checks" not in said(replace(timed, runs=timed.runs.assign(answer="SAT")))


def test_of_several_settings_that_fit_the_baseline_the_one_that_is_taken_is_named():
    cells = {"a 1": BASE * 3, "a 9": BASE * 2, "b 1": BASE}
    results = solvers_of({name: dict(enumerate(own)) for name, own in cells.items()})
    names = results.runs["solver"].str.partition(" ")
    runs = results.runs.assign(solver=names[0], k=names[2].astype(int))
    results = with_axes(replace(results, runs=runs), "k", partial=("k",))
    runs = runs.rename(columns={"solver": "program"})
    axes = ("program", "instance", "k")
    results = replace(results, runs=runs, parameters=axes, axes=axes)
    text = said(comparing(results, baseline={"program": "a"}))
    assert "At rank 3, the baseline a, k=1 takes 3.00" in text
    assert "Several settings fit compare.baseline, and a, k=1 is taken." in text


def test_against_an_earlier_sweep_a_par_score_is_no_mean_and_a_part_is_no_whole():
    now = solvers_of({"a": dict(enumerate([*BASE] * 4))})
    before = solvers_of({"a": dict(enumerate([*BASE, *["timeout"] * 6] * 2))})
    finding = finding_of(replace(study_of(replace(now, total=99)), earlier=before))
    assert finding.sentence == (
        "No clear regression since s so far: the PAR-2 score in cpu_time is clearly better for a "
        "(from 105 s to 10.0 s)."
    )


def test_groups_that_look_alike_stay_apart_and_keep_their_footnotes():
    results = in_groups(
        study("n", d0=BASE, d9=BASE * 2), study("n", d0=BASE, d9=[-np.inf, *BASE[1:]])
    )
    sizes = results.runs["size"].map({0: 1, 1: "1"})
    table = found(replace(results, runs=results.runs.assign(size=sizes))).table
    assert [row[:2] for row in table.rows()] == [["1", "darts=0"], ["1", "darts=9"]]
    assert "Some runs have a n of -inf, the best value." in table.notes


def test_the_only_group_with_results_is_named():
    results = comparing(in_groups(study(d0=BASE, d9=BASE * 2)), by=("size",))
    assert found(results).verdict == "darts=0 (the baseline) is clearly best at size=0"


def test_the_facts_are_about_the_rival_that_keeps_the_verdict_open():
    finding = found(study(d0=BASE, d1=BASE * 2, d2=[7, 7, 7, 7, 7, 99]))
    assert finding.sentence.endswith("cannot separate it from darts=2.")
    assert finding.facts[0].startswith("darts=2 takes")
    assert finding.facts[2].endswith("and slower on 5; it leads because its wins are larger.")


def test_failed_runs_are_counted_by_setting():
    notes = found(study(d0=[1, 2, "crash", "timeout"], d9=["error", "error", 1, 1])).notes
    assert notes[-1].startswith("3 runs failed (2 of darts=9 and 1 of darts=0). A failed run")


def test_an_infinite_value_is_named():
    assert "darts=9 has a mean loss of inf." in said(study("loss", d0=[1, 2], d9=[np.inf, 1]))


@pytest.mark.parametrize(("goal", "best", "word"), [("min", 9, "Lower"), ("max", 0, "Higher")])
def test_what_is_no_time_has_no_speed_up_and_states_its_direction(goal, best, word):
    results = study("accuracy", goal, d0=[[x, x, x] for x in BASE / 20], d9=BASE / 40)
    finding = said(results)
    assert finding.startswith(f"darts={best} ")
    assert "behind by a factor of 2.00" in finding
    assert f"{word} accuracy counts as better." in finding
    figure = ratio_figure(relative_table(results), ["mean_speedup"], "darts")
    drawn = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert "mean ratio in accuracy" in drawn
    assert "speed" not in " ".join([finding, *shown(results), *drawn]).lower()
    assert f"has {word.lower()} accuracy" in dominance_tables(results, "accuracy")[0].title


def test_a_metric_that_reaches_zero_is_told_in_differences():
    results = study("loss", d0=BASE - 10, d9=BASE - 13)
    assert "behind by 3.00 [3.00, 3.00]." in said(results)
    ranking, relative = shown(results)
    assert "difference behind" in ranking
    assert "-3.00 [-3.00, -3.00]" in relative
    assert "below 0 is better" in relative
    assert "mean ratio" not in relative


@pytest.mark.parametrize(
    ("samples", "start"),
    [
        (by_instance(d0=["timeout"], d9=["error"]), "No winner: no setting solved any run"),
        ({(0, 0): [1], (9, 1): [2]}, "No winner: no instance has runs of every setting"),
        (
            by_instance(d0=[4]),
            "Nothing to compare: there is one setting, with a mean total_time of 4.00 s.",
        ),
        (by_instance(d0=BASE, d9=BASE), "No clear winner: darts=0 (the baseline) and darts=9 tie"),
    ],
)
def test_without_a_winner_none_is_named(samples, start):
    assert said(results_of(samples)).startswith(start)


def test_after_a_tie_the_next_is_the_first_behind_it():
    gaps = found(study(d0=BASE, d1=BASE, d2=BASE * 2, d3=BASE * 3)).facts[0]
    assert gaps.startswith("darts=2 takes 2.00")
    assert gaps.endswith("darts=2 and darts=3 are clearly behind the best.")


def test_one_groups_obstacle_is_no_note_on_the_whole_table():
    unsolved = study(d0=["timeout"] * 6, d9=["timeout"] * 6)
    finding = found(in_groups(study(d0=BASE * 2, d9=BASE), unsolved))
    assert "In 1 group, no setting solved any run." in finding.notes
    assert "No setting solved any run." not in finding.table.notes


def test_groups_get_one_verdict_and_a_row_each():
    wins = [study(d0=BASE * 2, d9=BASE), study(d0=BASE * 3, d9=BASE), study(d0=CLOSE, d9=BASE)]
    finding = found(in_groups(*wins, study(d0=BASE, d9=BASE * 5), study(d0=BASE, d9=BASE)))
    assert finding.sentence == (
        "darts=9 is clearly best in 2 of 5 groups, by mean total_time, and darts=0 (the baseline) "
        "in 1; 2 groups have no clear winner."
    )
    assert finding.facts == [
        "The best setting is clearly ahead of darts=0 (the baseline) in 2 of 5 groups.",
        "darts=9 ranks first in 3 groups and darts=0 in 1.",
        "All 60 runs were solved.",
    ]
    assert "In 3 groups, the best setting is clearly ahead of some other" in finding.notes[0]
    assert "never timed out" in finding.notes[0]
    assert finding.table.notes[0].endswith("Its 95% interval allows for 5 comparisons.")
    rows = finding.table.rows()
    assert [row[3] for row in rows] == ["clear", "clear", "not clear", "clear", "tie"]
    gap = "3.00 [3.00, 3.00]"
    assert rows[1] == ["1", "darts=9", "10.0 s", "clear", "darts=0", gap, gap]
    assert rows[3][-2:] == ["5.00 [5.00, 5.00]", ""]


def test_a_setting_that_wins_everywhere_gets_its_range():
    assert said(in_groups(study(d0=BASE * 2, d9=BASE), study(d0=BASE * 3, d9=BASE))).startswith(
        "darts=9 is clearly best in all 2 groups, by mean total_time; the next is behind by a "
        "factor of 2.00 to 3.00."
    )


def test_a_group_without_rivals_or_without_solved_runs_has_no_winner():
    empty = [study(d9=[1]), study(d0=["timeout"], d9=["timeout"]), study(d0=[1], d9=[1])]
    finding = found(in_groups(*empty))
    assert finding.verdict == "No clear winner in any of the 3 groups"
    assert [row[3] for row in finding.table.rows()] == ["no rival", "no winner", "tie"]
    assert finding.notes == [
        "In 1 group, no setting solved any run.",
        "There are no baseline runs in 1 group yet.",
    ]


def test_without_a_compare_section_it_says_what_was_chosen():
    text = said(replace(study(d0=[1], d9=[2]), compare=None))
    assert "Lower total_time counts as better." in text
    assert "A `compare` section can choose" in text


def test_of_many_leaders_the_commonest_are_named():
    studies = [study("loss", d0=[5], **{f"d{n}": [0]}) for n in (1, 2, 3, 4, 5, 6, 6)]
    leaders = "darts=6 ranks first in 2 groups, darts=1 in 1, darts=2 in 1 and 3 others in 3."
    assert leaders in said(in_groups(*studies))


def printed(results):
    own = study_of(results)
    tables = {"ranking": ranking.make(own), "relative": relative.make(own)}
    return terminal_text(own, finding_of(own), {name: t for name, t in tables.items() if t})


def test_the_terminal_has_the_top_of_a_long_ranking_and_points_to_the_rest():
    results = solvers_of({f"s{n}": dict(enumerate(BASE * (1 + n / 10))) for n in range(67)})
    text = printed(replace(results, notes=("a part is damaged",)))
    assert text.startswith("s0 is clearly best")
    assert text.index("  - Each setting") < text.index("warning: a part") < text.index("Ranking by")
    assert "and 55 more rows, in tables/ranking.md" in text
    assert len(text.splitlines()) < 45


def test_steps_of_a_number_against_a_baseline_lead_with_their_speed_ups():
    darts = study(d0=BASE * 2, d1=CLOSE, d9=BASE)
    assert (main_figure(study_of(darts)), main_tables(study_of(darts))) == ("speedup", ["relative"])
    solvers = study_of(solvers_of({"a": {"x": 1}, "b": {"x": 2}}, baseline={"solver": "a"}))
    assert (main_figure(solvers), main_tables(solvers)) == (None, ["ranking"])
    assert "mean speed-up" in printed(in_groups(darts, darts))
    text = printed(in_groups(*[darts] * 10))
    assert "mean speed-up" not in text
    assert "The best setting of each group" in text
    assert "More tables: ranking, relative." in text


def test_a_lead_in_infinite_values_is_not_put_down_to_the_finite_ones():
    finding = found(study("cost", d0=[np.inf] * 20 + [10] * 20, d9=[np.inf] + [500] * 39))
    assert finding.sentence.startswith(
        "darts=9 is clearly best, with an infinite cost in 2.5% of its runs against 50% for darts=0"
    )
    assert "against 500" not in " ".join(finding.facts)

    late = ["timeout"] * 4
    finding = found(study("cost", d0=[*late, *[np.inf] * 20, *[10] * 16], d9=[*late, *[500] * 36]))
    assert "an infinite cost, or no result, in 10% of its runs against 60%" in finding.sentence


def test_time_outs_on_instances_that_are_left_out_are_not_denied():
    text = said(study(d0=BASE * 2, d9=[*BASE, "timeout", "timeout"]))
    assert "This rests on 6 of 8 instances" in text
    assert "darts=9 never timed out on those." in text


def test_a_setting_that_never_reports_the_metric_is_not_beaten():
    finding = found(study("nodes", d0=[np.nan] * 6, d9=BASE))
    assert finding.sentence == "No winner by nodes: darts=0 has no value of it in any run."
    assert "nodes is missing in 6 runs that ended well (6 of darts=0)" in finding.warnings[0]
    assert "runs failed" not in " ".join(finding.notes)

    finding = found(study("nodes", d0=[np.nan, *BASE * 2], d9=[5, *BASE]))
    assert finding.verdict.startswith("darts=9 is clearly best")
    assert "nodes is missing in 1 run that ended well" in finding.warnings[0]


def test_a_setting_whose_time_outs_have_the_metric_does_report_it():
    results = study("nodes", d0=[np.nan, *["timeout"] * 5], d9=BASE)
    results.runs.loc[results.runs["status"] == "timeout", "nodes"] = 1000
    assert "no value of it" not in found(results).sentence


def test_a_ranking_by_memory_warns_of_the_floor():
    def warnings(megabytes):
        results = study("peak_memory", d0=BASE + megabytes * 2**20, d9=BASE + 2**30)
        return found(replace(results, launches=({},))).warnings

    assert "never below about 15 MB" in warnings(16)[0]
    assert not warnings(100)
