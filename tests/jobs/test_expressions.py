"""Where an expression must differ from plain DuckDB."""

import math

import numpy as np
import pyarrow as pa
import pytest

from sweep import SweepError
from sweep.judge import sql
from sweep.judge.expressions import Expression

COLUMNS = {
    "N": pa.array([100, 0, 1]),
    "n": pa.array([2, 0, 0]),
    "x": pa.array([math.nan, 1.0, None]),
    "word": pa.array(["NaN", "a", None]),
}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("N / n", [50, None, math.inf]),
        ("N / n > 0.5", [True, None, True]),
        ("N / n - N / n >= 0", [True, None, None]),
        ("greatest(x, 0)", [0, 1, 0]),
        ("x is null", [True, False, True]),
        ("lower(word)", ["nan", "a", None]),
        ("list_transform([1], lambda n: n + N)[1]", [101, 1, 2]),
    ],
)
def test_names_keep_their_case_and_nan_is_null(text, values):
    assert Expression(text, "derive.y").of_rows(COLUMNS, 3).to_pylist() == values


def test_the_same_holds_beside_an_aggregate():
    expression = Expression("max(x) + max(N) + n", "--where")
    columns = COLUMNS | {"n": pa.array([5, 5, 7])}
    assert expression.of_groups(columns, np.array([0, 0, 1]), ["n"]).to_pylist() == [106, None]


def test_an_endless_expression_is_ended_and_named(monkeypatch):
    monkeypatch.setattr(sql, "SECONDS", 1)
    endless = Expression("levenshtein(repeat('x', 3000000), repeat('y', 3000000)) > 0", "--where")
    with pytest.raises(SweepError, match=r"--where .*levenshtein.* over 1 s of CPU time"):
        endless.of_rows({}, 1)
    assert Expression("1 + 1", "x").of_rows({}, 1).to_pylist() == [2]
