"""Statistics for any job and metric. Results in, frames out; nothing here reads or writes."""

from sweep.stats.dominance import dominance
from sweep.stats.ranking import ranking_table
from sweep.stats.relative import relative_table
from sweep.stats.solved import solved_table

__all__ = ["dominance", "ranking_table", "relative_table", "solved_table"]
