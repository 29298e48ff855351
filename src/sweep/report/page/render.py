"""Putting the page together. Its finding and its tables can be read without JavaScript too."""

import base64
import os
import shlex
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd

from sweep.report.page import provenance
from sweep.report.page.matrix import matrix_of
from sweep.report.page.runs import packed_runs
from sweep.report.study import Study
from sweep.report.table import Table, encodable
from sweep.store.folder import Folder

MOST_ROWS = 1000
FIRST = ("ranking", "decisions", "changes", "regressions", "relative")
LIVE = ("instances", "scatter", "cactus", "profile")  # the page has its own, to point and click at
SCRIPTS = ("dom.js", "tables.js", "runs.js", "plots.js", "main.js")


class Picture(NamedTuple):
    png: Path
    caption: str

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.png.read_bytes()).decode()


def render_page(
    study: Study,
    folder: Folder,
    warnings: Sequence[str],
    finding: Sequence[str],
    tables: Mapping[str, Table],
    pictures: Mapping[str, Picture],
    failures: pd.DataFrame,
) -> str:
    matrix, runs = matrix_of(study), packed_runs(study, folder)
    shown = {name: table for name, table in tables.items() if name not in LIVE}
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(_own("page.html")).render(
        results=study.results,
        warnings=warnings,
        finding=finding,
        first_tables={name: shown[name] for name in FIRST if name in shown},
        more_tables={name: table for name, table in shown.items() if name not in FIRST},
        pictures=[one for name, one in pictures.items() if name not in LIVE or not matrix],
        failures=failures.to_dict("records"),
        most=MOST_ROWS,
        matrix=matrix,
        remarks=study.pooling_remarks,
        runs=runs,
        logs_command=f"python -m sweep logs {shlex.quote(os.fspath(folder.path))}",
        config=provenance.config_text(study.plan),
        programs=provenance.programs(study),
        style=_own("page.css"),
        script="\n".join(map(_own, SCRIPTS)),
        plotly=_plotly() if matrix else "",
    )
    return encodable(page)


def _own(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
