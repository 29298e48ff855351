"""Several pieces as one table of runs, and what differs between them."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.row_fields import ADDED, BUILT_IN
from sweep.judge.arrays import Indices
from sweep.judge.grouping import codes_of, first_rows, short_names
from sweep.prose import first_few, listed
from sweep.results.imported import cells
from sweep.results.imported.piece import Column, Piece
from sweep.store import columns

SOURCE_FILE = "source_file"
PLACE, IDENTITY = "the run's place", "the run's identity"  # columns that no file has
NO_PARAMETERS = (*BUILT_IN, *ADDED, "answer", PLACE, IDENTITY)


def file_names(labels: Sequence[str]) -> dict[str, str]:
    """Return the values of `source_file`, which are short and distinct."""
    stems = {label: PurePath(label).name.partition(".")[0] for label in labels}
    return stems if len({*stems.values()} - {""}) == len(stems) else short_names(labels)


def joined(pieces: Sequence[Piece], parameters: Sequence[str], are_repeats: bool) -> pa.Table:
    """Return one table, in which each run has an id of its own and a repeat."""
    short = short_names([piece.label for piece in pieces])
    tables = [_table(piece, short[piece.label], parameters) for piece in pieces]
    schema = columns.unified(table.schema for table in tables)
    check_size(sum(map(len, tables)), len(schema), PurePath(pieces[-1].label))
    table = pa.concat_tables(columns.conformed(table, schema) for table in tables)
    if IDENTITY in schema.names:
        identities = table[IDENTITY].to_pandas()
        piece_of_row = pd.Series(np.repeat(np.arange(len(tables)), list(map(len, tables))))
        is_a_copy = piece_of_row > piece_of_row.groupby(identities).transform("min")
        table = table.filter(~is_a_copy.to_numpy())
    for name in parameters if not all(piece.plan for piece in pieces) else ():
        if table[name].type == pa.string():  # only now, so that all files agree on its type
            position = schema.get_field_index(name)
            table = table.set_column(position, name, cells.as_parameter(table[name]))
    ids = table["run_id"] if "run_id" in schema.names else None
    if ids is None or ids.null_count or len(pc.unique(ids)) < len(ids):
        ids = table[PLACE]
    repeats = _repeats(table, parameters, are_repeats)

    found = {name: table[name] for name in schema.names if name not in (PLACE, IDENTITY)}
    found |= {"run_id": ids, "repeat": repeats}
    found.setdefault("host", pa.nulls(len(table), pa.string()))
    order = dict.fromkeys([*(name for name in BUILT_IN if name in found), *parameters, *found])
    marks = dict.fromkeys(parameters, columns.PARAMETER)
    fields = [pa.field(name, found[name].type, metadata=marks.get(name)) for name in order]
    return pa.table([found[name] for name in order], schema=pa.schema(fields))


def _table(piece: Piece, name: str, parameters: Sequence[str]) -> pa.Table:
    count, places = len(piece.places), piece.places.cast(pa.string())
    found = dict.fromkeys(parameters, pa.nulls(count)) | piece.columns
    found[PLACE] = pc.binary_join_element_wise(name, places, ":")
    if piece.identities is not None:
        found[IDENTITY] = piece.identities
    return columns.with_large_marks(pa.table(found))


def _repeats(table: pa.Table, parameters: Sequence[str], are_repeats: bool) -> Column:
    """Return the file's repeats if they tell all runs apart, or else count them."""
    numbering = [name for name in ("repeat", "seed") if name in table.schema.names]
    frame = table.select([*parameters, *numbering]).to_pandas()
    frame[PLACE] = points = codes_of(frame, parameters)
    if not are_repeats and frame.duplicated([PLACE, *numbering]).any():
        runs = codes_of(frame, [PLACE, *numbering])
        raise SweepError(_refusal_of_twins(table, [*parameters, *numbering], runs))
    is_numbered = "repeat" in frame and frame["repeat"].dtype.kind == "i"
    if is_numbered and not frame.duplicated([PLACE, "repeat"]).any():
        return table["repeat"]
    return pa.array(frame.groupby(points).cumcount().to_numpy(np.int64))


def _refusal_of_twins(table: pa.Table, keys: Sequence[str], runs: Indices) -> str:
    """Name two rows that agree in the keys, and the columns in which such rows differ."""
    twins = np.flatnonzero(pd.Series(runs).duplicated())
    firsts = first_rows(runs)[runs[twins]]
    others = [name for name in table.schema.names if name not in NO_PARAMETERS]
    differing = [n for n in others if not table[n].take(twins).equals(table[n].take(firsts))]
    remedy = (
        f"They differ in {first_few(differing, 12)}; if one of these says what was run, add it to "
        "source.parameters. "
    )
    return (
        f"{table[PLACE][firsts[0]]} and {table[PLACE][twins[0]]} have the same {listed(keys, 8)}, "
        f"and nothing says that such rows are repeats. {remedy * bool(differing)}If they are "
        "repeats, add `repeats: true` under `source`"
    )


def mixtures(pieces: Sequence[Piece]) -> Iterator[str]:
    """Yield a note on each trait, such as the CPU model, in which the pieces differ."""
    by_trait: dict[str, dict[str, list[str]]] = {}
    for piece in pieces:
        for trait, values in piece.traits.items():
            if known := sorted({value for value in values if value}):
                labels = by_trait.setdefault(trait, {})
                labels.setdefault(first_few(known, 4), []).append(piece.label)
    for trait, labels in by_trait.items():
        if len(labels) > 1:
            parts = (f"{values} in {first_few(own, 2)}" for values, own in labels.items())
            yield f"these results mix {trait}: {listed(parts, 6)}"
