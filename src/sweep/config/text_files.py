"""Files as editors and spreadsheets save them: in UTF-8 or UTF-16, and perhaps compressed."""

import io
import json
from pathlib import Path

from sweep.compressed import uncompressed
from sweep.errors import SweepError

MOST_BYTES = 64 << 20  # of a list, or a table of metadata
SPACES = " \t\u00a0\ufeff"


def read_bytes(path: Path, kind: str, most_bytes: int) -> bytes:
    """Return the content, uncompressed. `kind` is what the file should be, as in "a list"."""
    with uncompressed(path) as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise SweepError(f"{path}: {kind} can have at most {most_bytes >> 20} MB, uncompressed")
    return data


def decoded(data: bytes, path: Path) -> str:
    """Return the text. JSON's rule for telling Unicode's encodings apart suits any text file."""
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise SweepError(f"{path}: this is a workbook or a zip archive; save it as CSV")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SweepError(f"{path}:{line}: this is not UTF-8 or UTF-16; save it as UTF-8") from None
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise SweepError(f"{path}:{line}: this line has a NUL character; remove it")
    return text


def read_lines(path: Path) -> list[tuple[int, str]]:
    """Return the numbered lines, but for empty ones and those that start with #."""
    text = decoded(read_bytes(path, "a list", MOST_BYTES), path)
    lines = enumerate(io.StringIO(text, None), start=1)
    stripped = ((number, line.strip(SPACES + "\n")) for number, line in lines)
    return [(number, line) for number, line in stripped if line and not line.startswith("#")]
