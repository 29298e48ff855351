"""Text files as editors and spreadsheets save them: a config, a list, or a table."""

import codecs
import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from sweep.errors import SweepError

MOST_BYTES = 64 << 20  # of a list or a table
SEPARATORS = ",;\t"
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
POINT_OF_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
SPACES = " \t\u00a0\ufeff"


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_text(path: Path, kind: str, most_bytes: int = MOST_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise SweepError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > most_bytes:
        raise SweepError(f"{path}: {kind} can have at most {most_bytes >> 20} MB")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SweepError(f"{path}:{line}: this is not UTF-8 or UTF-16; save it as UTF-8") from None


def read_lines(path: Path) -> list[tuple[int, str]]:
    """Each with its number, but for empty lines and those that start with #."""
    lines = enumerate(io.StringIO(_plain_text(path, "a list"), None), start=1)
    stripped = ((number, line.strip(SPACES + "\n")) for number, line in lines)
    return [(number, line) for number, line in stripped if line and not line.startswith("#")]


def read_table(path: Path) -> tuple[list[str], list[Row]]:
    """The header, and rows that are as long. Titles above it and empty rows are passed over."""
    text = _plain_text(path, "a table")
    # The separator is the one that gives the first rows the most cells.
    separator = max(SEPARATORS, key=lambda one: _width(text[: 1 << 16], one))
    try:
        rows = _rows(text, separator)
    except csv.Error as error:
        raise SweepError(f"{path}: this is no CSV file: {error}") from None
    while rows and len(rows[0].cells) < 2:
        del rows[0]
    if not rows:
        raise SweepError(f"{path}: expected a header with two or more names, and then rows")
    margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
    (line, header), *rows = [Row(line, cells[margin:]) for line, cells in rows]
    for name in header:
        if name and header.count(name) > 1:
            raise SweepError(f"{path}:{line}: two columns are named {name!r}")
    for line, cells in rows:
        if len(cells) > len(header):
            raise SweepError(
                f"{path}:{line}: this row has {len(cells)} cells, and the header {len(header)}; "
                f"quote a value that has a {separator!r}"
            )
        cells += [""] * (len(header) - len(cells))
    return header, _with_decimal_points(rows, path) if separator == ";" else rows


def _with_decimal_points(rows: list[Row], path: Path) -> list[Row]:
    def point(cell: str) -> str:
        return cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell

    changed = [Row(line, list(map(point, cells))) for line, cells in rows]
    for line, cells in rows if changed != rows else ():
        for cell in filter(POINT_OF_THOUSANDS.fullmatch, cells):
            raise SweepError(
                f"{path}:{line}: beside decimal commas, {cell} may have a thousands separator; "
                "save the numbers without one"
            )
    return changed


def _plain_text(path: Path, kind: str) -> str:
    text = read_text(path, kind)
    if "\0" in text:
        raise SweepError(f"{path}: this is no text file; save it as CSV or as plain text")
    return text


def _rows(text: str, separator: str) -> list[Row]:
    """Without empty cells at their ends, and without those that have no others."""
    reader, rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator), []
    for raw in reader:
        cells = [cell.strip(SPACES) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        rows += [Row(reader.line_num, cells)] if cells else []
    return rows


def _width(start: str, separator: str) -> tuple[int, int]:
    """How many of these lines have the separator at all, and how many cells the first one has."""
    rows = [row for row in csv.reader(start.splitlines(), delimiter=separator) if len(row) > 1]
    return len(rows), len(rows[0]) if rows else 0
