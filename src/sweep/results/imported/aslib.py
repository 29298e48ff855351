"""ASlib's `algorithm_runs.arff`, and the scenario's `description.txt` beside it."""

import io
import re
from pathlib import Path
from typing import Any

import pyarrow as pa

from sweep.config import document, units
from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.results.imported.piece import Piece, ranked_on, texts

FILE = "algorithm_runs.arff"
REQUIRED = ("instance_id", "repetition", "algorithm", "runstatus")
OUR_NAMES = {"repetition": "repeat", "runstatus": "status"}
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({QUOTED}|[^\s{{]+)")
CELL = re.compile(rf"\s*({QUOTED}|[^,]*)\s*,")


def is_arff(text: str) -> bool:
    return bool(re.match(r"(?i)(?:\s*+%[^\r\n]*+)*+\s*@relation", text))


def read(text: str, path: Path, label: str) -> Piece:
    """Read the runs. The description, if there is one, gives the metric and the time limit."""
    names, rows, lines = list[str](), [], []
    for number, line in enumerate(map(str.strip, io.StringIO(text, None)), start=1):
        if attribute := ATTRIBUTE.match(line):
            names.append(_unquoted(attribute[1]))
        elif line and line[0] not in "%@":
            rows.append([_unquoted(cell) for cell in CELL.findall(f"{line},")])
            lines.append(number)
            check_size(len(rows), len(names), path)
    if lacking := [name for name in REQUIRED if name not in names]:
        raise SweepError(
            f"{path}: the only ARFF that sweep reads is ASlib's {FILE}; this lacks {lacking[0]}"
        )
    for number, row in zip(lines, rows, strict=True):
        if len(row) != len(names):
            raise SweepError(f"{path}:{number}: expected {len(names)} values, not {len(row)}")
    found = {OUR_NAMES.get(n, n): texts([row[i] for row in rows]) for i, n in enumerate(names)}
    piece = Piece(
        label,
        "ASlib's algorithm runs",
        found,
        pa.array(lines, pa.int64()),
        is_text=True,
        parameters=("algorithm", "instance_id"),
        statuses={"unknown": ["not_applicable"], "error": ["other"]},
        keys=ranked_on("instance_id"),
    )
    if (description := path.with_name("description.txt")).is_file():
        _describe(piece, document.plain(document.read(description)))
    return piece


def _describe(piece: Piece, description: dict[str, Any]) -> None:
    """Declare the measures. A time-out counts at the quality that the scenario has imputed."""
    entries = map(description.get, ("performance_measures", "maximize", "performance_type"))
    lists = (map(str, own if isinstance(own, list) else [own]) for own in entries)
    for name, maximize, kind in zip(*lists, strict=False):
        goal = {"true": "max", "yes": "max", "false": "min", "no": "min"}.get(maximize.lower())
        if name in piece.columns and goal:
            is_time = (kind, goal) == ("runtime", "min")
            piece.metrics[name] = {"unit": "s"} if is_time else {"goal": goal, "anytime": True}
    if piece.metrics:
        metric = next(iter(piece.metrics))
        piece.keys = ranked_on("instance_id", metric=metric)
        cutoff = str(description.get("algorithm_cutoff_time"))
        if "unit" in piece.metrics[metric] and units.decimal(cutoff):
            piece.keys = {**piece.keys, "limits": {"time": cutoff}}


def _unquoted(cell: str) -> str:
    """Return a value without its quotes and escapes, and the missing value `?` as empty."""
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", cell[1:-1])
    return "" if cell == "?" else cell
