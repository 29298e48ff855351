"""The keys of the section `source`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sweep.plan.syntax.key_types import Line, Names, Regexes
from sweep.plan.syntax.keys import REQUIRED, key

Status = Literal["ok", "timeout", "memout", "error", "crash"]


@dataclass(frozen=True)
class Wide:
    parameter: Line = key("What the names of those columns are values of", "solver")
    measurement: Line = key("What their cells have", "wall_time")
    columns: Names = key("Which they are", (), default_text="all but the parameters")


@dataclass(frozen=True)
class Source:
    file: Annotated[Names, Field(min_length=1)] = key(
        "A file or a results folder, or a list of them", REQUIRED
    )
    parameters: Names = key(
        "The columns that say what was run. All others are measurements",
        (),
        default_text="the format's",
    )
    columns: dict[Line, Line] = key(
        "Our name and the file's for each column to rename, as `{answer: result}`. All other keys "
        "use our names",
        {},
    )
    statuses: dict[Status, Regexes] = key(
        "For `ok`, `timeout`, `memout`, `error` and `crash`: patterns for the words that the file "
        "has, as `{ok: solved, timeout: [TO, TLE]}`",
        {},
    )
    wide: Wide | None = key(
        "For a table with [a column for each solver](#a-column-for-each-solver)", section=Wide
    )
