"""Downward Lab's `properties`, which has each run's attributes under its id."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.config.source_keys import Status
from sweep.config.text_files import decoded
from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.plain_values import clean
from sweep.jobs.row_fields import CPU_LIMIT
from sweep.results.imported.piece import Piece, columns_of, texts

FILES = ("properties", "properties.xz")  # in an evaluation's folder
USUAL_ID = ("algorithm", "domain", "problem")
TASK = "task"
# The attributes that Lab's parsers and its examples set; of each kind, the first that is there.
SUCCESS = ("coverage", "solved")
TIME_LIMITS = ("planner_time_limit", "time_limit")  # of CPU time
MEMORY_LIMITS = ("planner_memory_limit", "memory_limit")
STATUSES: Mapping[Status, list[str]] = {
    "timeout": [".*out.of.(memory-and-)?time", "timeout.*"],
    "memout": [".*out.of.memory"],
    "crash": ["sigkill", "segfault"],
    "error": [".*"],
}


def read(data: bytes, path: Path, label: str) -> Piece:
    runs = _runs(data, path)
    attributes = {name for run in runs.values() for name in run}
    check_size(len(runs), len(attributes), path)
    success, time_limit, memory_limit = (
        next((name for name in names if name in attributes), None)
        for names in (SUCCESS, TIME_LIMITS, MEMORY_LIMITS)
    )
    names = _names_in_ids(list(runs.values()))
    is_usual, rows = names == USUAL_ID, []
    for run in runs.values():
        row = {name: value for name, value in run.items() if not isinstance(value, list | dict)}
        row |= dict(zip(names, run["id"], strict=False))
        if is_usual:
            row[TASK] = f"{row['domain']}/{row['problem']}"
        if success:
            row["status"] = "ok" if run.get(success) else str(run.get("error", "no result"))
        if time_limit:
            row[CPU_LIMIT] = row.pop(time_limit, None)
        if "node" in row:
            row["host"] = row.pop("node")
        rows.append({clean(k): clean(v) if isinstance(v, str) else v for k, v in row.items()})
    proven = sum(bool(run.get("unsolvable")) for run in runs.values())
    note = (
        f"{proven:,} runs in {label} have shown their task to be unsolvable. As in Lab's coverage "
        "they are not solved, unless source.statuses has `ok: .*unsolvable`"
    )
    memory = {row.get(memory_limit or "") for row in rows} - {None}
    return Piece(
        label,
        "Downward Lab's properties",
        columns_of(rows),
        texts(list(map(clean, runs))),
        parameters=("algorithm", TASK) if is_usual else names,
        statuses=STATUSES if success else {},
        keys={"instance": [TASK], "compare": {"block": TASK}} if is_usual else {},
        traits={"memory limits": [f"{one} MiB" for one in memory]},
        notes=[note] if proven else [],
    )


def _runs(data: bytes, path: Path) -> dict[str, dict[str, Any]]:
    try:
        runs = json.loads(decoded(data, path))
    except (ValueError, RecursionError) as error:
        raise SweepError(f"{path}: this is no whole JSON file: {error}") from None
    refusal = f"{path}: the only JSON that sweep reads is Downward Lab's `properties`"
    if not isinstance(runs, dict):
        raise SweepError(f"{refusal}, which is one object")
    for name, run in runs.items():
        parts = run.get("id") if isinstance(run, dict) else None
        if not (parts and isinstance(parts, list) and all(isinstance(p, str) for p in parts)):
            raise SweepError(f"{refusal}, but {name!r:.80} has no list of texts as its `id`")
    return runs


def _names_in_ids(runs: list[dict[str, Any]]) -> tuple[str, ...]:
    """Name each part of the ids by the attribute that equals it in every run, or else `id_N`."""
    names: list[str] = []
    for position in range(max((len(run["id"]) for run in runs), default=0)):
        equal = (
            name
            for name in dict.fromkeys([*USUAL_ID, *runs[0]])
            if name not in names and all([r.get(name)] == r["id"][position:][:1] for r in runs)
        )
        names.append(next(equal, f"id_{position + 1}"))
    return tuple(names)
