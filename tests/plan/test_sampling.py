import pytest
from harness import run_ids

from sweep import SweepError
from sweep.plan.from_config import read_plan

OVER = {"a": {"from": 0.0, "to": 1.0}, "b": {"from": 1, "to": 1000, "log": True}, "c": ["x", "y"]}


def sample(points, method="sobol", over=OVER, **keys):
    job = {"command": ["echo", *(f"{{{name}}}" for name in over)]}
    section = {"points": points, "method": method, "over": over}
    return read_plan({"job": job, "sample": section, **keys})


@pytest.mark.parametrize(
    ("method", "points"),
    [
        ("sobol", [(0.61512, 7, "x"), (0.11512, 251, "y"), (0.36512, 1, "x"), (0.86512, 44, "y")]),
        ("latin", [(0.90221, 36, "x"), (0.1451, 20, "y"), (0.29832, 476, "x"), (0.52448, 3, "y")]),
    ],
)
def test_the_points_are_the_same_in_every_release(method, points):
    assert sample(4, method).points == points


def test_more_sobol_points_keep_the_earlier_runs():
    assert list(run_ids(sample(50)))[:20] == list(run_ids(sample(20)))


@pytest.mark.parametrize("method", ["sobol", "latin"])
def test_each_stratum_has_one_point(method):
    points = sample(64, method).points
    assert sorted(int(a * 64) for a, _, _ in points) == list(range(64))
    assert sum(c == "x" for _, _, c in points) == 32
    assert 20 <= sum(b < 10 for _, b, _ in points) <= 23  # a third of the decades
    assert all(type(b) is int and 1 <= b <= 1000 for _, b, _ in points)


def test_every_point_meets_every_value_of_the_grid_and_the_seed_moves_them():
    plan = sample(5, grid={"instance": [0, 1, 2]})
    assert plan.total == 15
    assert len({point[1:] for point in plan.points}) == 5
    assert sample(5, seed=1).points != sample(5).points


def test_points_that_coincide_are_told_of():
    assert "only 2 of the sample's 8 points differ" in sample(8, over={"c": ["x", "y"]}).notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "grid"}, "method: should be 'sobol' or 'latin'"),
        ({"over": {"a": {"from": 2, "to": 1}}}, "`from` must be below `to`"),
        ({"over": {"a": {"from": 0, "to": 1, "log": True}}}, "the ends are positive"),
        ({"grid": {"a": [1]}}, "'a' is sampled, and under params or grid too"),
    ],
)
def test_a_bad_sample_is_refused(keys, message):
    with pytest.raises(SweepError, match=message):
        sample(4, **keys)
