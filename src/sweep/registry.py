"""Which tables and figures there are: one for each file in their packages, under that file's name.

Listing them loads none, so a config can be checked without the report.
"""

import pkgutil
from pathlib import Path

TABLES, FIGURES = "sweep.report.tables", "sweep.report.plots"


def names_in(package: str) -> list[str]:
    folder = Path(__file__).parent.joinpath(*package.split(".")[1:])
    return [module.name for module in pkgutil.iter_modules([str(folder)])]
