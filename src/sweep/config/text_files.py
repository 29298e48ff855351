"""Files as editors and spreadsheets save them, in any usual encoding, and perhaps compressed."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from pathlib import Path

from sweep.errors import SweepError

MOST_BYTES = 64 << 20  # of a list, or a table of metadata
SPACES = " \t\u00a0\ufeff"


def read_bytes(path: Path, kind: str, most_bytes: int) -> bytes:
    """Return the content, uncompressed. `kind` is what the file should be, as in "a list"."""
    try:
        with path.open("rb") as file:
            data = _uncompressed(file).read(most_bytes + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"its compression is damaged ({error})"
        raise SweepError(f"{path}: cannot read it: {cause}") from None
    if len(data) > most_bytes:
        raise SweepError(f"{path}: {kind} can have at most {most_bytes >> 20} MB, uncompressed")
    return data


def _uncompressed(file: io.BufferedReader) -> io.BufferedIOBase:
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    return bz2.BZ2File(file) if start.startswith(b"BZh") and start[4:10] == b"1AY&SY" else file


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decoded(data: bytes, path: Path) -> str:
    try:
        return data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SweepError(f"{path}:{line}: this is not UTF-8 or UTF-16; save it as UTF-8") from None


def plain_text(data: bytes, path: Path) -> str:
    start = data[:1024].decode(encoding_of(data), "ignore")
    if "\0" in start or "\0" in (text := decoded(data, path)):
        raise SweepError(f"{path}: this is no text file; save it as CSV or as plain text")
    return text


def read_lines(path: Path) -> list[tuple[int, str]]:
    """Return the numbered lines, but for empty ones and those that start with #."""
    text = plain_text(read_bytes(path, "a list", MOST_BYTES), path)
    lines = enumerate(io.StringIO(text, None), start=1)
    stripped = ((number, line.strip(SPACES + "\n")) for number, line in lines)
    return [(number, line) for number, line in stripped if line and not line.startswith("#")]
