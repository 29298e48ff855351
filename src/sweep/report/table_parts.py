"""What several tables for people have in common: their key columns and their footnotes."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import pandas as pd

from sweep.prose import sentence
from sweep.report import wording
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.results import Results
from sweep.stats.tables.dominance import ALPHA, Dominance

Columns = Mapping[str, Any]  # by heading, a cell for each row


def keys_and(
    columns: Columns, rows: pd.DataFrame, keys: Sequence[str], results: Results
) -> pd.DataFrame:
    """The parameters `keys`, with which `rows` starts, as text; and then these columns."""
    named = wording.readable(rows.iloc[:, : len(keys)], keys, results)
    return pd.concat([named, pd.DataFrame(columns)], axis=1)


def footnoted_table(
    title: str,
    rows: pd.DataFrame,
    row_notes: Sequence[Sequence[str]],
    results: Results,
    columns: Columns,
    notes: Sequence[str],
) -> Table:
    """A row for each group and setting, whose own notes become numbered footnotes."""
    numbers = {note: n for n, note in enumerate(dict.fromkeys(chain(*row_notes)), start=1)}
    if numbers:
        own = [",".join(map(str, sorted(numbers[note] for note in row))) for row in row_notes]
        columns = {**columns, "notes": own}
    cells = keys_and(columns, rows, list(chain(*wording.key_columns(rows, results))), results)
    footnotes = [f"{n}: {sentence(note)}" for note, n in numbers.items()]
    return Table(title, cells, [*notes, *footnotes, *wording.caveats(results)], rows)


def by_instance_table(
    study: Study,
    title: str,
    rows: pd.DataFrame,
    keys: Sequence[str],
    columns: Columns,
    notes: list[str],
) -> Table:
    """One that rests on the instances which all settings have."""
    cells = keys_and(columns, rows, keys, study.results)
    return Table(title, cells, notes + by_instance_caveats(study), rows)


def by_instance_caveats(study: Study) -> list[str]:
    table, outcomes = study.by_instance, study.outcomes
    assert table is not None
    left_out, total = sum(group.left_out for group in table.groups()), table.shape[0]
    lacking = f"{left_out:,} of {total:,} instances lack some setting and are left out."
    counting = map(sentence, [*outcomes.limit_notes(), *outcomes.anytime_notes()])
    return [*([lacking] if left_out else []), *counting, *wording.caveats(study.results)]


def dominance_notes(found: Dominance) -> list[str]:
    return [
        f"One-sided Kolmogorov–Smirnov test at {ALPHA}, on each of {found.instances:,} instances. "
        "Unsolved and failed runs tie for last."
    ]
