"""Telling a file's format by its content, and reading it. Plain tables are read here too."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.config.text_files import decoded, read_bytes
from sweep.config.text_tables import check_size, table_in
from sweep.errors import SweepError
from sweep.prose import first_few
from sweep.results.imported import aslib, benchexec, folders, hyperfine, lab, starexec
from sweep.results.imported.piece import Column, Piece, end_to_end, texts
from sweep.results.origin import ProgramFiles
from sweep.store import columns

MOST_BYTES = 512 << 20  # of any file of results, uncompressed


def read_pieces(paths: Mapping[str, Path], decimal_mark: str | None) -> list[Piece]:
    """Read these files and folders, by label. A run that several of them have counts once."""
    pieces, seen = [], texts([])
    for label, path in paths.items():
        piece = _read(path, label, decimal_mark)
        if not len(piece.places):
            raise SweepError(f"{path}: this has no runs")
        if (identities := piece.identities) is not None:
            piece.keep(pc.invert(pc.is_in(identities, seen)))
            seen = end_to_end([seen, identities])
        pieces += [piece] if len(piece.places) else []
    folders.give_each_file_one_name(pieces)
    if of_benchexec := [piece for piece in pieces if piece.kind == benchexec.KIND]:
        benchexec.name_settings_and_tasks(of_benchexec)
    return pieces


def _read(path: Path, label: str, decimal_mark: str | None) -> Piece:
    """Read a file or a folder by the rules of its format."""
    if path.is_dir():
        inside = [path / name for name in (*lab.FILES, aslib.FILE) if (path / name).is_file()]
        return _read(inside[0], label, decimal_mark) if inside else folders.read(path, label)
    data = read_bytes(path, "a file of results", MOST_BYTES)
    start = data[:1024].decode(json.detect_encoding(data), "ignore")
    if data.startswith(b"PAR1") and b"\0" in data:
        piece = _read_parquet(data, path, label)
    elif re.match(r"\s*<([?!]|result|test)", start):
        piece = benchexec.read(decoded(data, path), path, label)
    elif re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', start):
        found = _parsed_json(decoded(data, path), path)
        piece = (hyperfine.read_json if hyperfine.is_json(found) else lab.read)(found, path, label)
    elif aslib.is_arff(text := decoded(data, path)):
        piece = aslib.read(text, path, label)
    else:
        piece = Piece(label, "a table", *table_in(text, path, decimal_mark))
        if piece.columns.keys() >= starexec.HEADER:
            piece = starexec.read(piece)
        elif tuple(piece.columns)[:3] == hyperfine.HEADER:
            piece = hyperfine.read_csv(piece)
    own = [f"{label} {hashlib.sha256(data).hexdigest()[:8]}"]
    programs = piece.programs or [ProgramFiles(piece.kind, None, None, ())]
    piece.programs = [one._replace(files=own) for one in programs]
    return piece


def _parsed_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SweepError(f"{path}: this is no whole JSON file: {error}") from None


def _read_parquet(data: bytes, path: Path, label: str) -> Piece:
    """Read the columns of single values. Sizes come first: a small file may stand for any size."""
    try:
        file = pq.ParquetFile(pa.py_buffer(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns, path)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        _check_bytes(sum(group.total_byte_size for group in groups), path)
        plain = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        table = pq.ParquetFile(pa.py_buffer(data), read_dictionary=plain).read(plain)
        coded = (c for own in table.columns if pa.types.is_dictionary(own.type) for c in own.chunks)
        lengths = (pc.binary_length(one.dictionary).take(one.indices) for one in coded)
        _check_bytes(sum(pc.sum(own).as_py() or 0 for own in lengths), path)
        found = {name: _as_text(table[name]) for name in plain}
    except (pa.ArrowException, OSError, KeyError) as error:
        raise SweepError(f"{path}: this is no sound Parquet file: {error}") from None
    marked = [field.name for field in table.schema if columns.has_mark(field, columns.PARAMETER)]
    piece = Piece(label, "a Parquet table", found, pa.array(np.arange(1, len(table) + 1)))
    piece.parameters = tuple(marked)
    if nested := [name for name in file.schema_arrow.names if name not in plain]:
        piece.notes.append(f"the lists and records of {label} are left out: {first_few(nested)}")
    return piece


def _check_bytes(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise SweepError(f"{path}: it can have at most {MOST_BYTES >> 20} MB, uncompressed")


def _as_text(column: Column) -> Column:
    """Return the column as a CSV file would have it, with durations in seconds."""
    if pa.types.is_duration(column.type):
        column = pc.divide(column, pa.scalar(1, pa.duration("s")))
    return column.cast(pa.string()).fill_null("")
