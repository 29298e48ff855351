"""Statistics for any job and metric. Results in, frames out; nothing here reads or writes."""

from sweep.stats.tables.dominance import dominance
from sweep.stats.tables.ranking import ranking_table
from sweep.stats.tables.relative import relative_table
from sweep.stats.tables.solved import solved_table

__all__ = ["dominance", "ranking_table", "relative_table", "solved_table"]
