"""Putting the page together. Its finding and its tables can be read without JavaScript too."""

import base64
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import yaml

from sweep.origin import ProgramFiles
from sweep.prose import abridged
from sweep.report.entries import figure_entries, table_entries
from sweep.report.finding.parts import Finding
from sweep.report.layout import main_figure, main_tables
from sweep.report.page.matrix import matrix_of
from sweep.report.page.runs import packed_runs
from sweep.report.study import Study
from sweep.report.table import Table, encodable
from sweep.stats.judge.describe import schema_lines

MOST_ROWS = 1000
SCRIPTS = ("dom.js", "tables.js", "runs.js", "plots.js", "main.js")


class Picture(NamedTuple):
    png: Path
    caption: str

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.png.read_bytes()).decode()


class Contents(NamedTuple):
    finding: Finding
    progress: str
    tables: Mapping[str, Table]
    pictures: Mapping[str, Picture]
    failures: pd.DataFrame


def render_page(study: Study, contents: Contents) -> str:
    matrix, origin = matrix_of(study), study.results.origin
    table_entry, figure_entry = table_entries(), figure_entries()
    tables = {n: t for n, t in contents.tables.items() if not table_entry[n].is_live_on_page}
    pictures = {
        name: picture
        for name, picture in contents.pictures.items()
        if not (matrix and figure_entry[name].is_live_on_page)
    }
    main, first_picture = main_tables(study), pictures.pop(main_figure(study) or "", None)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(_own("page.html")).render(
        results=study.results,
        finding=contents.finding,
        progress=contents.progress,
        schema=schema_lines(study.schema),
        first_picture=first_picture,
        first_tables={name: one for name, one in tables.items() if name in main},
        more_tables={name: one for name, one in tables.items() if name not in main},
        pictures=list(pictures.values()),
        failures=contents.failures.to_dict("records"),
        most=MOST_ROWS,
        matrix=matrix,
        remarks=study.pooling_remarks,
        runs=packed_runs(study),
        logs_command=origin.logs_command if origin else "",
        config=_as_yaml(origin.config()) if origin else "",
        programs=[_program(study, one) for one in origin.programs()] if origin else [],
        style=_own("page.css"),
        script="\n".join(map(_own, SCRIPTS)),
        plotly=_plotly() if matrix else "",
    )
    return encodable(page)


def _as_yaml(config: Mapping[str, Any]) -> str:
    return yaml.safe_dump(
        config, sort_keys=False, default_flow_style=None, allow_unicode=True, width=90
    )


def _program(study: Study, program: ProgramFiles) -> dict[str, Any]:
    """With its declared version, or else those that its runs have measured."""
    runs, column = study.results.runs, study.schema.columns.version
    versions = [program.version] if program.version else []
    if not versions and program.runs is not None and column in runs:
        for name, value in program.runs.items():
            runs = runs[runs[name] == value]
        versions = list(map(str, runs[column].dropna().unique()))
    return {
        "name": program.name,
        "versions": abridged(versions),
        "files": abridged([*program.files]),
    }


def _own(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
