"""hyperfine's exports: JSON with the time of each run, and CSV with the mean of each command."""

from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.plain_values import clean
from sweep.results.imported.piece import Piece, columns_of, texts

HEADER = ("command", "mean", "stddev")  # the start of the CSV file's
TIMES = ("mean", "stddev", "median", "user", "system", "min", "max")


def is_json(found: Any) -> bool:
    return isinstance(found, dict) and isinstance(found.get("results"), list)


def read_json(found: Any, path: Path, label: str) -> Piece:
    """Make a run of each timing. An exit code other than 0 has no meaning until it is declared."""
    rows, places = [], []
    try:
        for number, result in enumerate(found["results"], start=1):
            setting = {"command": clean(result["command"])}
            for name, value in result.get("parameters", {}).items():
                setting[f"parameter_{clean(name)}"] = clean(value)
            times = result["times"]
            codes = result.get("exit_codes") or [0] * len(times)
            runs = zip_longest(times, codes, result.get("memory_usage_byte") or ())
            for repeat, (time, code, memory) in enumerate(runs):
                status = {0: "ok", None: "crash"}.get(code, f"exit code {code}")
                row = {"repeat": repeat, "status": status, "wall_time": float(time)}
                rows.append(setting | row | ({"peak_memory": int(memory)} if memory else {}))
                places.append(f"{number}.{repeat + 1}")
    except (KeyError, TypeError, ValueError, AttributeError):
        raise SweepError(
            f"{path}: this is no export of hyperfine, whose results each have `command` and `times`"
        ) from None
    check_size(len(rows), len({name for row in rows for name in row}), path)
    return _described(Piece(label, "", columns_of(rows), texts(places)), "wall_time")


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
    keys = {"compare": {"metric": metric}}
    return replace(
        piece, kind="hyperfine's export", parameters=setting, together=[setting], keys=keys
    )
