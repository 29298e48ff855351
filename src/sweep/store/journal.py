"""A launch's journal: one checksummed line of JSON for each result, appended as it arrives."""

import json
import os
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from pydantic_core import to_json

from sweep.plan.plan import FORMAT
from sweep.store.atomic import make_folder, share, storing
from sweep.store.folder import require_format

Row = list[Any]  # the values of BUILT_IN, then the parameters, then the measurements
CHUNK = 1 << 22  # so many bytes are read at once; they take some ten times that in memory


def _encoded(entry: Any) -> bytes:
    try:
        return to_json(entry, inf_nan_mode="constants")  # several times as fast
    except ValueError:  # text that is no Unicode
        return json.dumps(entry, separators=(",", ":")).encode()


class Journal:
    def __init__(self, path: Path, measures: Mapping[str, str]) -> None:
        self.path, self.rows, self.size = path, 0, 0
        self._unsynced, self._syncing = False, threading.Lock()
        with storing(path):
            make_folder(path.parent)
            self._file = path.open("xb", buffering=0)
            share(path)
        self._write([{"format": FORMAT, "measures": measures}])

    def append(self, rows: list[Row]) -> None:
        """On return the rows survive the death of this process; after `sync`, of its machine."""
        self._write(rows)
        self.rows += len(rows)
        self._unsynced = True

    def sync(self) -> None:
        """Any thread may call this, and `close`."""
        with self._syncing, storing(self.path):
            if self._unsynced:
                self._unsynced = False
                os.fsync(self._file.fileno())

    def close(self) -> None:
        self.sync()
        with self._syncing, storing(self.path):
            self._file.close()

    def _write(self, entries: Iterable[Any]) -> None:
        lines = map(_encoded, entries)
        data = memoryview(b"".join([b"%08x %b\n" % (zlib.crc32(line), line) for line in lines]))
        self.size += len(data)
        with storing(self.path):
            while data:
                data = data[self._file.write(data) :]


class JournalReader:
    """Drops a torn last line in silence, and counts other damaged lines."""

    def __init__(self, file: IO[bytes]) -> None:
        self.measures: dict[str, str] = {}
        self.damaged = 0
        self._file = file

    def chunks(self) -> Iterator[list[Row]]:
        chunk, size = [], 0
        for row in self._rows():
            chunk.append(row)
            if (size := size + len(row)) >= CHUNK:
                yield json.loads(b"[%b]" % b",".join(chunk))
                chunk, size = [], 0
        if chunk:
            yield json.loads(b"[%b]" % b",".join(chunk))

    def _rows(self) -> Iterator[bytes]:
        self._file.seek(0)
        self.damaged = suspect = 0
        for line in self._file:
            whole = line.endswith(b"\n")
            body = line[9 : len(line) - whole]
            if not body or line[:8] != b"%08x" % zlib.crc32(body):
                if not whole:  # reading on could pick up the rest of a line being written
                    return
                suspect += 1
                continue
            self.damaged += suspect
            suspect = 0
            if body.startswith(b"{"):
                header = json.loads(body)
                require_format(header, Path(self._file.name))
                self.measures = header["measures"]
            else:
                yield body
