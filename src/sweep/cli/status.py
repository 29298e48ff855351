import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from typing import Any

from sweep.cli import arguments
from sweep.decisions import Stopping
from sweep.execute.progress_line import in_one_line, printable
from sweep.launch.target import sweeps_at
from sweep.race.messages import standing, still_open
from sweep.race.summary import summary_of
from sweep.results import Results
from sweep.row_fields import FILES_NOT_KEPT, STATUSES, WARNING
from sweep.slurm.shards import shard_states
from sweep.sources.checked import checked
from sweep.sources.folder import read_results
from sweep.sources.load import stop_state_in
from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.outcomes import answers_of
from sweep.stats.tables.failures import failure_table
from sweep.store.folder import Folder

SHOWN = 15
BY_ANSWER = ("wrong", "gave_up", "own_limit", "failed_by_answer")
SUMMED = ("total", "pending", *STATUSES, "skipped", *BY_ANSWER)


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    parser.add_argument("--json", action="store_true")


def main(args: Namespace) -> int:
    sweeps = [_status(folder) for folder in sweeps_at(args.path, args.results, args.overrides)]
    if not args.json:
        print(printable("\n\n".join("\n".join(_lines(sweep)) for sweep in sweeps)))
    elif len(sweeps) == 1:
        print(json.dumps(sweeps[0], indent=1))
    else:
        sums = {key: sum(s[key] for s in sweeps) for key in SUMMED}
        print(json.dumps({**sums, "sweeps": sweeps}, indent=1))
    return 0


def _status(folder: Folder) -> dict[str, Any]:
    folder = replace(folder, chosen=folder.plan())
    stop_state = stop_state_in(folder)
    # Repeats that agree add nothing to the search for wrong answers, only to their count.
    plan = folder.plan()
    special = SpecialColumns.beside(plan.names)
    telling = (*Declared.by(plan, plan.job).columns(plan.names), FILES_NOT_KEPT, WARNING)
    only = ("error", "host", special.gave_up, *telling)
    results, states, *_ = read_results(folder, only=only, lean=True, distinct_in=telling)
    counts = _counts_by_answer(results)
    if any(counts.values()) or WARNING in results.runs:
        results, states, *_ = read_results(folder, only=only, lean=True)
        counts = _counts_by_answer(results)
    results = checked(results)
    if stop_state:
        states = stop_state.stored
    shards, problem = shard_states(folder, states)
    failures = failure_table(results).to_dict("records")
    return {
        "name": results.name,
        **states.counts(),
        **counts,
        "shards": [asdict(shard) for shard in shards],
        "failures": failures,
        "notes": [
            *results.notes,
            *(stop_state.notes if stop_state else []),
            *filter(None, [problem]),
        ],
        "stop": _stop(summary_of(stop_state)) if stop_state else None,
    }


def _counts_by_answer(results: Results) -> dict[str, int]:
    _, found = answers_of(results, are_marked=False)
    ok = (results.runs["status"] == "ok").to_numpy(bool)
    masks = (found.wrong, found.giving_up, (found.timeout | found.memout) & ok, found.unread)
    return {name: int(mask.sum()) for name, mask in zip(BY_ANSWER, masks, strict=True)}


def _stop(stopping: Stopping) -> dict[str, Any]:
    return {
        "comparisons": stopping.comparisons,
        "open": stopping.open_comparisons,
        "still_open": still_open(stopping),
        "core_hours": stopping.spent / 3600,
        "out_of_budget": stopping.is_out_of_budget,
        "summary": standing(stopping),
    }


def _lines(sweep: dict[str, Any]) -> list[str]:
    done = sweep["total"] - sweep["pending"] - sweep["skipped"]
    kinds = (*STATUSES, "pending", "skipped")
    tally = ", ".join(f"{sweep[key]:,} {key}" for key in kinds if sweep[key])
    lines = [f"warning: {note}" for note in sweep["notes"]]
    lines.append(f"{sweep['name']}: {done:,} of {sweep['total']:,} runs done: {tally}")
    if sweep["gave_up"]:
        lines.append(f"  {sweep['gave_up']:,} of the ok runs gave up")
    if sweep["own_limit"]:
        lines.append(f"  {sweep['own_limit']:,} of the ok runs stopped at a limit of their own")
    if stop := sweep["stop"]:
        lines += [f"  {sentence}" for sentence in stop["summary"]]
        lines += [f"  open: {line}" for line in stop["still_open"][:SHOWN]]
        if (more := len(stop["still_open"]) - SHOWN) > 0:
            lines.append(f"  and {more:,} more that are open; --json lists them")
    for shard in sweep["shards"]:
        done = shard["total"] - shard["pending"] - shard["skipped"]
        details = [f"{done:,} of {shard['total']:,} runs"]
        if shard["skipped"]:
            details.append(f"{shard['skipped']:,} skipped")
        if shard["failures"]:
            details.append(f"{shard['failures']:,} errors or crashes")
        if shard["job"]:
            details.append(f"job {shard['job']}_{shard['index']}")
        if shard["time_left"]:
            details.append(f"{shard['time_left']} of wall time left")
        if shard["start"]:
            details.append(f"expected to start at {shard['start']}")
        lines.append(f"  shard {shard['index']}: {shard['state']} ({', '.join(details)})")
        if shard["reason"]:
            lines.append(f"      {shard['reason']}")
        if shard["log"]:
            lines.append(f"      see {shard['log']}")
    if any(shard["state"] == "failed" for shard in sweep["shards"]):
        lines.append("  `python -m sweep resubmit` on this folder submits the failed shards")
    for failure in sweep["failures"][:SHOWN]:
        lines.append(f"  {failure['runs']:,} × {failure['status']} on {failure['hosts']}")
        lines.append(f"      such as run {failure['run_id']}: {in_one_line(failure['message'])}")
    if (more := len(sweep["failures"]) - SHOWN) > 0:
        lines.append(f"  and {more:,} more causes; --json lists them")
    if sweep["failures"]:
        lines.append("  `python -m sweep logs PATH RUN_ID` prints a run's output")
    return lines
