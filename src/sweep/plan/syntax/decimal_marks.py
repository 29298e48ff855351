"""Numbers as a spreadsheet writes them: with a decimal comma, or with a thousands separator."""

from typing import Any, NamedTuple

import pyarrow.compute as pc

DECIMAL_COMMA = r"^[-+]?\d+,\d+([eE][-+]?\d+)?$"
DECIMAL_POINT = r"^[-+]?\d*\.\d+([eE][-+]?\d+)?$"
COMMA_OF_THOUSANDS = r"^[-+]?[1-9]\d{0,2},\d{3}$"
POINT_OF_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"
SHORT_WHOLE, LONG_WHOLE = r"^\d{1,3}$", r"^\d{4,}$"
FEWEST_WHOLE = 3  # distinct ones; fewer may be a time limit and a code among fractions


class Doubt(NamedTuple):
    """A cell whose mark may be a thousands separator."""

    row: int
    beside: str  # what makes that likely


def has_decimal_commas(column: Any, separator: str) -> bool:
    """Beside another separator than `;`, some comma of the column must not mark thousands."""
    if not (commas := _count(column, DECIMAL_COMMA)):
        return False
    is_plain = commas > _count(column, COMMA_OF_THOUSANDS) and not _count(column, DECIMAL_POINT)
    return separator == ";" or is_plain


def with_points(column: Any) -> Any:
    has_comma = pc.match_substring_regex(column, DECIMAL_COMMA)
    return pc.if_else(has_comma, pc.replace_substring(column, ",", "."), column)


def doubt_in(column: Any, separator: str, is_beside_commas: bool) -> Doubt | None:
    """`is_beside_commas` if the table's decimal commas speak for this column too."""
    if is_beside_commas and (row := _first(column, POINT_OF_THOUSANDS)) >= 0:
        return Doubt(row, "decimal commas")
    if separator == ",":
        return None
    marks = {DECIMAL_POINT: POINT_OF_THOUSANDS}
    if separator == ";":  # otherwise such commas stay text, and get a warning
        marks[DECIMAL_COMMA] = COMMA_OF_THOUSANDS
        if (row := _first(column, COMMA_OF_THOUSANDS)) >= 0 and _count(column, DECIMAL_POINT):
            return Doubt(row, "decimal points")
    for decimal, of_thousands in marks.items():
        row = _first(column, of_thousands)
        is_always = row >= 0 and _count(column, of_thousands) >= _count(column, decimal)
        if is_always and _has_only_short_whole_numbers(column):
            return Doubt(row, "whole numbers")
    return None


def _has_only_short_whole_numbers(column: Any) -> bool:
    short = pc.unique(column.filter(pc.match_substring_regex(column, SHORT_WHOLE)))
    return len(short) >= FEWEST_WHOLE and not _count(column, LONG_WHOLE)


def _count(column: Any, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(column, pattern)).as_py() or 0)


def _first(column: Any, pattern: str) -> int:
    """-1 if no row fits."""
    return int(pc.index(pc.match_substring_regex(column, pattern), True).as_py())
