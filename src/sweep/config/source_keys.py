"""The keys of the section `source`, which says how to read results that exist already."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sweep.config import key_types as types
from sweep.config.key_types import Line, Names
from sweep.config.keys import REQUIRED, key

Status = Literal["ok", "timeout", "memout", "error", "crash", "unknown"]
Missing = Literal["timeout", "error", "skip"]


@dataclass(frozen=True)
class Wide:
    parameter: Line = key(
        "The name of the parameter whose values are the column headings", "solver"
    )
    measurement: Line = key("The name of the measurement that the cells hold", "wall_time")
    columns: Names = key(
        "The columns that each hold one solver's results", (), default_text="all others"
    )


@dataclass(frozen=True)
class Source:
    file: Annotated[tuple[str, ...], Field(min_length=1), types.LISTED] = key(
        "The file or results folder to read, or a list of files and folders", REQUIRED
    )
    parameters: Names = key(
        "The columns that say what was run, such as the solver and the instance. All other "
        "columns are measurements",
        (),
        default_text="set by the file's format",
    )
    columns: dict[Line, Line] = key(
        "Columns to rename, each as `new name: name in the file`, such as `{answer: result}`. All "
        "other keys of the config use the new names",
        {},
    )
    statuses: dict[Status, types.Regexes] = key(
        "The file's wording for `ok`, `timeout`, `memout`, `error`, `crash`, and `unknown` for a "
        "run that gave up, as patterns: `{ok: solved, timeout: [TO, TLE]}`",
        {},
    )
    wide: Wide | None = key(
        "Declares that the table has [a column for each "
        "solver](sources.md#a-column-for-each-solver), and not a row for each run",
        section=Wide,
    )
    undecided: dict[Line, Names] = key(
        "The columns that `import` could not place, each with a few of its values. There is no "
        "report until you give each column a role, or delete its line",
        {},
    )
    repeats: bool = key(
        "With `true`, rows that agree in all parameters are repeats, even if no column `repeat` or "
        "`seed` tells them apart",
        False,
    )
    missing: Missing | None = key(
        "What it means if a setting lacks rows that others have: each is a `timeout` or an "
        "`error`, or with `skip` the settings are compared without them"
    )
    decimal: Literal[".", ","] | None = key(
        'The decimal mark, `"."` or `","`, for a number such as `1.500` that can be read both ways'
    )
    skip: Names | None = key(
        "Rows in which a parameter has one of these values are left out, as in `[Total, VBS]`. "
        "With `[]`, rows with names such as `mean` or `best` are runs"
    )
