"""Several pieces as one table of runs, and what differs between them."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.text_tables import check_size
from sweep.jobs.row_fields import BUILT_IN, CPU_LIMIT
from sweep.judge.grouping import codes_of, short_names
from sweep.prose import first_few, listed
from sweep.results.imported import cells
from sweep.results.imported.piece import Column, Piece, texts
from sweep.store import columns

SOURCE_FILE = "source_file"
PLACE, IDENTITY = "the run's place", "the run's identity"  # columns that no file has


def file_names(labels: Sequence[str]) -> dict[str, str]:
    """Return the values of `source_file`, which are short and distinct."""
    stems = {label: PurePath(label).name.partition(".")[0] for label in labels}
    return stems if len({*stems.values()} - {""}) == len(stems) else short_names(labels)


def joined(pieces: Sequence[Piece], parameters: Sequence[str]) -> tuple[pa.Table, list[str]]:
    """Return one table, in which each run has an id of its own and a repeat, and the notes."""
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
    for name in parameters if any(piece.is_text for piece in pieces) else ():
        if table[name].type == pa.string():  # only now, so that all files agree on its type
            position = schema.get_field_index(name)
            table = table.set_column(position, name, cells.as_parameter(table[name]))
    ids = table["run_id"] if "run_id" in schema.names else None
    if ids is None or ids.null_count or len(pc.unique(ids)) < len(ids):
        ids = table[PLACE]
    repeats, notes = _repeats(table, parameters, ids)

    found = {name: table[name] for name in schema.names if name not in (PLACE, IDENTITY)}
    found |= {"run_id": ids, "repeat": repeats}
    found.setdefault("host", pa.nulls(len(table), pa.string()))
    order = dict.fromkeys([*(name for name in BUILT_IN if name in found), *parameters, *found])
    marks = dict.fromkeys(parameters, columns.PARAMETER)
    fields = [pa.field(name, found[name].type, metadata=marks.get(name)) for name in order]
    table = pa.table([found[name] for name in order], schema=pa.schema(fields))
    return table, [*_mixtures(pieces), *notes]


def _table(piece: Piece, name: str, parameters: Sequence[str]) -> pa.Table:
    count, places = len(piece.places), piece.places.cast(pa.string())
    found = dict.fromkeys(parameters, pa.nulls(count)) | piece.columns
    found[PLACE] = pc.binary_join_element_wise(name, places, ":")
    if piece.identities is not None:
        found[IDENTITY] = piece.identities
    for own, column in found.items():
        if pa.types.is_timestamp(column.type) and own != "started_at":
            found[own] = column.cast(pa.string())
    return columns.with_large_marks(pa.table(found))


def _repeats(table: pa.Table, parameters: Sequence[str], ids: Column) -> tuple[Column, list[str]]:
    """Return the file's repeats if they tell all runs apart, or else count them; and notes."""
    numbering = [name for name in ("repeat", "seed") if name in table.schema.names][:1]
    frame = table.select([*parameters, *numbering]).to_pandas()
    points = pd.Series(codes_of(frame, parameters))
    runs = codes_of(frame.assign(**{PLACE: points}), [PLACE, *numbering])
    is_again = pd.Series(runs).duplicated()
    notes = []
    if is_again.any():
        example = f", such as {SOURCE_FILE}" if SOURCE_FILE in table.schema.names else ""
        notes.append(
            f"{is_again.sum():,} runs have the same {listed([*parameters, *numbering], 8)} as an "
            f"earlier one, and count as its repeats (such as run {ids[is_again.argmax()]}); if "
            f"they are other settings or instances, add a column to source.parameters{example}"
        )
    own = frame.get("repeat", pd.Series(np.nan, frame.index))
    if own.dtype.kind == "i" and not pd.concat([points, own], axis=1).duplicated().any():
        return table["repeat"], notes
    return pa.array(points.groupby(points).cumcount().to_numpy(np.int64)), notes


def _mixtures(pieces: Sequence[Piece]) -> Iterator[str]:
    by_trait: dict[str, dict[str, list[str]]] = {}
    for piece in pieces if len(pieces) > 1 else ():
        for trait, values in _traits(piece).items():
            if known := sorted({value for value in values if value}):
                labels = by_trait.setdefault(trait, {})
                labels.setdefault(first_few(known, 4), []).append(piece.label)
    for trait, labels in by_trait.items():
        if len(labels) > 1:
            parts = (f"{values} in {first_few(own, 2)}" for values, own in labels.items())
            yield f"these results mix {trait}: {listed(parts, 6)}"


def lacking_columns(pieces: Sequence[Piece], names: Collection[str]) -> Iterator[str]:
    """Yield a note on each of these columns that only some pieces have."""
    for name in names:
        lacking = [piece.label for piece in pieces if name not in piece.columns]
        if 0 < len(lacking) < len(pieces):
            yield (
                f"there is no column {name} in {first_few(lacking, 3)}, so those runs have none, "
                "and are not solved; source.columns can rename another to it"
            )


def _traits(piece: Piece) -> dict[str, Collection[str]]:
    def values(name: str) -> list[Any]:
        return list(pc.unique(piece.columns.get(name, texts([]))).drop_null().to_pylist())

    limits = [f"{limit:g} s" for limit in values("run_limit")]
    limits += [f"{limit:g} s of CPU time" for limit in values(CPU_LIMIT)]
    return {"hosts": values("host"), "time limits": limits or ["none"], **piece.traits}
