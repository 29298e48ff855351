"""A piece under our names, with a row for each run and a type for each column."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.errors import SweepError, suggest
from sweep.plan.syntax.source_keys import Source, Wide
from sweep.plan.syntax.text_tables import check_size
from sweep.row_fields import CORES, CPU_LIMIT, RESOURCES, column_of
from sweep.sources.imported import cells
from sweep.sources.imported.piece import Column, Piece

NUMERIC = (*RESOURCES, "run_limit", CPU_LIMIT, CORES)
WORDS = ("status", "answer", "host", "run_id", "job_version", "family", "version")


def shaped(piece: Piece, source: Source, parameters: Collection[str]) -> Piece:
    """Its columns may still be text."""
    piece = replace(piece, columns=_renamed(piece, source.columns))
    return _with_a_row_for_each_run(piece, source.wide, parameters) if source.wide else piece


def typed(piece: Piece, parameters: Collection[str]) -> Piece:
    """A column that has a name of ours, but not our kind of values, gets the usual prefix."""
    found = {}
    for name, column in piece.columns.items():
        if name in NUMERIC:
            _require_numbers(piece, name)
            column = cells.as_measured(column) if name == CORES else cells.numbers_in(column)
        elif name in WORDS and name not in parameters:
            is_plain = piece.is_text or name in ("host", "run_id")
            column = cells.as_text(column) if is_plain else column
        elif piece.is_text and name not in parameters:
            column = cells.as_measured(column)
        is_misfit = (name == "error" and column.type != pa.string()) or (
            name == "started_at" and not pa.types.is_timestamp(column.type)
        )
        if is_misfit and column.null_count == len(column):
            continue
        found[column_of(name, [name] * is_misfit, piece.columns)] = column
    return replace(piece, columns=found)


def place_of(piece: Piece, row: int) -> str:
    return f"{piece.label}:{piece.places[row]}"


def _require_numbers(piece: Piece, name: str) -> None:
    """A run that is not ok may have any word there."""
    column = piece.columns[name]
    is_stray = cells.strays_in(column)
    if name in RESOURCES:
        is_stray = pc.and_(is_stray, pc.equal(piece.columns["status"], "ok"))
    if (row := pc.index(is_stray, True).as_py()) >= 0:
        raise SweepError(
            f"{place_of(piece, row)}: {name} takes a plain number, not {column[row].as_py()!r:.60}"
        )


def _renamed(piece: Piece, names: Mapping[str, str]) -> dict[str, Column]:
    """A file that has our name already, and not the other, is left as it is."""
    found = {name: own for name, own in piece.columns.items() if name not in names.values()}
    for ours, theirs in names.items():
        if theirs in piece.columns:
            if ours in found:
                found[column_of(ours, found)] = found[ours]
            found[ours] = piece.columns[theirs]
        elif ours not in found:
            hint = suggest(theirs, piece.columns)
            raise SweepError(f"{piece.label} has no column {theirs!r}; {hint}")
    return found


def _with_a_row_for_each_run(piece: Piece, wide: Wide, parameters: Collection[str]) -> Piece:
    names = wide.columns or [name for name in piece.columns if name not in parameters]
    for name in [name for name in names if name not in piece.columns]:
        raise SweepError(f"{piece.label} has no column {name!r}; {suggest(name, piece.columns)}")
    others = {name: own for name, own in piece.columns.items() if name not in names}
    for name in {wide.parameter, wide.measurement} & others.keys():
        raise SweepError(f"{piece.label} has a column {name!r}; give source.wide another name")
    if not names:
        raise SweepError(f"{piece.label} has only parameters, and no column for source.wide")
    check_size(len(piece.places) * len(names), len(others) + 2, PurePath(piece.label))
    rows = np.tile(np.arange(len(piece.places)), len(names))
    headings = pa.array(names).take(np.repeat(np.arange(len(names)), len(piece.places)))
    values = cells.end_to_end([piece.columns[name] for name in names])
    found = {name: own.take(rows) for name, own in others.items()}
    found |= {wide.parameter: headings}
    found[wide.measurement] = values if piece.is_text else cells.as_measured(values)
    places = pc.binary_join_element_wise(piece.places.take(rows).cast(pa.string()), headings, ":")
    return replace(piece, columns=found, places=places, identities=None)
