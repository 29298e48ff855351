"""Text files as benchmark collections have them: compressed or not, in any usual encoding."""

import bz2
import codecs
import gzip
import lzma
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from sweep.compressed import uncompressed
from sweep.store.atomic import replacing

PIECE = 1 << 20
SUFFIXES: dict[str, Any] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file, mtime=0),  # the same bytes each time
    ".xz": partial(lzma.LZMAFile, mode="wb", preset=3),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
}


@contextmanager
def create(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a file that appears whole or not at all, compressed as its name says. "-" is stdout."""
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
    """Yield the file's text in pieces, uncompressed and without a byte-order mark."""
    with uncompressed(path) as file:
        piece = file.read(PIECE).removeprefix(codecs.BOM_UTF8)
        wide = piece.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        decoder = codecs.getincrementaldecoder("utf-16")("replace")
        while piece:
            yield decoder.decode(piece).encode() if wide else piece
            piece = file.read(PIECE)
