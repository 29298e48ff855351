"""Putting the group's and the setting's parameters in front of a table's figures."""

from collections.abc import Sequence

import pandas as pd

from sweep.judge.arrays import Indices
from sweep.results import Results

Rows = Sequence[int] | Indices


def with_keys(results: Results, examples: Rows, table: pd.DataFrame) -> pd.DataFrame:
    """Put the group and the setting before each row. `examples` has a run for each row."""
    design = results.schema.design
    return keyed(results, (*design.by, *design.setting), examples, table)


def keyed(
    results: Results, names: Sequence[str], examples: Rows, table: pd.DataFrame
) -> pd.DataFrame:
    """Put these parameters before each row. `examples` has a run for each row."""
    keys = results.runs[list(names)].iloc[examples].reset_index(drop=True)
    keys.columns = [f"parameter_{name}" if name in table else name for name in names]
    return pd.concat([keys, table.reset_index(drop=True)], axis=1)


def with_ends(*names: str) -> dict[str, type]:
    """Declare the columns of these estimates and of the ends of their intervals."""
    return {name + end: float for name in names for end in ("", "_low", "_high")}


def with_notes_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Join the lists in a table's `note`, as a CSV file has them."""
    return table.assign(note=pd.Series(["; ".join(notes) for notes in table["note"]], dtype=str))
