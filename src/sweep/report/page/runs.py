"""The runs behind the page's cells, and the ends of their logs: as much as there is room for."""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sweep.report.page.matrix import json_number
from sweep.report.study import Study
from sweep.report.table import encodable
from sweep.row_fields import BUILT_IN
from sweep.stats.arrays import Indices

MOST_RUNS = 200_000
MOST_LOGS = 30_000
LONG_LOGS, MOST_LONG_LOGS = 50 << 20, 3000  # packs of over so many bytes are slow to read
ROOM_FOR_COLUMNS, ROOM_FOR_LOGS = 5_500_000, 2_000_000  # bytes, once compressed
LONGEST_TEXT, LOG_END = 400, 1500  # characters, and bytes


@dataclass(frozen=True)
class PackedRuns:
    encoded: str  # JSON, deflated, in base 64
    left_out: list[str]  # sentences


def packed_runs(study: Study) -> PackedRuns:
    runs, outcomes, left_out = study.results.runs, study.outcomes, []
    # Whoever opens a run most likely wants one that went wrong.
    order = np.lexsort((runs["repeat"].to_numpy(), outcomes.solved, ~outcomes.failed))[:MOST_RUNS]
    rows = np.sort(order)
    if len(rows) < len(runs):
        left_out.append(
            f"It has {len(rows):,} of the {len(runs):,} runs: the failed and the unsolved, and "
            "then the first repeats."
        )
    columns, dropped = _columns(study, rows)
    if dropped:
        left_out.append(f"For want of room its runs lack {', '.join(dropped)}.")
    logs, is_all = _log_ends(study, order)
    if not is_all:
        left_out.append(
            f"It has the end of {len(logs):,} logs, those of failed and unsolved runs first; each "
            "other run shows the command that prints its log."
        )
    verdicts = {
        "solved": outcomes.solved & ~outcomes.anytime,
        "unfinished, at its anytime value": outcomes.anytime,
        "unsolved": outcomes.unsolved,
        "failed": outcomes.failed,
    }
    data = {
        "instance": study.instance_of_run[rows].tolist(),
        "setting": study.setting_of_run[rows].tolist(),
        "counts": np.select(list(verdicts.values()), range(len(verdicts)))[rows].tolist(),
        "verdicts": list(verdicts),
        "wrongAnswer": study.schema.columns.wrong_answer,
        "metric": outcomes.metric.name,
        "parameters": study.results.parameters,
        "columns": columns,
        "logs": logs,
    }
    return PackedRuns(base64.b64encode(_deflated(data)).decode(), left_out)


def _columns(study: Study, rows: Indices) -> tuple[list[dict[str, Any]], list[str]]:
    """Those that fit, the most telling first; and the names of the others."""
    runs, metric = study.results.runs, study.outcomes.metric.name
    special = study.schema.columns
    needed = ["run_id", "status", "repeat", metric, special.answer, special.wrong_answer, "error"]
    wanted = [*study.results.parameters, "wall_time", "cpu_time", "peak_memory"]
    wanted += [name for name in runs if name not in BUILT_IN]
    wanted += ["host", "seed", "attempt", "started_at"]
    columns, dropped, room = [], [], ROOM_FOR_COLUMNS
    for name in [name for name in dict.fromkeys([*needed, *wanted]) if name in runs]:
        column = {"name": name, **_encoded(runs[name].iloc[rows])}
        if (size := len(_deflated(column))) > room and name not in needed[:4]:
            dropped.append(name)
        else:
            room -= size
            columns.append(column)
    return columns, dropped


def _encoded(column: pd.Series) -> dict[str, Any]:
    """As its values; or, where these repeat, as the distinct ones and each row's position there."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.floor("s")
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = [_plain(value) for value in distinct.tolist()]
    return {"values": values, "codes": None if len(values) == len(codes) else codes.tolist()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 2**53
        return int(value) if is_whole else json_number(value)
    if isinstance(value, int) and abs(value) < 2**53:  # JavaScript would round a larger one
        return value
    if pd.isna(value):
        return None
    text = encodable(str(value))
    return text if len(text) <= LONGEST_TEXT else f"{text[:LONGEST_TEXT]}…"


def _log_ends(study: Study, order: Indices) -> tuple[dict[str, str], bool]:
    """By run id, for the first of these runs; and whether no log is left out."""
    if (origin := study.results.origin) is None:
        return {}, True
    size = origin.log_bytes()
    runs = study.results.runs.iloc[order[: MOST_LONG_LOGS if size > LONG_LOGS else MOST_LOGS]]
    found = {}
    for run_id, text in origin.logs(runs):
        end = text[-LOG_END:].decode(errors="replace").replace("\r\n", "\n")
        found[run_id] = f"…{end}" if len(text) > LOG_END else end
    ends = [(run_id, found[run_id]) for run_id in runs["run_id"] if run_id in found]
    while len(_deflated(ends)) > ROOM_FOR_LOGS:
        del ends[len(ends) * 3 // 4 :]
    has_more = len(runs) < len(study.results.runs) and size > 0
    return dict(ends), len(ends) == len(found) and not has_more


def _deflated(data: Any) -> bytes:
    return zlib.compress(json.dumps(data, separators=(",", ":"), allow_nan=False).encode(), 4)
