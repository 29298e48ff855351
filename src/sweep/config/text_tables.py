"""A CSV or TSV file as a spreadsheet saves it, read into columns of text."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.config.text_files import SPACES, encoding_of, plain_text
from sweep.errors import SweepError

MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 10_000_000, 10_000, 100_000_000
ROWS_AT_ONCE, MOST_TITLES = 20_000, 100
NOTHING = ("", "-", "na", "n/a", "nan", "null")  # among numbers, in any case
SEPARATORS = ",;\t"

Row = tuple[int, list[str]]  # its line, and its cells
DECIMAL_COMMA = r"^[-+]?\d+,\d+([eE][-+]?\d+)?$"
DECIMAL_POINT = r"^[-+]?\d*\.\d+([eE][-+]?\d+)?$"
COMMA_OF_THOUSANDS = r"^[-+]?[1-9]\d{0,2},\d{3}$"
POINT_OF_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
SHORT_WHOLE, LONG_WHOLE = r"^\d{1,3}$", r"^\d{4,}$"
FEWEST_WHOLE = 3  # distinct ones; fewer may be a time limit and a code among fractions


class TextTable(NamedTuple):
    header: list[str]  # a name may be empty
    columns: list[Any]  # of Arrow, without nulls
    lines: NDArray[np.int64]  # by row


def check_size(rows: int, columns: int, path: PurePath) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise SweepError(
            f"{path}: a table can have at most {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and "
            f"{MOST_CELLS:,} cells, and this has {rows:,} rows of {columns:,}"
        )


def table_in(data: bytes, path: Path) -> TextTable:
    """Titles above the header, empty rows and columns, and repeats of the header are left out."""
    start = plain_text(data, path)[: 1 << 16]
    # The separator is the one that gives the first rows the most cells.
    separator = max(SEPARATORS, key=lambda one: _width(start, one))
    most_rows = max(data.count(b"\n"), data.count(b"\r"))
    check_size(most_rows, data.count(separator.encode()) // (most_rows + 1) + 1, path)
    rows = _rows(data, separator, path)
    first = list(islice((row for row in rows if _trimmed(row[1])), MOST_TITLES))
    (line, header), *first = _from_the_header(first, path)
    header, rows = _trimmed(header), chain(first, rows)
    check_size(most_rows, len(header), path)
    for name in [name for name, count in Counter(header).items() if name and count > 1]:
        raise SweepError(f"{path}:{line}: two columns are named {name!r}")

    chunks, lines = [list[Any]() for _ in header], [np.zeros(0, np.int64)]
    while batch := list(islice(rows, ROWS_AT_ONCE)):
        for number, cells in batch:
            if len(cells) > len(header) and len(own := _trimmed(cells)) > len(header):
                raise SweepError(
                    f"{path}:{number}: this row has {len(own)} cells, and the header "
                    f"{len(header)}; quote a value that has a {separator!r}, or remove line "
                    f"{line} if it is a title"
                )
        lines.append(np.array([number for number, _ in batch]))
        by_column = zip_longest(header, *(cells for _, cells in batch), fillvalue="")
        for chunk, (_, *column) in zip(chunks, by_column, strict=False):
            chunk.append(pc.utf8_trim(pa.array(column, pa.string()), SPACES))
    columns = [pa.chunked_array(own, pa.string()) for own in chunks]
    table = _without_padding(TextTable(header, columns, np.concatenate(lines)))
    return _with_decimal_points(table, separator, path)


def _rows(data: bytes, separator: str, path: Path) -> Iterator[Row]:
    file = io.TextIOWrapper(io.BytesIO(data), encoding_of(data), newline="")
    reader, line = csv.reader(file, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise SweepError(
            f"{path}:{line}: this is no row of a CSV file ({error}); look for a stray quote"
        ) from None


def _from_the_header(rows: list[Row], path: Path) -> list[Row]:
    """A title is a lone cell. But a header may name only its last column."""
    widths = [len(_trimmed(cells)) for _, cells in rows]
    for position, (_, cells) in enumerate(rows):
        if sum(map(bool, _trimmed(cells))) > 1 or widths[position] == max(widths) > 1:
            return rows[position:]
    raise SweepError(f"{path}: expected a header with two or more names, and then rows")


def _trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    cells = [cell.strip(SPACES) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_padding(table: TextTable) -> TextTable:
    is_empty, is_header = np.ones((2, len(table.lines)), bool)
    named = []
    for name, column in zip(table.header, table.columns, strict=True):
        is_blank = pc.equal(column, "").to_numpy()
        is_empty &= is_blank
        is_header &= pc.equal(column, name).to_numpy()
        named += [(name, column)] if name or not is_blank.all() else []
    kept = ~(is_empty | is_header)
    columns = [column if kept.all() else column.filter(kept) for _, column in named]
    return TextTable([name for name, _ in named], columns, table.lines[kept])


def _with_decimal_points(table: TextTable, separator: str, path: Path) -> TextTable:
    have_commas = [_has_decimal_commas(column, separator) for column in table.columns]
    columns = []
    for column, has_commas in zip(table.columns, have_commas, strict=True):
        is_beside_commas = any(have_commas) if separator == ";" else has_commas
        if doubt := _doubt_in(column, separator, is_beside_commas):
            row, beside = doubt
            raise SweepError(
                f"{path}:{table.lines[row]}: beside {beside}, {column[row]} may have a thousands "
                "separator; save the numbers without one, and fractions with more or fewer than "
                "three decimal places"
            )
        if has_commas:
            has_comma = pc.match_substring_regex(column, DECIMAL_COMMA)
            column = pc.if_else(has_comma, pc.replace_substring(column, ",", "."), column)
        columns.append(column)
    return table._replace(columns=columns)


def _width(start: str, separator: str) -> tuple[int, int]:
    """Return how many lines have the separator at all, and how many cells the first one has."""
    rows = [row for row in csv.reader(start.splitlines(), delimiter=separator) if len(row) > 1]
    return len(rows), len(rows[0]) if rows else 0


def _has_decimal_commas(column: Any, separator: str) -> bool:
    """Beside another separator than `;`, some comma of the column must not mark thousands."""
    if not (commas := _count(column, DECIMAL_COMMA)):
        return False
    is_plain = commas > _count(column, COMMA_OF_THOUSANDS) and not _count(column, DECIMAL_POINT)
    return separator == ";" or is_plain


def _doubt_in(column: Any, separator: str, is_beside_commas: bool) -> tuple[int, str] | None:
    """Return a row whose mark may be a thousands separator, and what beside it makes that likely.

    `is_beside_commas` says that the table's decimal commas speak for this column too.
    """
    if is_beside_commas and (row := _first(column, POINT_OF_THOUSANDS)) >= 0:
        return row, "decimal commas"
    if separator == ",":
        return None
    marks = {DECIMAL_POINT: POINT_OF_THOUSANDS}
    if separator == ";":  # otherwise such commas stay text, and get a warning
        marks[DECIMAL_COMMA] = COMMA_OF_THOUSANDS
        if (row := _first(column, COMMA_OF_THOUSANDS)) >= 0 and _count(column, DECIMAL_POINT):
            return row, "decimal points"
    for decimal, of_thousands in marks.items():
        row = _first(column, of_thousands)
        is_always = row >= 0 and _count(column, of_thousands) >= _count(column, decimal)
        if is_always and _has_only_short_whole_numbers(column):
            return row, "whole numbers"
    return None


def _has_only_short_whole_numbers(column: Any) -> bool:
    short = pc.unique(column.filter(pc.match_substring_regex(column, SHORT_WHOLE)))
    return len(short) >= FEWEST_WHOLE and not _count(column, LONG_WHOLE)


def _count(column: Any, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(column, pattern)).as_py() or 0)


def _first(column: Any, pattern: str) -> int:
    """Return the first row that fits, or -1."""
    return int(pc.index(pc.match_substring_regex(column, pattern), True).as_py())
