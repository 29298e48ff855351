"""Several pieces as one table of runs, and what differs between them."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.row_fields import ADDED, BUILT_IN
from sweep.judge.grouping import codes_of, first_rows, key_label, short_names
from sweep.prose import first_few, listed
from sweep.results.imported import cells
from sweep.results.imported.piece import Column, Piece, end_to_end
from sweep.store import columns


def joined(
    pieces: Sequence[Piece], parameters: list[str], facts: list[str], are_repeats: bool
) -> pa.Table:
    """Return one table, in which each run has an id of its own and a repeat."""
    short, described_by = short_names([piece.label for piece in pieces]), [*parameters, *facts]
    tables = [columns.with_large_marks(pa.table(piece.columns)) for piece in pieces]
    schema = columns.unified(table.schema for table in tables)
    check_size(sum(map(len, tables)), len(schema), PurePath(pieces[-1].label))
    table = pa.concat_tables(columns.conformed(table, schema) for table in tables)
    found = dict.fromkeys([*parameters, "host", "run_id"], pa.nulls(len(table), pa.string()))
    found |= zip(schema.names, table.columns, strict=True)
    for name in described_by if not all(piece.plan for piece in pieces) else ():
        if found[name].type == pa.string():  # only now, so that all files agree on its type
            found[name] = cells.as_parameter(found[name])
    places = end_to_end(
        pc.binary_join_element_wise(short[piece.label], piece.places.cast(pa.string()), ":")
        for piece in pieces
    )
    found["repeat"] = _repeats(pa.table(found), places, parameters, are_repeats)
    if len(pc.unique(found["run_id"]).drop_null()) < len(table):
        found["run_id"] = places
    order = dict.fromkeys([*(name for name in BUILT_IN if name in found), *described_by, *found])
    marks = dict.fromkeys(described_by, columns.PARAMETER)
    fields = [pa.field(name, found[name].type, metadata=marks.get(name)) for name in order]
    return pa.table([found[name] for name in order], schema=pa.schema(fields))


def _repeats(table: pa.Table, places: Column, parameters: list[str], are_repeats: bool) -> Column:
    """Return the file's repeats if they tell all runs apart, or else count them.

    Refuse rows that agree in their parameters, unless something says that they are repeats.
    """
    keys = [*parameters, *(name for name in ("repeat", "seed") if name in table.schema.names)]
    frame = table.select(keys).to_pandas()
    if not are_repeats and len(twins := np.flatnonzero(frame.duplicated())):
        runs, twin = codes_of(frame, keys), dict(frame.iloc[twins[0]])
        firsts = first_rows(runs)[runs[twins]]
        others = [name for name in table.schema.names if name not in (*BUILT_IN, *ADDED, "answer")]
        differing = [n for n in others if not table[n].take(twins).equals(table[n].take(firsts))]
        remedy = (
            f"They differ in {first_few(differing, 12)}; if one of these says what was run, add it "
            "to source.parameters, and if it names instances, to `instance` and compare.block too. "
        )
        raise SweepError(
            f"{places[firsts[0]]} and {places[twins[0]]} both have {key_label(twin)}, and "
            f"nothing says that such rows are repeats. {remedy * bool(differing)}If they are "
            "repeats, add `repeats: true` under `source`"
        )
    is_numbered = "repeat" in frame and frame["repeat"].dtype.kind == "i"
    if is_numbered and not frame.duplicated([*parameters, "repeat"]).any():
        return table["repeat"]
    return pa.array(frame.groupby(codes_of(frame, parameters)).cumcount().to_numpy(np.int64))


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
