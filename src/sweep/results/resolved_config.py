"""A plan as a config again, for the page: after `extends` and `--set`, in seconds and bytes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

from sweep.config.keys import keys_of
from sweep.config.program_keys import PatternKeys, ProgramKeys
from sweep.config.sections import Compare, Config, Slurm
from sweep.jobs.context import Context
from sweep.jobs.spec import LONE, Command, JobSpec, Pattern
from sweep.plan.grid import Axis, shown
from sweep.plan.plan import Plan
from sweep.prose import abridged

# The other keys show what these gave.
RESOLVED_AWAY = ("extends", "sample", "settings", "fetch", "source")


def resolved_config(plan: Plan) -> dict[str, Any]:
    """Return every key that is set. One that is not named here is an attribute of the plan."""
    job, (grid, *included) = plan.job, plan.grid.blocks
    values = _values(grid)
    excluded = [{k: list(map(shown, v)) for k, v in rule.items()} for rule in plan.grid.exclude]
    rebuilt = {
        **dict.fromkeys(RESOLVED_AWAY),
        **_context(job.context),
        "job": _job(job),
        "params": {name: own[0] for name, own in values.items() if len(own) == 1},
        "grid": {name: own for name, own in values.items() if len(own) > 1},
        "zip": [axis.names for axis in grid if len(axis.names) > 1],
        "exclude": abridged(excluded),
        "include": abridged([_values(a for a in block if a not in grid) for block in included]),
        "depends": _from_folder(job.depends, job.folder),
        "slurm": _slurm(plan.slurm),
        "fresh_process": job.fresh_process,
        "instance": plan.instance if plan.instance_declared else (),
    }
    return _keys(Config, plan, rebuilt, always=("seed", "repeats"))


def _keys(
    kind: type, holder: Any, rebuilt: Mapping[str, Any], always: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the keys of that kind that differ from their defaults, or are `always` shown."""
    found = {}
    for name, key in keys_of(kind).items():
        value = rebuilt[name] if name in rebuilt else getattr(holder, name)
        if isinstance(value, Compare):
            value = _keys(Compare, value, {}, ("metric",))
        elif is_dataclass(value):
            value = _keys(type(value), value, {})
        if name in always or value not in (key.default, None, {}, []):
            found[name] = value
    return found


def _context(context: Context) -> dict[str, Any]:
    return vars(context) | {"env": list(context.env)}


def _slurm(slurm: Slurm) -> dict[str, Any]:
    """Shell lines and options keep only their first word, since they may set variables."""
    lines = {"setup": slurm.setup, "extra": slurm.extra}
    cut = {
        key: [re.sub(r"(?s)^\s*(-\w|[^\s=]++).+", r"\1 …", line) for line in own]
        for key, own in lines.items()
    }
    return _keys(Slurm, slurm, cut)


def _job(job: JobSpec) -> Any:
    commands = {name: _command(one, job.folder) for name, one in job.commands.items()}
    return {"programs": commands} if job.has_programs else commands.get(LONE, job.identity)


def _command(command: Command, folder: str) -> dict[str, Any]:
    rebuilt = {
        **_context(command.context),
        "command": command.words,
        "parse": {name: _pattern(one) for name, one in command.parse.items()},
        "check": command.check and (command.check.words or command.check.target),
        "depends": _from_folder(command.depends, folder),
        "answers": {
            meaning: [rule.regex for rule in command.answers if rule.meaning == meaning]
            for meaning, _ in command.answers
        },
        "signal": command.signal or command.tool_signal,
    }
    return _keys(ProgramKeys, command, rebuilt, always=("success",))


def _pattern(pattern: Pattern) -> dict[str, Any]:
    rebuilt = {"pattern": pattern.regex, "skip": pattern.skip or None}
    return _keys(PatternKeys, pattern, rebuilt, always=("take",))


def _from_folder(patterns: Iterable[str], folder: str) -> list[str]:
    return [pattern.removeprefix(f"{folder}/") for pattern in patterns]


def _values(axes: Iterable[Axis]) -> dict[str, list[Any]]:
    return {
        name: abridged([shown(row[position]) for row in axis.rows])
        for axis in axes
        for position, name in enumerate(axis.names)
    }
