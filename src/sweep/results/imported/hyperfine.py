"""hyperfine's exports: JSON with the time of each run, and CSV with the mean of each command."""

from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from sweep.errors import SweepError
from sweep.results.imported.piece import Layout, Piece, columns_of, texts

HEADER = ("command", "mean", "stddev")  # the start of the CSV file's
TIMES = ("mean", "stddev", "median", "user", "system", "min", "max")


def is_json(found: Any) -> bool:
    return isinstance(found, dict) and isinstance(found.get("results"), list)


def read_json(found: Any, path: Path, label: str) -> Piece:
    """Make a run of each timing. An exit code other than 0 has no meaning until it is declared.

    `memory_usage_byte` is left out, since it is the peak of all commands so far.
    """
    rows, places = [], []
    try:
        for number, result in enumerate(found["results"], start=1):
            setting = {f"parameter_{k}": v for k, v in result.get("parameters", {}).items()}
            times = result["times"]
            codes = result.get("exit_codes") or [0] * len(times)
            for repeat, (time, code) in enumerate(zip(times, codes, strict=True)):
                status = {0: "ok", None: "crash"}.get(code, f"exit code {code}")
                row = {"command": result["command"], **setting, "repeat": repeat, "status": status}
                rows.append(row | {"wall_time": time})
                places.append(f"{number}.{repeat + 1}")
    except (KeyError, TypeError, ValueError, AttributeError):
        raise SweepError(
            f"{path}: this is no export of hyperfine, whose results each have `command` and `times`"
        ) from None
    return _described(Piece(label, "", columns_of(rows, path), texts(places)), "wall_time")


def read_csv(table: Piece) -> Piece:
    """Make one run of each command, with hyperfine's summary as its measurements."""
    table.metrics = {name: {"unit": "s"} for name in TIMES if name in table.columns}
    table.columns["status"] = pc.if_else(pc.equal(table.columns["mean"], ""), "", "ok")
    table.notes.append(
        f"{table.label} has only each command's summary; for intervals, use hyperfine's "
        "--export-json, which has each run and its exit code"
    )
    return _described(table, "mean")


def _described(piece: Piece, metric: str) -> Piece:
    setting = ("command", *(name for name in piece.columns if name.startswith("parameter_")))
    piece.kind, piece.keys = "hyperfine's export", {"compare": {"metric": metric}}
    piece.parameters, piece.layout = setting, Layout(together=[setting])
    piece.missing = "skip"  # hyperfine runs a quicker command more often
    return piece
