"""Telling a file's format by its content, and reading it. Plain tables are read here too."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.config.text_files import decoded, read_bytes
from sweep.config.text_tables import Decimal, check_size, table_in
from sweep.errors import SweepError
from sweep.prose import first_few
from sweep.results.imported import aslib, benchexec, folders, hyperfine, lab, starexec
from sweep.results.imported.piece import Column, Piece
from sweep.results.origin import ProgramFiles
from sweep.store import columns

MOST_BYTES = 512 << 20  # of any file of results, uncompressed
ASKING_FOR_THE_MARK = 'add `decimal: "."` or `decimal: ","` under `source`'


def read_piece(path: Path, label: str, decimal_mark: str | None) -> Piece:
    """Read a file or a folder by the rules of its format."""
    if path.is_dir():
        inside = [path / name for name in (*lab.FILES, aslib.FILE) if (path / name).is_file()]
        return read_piece(inside[0], label, decimal_mark) if inside else folders.read(path, label)
    data = read_bytes(path, "a file of results", MOST_BYTES)
    start = data[:1024].decode(json.detect_encoding(data), "ignore")
    if data.startswith(b"PAR1") and b"\0" in data:
        piece = _read_parquet(data, path, label)
    elif re.match(r"\s*<([?!]|result|test)", start):
        piece = benchexec.read(data, path, label)
    elif re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', start):
        found = _parsed_json(decoded(data, path), path)
        piece = (hyperfine.read_json if hyperfine.is_json(found) else lab.read)(found, path, label)
    elif aslib.is_arff(text := decoded(data, path)):
        piece = aslib.read(text, path, label)
    else:
        table = table_in(text, path, Decimal(decimal_mark, ASKING_FOR_THE_MARK))
        piece = Piece(label, "a table", table.columns, table.lines, is_text=True)
        if piece.columns.keys() >= starexec.HEADER:
            piece = starexec.read(piece)
        elif tuple(piece.columns)[:3] == hyperfine.HEADER:
            piece = hyperfine.read_csv(piece)
    if not len(piece.places):
        raise SweepError(f"{path}: this has no runs")
    own = [f"{label} {hashlib.sha256(data).hexdigest()[:8]}"]
    programs = piece.programs or [ProgramFiles(piece.kind, None, None, ())]
    piece.programs = [one._replace(files=own) for one in programs]
    return piece


def reconcile(pieces: Sequence[Piece]) -> None:
    """Settle the names that depend on all files of a source."""
    folders.give_each_file_one_name(pieces)
    benchexec.name_settings_and_tasks([one for one in pieces if one.kind == benchexec.KIND])


def _parsed_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SweepError(f"{path}: this is no whole JSON file: {error}") from None


def _read_parquet(data: bytes, path: Path, label: str) -> Piece:
    try:
        table, left_out = _plain_table(pa.py_buffer(data), path)
        found = {name: _in_our_type(table[name]) for name in table.schema.names}
    except (pa.ArrowException, OSError, KeyError) as error:
        raise SweepError(f"{path}: this is no sound Parquet file: {error}") from None
    marked = [field.name for field in table.schema if columns.has_mark(field, columns.PARAMETER)]
    note = f"{label} has columns that are no numbers or texts, which are left out: "
    return Piece(
        label,
        "a Parquet table",
        found,
        pa.array(np.arange(1, len(table) + 1)),
        parameters=tuple(marked),
        notes=[note + first_few(left_out)] if left_out else [],
    )


def _plain_table(data: pa.Buffer, path: Path) -> tuple[pa.Table, list[str]]:
    """Return the plain columns and the others' names. A small file may stand for any size."""
    file = pq.ParquetFile(data)
    check_size(file.metadata.num_rows, file.metadata.num_columns, path)
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    too_large = SweepError(f"{path}: it can have at most {MOST_BYTES >> 20} MB, uncompressed")
    if sum(group.total_byte_size for group in groups) > MOST_BYTES:
        raise too_large
    kinds = {field.name: _our_type(field.type) for field in file.schema_arrow}
    plain = [name for name, kind in kinds.items() if kind]
    of_text = [name for name in plain if kinds[name] == pa.string()]
    table = pq.ParquetFile(data, read_dictionary=of_text).read(plain)
    chunks = (chunk for name in of_text for chunk in table[name].chunks)
    sizes = (pc.sum(pc.binary_length(one.dictionary).take(one.indices)).as_py() for one in chunks)
    if sum(size or 0 for size in sizes) > MOST_BYTES:
        raise too_large
    return table, [name for name in kinds if name not in plain]


def _our_type(kind: pa.DataType) -> pa.DataType | None:
    types = pa.types
    if types.is_dictionary(kind):
        return _our_type(kind.value_type)
    if types.is_floating(kind) or types.is_decimal(kind) or types.is_duration(kind):
        return pa.float64()
    if types.is_timestamp(kind):
        return columns.SCHEMA.field("started_at").type
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        return pa.string()
    return pa.int64() if types.is_integer(kind) else kind if types.is_boolean(kind) else None


def _in_our_type(column: Column) -> Column:
    if pa.types.is_duration(column.type):
        per_second = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]
        return pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    if column.type == pa.uint64() and (pc.max(column).as_py() or 0) >= 2**63:
        return column.cast(pa.string())
    return column.cast(_our_type(column.type), safe=False)
