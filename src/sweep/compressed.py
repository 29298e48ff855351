"""Reading a file that may be compressed."""

import io
import lzma
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from sweep.errors import SweepError

OLD_LZMA = b"\x5d\0\0"  # starts a .lzma file, which xopen does not recognise


@contextmanager
def uncompressed(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a file, or standard input for "-". Its content tells the compression, not its name."""
    from xopen import xopen  # most workers never need it

    name = "<stdin>" if path == "-" else os.fspath(path)
    try:
        # A file that is opened by its descriptor has no name for xopen to go by.
        source: Any = sys.stdin.buffer if path == "-" else io.FileIO(os.open(path, os.O_RDONLY))
        with io.BufferedReader(source) as raw:
            is_old = raw.peek(3).startswith(OLD_LZMA)
            with lzma.open(raw) if is_old else xopen(raw, "rb", threads=0) as file:
                yield file
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has a class of its own
        damage = f"the compressed file is cut short or damaged ({error})"
        cause = getattr(error, "strerror", None) or damage
        raise SweepError(f"{name}: cannot read it: {cause}") from None
