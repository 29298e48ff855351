"""What `stop` concludes from results. benchmarks/stopping.py measures the rates at length."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from races import depths, needed_share, noisy, obstacles, outcomes_of, plan_of, raced, verdicts

from sweep.results.race.differences import Costs, wins
from sweep.results.race.race import Race

SHAPES = pytest.mark.parametrize(("instances", "repeats"), [(5, 80), (400, 1), (1, 400)])
RULES = pytest.mark.parametrize("when", ["decided", "best"])
PAR_2 = {"par": 2}


@pytest.mark.parametrize(("ceiling", "is_whole"), [(1.5, False), (1.5, True), (np.inf, True)])
def test_in_no_order_of_a_fair_grid_do_bets_win_more_often_than_the_odds_allow(ceiling, is_whole):
    """This tries every order of 4 losses among 12 units, so it finds the exact chance."""
    orders = list(itertools.combinations(range(12), 4))
    won = 0
    for losses in orders:
        low, high = np.full(12, 0.25), np.full(12, 1.0)
        low[list(losses)], high[list(losses)] = 1.5, 0
        sides = low[: 12 if is_whole else 11], high[:11]
        won += wins(*(Costs(values, 12, 0, ceiling) for values in sides), odds=10)
    assert 0 < won / len(orders) <= 0.1


@SHAPES
def test_a_loser_stops_early_and_whoever_is_ahead_does_all_its_runs(instances, repeats):
    race = raced(noisy([1, 0.5, 1, 2], instances, repeats, sigma=0.1, hardness=0.1))
    assert verdicts(race) == {1: "better", 2: "same", 3: "worse"}
    [few, better], same, [baseline, worse] = depths(race)
    assert (better, same, baseline) == (400, [400, 400], 400)
    assert max(few, worse) < 20


@SHAPES
def test_the_best_is_found_and_its_equal_ties_with_it(instances, repeats):
    race = raced(noisy([2, 1, 3, 1, 1.5], instances, repeats, sigma=0.1, hardness=0.1), "best")
    found = verdicts(race)
    assert {found.pop(1), found.pop(3)} == {"best", "tied"}
    assert set(found.values()) == {"dropped"}
    assert needed_share(race) < 0.45


@RULES
def test_a_limit_near_the_run_times_lets_the_leader_stop_too(when):
    race = raced(noisy([3, 1], 400, 1, 0.05, 0.05), when, limit=4, compare=PAR_2)
    assert verdicts(race)[1] in ("better", "best")
    assert needed_share(race) < 0.1


def test_a_raised_limit_holds_for_the_runs_that_are_left():
    cells = noisy([3, 1], 400, 1, 0.05, 0.05)
    race, runs = Race(plan_of(cells.shape, "best", limit=4000, compare=PAR_2)), np.arange(800)
    columns = {"cost": cells.ravel(), "run_limit": np.full(800, 4.0)}
    race.run_costs.note(runs, np.zeros(800, np.int8), columns)
    race.advance(race.contests[0])
    assert depths(race)[0][1] == 400


@pytest.mark.parametrize(
    ("factor", "verdict"), [(0.89, "better"), (0.91, "same"), (1.09, "same"), (1.11, "worse")]
)
def test_the_tolerance_is_a_share_of_the_baseline(factor, verdict):
    for sign in (1, -1):
        cells = sign * (100 + noisy([0.01, 0.01], 10, 10)) * [1, factor]
        flipped = {"better": "worse", "worse": "better"}.get(verdict, verdict)
        assert verdicts(raced(cells, ideal=-120)) == {1: verdict if sign == 1 else flipped}
        highest = raced(cells, compare={"goal": "max"}, ideal=120)
        assert verdicts(highest) == {1: flipped if sign == 1 else verdict}


def test_without_a_tolerance_equal_settings_run_to_the_end():
    cells = noisy([1], 10, 5).repeat(2, axis=2)
    assert depths(raced(cells, tolerance=0)) == [[50, 50]]
    assert verdicts(raced(cells, tolerance=0)) == {1: "same"}
    assert verdicts(raced(cells, "best", tolerance=0)) == {0: "best", 1: "tied"}


@RULES
@pytest.mark.parametrize(
    ("rare", "options"),
    [
        ("timeout", {"limit": 600, "compare": PAR_2}),
        ("timeout", {"limit": 600}),
        ("crash", {}),
        (1000, {}),
    ],
    ids=["at PAR-2", "without a penalty", "a crash", "a huge count"],
)
def test_one_bad_run_of_the_faster_setting_is_never_missed(when, rare, options):
    cells = np.tile(np.array([1, 0.5], object), (1, 100, 1))
    for position in (20, 99):
        cells[0, :, 1] = 0.5
        cells[0, Race(plan_of(cells.shape, when)).contests[0].instances[position], 1] = rare
        assert verdicts(raced(cells, when, **options))[1] in ("worse", "dropped")


@RULES
def test_rare_high_scores_of_the_weaker_setting_are_allowed_for_up_to_the_ideal(when):
    cells = np.tile(np.array([1.0, 0.5]), (1, 200, 1))
    cells[0, :10, 1] = 40
    for seed in range(3):
        race = raced(cells, when, seed=seed, compare={"goal": "max"}, ideal=40)
        assert verdicts(race)[1] in ("better", "best")


@RULES
def test_early_repeats_do_not_stand_for_later_ones(when):
    cells = noisy([1, 10], 40, 5, sigma=0.05)
    cells[1:, :, 1] /= 100  # as if the repeat chose a fold
    cells[0, :, 1] /= 5
    assert verdicts(raced(cells, when))[1] in ("better", "best")


@RULES
@pytest.mark.parametrize(("goal", "ideal", "value"), [("min", 0, -1), ("max", 5, 7)])
def test_a_run_that_beats_the_ideal_leaves_no_decision(when, goal, ideal, value):
    cells = np.tile(np.array([1.0, 4.0]), (1, 20, 1))
    cells[0, 3, 1] = value
    race = raced(cells, when, compare={"goal": goal}, ideal=ideal)
    assert set(verdicts(race).values()) == {"open"}
    [obstacle] = obstacles(race)
    assert f"a run has a cost of {value}, which is better than the ideal of {ideal}" in obstacle


def test_without_an_ideal_only_the_whole_grid_decides():
    cells = noisy([1, 10], 30, 1)
    assert depths(raced(cells, ideal=None)) == [[30, 30]]
    assert verdicts(raced(cells, ideal=None)) == {1: "worse"}


def test_a_setting_that_was_dropped_for_an_early_leader_comes_back():
    cells = np.tile(np.array([3.0, 1.0]), (1, 400, 1))
    order = Race(plan_of(cells.shape, "best")).contests[0].instances
    cells[0, order[100::10], 1] = 100
    assert verdicts(raced(cells, "best")) == {0: "best", 1: "dropped"}


def test_the_depths_at_which_the_rules_stop_stay_the_same():
    """Other odds or stakes would change these, and with them stored sweeps' decisions."""
    cells = noisy([1, 1.3, 1.6, 3], 100, 2, sigma=0.4)
    assert depths(raced(cells)) == [[200, 115], [200, 54], [200, 6]]
    race = raced(cells, "best", tolerance=0.02, limit=20, compare=PAR_2)
    assert depths(race) == [[200, 74, 34, 60]]


def test_unsolved_runs_count_at_the_penalty():
    cells = np.tile(np.array([4, 1], object), (1, 400, 1))
    cells[:, ::5, 1] = "timeout"  # PAR-1 is 2.8, and PAR-10 is 20.8
    assert verdicts(raced(cells, limit=10, compare={"par": 1})) == {1: "better"}
    assert verdicts(raced(cells, limit=10, compare={"par": 10})) == {1: "worse"}
    assert verdicts(raced(cells, limit=10)) == {1: "worse"}  # no penalty suits this metric


@pytest.mark.parametrize("failure", ["error", {"cost": 0.1, "wrong_answer": "a false model"}])
def test_failed_runs_count_against_their_setting_under_either_rule(failure):
    cells = noisy([2, 1], 20, 20).astype(object)
    cells[::5, :, 1] = failure
    options = {"limit": 100, "compare": {"par": 2, "wrong": "penalise"}}
    assert verdicts(raced(cells, "best", **options)) == {0: "best", 1: "dropped"}
    assert verdicts(raced(cells, **options)) == {1: "worse"}
    assert verdicts(raced(cells, compare={"wrong": "penalise"})) == {1: "worse"}


@pytest.mark.parametrize("quick", [{"answer": "UNKNOWN"}, {}], ids=["gives up", "no answer"])
def test_a_quick_run_without_an_answer_does_not_win(quick):
    cells = np.tile(np.array([{"cost": 5, "answer": "unsat"}, {"cost": 1} | quick]), (1, 300, 1))
    assert verdicts(raced(cells, "best", limit=10, compare=PAR_2)) == {0: "best", 1: "dropped"}


def answering(*costs):
    """Return cells in which each setting has its cost and says SAT, on 100 instances."""
    rows = [[{"cost": cost, "answer": "SAT"} for cost in costs] for _ in range(100)]
    return np.array([rows])


def test_a_wrong_answer_beyond_the_runs_that_a_decision_needs_disqualifies():
    cells, options = answering(2, 1, 8), {"limit": 8, "expect": "SAT"}
    last = Race(plan_of(cells.shape, "best")).contests[0].instances[-1]
    cells[0, last, 1]["answer"] = "UNSAT"
    assert verdicts(raced(cells, "best", **options)) == {0: "best", 1: "disqualified", 2: "dropped"}
    assert verdicts(raced(cells, **options)) == {1: "disqualified", 2: "worse"}
    lenient = raced(cells, "best", compare=PAR_2 | {"wrong": "penalise"}, **options)
    assert verdicts(lenient)[1] == "best"


def test_no_setting_is_worse_than_a_disqualified_baseline():
    cells = answering(1, 8)
    cells[0, 0, 0]["answer"] = "UNSAT"
    race = raced(cells, expect="SAT")
    assert verdicts(race) == {1: "open"}
    assert "add `wrong: penalise`" in obstacles(race).pop()


def test_a_disputed_instance_is_left_out_for_all_and_no_party_wins():
    cells = answering(3, 1, 8)
    cells[0, 0, 2]["answer"] = "UNSAT"
    race = raced(cells, "best", instance=["instance"])
    assert verdicts(race) == {0: "dropped", 1: "disputed", 2: "dropped"}
    assert verdicts(raced(cells, instance=["instance"])) == {1: "disputed", 2: "disputed"}
    cells[0, 0, 1] = "crash"  # so that it is no party, and would lose if this instance counted
    race = raced(cells, "best", instance=["instance"])
    assert verdicts(race) == {0: "dropped", 1: "best", 2: "dropped"}
    assert race.contests[0].units == 99


@RULES
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ({"answer": "SAT"}, "cost has no value in 100 runs of setting=1"),
        ({"cost": 1, "answer": "Stopped on time limit"}, "Stopped on time limit"),
        ({"cost": 1, "answer": "UNSAT"}, "answers disagree on most instances"),
    ],
)
def test_what_the_gate_refuses_gets_no_decision(when, cell, cause):
    cells = answering(2, 1)
    cells[..., 1] = cell
    race = raced(cells, when, instance=["instance"])
    assert set(verdicts(race).values()) == {"open"}
    assert cause in obstacles(race).pop()


def test_the_whole_grid_replaces_only_the_decision_that_it_overturns():
    cells = noisy([1, 3, 3], 100, 1, 0.01, 0.01)
    race = Race(plan_of(cells.shape, "decided"))
    cells[0, race.contests[0].instances[20:], 2] = 0.01  # an order that no seed is likely to give
    race.run_costs.note_outcomes(outcomes_of(cells))
    race.conclude()
    assert verdicts(race) == {1: "worse", 2: "better"}
    assert list(race.overturned.values()) == [{1: "worse"}]


def test_infinite_costs_are_compared_by_their_share_and_then_by_the_rest():
    cells = noisy([1, 3, 0.1], 100, 1).astype(object)
    cells[:, :10] = "timeout"
    cells[:, 10, 2] = "timeout"
    assert verdicts(raced(cells, "best")) == {0: "best", 1: "dropped", 2: "dropped"}
    assert verdicts(raced(cells)) == {1: "worse", 2: "worse"}


def test_a_yes_or_no_metric_is_not_called_the_same_for_a_lucky_start():
    cells = np.ones((100, 2, 2))
    cells[40:50, :, 1] = 0
    assert verdicts(raced(cells, tolerance=0.005, compare={"goal": "max"}, ideal=1)) == {1: "worse"}


def test_the_order_follows_the_seed_and_survives_a_grown_or_reordered_grid():
    def order(instances, seed=0):
        grid = {"instance": instances, "setting": [0, 1]}
        plan = plan_of((2, 1, 2), "best", seed=seed, grid=grid)
        return [plan.parameters(run)["instance"] for run in Race(plan).contests[0].runs[0]]

    first = order([*range(6)])
    assert first == [4, 4, 3, 1, 5, 3, 5, 2, 1, 0, 0, 2]  # stored decisions rest on it
    assert order([*range(6)][::-1]) == first != order([*range(6)], seed=1)
    assert [instance for instance in order([*range(9)]) if instance < 6] == first


def test_settings_meet_only_on_the_instances_that_they_share():
    plan = plan_of((3, 4, 3), "decided", exclude=[{"setting": 2, "instance": [0, 1]}])
    assert [contest.units for contest in Race(plan).contests] == [12, 6]
    race = Race(plan_of((3, 4, 3), "best", exclude=[{"setting": 2, "instance": [0, 1]}]))
    assert race.unneeded().sum() == 12
    assert "the 12 runs on the others" in race.pairing.notes[0]


def test_a_recorded_competition_gets_its_winner_for_a_part_of_the_runs():
    path = Path(os.environ.get("SWEEP_RUNTIMES", ""), "ipc2018.csv.xz")
    if not path.exists():
        pytest.skip(f"set SWEEP_RUNTIMES to a folder that has {path.name}")
    rows = pd.read_csv(path)
    rows["cell"] = rows["seconds"].astype(object).where(rows["status"] == "ok", "timeout")
    cells = rows.pivot(index="instance", columns="solver", values="cell")
    options = {"tolerance": 0.02, "limit": 1800, "compare": PAR_2}
    races = [raced(cells.to_numpy()[None], "best", seed=seed, **options) for seed in range(3)]
    assert {cells.columns[race.contests[0].reference] for race in races} == {"Delfi1"}
    assert np.mean([needed_share(race) for race in races]) < 0.25
