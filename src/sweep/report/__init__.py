"""Tables, figures and the report page."""

from sweep.report.plots.canvas import new_figure, save_figure
from sweep.report.plots.ratios import ratio_figure
from sweep.report.presentation import dominance_tables
from sweep.report.reading import read_sweep
from sweep.report.tables import Table, write_table
from sweep.report.wording import ratio_text

__all__ = [
    "Table",
    "dominance_tables",
    "new_figure",
    "ratio_figure",
    "ratio_text",
    "read_sweep",
    "save_figure",
    "write_table",
]
