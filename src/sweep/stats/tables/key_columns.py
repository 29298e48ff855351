"""Putting the group's and the setting's parameters in front of a table's figures."""

from collections.abc import Sequence

import pandas as pd

from sweep.results import Results
from sweep.stats.arrays import Indices

Rows = Sequence[int] | Indices


def with_keys(results: Results, rows: Rows, table: pd.DataFrame) -> pd.DataFrame:
    """The table, after the group and setting of one run for each of its rows."""
    design = results.schema.design
    return keyed(results, [((*design.by, *design.setting), rows)], table)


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
