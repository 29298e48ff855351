from dataclasses import replace

import pandas as pd
import pytest
from frames import comparing, results_of, with_axes

from sweep.judge.grouping import codes_of, key_label, short_names
from sweep.stats import ranking_table, relative_table

FOUR = {(0, 0): [10, 20], (9, 0): [1, 40]}


def roles(results):
    design = results.schema.design
    return design.by, design.block, design.setting


def test_an_axis_that_compare_does_not_name_is_matched_not_pooled():
    table = relative_table(with_axes(results_of(FOUR, solver=["a", "b"] * 2), "solver"))
    assert table[["solver", "mean_speedup"]].values.tolist() == [["a", 10], ["b", 0.5]]


def zipped(named, width):
    results = results_of(FOUR, width=width, size=1)
    results = with_axes(results, "width", "size", together=((named, "width"),))
    return comparing(results, by=("size",))


def test_zipped_settings_stay_apart():
    table = relative_table(zipped("darts", [0, 0, 4, 64]))
    assert table[["width", "mean_speedup"]].values.tolist() == [[4, 15], [64, 15 / 40]]


@pytest.mark.parametrize(
    ("named", "width", "expected"),
    [
        ("darts", [0, 0, 4, 4], (("size",), ("instance",), ("darts",))),
        ("size", [1, 2, 1, 2], (("size", "width"), ("instance",), ("darts",))),
        ("instance", [1, 2, 1, 2], (("size",), ("instance", "width"), ("darts",))),
    ],
)
def test_a_zipped_axis_takes_its_partners_role_if_it_tells_more_apart(named, width, expected):
    assert roles(zipped(named, width)) == expected


def test_every_zip_is_followed_and_only_as_far_as_it_tells_values_apart():
    results = results_of(FOUR, a=1, b=2, width=[0, 0, 4, 64], depth=[0, 0, 1, 2])
    zips = (("a", "b"), ("darts", "width", "depth"))
    results = with_axes(results, "a", "b", "width", "depth", together=zips)
    assert roles(results) == (("a", "b"), ("instance",), ("darts", "width"))


def test_null_is_a_value_of_its_own_and_can_be_the_baseline():
    results = with_axes(results_of(FOUR, darts=[None, 1, None, 1], size=[1, 1, 2, 2]), "size")
    table = relative_table(comparing(results, baseline={"darts": None}))
    assert table[["size", "darts", "mean_speedup"]].values.tolist() == [[1, 1, 0.5], [2, 1, 0.025]]
    assert codes_of(results.runs, ["size", "darts"]).tolist() == [1, 0, 3, 2]


def test_without_a_baseline_the_axes_that_make_no_instance_make_the_setting():
    results = with_axes(results_of(FOUR, size=1, how="a"), "size", "how")
    results = comparing(results, baseline={})
    assert roles(results) == ((), ("instance",), ("darts", "size", "how"))
    declared = replace(results, instance=("size", "instance"), instance_declared=True)
    assert roles(declared) == (("size",), ("instance",), ("darts", "how"))
    assert comparing(declared, by=("how",)).schema.design.by == ("how", "size")
    for unblocked in (comparing(declared, block=None), replace(declared, compare=None)):
        assert roles(unblocked) == ((), ("instance", "size"), ("darts", "how"))


def test_huge_integers_beside_nulls_stay_exact():
    values = pd.array([None, None, 2**60 + 1, 2**60 + 2], "Int64")
    results = comparing(results_of(FOUR, darts=values), baseline={"darts": None})
    assert relative_table(results)["darts"].tolist() == [2**60 + 1, 2**60 + 2]
    assert ranking_table(results)["darts"].tolist() == [2**60 + 1, pd.NA, 2**60 + 2]


def test_a_parameter_named_like_a_column_gets_a_prefix():
    table = ranking_table(with_axes(results_of(FOUR, rank=7), "rank"))
    assert table[["parameter_rank", "rank"]].values.tolist() == [[7, 1], [7, 2]]


def test_labels_keep_values_apart():
    key = {"a": None, "b": pd.NA, "c": float("nan"), "d": 0.12345678901, "e": 2.0}
    assert key_label(key) == "a=null, b=null, c=null, d=0.12345678901, e=2"
    assert list(short_names(["x/a.cnf", "x/b.cnf"]).values()) == ["a.cnf", "b.cnf"]
    assert list(short_names(["x/a.cnf", "y/a.cnf"]).values()) == ["x/a.cnf", "y/a.cnf"]
