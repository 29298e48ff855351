"""All that is special to results in format 1. Each function passes later formats by.

That format kept no logs, watched fewer files, and had null for a default such as a tuple.
"""

import ast
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from datetime import datetime
from typing import Any

from sweep.jobs import code, files
from sweep.jobs.files import Dependency
from sweep.jobs.fingerprint import CODE, Fingerprint, JobPart, PartKind, read_parts
from sweep.jobs.spec import LONE, Default, JobSpec, Parameter
from sweep.plan.model.grid import Axis, Grid, canonical
from sweep.plan.model.plan import Plan

Json = dict[str, Any]
Launch = Mapping[str, Any]
TimeSpan = tuple[float, float]  # in Unix time

# Plans.


def in_later_form(data: Json) -> Json:
    """A stored plan, with enough to read its results. To run it, the job is described anew."""
    if data["format"] != 1:
        return data
    job = data["job"]

    def packed(values: list[Any]) -> list[Any]:
        return list(map(_packed, values))

    optional = {name: one for name, one in job["parameters"].items() if not one["required"]}
    return data | {
        "blocks": [
            [axis | {"rows": list(map(packed, axis["rows"]))} for axis in block]
            for block in data["blocks"]
        ],
        "exclude": [{name: packed(row) for name, row in rule.items()} for rule in data["exclude"]],
        "omitted": {name: canonical(one["default"]) for name, one in optional.items()},
        "job": {field.name: job[field.name] for field in fields(JobSpec) if field.name in job}
        | {
            "command": job["command"] and job["command"] | {"files": []},
            "others": asdict(Parameter()) if job["open"] else None,
            "source": None,
            "modules": [],
            "files": [],
            "fingerprint": {"parts": {}, "format_1": job["fingerprint"]},
        },
    }


def _packed(value: Any) -> Any:
    """It marked only whole values, as a file or a mapping: these had no files inside."""
    if not isinstance(value, dict):
        return _marked(value)
    return _marked(value["mapping"]) if "mapping" in value else value


def _marked(value: Any) -> Any:
    if isinstance(value, dict):
        return {"mapping": {key: _marked(item) for key, item in value.items()}}
    return list(map(_marked, value)) if isinstance(value, list) else value


def lacks_job(plan: Plan) -> bool:
    """Whether the job must be described anew before this stored plan can run."""
    return plan.format == 1


def apart(plans: Sequence[Plan]) -> tuple[list[Plan], list[Plan]]:
    """The plans in later formats, which have taken over what format 1 settled; and its own."""
    return [p for p in plans if p.format != 1], [p for p in plans if p.format == 1]


def hides_default(plan: Plan, name: str, declared: Parameter) -> bool:
    """Whether the plan has null where the job has this default."""
    is_null = plan.format == 1 and plan.omitted.get(name) == "null"
    return is_null and isinstance(declared.default, Default)


def with_defaults(plan: Plan, job: JobSpec) -> Plan:
    """With the job's defaults in place of the nulls that stood for them. Those runs got these."""
    defaults = {n: new.default for n, new in job.parameters.items() if hides_default(plan, n, new)}
    if not defaults:
        return plan

    def filled(name: str, value: Any) -> Any:
        return defaults.get(name) if value is None else value

    def axis(old: Axis) -> Axis:
        return Axis(old.names, tuple(tuple(map(filled, old.names, row)) for row in old.rows))

    blocks = tuple(tuple(map(axis, block)) for block in plan.grid.blocks)
    exclude = tuple(
        {name: tuple(filled(name, value) for value in row) for name, row in rule.items()}
        for rule in plan.grid.exclude
    )
    parameters = {
        name: replace(old, default=filled(name, old.default))
        for name, old in plan.job.parameters.items()
    }
    return replace(
        plan,
        job=replace(plan.job, parameters=parameters),
        grid=Grid(blocks, exclude),
        omitted=plan.omitted | {name: canonical(value) for name, value in defaults.items()},
    )


def lost_runs_note(stored: Plan, count: int) -> str | None:
    """On a stored plan's runs that its own config does not lay out."""
    if stored.format != 1 or not count:
        return None
    return (
        f"{count:,} stored runs are not in this grid. If the config is the same, a value is now "
        "read by its annotation, and their job got something else"
    )


# Fingerprints.


def job_parts(job: JobSpec, named: Iterable[Dependency]) -> dict[JobPart, str]:
    """The fingerprint that format 1 would have recorded, to compare with those that it did."""
    if job.has_programs:
        return {}
    if job.commands:
        patterns = job.commands[LONE].parse.items()
        parts = {JobPart(PartKind.PATTERN, name): code.digest(p.regex) for name, p in patterns}
        return parts | read_parts({f.label: f.digest for f in named if not f.is_python})
    if not job.modules or not job.modules[0].is_python:
        return {CODE: f"version {job.version}"}
    return read_parts({m.label: _code_digest(m.path) or "" for m in job.modules if m.is_python})


def comparable_parts(
    old: Fingerprint, new: Fingerprint
) -> tuple[dict[JobPart, str], dict[JobPart, str]]:
    """In the latest form that both have."""
    return (old.parts, new.parts) if old.parts and new.parts else (old.format_1, new.format_1)


def lacks_file(recorded: Fingerprint, label: str) -> bool:
    return not recorded.parts and JobPart.read(label) not in recorded.format_1


def _code_digest(path: str) -> str | None:
    """It lacks field names, so `xs[:n]` equals `xs[n:]`."""
    tree = code.parsed(path)
    if tree is None:
        return None
    code.drop_docstrings(tree, (ast.Module, ast.ClassDef, ast.FunctionDef))
    words = []
    for node in ast.walk(tree):
        words.append(type(node).__name__)
        for _, value in ast.iter_fields(node):
            if isinstance(value, list) and value:
                words += [*(repr(item) if isinstance(item, str) else "." for item in value), ";"]
            elif value is not None and not isinstance(value, list):
                words.append("." if isinstance(value, ast.AST) else repr(value))
    return code.digest(" ".join(words))


# Launches.


def job_record(launch: Launch, versions: Iterable[str]) -> Mapping[str, Any]:
    """Its `job` entry in the later form. It began only if the `versions` so far were accepted."""
    job: Json = launch["job"]
    if not _is_own(launch):
        return job
    return job | {
        "fingerprint": {},
        "format_1": job["fingerprint"],
        "home": None,
        "same_as": [],
        "accepted": dict.fromkeys(versions, job["fingerprint"]),
    }


def unwatched_spans(launches: Iterable[Launch]) -> list[TimeSpan]:
    """When runs went on with nobody watching which files they wrote to.

    Each is surely within its launch, whose times are cut to seconds. A killed one's end is unknown.
    """

    def moment(launch: Launch, key: str) -> float:
        return datetime.fromisoformat(launch.get(key, launch["started_at"])).timestamp() + 1

    own = filter(_is_own, launches)
    return [(moment(launch, "started_at"), moment(launch, "ended_at")) for launch in own]


def was_written_within(path: str, spans: Sequence[TimeSpan]) -> bool:
    inner = (status for _, status in files.walk(path)) if os.path.isdir(path) else [os.stat(path)]
    return any(start <= status.st_mtime <= end for status in inner for start, end in spans)


def _is_own(launch: Launch) -> bool:
    return "format_1" not in launch["job"]
