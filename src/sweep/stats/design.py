"""What each parameter is to a comparison: part of the group, the instance or the setting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.jobs.spec import PROGRAM
from sweep.results import Results

Indices = NDArray[np.intp]
EMPTY = '""'

Rows = Sequence[int] | Indices


@dataclass(frozen=True)
class Design:
    by: tuple[str, ...]  # each combination is a group; groups are never compared
    block: tuple[str, ...]  # each combination is an instance
    setting: tuple[str, ...]


def design_of(results: Results) -> Design:
    compare = results.compare
    by = list(compare.by) if compare else []
    block = [compare.block] if compare and compare.block else []
    setting = list(compare.baseline) if compare else []
    has_baseline = bool(setting)
    if not has_baseline:
        of_instance = [n for n in results.axes if n in results.instance and n not in (*by, *block)]
        if not block:
            block = of_instance
        elif results.instance_declared:
            by += of_instance

    followers: set[str] = set()
    for zipped in results.together:
        named = [name for name in zipped if name in (*by, *block, *setting)]
        if not named:
            continue
        followers.update(zipped)
        # An axis zipped to a named one takes its role, if it tells any more values apart.
        role = next(role for role in (setting, by, block) if set(role) & set(named))
        for name in zipped:
            if name not in named and _distinct(results, [*named, name]) > _distinct(results, named):
                role.append(name)
                named.append(name)

    rest = [name for name in results.axes if name not in (*by, *block, *setting, *followers)]
    if has_baseline and PROGRAM in setting:  # another program has nothing to match these with
        setting += [name for name in rest if name in results.partial]
        rest = [name for name in rest if name not in setting]
    if has_baseline:
        # An axis that the config does not name is matched, never pooled: like with like.
        return Design((*by, *rest), tuple(block), tuple(setting))
    return Design(tuple(by), tuple(block), tuple(rest))


def _distinct(results: Results, names: Sequence[str]) -> int:
    return int(codes_of(results.runs, names).max(initial=-1)) + 1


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


def is_baseline(results: Results, setting: dict[str, Any]) -> bool:
    baseline = results.compare.baseline if results.compare else {}
    return bool(baseline) and all(
        pd.isna(setting[name]) if value is None else setting[name] == value
        for name, value in baseline.items()
    )


def with_keys(results: Results, rows: Rows, table: pd.DataFrame) -> pd.DataFrame:
    """The table, after the group and setting of one run for each of its rows."""
    layout = design_of(results)
    return keyed(results, [((*layout.by, *layout.setting), rows)], table)


def keyed(
    results: Results, keys: Sequence[tuple[Sequence[str], Rows]], table: pd.DataFrame
) -> pd.DataFrame:
    """The table after some parameters. Each list of them comes with a run for each row."""
    frames = [results.runs[list(names)].iloc[rows].reset_index(drop=True) for names, rows in keys]
    for frame in frames:
        frame.columns = [f"parameter_{name}" if name in table else name for name in frame.columns]
    return pd.concat([*frames, table.reset_index(drop=True)], axis=1)


def with_notes_joined(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose `note` holds lists, as a CSV file has it."""
    return table.assign(note=pd.Series(["; ".join(notes) for notes in table["note"]], dtype=str))


def label(key: dict[str, Any]) -> str:
    return ", ".join(f"{name}={spelt(value) or EMPTY}" for name, value in key.items()) or "all"


def spelt(value: Any) -> str:
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:.15g}"
    return "null" if value is None or value is pd.NA else str(value)


def short_names(labels: Sequence[str]) -> dict[str, str]:
    """Files without their folders, if that still tells them apart."""
    names = {text: PurePath(text).name for text in labels}
    return names if len(set(names.values())) == len(names) else {text: text for text in labels}
