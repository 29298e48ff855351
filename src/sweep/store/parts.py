"""Parquet parts: a launch's journal, sealed. A part's name carries its checksum."""

import json
import re
import zlib
from collections.abc import Collection
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import publish, reading, scratch_file, storing
from sweep.errors import SweepError
from sweep.plan.model.plan import FORMAT
from sweep.store import columns
from sweep.store.folder import require_format
from sweep.store.journal import JournalReader


class Damaged(Exception):
    """A part's bytes are not those that were written."""


def seal(journal: Path, parts: Path) -> None:
    """Turn a journal into one part, a chunk at a time, and then remove it."""
    with storing(parts):
        if _copy(journal, parts, journal.stem):
            journal.unlink()


def seal_abandoned(journal: Path, parts: Path) -> None:
    """For another launch's journal. It stays, since nothing can prove that its writer is dead.

    The part is named for the journal's size, and readers skip the journal while it has that size.
    """
    with storing(parts):
        _copy(journal, parts, _stand_in_for(journal))


def write_part(table: pa.Table, folder: Path, stem: str) -> None:
    with storing(folder), scratch_file(folder) as temporary:
        with temporary.open("wb") as file:
            pq.write_table(table.cast(_stamped(table.schema)), file, compression="zstd")
        publish(temporary, folder / f"{stem}.{_checksum(temporary)}.parquet")


def _stamped(schema: pa.Schema) -> pa.Schema:
    return schema.with_metadata({"sweep": json.dumps({"format": FORMAT})})


def launch_of(path: Path) -> str:
    """The id of the launch that wrote a journal or a part."""
    return path.name.partition(".")[0]


def has_stand_in(journal: Path, parts: Collection[Path]) -> bool:
    start = f"{_stand_in_for(journal)}."
    return any(part.name.startswith(start) for part in parts)


def _stand_in_for(journal: Path) -> str:
    return f"{journal.stem}.at-{journal.stat().st_size}"


def _copy(journal: Path, parts: Path, stem: str) -> bool:
    """Returns whether every line was whole."""
    with journal.open("rb") as file, scratch_file(parts) as temporary:
        reader = JournalReader(file)
        schema = None
        while (wider := _write(reader, temporary, schema)) is not None:
            schema = wider
        if schema is not None:
            publish(temporary, parts / f"{stem}.{_checksum(temporary)}.parquet")
        return not reader.damaged


def _write(reader: JournalReader, path: Path, schema: pa.Schema | None) -> pa.Schema | None:
    """Write every row; or else return a wider schema to start again with."""
    tables = (columns.table_of(rows, reader.measures) for rows in reader.chunks())
    if schema is None:
        return next((table.schema for table in tables), None)
    stamped = _stamped(schema)
    # pyarrow takes only paths that are UTF-8.
    with path.open("wb") as file, pq.ParquetWriter(file, stamped, compression="zstd") as writer:
        for table in tables:
            wider = columns.unified([schema, table.schema])
            if not wider.equals(columns.unified([schema]), check_metadata=True):
                return columns.unified([wider, *(rest.schema for rest in tables)])
            writer.write_table(columns.conformed(table, stamped))
    return None


def read_part(path: Path, wanted: Collection[str] | None) -> pa.Table:
    """Only the checksum shows damage. Any other failure says nothing of the file's content."""
    data = reading(path.read_bytes)
    named = re.search(r"\.([0-9a-f]{8})\.parquet(\.damaged)?$", path.name)
    if named and named[1] != f"{zlib.crc32(data):08x}":
        raise Damaged
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        schema = file.schema_arrow
        require_format(json.loads((schema.metadata or {}).get(b"sweep", "{}")), path)
        if not set(columns.SCHEMA.names) <= set(schema.names):
            raise pa.ArrowInvalid("it lacks sweep's columns")
        names = [name for name in schema.names if wanted is None or name in wanted]
        return columns.with_large_marks(file.read(names, use_threads=False))
    except (pa.ArrowException, OSError) as error:
        if not named and path.suffix == ".damaged":
            raise Damaged from None
        advice = (
            "Its checksum is right, so the reader is at fault: install another pyarrow"
            if named
            else "Its name has no checksum; move it away if it is not one of this sweep's parts"
        )
        raise SweepError(
            f"pyarrow {pa.__version__} cannot read {path} ({error}). {advice}. Nothing was changed"
        ) from None


def _checksum(path: Path) -> str:
    return f"{zlib.crc32(path.read_bytes()):08x}"
