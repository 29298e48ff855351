"""Numbering rows by their parameters' values, and splitting them by those numbers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sweep.stats.arrays import Indices


def codes_of(runs: pd.DataFrame, names: Sequence[str]) -> Indices:
    """A number from 0 for each row's values of these parameters.

    Numbers are in ascending order, and text is in the grid's.
    """
    codes = np.zeros(len(runs), np.intp)
    for name in names:
        numeric = pd.api.types.is_numeric_dtype(runs[name])
        own, values = pd.factorize(runs[name], sort=numeric, use_na_sentinel=False)
        codes = np.unique(codes * len(values) + own, return_inverse=True)[1]
    return codes


def keys_of(runs: pd.DataFrame, names: Sequence[str], codes: Indices) -> list[dict[str, Any]]:
    """These parameters' values for each code."""
    firsts = first_rows(codes)
    if not names:
        return [{} for _ in firsts]
    keys: list[dict[str, Any]] = runs[list(names)].iloc[firsts].to_dict("records")
    return keys


def first_rows(codes: Indices) -> Indices:
    return np.unique(codes, return_index=True)[1]


def split(rows: Indices, codes: Indices) -> Iterator[tuple[int, Indices]]:
    """These rows, apart by code."""
    ordered = rows[np.argsort(codes[rows], kind="stable")]
    present, starts = np.unique(codes[ordered], return_index=True)
    return zip(present.tolist(), np.split(ordered, starts[1:]), strict=False)
