"""What gave the results: the config as it was resolved, and the programs."""

from dataclasses import asdict
from typing import Any, NamedTuple

import yaml

from sweep.jobs.spec import LONE, Command, JobSpec
from sweep.plan.model.grid import Axis, shown
from sweep.plan.model.plan import Plan
from sweep.report.study import Study
from sweep.results import Compare
from sweep.row_fields import PROGRAM

MOST_VALUES = 12
VERSION = "version"  # the measurement in which a program says what it is


class ProgramVersion(NamedTuple):
    name: str
    versions: list[str]  # as its runs have measured them
    files: list[str]  # each with the start of its hash


def programs(study: Study) -> list[ProgramVersion]:
    job, runs = study.plan.job, study.results.runs
    shared = [f"{file.label} {file.digest[:8]}" for file in (*job.modules, *job.files)]

    def versions(name: str | None) -> list[str]:
        own = runs if name is None else runs[runs[PROGRAM] == name]
        found = own[VERSION].dropna().unique() if VERSION in runs else ()
        return _some([str(version) for version in found])

    found = [
        ProgramVersion(
            f"{name}@{one.build[:8]}",
            versions(name),
            _some([f"{f.label} {f.digest[:8]}" for f in one.files]),
        )
        for name, one in job.commands.items()
        if job.has_programs
    ]
    if found:
        return found + ([ProgramVersion("shared", [], _some(shared))] if shared else [])
    name = job.commands[LONE].words[0] if job.commands else job.identity
    return [ProgramVersion(name, [job.version] if job.version else versions(None), _some(shared))]


def config_text(plan: Plan) -> str:
    """After `extends` and `--set`, with defaults filled in, and in seconds and bytes."""
    grid, *included = plan.grid.blocks
    values = _values(grid)
    config = {
        "job": _job(plan.job),
        "seed": plan.seed,
        "params": {name: own[0] for name, own in values.items() if len(own) == 1},
        "grid": {name: own for name, own in values.items() if len(own) > 1},
        "zip": [list(axis.names) for axis in grid if len(axis.names) > 1],
        "exclude": _some(
            [{k: list(map(shown, v)) for k, v in r.items()} for r in plan.grid.exclude]
        ),
        "include": _some([_values([a for a in block if a not in grid]) for block in included]),
        "repeats": plan.repeats,
        **vars(plan.job.context),
        "limits": plan.limits.model_dump(exclude_defaults=True),
        "instance": list(plan.instance) if plan.instance_declared else None,
        "expect": plan.expect,
        "compare": plan.compare and _compare(plan.compare),
        "stop": plan.stop.model_dump(exclude_defaults=True),
        "slurm": plan.slurm.model_dump(mode="json", exclude_defaults=True),
    }
    return yaml.safe_dump(
        _given(config), sort_keys=False, default_flow_style=None, allow_unicode=True, width=90
    )


def _job(job: JobSpec) -> Any:
    commands = {name: _command(one) for name, one in job.commands.items()}
    return {"programs": commands} if job.has_programs else commands.get(LONE, job.identity)


def _command(command: Command) -> dict[str, Any]:
    patterns = {
        name: _given(
            {
                "pattern": one.regex,
                "type": one.type,
                "optional": one.optional or None,
                "take": one.take,
            }
        )
        for name, one in command.parse.items()
    }
    checker = command.check and (list(command.check.words) or command.check.target)
    keys = {"command": list(command.words), "parse": patterns, "json": command.json or None}
    return _given(
        keys | {"success": list(command.success), "check": checker} | vars(command.context)
    )


def _compare(compare: Compare) -> dict[str, Any]:
    keys = asdict(compare) | {
        "by": list(compare.by),
        "par": compare.par if compare.par_given else None,
    }
    del keys["par_given"]
    return _given(keys)


def _values(axes: list[Axis] | tuple[Axis, ...]) -> dict[str, list[Any]]:
    return {
        name: _some([shown(row[position]) for row in axis.rows])
        for axis in axes
        for position, name in enumerate(axis.names)
    }


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value not in (None, {}, [])}


def _some(items: list[Any]) -> list[Any]:
    if len(items) <= MOST_VALUES:
        return items
    return [*items[: MOST_VALUES - 2], f"… {len(items) - MOST_VALUES + 1:,} more …", items[-1]]
