"""The registry of tables and figures: each file in `tables/` and `plots/` has one `ENTRY`.

The file's name is that of what it makes, and its docstring is what the manual says of that.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep import registry
from sweep.report.study import Study
from sweep.report.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TableEntry:
    make: Callable[[Study], Table | None]  # None where the study has nothing for it
    order: int = 1000  # lower comes first
    is_live_on_page: bool = False  # then the page has its own, to point and click at


class Drawing(NamedTuple):
    figure: Figure
    caption: str


@dataclass(frozen=True)
class FigureEntry:
    make: Callable[[Study], Drawing | None]
    order: int = 1000
    is_live_on_page: bool = False


def table_entries() -> dict[str, TableEntry]:
    return _entries_in(registry.TABLES)


def figure_entries() -> dict[str, FigureEntry]:
    return _entries_in(registry.FIGURES)


def _entries_in(package: str) -> dict[str, Any]:
    names = registry.names_in(package)
    entries = {name: importlib.import_module(f"{package}.{name}").ENTRY for name in names}
    return dict(sorted(entries.items(), key=lambda item: item[1].order))
