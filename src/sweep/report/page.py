"""report.html: one page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from sweep.report.tables import Table, encodable
from sweep.results import Results

MOST_ROWS = 500


def render_page(
    results: Results,
    finding: Sequence[str],
    progress: str,
    tables: Sequence[Table],
    figures: Mapping[str, Path],
    failures: pd.DataFrame,
) -> str:
    """`figures` maps each caption to a PNG file."""
    source = resources.files("sweep.report").joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(source).render(
        results=results,
        finding=finding,
        progress=progress,
        tables=tables,
        figures={
            text: base64.b64encode(png.read_bytes()).decode() for text, png in figures.items()
        },
        failures=failures.to_dict("records"),
        most=MOST_ROWS,
    )
    return encodable(page)
