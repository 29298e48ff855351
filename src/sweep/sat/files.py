"""Text files as benchmark collections have them: compressed or not, in any usual encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from sweep.errors import SweepError
from sweep.store.atomic import replacing

PIECE = 1 << 20


def _open_zstd(file: IO[bytes]) -> Any:
    import pyarrow  # slow to load

    return pyarrow.CompressedInputStream(file, "zstd")


# How to read a file that starts with these bytes.
COMPRESSION: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x5d\0\0": lzma.open,  # .lzma
    b"\x28\xb5\x2f\xfd": _open_zstd,
}
SUFFIXES: dict[str, Any] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file, mtime=0),  # the same bytes each time
    ".xz": partial(lzma.LZMAFile, mode="wb", preset=3),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
}


@contextmanager
def create(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that appears whole or not at all, compressed as its name says; "-" is stdout."""
    target = Path(path)
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdout.buffer
        if path != "-":
            special = target.is_symlink() or (target.exists() and not target.is_file())
            written = target if special else stack.enter_context(replacing(target))
            file = stack.enter_context(written.open("wb"))
        if target.suffix in SUFFIXES:
            file = stack.enter_context(SUFFIXES[target.suffix](file))
        yield file


def name_of(path: str | os.PathLike[str]) -> str:
    return "<stdin>" if path == "-" else os.fspath(path)


def pieces(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """The file's text, decompressed and without a byte-order mark."""
    lines = 1
    try:
        with ExitStack() as stack:
            file: IO[bytes] = sys.stdin.buffer
            if path != "-":
                file = stack.enter_context(open(path, "rb"))
            start = file.read(6)
            file = io.BufferedReader(_Rewound(start, file))
            for magic, opener in COMPRESSION.items():
                if start.startswith(magic):
                    file = stack.enter_context(opener(file))
            piece = file.read(PIECE).removeprefix(codecs.BOM_UTF8)
            wide = piece.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            decoder = codecs.getincrementaldecoder("utf-16")("replace")
            while piece:
                yield decoder.decode(piece).encode() if wide else piece
                lines += piece.count(b"\n")
                piece = file.read(PIECE)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        if reason := getattr(error, "strerror", None):
            raise SweepError(f"{name_of(path)}: {reason}") from None
        raise SweepError(
            f"{name_of(path)}:{lines}: the compressed file is cut short or damaged ({error})"
        ) from None


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
