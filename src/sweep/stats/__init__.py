"""Statistics for any job and metric. Results in, frames out; nothing here reads or writes.

Planning needs the judge, so the tables, which are slow to load, wait until they are asked for.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.stats.tables.dominance import dominance
    from sweep.stats.tables.ranking import ranking_table
    from sweep.stats.tables.relative import relative_table
    from sweep.stats.tables.solved import solved_table

__all__ = ["dominance", "ranking_table", "relative_table", "solved_table"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        importlib.import_module(f"{__name__}.tables.{name.removesuffix('_table')}"), name
    )
