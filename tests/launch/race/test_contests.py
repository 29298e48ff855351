"""What `stop` concludes from results. benchmarks/stopping.py measures the rates at length."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from races import depths, needed_share, noisy, plan_of, raced, verdicts

from sweep.results.race.contests import confirming_depth
from sweep.results.race.differences import wins
from sweep.results.race.race import Race

SHAPES = pytest.mark.parametrize(("instances", "repeats"), [(5, 200), (1000, 1), (1, 1000)])


def test_in_no_order_of_a_fair_grid_do_bets_win_more_often_than_the_odds_allow():
    """Every order of 5 losses among 15 units, so this is the exact chance."""
    orders = list(itertools.combinations(range(15), 5))
    won = 0
    for losses in orders:
        gaps = np.full(15, 0.5)
        gaps[list(losses)] = -1
        won += any(wins(gaps[:n], 1, 15, odds=10) for n in range(1, 15))
    assert 0.03 < won / len(orders) <= 0.1


@SHAPES
def test_clear_comparisons_are_decided_on_a_part_of_the_grid(instances, repeats):
    race = raced(noisy([1, 0.5, 1, 2], instances, repeats, sigma=0.1, hardness=0.1))
    assert verdicts(race) == {1: "better", 2: "same", 3: "worse"}
    assert needed_share(race) < 0.2


@SHAPES
def test_the_best_is_found_and_its_equal_ties_with_it(instances, repeats):
    race = raced(noisy([2, 1, 3, 1, 1.5], instances, repeats, sigma=0.1, hardness=0.1), "best")
    found = verdicts(race)
    assert {found.pop(1), found.pop(3)} == {"best", "tied"}
    assert set(found.values()) == {"dropped"}
    assert needed_share(race) < 0.2


@pytest.mark.parametrize(
    ("factor", "verdict"), [(0.89, "better"), (0.91, "same"), (1.09, "same"), (1.11, "worse")]
)
def test_the_tolerance_is_a_share_of_the_baseline(factor, verdict):
    for sign in (1, -1):
        cells = sign * (100 + noisy([0.01, 0.01], 10, 10)) * [1, factor]
        flipped = {"better": "worse", "worse": "better"}.get(verdict, verdict)
        assert verdicts(raced(cells)) == {1: verdict if sign == 1 else flipped}
        assert verdicts(raced(cells, compare={"goal": "max"})) == {
            1: flipped if sign == 1 else verdict
        }


def test_without_a_tolerance_equal_settings_run_to_the_end():
    cells = noisy([1], 10, 5).repeat(2, axis=2)
    assert depths(raced(cells, tolerance=0)) == [[50, 50]]
    assert verdicts(raced(cells, tolerance=0)) == {1: "same"}
    assert verdicts(raced(cells, "best", tolerance=0)) == {0: "best", 1: "tied"}


@pytest.mark.slow
def test_an_effect_just_past_the_tolerance_is_rarely_called_the_same():
    wrong = 0
    for seed in range(60):
        cells = noisy([1, 1], 10, 10, seed=seed)
        cells *= np.array([1, 1.102]) / cells.mean(axis=(0, 1))
        wrong += verdicts(raced(cells, seed=seed)) != {1: "worse"}
    assert wrong <= 3


@pytest.mark.parametrize(("when", "slow"), [("decided", 0), ("decided", 1), ("best", 1)])
def test_a_setting_that_is_slow_on_one_instance_in_fifty_is_found_out(when, slow):
    right = {"decided": {1: "worse" if slow else "better"}, "best": {0: "best", 1: "dropped"}}
    for seed in range(10):
        cells = noisy([1, 1], 200, 1, hardness=0.1, seed=seed)
        cells[..., slow] /= 2
        cells[:, :4, slow] *= 100
        race = raced(cells, when, seed=seed)
        assert verdicts(race) == right[when] or not meets_the_first_four(race)


def meets_the_first_four(race):
    [contest] = race.contests
    return contest.instances[: contest.confirming].min() < 4


def test_few_orders_miss_all_of_the_rare_instances():
    plan = plan_of((1, 200, 2), "best")
    met = [meets_the_first_four(Race(replace(plan, seed=seed))) for seed in range(400)]
    assert 0.96 <= np.mean(met) < 1


@pytest.mark.parametrize(("units", "depth"), [(400, 147), (800, 164), (10**6, 183), (10, 10)])
def test_a_favourite_is_tried_widely_enough_to_meet_a_rare_run(units, depth):
    assert confirming_depth(units) == depth


@pytest.mark.parametrize("when", ["decided", "best"])
@pytest.mark.parametrize(
    ("shape", "usual", "rare", "goal"),
    [((60, 5), 0.5, 40, "min"), ((1, 300), 0, 50, "min"), ((1, 300), 0.5, 40, "max")],
    ids=["unlucky repeats", "a count that is mostly 0", "rare high scores"],
)
def test_one_run_in_twenty_can_decide(when, shape, usual, rare, goal):
    right = {"min": ("worse", "dropped"), "max": ("better", "best")}[goal]
    for seed in range(4):
        cells = np.tile(np.array([1.0, usual]), (*shape, 1))
        cells.reshape(-1, 2)[np.random.default_rng(seed).choice(300, 15, replace=False), 1] = rare
        assert verdicts(raced(cells, when, seed=seed, compare={"goal": goal}))[1] in right


def test_a_setting_that_was_dropped_for_an_early_leader_comes_back():
    cells = np.tile(np.array([3.0, 1.0]), (1, 400, 1))
    order = Race(plan_of(cells.shape, "best")).contests[0].instances
    cells[0, order[100::10], 1] = 100
    assert verdicts(raced(cells, "best")) == {0: "best", 1: "dropped"}


def test_the_depths_at_which_the_rules_stop_stay_the_same():
    """Bolder odds or a lighter tail would change these, and with them stored sweeps' decisions."""
    cells = noisy([1, 1.05, 1.3, 1.6, 3], 400, 2, sigma=0.4)
    assert depths(raced(cells)) == [[530, 530], [186, 186], [164, 111], [164, 17]]
    assert depths(raced(cells, "best", tolerance=0.02)) == [[382, 382, 66, 55, 7]]


def test_the_baseline_runs_only_as_far_as_a_comparison_needs_it():
    [[baseline, setting]] = depths(raced(noisy([1, 10], 400, 1, hardness=0.1)))
    assert baseline == confirming_depth(400)
    assert setting < 15


def test_unsolved_runs_count_at_the_penalty():
    cells = np.tile(np.array([4, 1], object), (1, 400, 1))
    cells[:, ::5, 1] = "timeout"  # PAR-1 is 2.8, and PAR-10 is 20.8
    assert verdicts(raced(cells, limit=10, compare={"par": 1})) == {1: "better"}
    assert verdicts(raced(cells, limit=10, compare={"par": 10})) == {1: "worse"}
    assert verdicts(raced(cells, limit=10)) == {1: "worse"}  # no penalty suits this metric


@pytest.mark.parametrize(
    "failure", ["error", "crash", {}, {"cost": 0.1, "wrong_answer": "a false model"}]
)
def test_failed_runs_count_against_their_setting_under_either_rule(failure):
    cells = noisy([2, 1], 20, 20).astype(object)
    cells[::2, :, 1] = failure
    options = {"limit": 100, "compare": {"par": 2}}
    assert verdicts(raced(cells, "best", **options)) == {0: "best", 1: "dropped"}
    assert verdicts(raced(cells, **options)) == {1: "worse"}
    assert verdicts(raced(cells)) == {1: "worse"}


@pytest.mark.slow
@pytest.mark.parametrize("when", ["decided", "best"])
@pytest.mark.parametrize("compare", [{"par": 2}, {}])
def test_rare_time_outs_are_warned_of_and_found_under_worst_case(when, compare):
    cells = (10 * noisy([1, 0.7], 400, 1, sigma=0.05)).astype(object)
    cells[0, :2, 1] = "timeout"
    options, misled = {"limit": 3600, "compare": compare}, 0
    for seed in range(12):
        race = raced(cells, when, seed=seed, **options)
        if verdicts(race)[1] in ("better", "best"):
            misled += 1
            assert race.contests[0].is_fragile(1)
        careful = raced(cells, seed=seed, stop={"when": when, "worst_case": True}, **options)
        assert verdicts(careful)[1] in ("worse", "dropped")
        assert not any(
            careful.contests[0].is_fragile(row) for row in careful.contests[0].decisions()
        )
    assert misled > 1


def test_a_verdict_that_one_time_out_cannot_overturn_gets_no_warning():
    cells = noisy([3, 1], 400, 1, sigma=0.05)
    for limit, is_fragile in ((None, False), (20, False), (2000, True)):
        [contest] = raced(cells, limit=limit, compare={"par": 2}).contests
        assert contest.is_fragile(1) == is_fragile


@pytest.mark.parametrize(
    ("quick", "keys"),
    [
        ({"answer": "UNKNOWN"}, {}),
        ({}, {}),
        ({"answer": "SAT"}, {"expect": "UNSATISFIABLE"}),
    ],
    ids=["gives up", "no answer", "unexpected"],
)
def test_a_quick_run_without_the_right_answer_does_not_win(quick, keys):
    cells = np.tile(np.array([{"cost": 5, "answer": "unsat"}, {"cost": 1} | quick]), (1, 300, 1))
    race = raced(cells, "best", limit=10, compare={"par": 2}, **keys)
    assert verdicts(race) == {0: "best", 1: "dropped"}


def test_runs_that_disagree_about_an_instance_all_count_as_failed():
    def run(cost, answer, instance):
        return {"cost": cost, "answer": answer, "instance_hash": str(instance)}

    cells = np.array([[[run(5, "SAT", i), run(1, "UNSAT", i)] for i in range(20)]])
    assert verdicts(raced(cells)) == {1: "same"}


def test_infinite_costs_are_compared_by_their_share_and_then_by_the_rest():
    cells = noisy([1, 3, 0.1], 100, 1).astype(object)
    cells[:, :10] = "timeout"
    cells[:, 10, 2] = "timeout"
    assert verdicts(raced(cells, "best")) == {0: "best", 1: "dropped", 2: "dropped"}
    assert verdicts(raced(cells)) == {1: "worse", 2: "worse"}


def test_a_yes_or_no_metric_is_not_called_the_same_for_a_lucky_start():
    cells = np.ones((500, 2, 2))
    cells[200:250, :, 1] = 0
    assert verdicts(raced(cells, tolerance=0.005, compare={"goal": "max"})) == {1: "worse"}


def test_the_order_follows_the_seed_and_survives_a_grown_or_reordered_grid():
    def order(instances, seed=0):
        grid = {"instance": instances, "setting": [0, 1]}
        plan = plan_of((2, 1, 2), "best", seed=seed, grid=grid)
        return [plan.parameters(run)["instance"] for run in Race(plan).contests[0].runs[0]]

    first = order([*range(6)])
    assert first == [4, 3, 5, 1, 0, 2, 4, 3, 1, 5, 2, 0]  # stored decisions rest on it
    assert order([*range(6)][::-1]) == first != order([*range(6)], seed=1)
    assert [instance for instance in order([*range(9)]) if instance < 6] == first


def test_settings_meet_only_on_the_instances_that_they_share():
    plan = plan_of((3, 4, 3), "decided", exclude=[{"setting": 2, "instance": [0, 1]}])
    assert [contest.units for contest in Race(plan).contests] == [12, 6]
    race = Race(plan_of((3, 4, 3), "best", exclude=[{"setting": 2, "instance": [0, 1]}]))
    assert race.unneeded().sum() == 12
    assert "the 12 runs on the others" in race.pairing.notes[0]


@pytest.mark.parametrize(
    ("name", "limit", "most"), [("sat2020", 5000, 0.2), ("ipc2018", 1800, 0.25)]
)
def test_a_recorded_competition_gets_its_winner_for_a_part_of_the_runs(name, limit, most):
    path = Path(os.environ.get("SWEEP_RUNTIMES", ""), f"{name}.csv.xz")
    if not path.exists():
        pytest.skip(f"set SWEEP_RUNTIMES to a folder that has {path.name}")
    rows = pd.read_csv(path)
    rows["cell"] = rows["seconds"].astype(object).where(rows["status"] == "ok", "timeout")
    cells = rows.pivot(index="instance", columns="solver", values="cell")
    shares = []
    for seed in range(3):
        race = raced(
            cells.to_numpy()[None],
            "best",
            tolerance=0.02,
            seed=seed,
            limit=limit,
            compare={"par": 2},
        )
        assert cells.columns[race.contests[0].reference] in ("Kissat-sc2020-sat+default", "Delfi1")
        shares.append(needed_share(race))
    assert np.mean(shares) < most
