"""The data for the page's scripts, as much as there is room for.

The matrix has what the plots and the table of instances show, worked out by the figures' own rules.
The packed runs are those behind its cells, with the ends of their logs.
"""

import base64
import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sweep.jobs.row_fields import BUILT_IN, SOLUTIONS
from sweep.judge.arrays import Indices
from sweep.report.page.redaction import Redaction
from sweep.report.plots.canvas import COLORS, limits_to_draw
from sweep.report.plots.curves import FEWEST_FOR_PROFILE, profile_cells, value_axis
from sweep.report.plots.point_clouds import Scale, compared, family_looks
from sweep.report.study import Study
from sweep.report.table import encodable
from sweep.stats.tables.instances import MISSING, MIXED, ByInstance, states_of

MOST_CELLS, MOST_INSTANCES = 200_000, 20_000
LONGEST_NAME = 200
MOST_RUNS = 200_000
MOST_LOGS = 30_000
LONG_LOGS, MOST_LONG_LOGS = 50 << 20, 3000  # packs of over so many bytes are slow to read
ROOM_FOR_COLUMNS, ROOM_FOR_LOGS = 5_500_000, 2_000_000  # bytes, once compressed
LONGEST_TEXT, LOG_END = 400, 1500  # characters
LONGEST_PATH = 4096

Redact = Callable[[str], str]


def matrix_of(study: Study, redact: Redact = str) -> dict[str, Any] | None:
    """Each matrix has a list for each setting. JSON has no infinity, so that is text."""
    if (table := study.by_instance) is None:
        return None
    count = min(table.shape[0], MOST_INSTANCES, MOST_CELLS // table.shape[1])
    all_runs = np.arange(len(study.setting_of_run))
    limits, _ = limits_to_draw(study.outcomes, study.outcomes.metric, all_runs)
    (reference, others), (legend, looks) = compared(study), family_looks(study)

    def names(texts: list[str]) -> list[str]:
        return [encodable(redact(text)[-LONGEST_NAME:]) for text in texts]

    return _cells(table, count, limits) | {
        "axis": study.axis_label,
        "score": study.score_name,
        "solvedWord": study.solved_word,
        "sign": study.outcomes.metric.sign,
        "limits": limits,
        "cactusAxis": value_axis(study, limits),
        "fewestForProfile": FEWEST_FOR_PROFILE,
        "colors": COLORS,
        "settings": names(study.setting_names),
        "bestFirst": study.best_first,
        "shown": study.shown,
        "pair": [reference, *others, reference][:2],
        "preferred": table.most_solving_first(np.arange(table.shape[1]), count).tolist(),
        "instances": names(study.instance_names[:count]),
        "allInstances": table.shape[0],
        "families": study.families and names(study.families[:count]),
        "lookNames": names(legend),
        "looks": looks[:count].tolist(),
    }


@np.errstate(over="ignore")  # a scale that passes the largest float ends there
def _cells(table: ByInstance, count: int, limits: list[float]) -> dict[str, Any]:
    """Most cells differ only in their value, so the rest is sent once for each kind of cell."""
    sent = [list(map(json_number, column)) for column in table.values[:count].T.tolist()]
    values = np.array(sent, float)  # rounded, or a narrow scale could miss them
    states, means = states_of(table.solved_shares[:count].T), table.solved_means[:count].T
    has_runs = states != MISSING
    scale = Scale(values[has_runs], states[has_runs], table.outcomes.metric.sign, limits)
    places = np.nan_to_num(scale.placed(values, states))
    is_in_profile, bars_profile = profile_cells(values, states, table.disqualified[:, None])
    is_barred = table.outcomes.obstacles[table.instance_examples[:count]].astype(bool)
    facts = {
        "state": states,
        "solved": table.solved[:count].T,
        "runs": table.runs[:count].T,
        "place": np.ma.array(places, mask=places == values),  # null if at its value
        "isInCactus": np.isfinite(means),
        "isInProfile": is_in_profile,
        "barsProfile": bars_profile | is_barred,
        "mayBeBest": ~table.disqualified[:, None] & ~is_barred,
    }
    cells = zip(*(fact.ravel().tolist() for fact in facts.values()), strict=True)
    kinds: dict[tuple[Any, ...], int] = {}
    codes = [kinds.setdefault(cell, len(kinds)) for cell in cells]
    return {
        "values": sent,
        "meansOfSolved": {
            f"{setting} {instance}": json_number(float(means[setting, instance]))
            for setting, instance in np.argwhere(states == MIXED).tolist()
        },
        "kinds": [dict(zip(facts, kind, strict=True)) for kind in kinds],
        "kindOfCell": np.reshape(codes, values.shape).tolist(),
        "span": np.nan_to_num(scale.span).tolist(),
        "band": np.nan_to_num(scale.band).tolist() if scale.has_band else None,
        "scatterAxis": "log" if scale.is_logarithmic else "linear",
    }


def json_number(value: float) -> float | str | None:
    """Round to six digits, but keep every digit before the point and two after it."""
    if np.isfinite(value):
        return round(value, 2) if abs(value) >= 1e4 else float(f"{value:.6g}")
    return None if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"


@dataclass(frozen=True)
class PackedRuns:
    encoded: str  # JSON, deflated, in base 64
    left_out: list[str]  # sentences


def packed_runs(study: Study, redaction: Redaction) -> PackedRuns:
    runs, outcomes, left_out = study.results.runs, study.outcomes, []
    # Whoever opens a run most likely wants one that went wrong.
    order = np.lexsort((runs["repeat"].to_numpy(), outcomes.solved, ~outcomes.failed))[:MOST_RUNS]
    rows = np.sort(order)
    if len(rows) < len(runs):
        left_out.append(
            f"It has {len(rows):,} of the {len(runs):,} runs: the failed and the unsolved, and "
            "then the first repeats."
        )
    columns, dropped = _columns(study, rows, redaction)
    if dropped:
        left_out.append(f"For want of room its runs lack {', '.join(dropped)}.")
    logs, is_all = _log_ends(study, order, redaction) if redaction.has_all_values else ({}, False)
    if not redaction.has_all_values:
        left_out.append(
            "It has no logs or error messages, since they may show a value of env that aggregate "
            "did not know."
        )
    elif not is_all:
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


def _columns(
    study: Study, rows: Indices, redaction: Redaction
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the columns that fit, the most telling first, and the names of the others."""
    runs, metric = study.results.runs, study.outcomes.metric.name
    special = study.schema.columns
    needed = ["run_id", "status", "repeat", metric, special.answer, special.wrong_answer, "error"]
    wanted = [*study.results.parameters, "wall_time", "cpu_time", "peak_memory"]
    wanted += [name for name in runs if name not in (*BUILT_IN, *SOLUTIONS)]
    wanted += ["host", "seed", "attempt", "started_at"]
    columns, dropped, room = [], [], ROOM_FOR_COLUMNS
    redacting: dict[str, Redact] = dict.fromkeys(["run_id", "status", "started_at"], str)
    redacting["host"] = redaction.host
    redacting |= dict.fromkeys(["error", special.wrong_answer], redaction.message)
    redacting |= dict.fromkeys(study.results.parameters, redaction.prose)
    for name in [name for name in dict.fromkeys([*needed, *wanted]) if name in runs]:
        redact = redacting.get(name, redaction.foreign)
        column = {"name": name, **_encoded(runs[name].iloc[rows], redact)}
        if (size := len(_deflated(column))) > room and name not in needed[:4]:
            dropped.append(name)
        else:
            room -= size
            columns.append(column)
    return columns, dropped


def _encoded(column: pd.Series, redact: Redact) -> dict[str, Any]:
    """Encode a column as its distinct values, and each row's position there if any repeat."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.floor("s")
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = [_plain(value, redact) for value in distinct.tolist()]
    return {"values": values, "codes": None if len(values) == len(codes) else codes.tolist()}


def _plain(value: Any, redact: Redact) -> Any:
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 2**53
        return int(value) if is_whole else json_number(value)
    if isinstance(value, int) and abs(value) < 2**53:  # JavaScript would round a larger one
        return value
    if pd.isna(value):
        return None
    text = encodable(redact(str(value)))
    return text if len(text) <= LONGEST_TEXT else f"{text[:LONGEST_TEXT]}…"


def _log_ends(study: Study, order: Indices, redaction: Redaction) -> tuple[dict[str, str], bool]:
    """Return the ends of the first of these runs' logs by run id, and whether that is all logs."""
    if (origin := study.results.origin) is None:
        return {}, True
    size = origin.log_bytes()
    runs = study.results.runs.iloc[order[: MOST_LONG_LOGS if size > LONG_LOGS else MOST_LOGS]]
    found = {}
    for run_id, text in origin.logs(runs):
        # The first line is redacted whole, since half of a value would not be recognised.
        start = max(text.rfind(b"\n", 0, -LOG_END) + 1, len(text) - LOG_END - LONGEST_PATH)
        end = redaction.foreign(text[start:].decode(errors="replace").replace("\r\n", "\n"))
        found[run_id] = f"…{end[-LOG_END:]}" if start or len(end) > LOG_END else end
    ends = [(run_id, found[run_id]) for run_id in runs["run_id"] if run_id in found]
    while len(_deflated(ends)) > ROOM_FOR_LOGS:
        del ends[len(ends) * 3 // 4 :]
    has_more = len(runs) < len(study.results.runs) and size > 0
    return dict(ends), len(ends) == len(found) and not has_more


def _deflated(data: Any) -> bytes:
    return zlib.compress(json.dumps(data, separators=(",", ":"), allow_nan=False).encode(), 4)
