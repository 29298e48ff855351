"""Downward Lab's `properties`, which has the attributes of each run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sweep.config.metric_keys import Metrics
from sweep.config.source_keys import Status
from sweep.errors import SweepError
from sweep.jobs.plain_values import clean
from sweep.jobs.row_fields import CPU_LIMIT
from sweep.results.imported.piece import Piece, columns_of, ranked_on, texts

Run = dict[str, Any]
FILES = ("properties", "properties.xz")  # in an evaluation's folder
USUAL = ("algorithm", "domain", "problem")  # by which Lab's reports tell runs apart
TASK = "task"
# The attributes that Lab's parsers and its examples set; of each kind, the first that is there.
SUCCESS = ("coverage", "solved")
TIME_LIMITS = ("planner_time_limit", "time_limit")  # of CPU time
MEMORY_LIMITS = ("planner_memory_limit", "memory_limit")
TIMES = ("planner_time", "total_time")  # the limit is on the first; the second omits translation
COSTS = ("cost", "plan_length", "evaluations", "expansions", "generated", "memory")
METRICS: Metrics = {
    **{name: {"unit": "s"} for name in (*TIMES, "search_time")},
    **{name: {"goal": "min"} for name in COSTS},
    **{name: {"goal": "max"} for name in ("coverage", "quality", "dead_ends", "unsolvable")},
}
STATUSES: Mapping[Status, list[str]] = {
    "timeout": [".*out.of.(memory-and-)?time", "(.* )?timeout.*"],
    "memout": [".*out.of.memory"],
    "crash": [".*(sigkill|segfault)"],
    "error": ["unexplained.*", ".*error", ".*unsupported.*", "exitcode-.*"],
}
UNSOLVABLE = (
    "have shown their task to be unsolvable. As in Lab's coverage they are not solved, unless "
    "source.statuses has `ok: .*unsolvable`"
)
UNEXPLAINED = "have unexplained errors, and yet count as solved, as in Lab's coverage"


def read(found: Any, path: Path, label: str) -> Piece:
    """Read the parsed JSON. An unsolved run without an unexplained error has given up."""
    runs: list[Run] = list(found.values()) if isinstance(found, dict) else [found]
    are_runs = all(isinstance(run, dict) for run in runs)
    if not (are_runs and (all(map(_id, runs)) or all(run.keys() >= {*USUAL} for run in runs))):
        raise SweepError(
            f"{path}: the only JSON that sweep reads is hyperfine's, and Downward Lab's "
            "`properties`, in which each run has an `id`, or an algorithm, a domain and a problem"
        )
    attributes = {name for run in runs for name in run}
    success, time_limit, memory_limit = (
        next((name for name in names if name in attributes), "")
        for names in (SUCCESS, TIME_LIMITS, MEMORY_LIMITS)
    )
    in_ids = _names_in_ids(runs)
    names, rows = in_ids or USUAL, []
    if has_tasks := {"domain", "problem"} <= {*names}:
        names = (*(name for name in names if name not in USUAL[1:]), TASK)
    for run in runs:
        row: Run = dict(zip(in_ids, _id(run), strict=False))
        row |= {name: value for name, value in run.items() if not isinstance(value, list | dict)}
        if has_tasks:
            row[TASK] = f"{row['domain']}/{row['problem']}"
        if success or "error" in attributes:
            row["status"] = _status(run, success)
        if time_limit:
            row[CPU_LIMIT] = row.pop(time_limit, None)
        if "node" in row:
            row["host"] = row.pop("node")
        rows.append(row)

    solved = [row for row in rows if row.get("status", "ok") == "ok"]
    times = [name for name in TIMES if name in attributes and all(name in row for row in solved)]
    instance = [name for name in names if name in (TASK, *USUAL[1:])]
    counts = {
        UNSOLVABLE: sum(bool(run.get("unsolvable")) for run in runs),
        UNEXPLAINED: sum(bool(run.get(success) and run.get("unexplained_errors")) for run in runs),
    }
    return Piece(
        label,
        "Downward Lab's properties",
        columns_of(rows, path),
        texts(list(map(clean, found))),
        parameters=names,
        statuses={**STATUSES, "unknown": [".*"]} if success else {**STATUSES, "ok": ["success"]},
        keys=ranked_on(*instance, **({"metric": times[0]} if times else {})),
        metrics={name: keys for name, keys in METRICS.items() if name in attributes},
        traits={"memory limits": [f"{r[memory_limit]} MiB" for r in rows if memory_limit in r]},
        notes=[f"{count:,} runs in {label} {note}" for note, count in counts.items() if count],
    )


def _status(run: Run, success: str) -> str:
    if run.get(success):
        return "ok"
    is_explained = not run.get("unexplained_errors") and (success in run or "error" in run)
    return "unexplained: " * (not is_explained) + str(run.get("error", "unsolved"))


def _id(run: Run) -> Sequence[str]:
    parts = run.get("id")
    return [str(part) for part in parts] if isinstance(parts, list) else ()


def _names_in_ids(runs: Sequence[Run]) -> tuple[str, ...]:
    """Name each part of the ids by the attribute that equals it in every run, or else `id_N`.

    There are no names if the usual attributes tell the runs apart, or if some run has no id.
    """
    usual = {str([run[name] for name in USUAL]) for run in runs if run.keys() >= {*USUAL}}
    if len(usual) == len(runs) or not all(map(_id, runs)):
        return ()
    names: list[str] = []
    for position in range(min(len(_id(run)) for run in runs)):
        equal = (
            name
            for name in dict.fromkeys([*USUAL, *runs[0]])
            if name not in names and all(str(r.get(name)) == _id(r)[position] for r in runs)
        )
        names.append(next(equal, f"id_{position + 1}"))
    return tuple(names)
