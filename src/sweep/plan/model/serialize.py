"""A plan as JSON, so that results can be read and resumed without their config or job."""

from dataclasses import asdict, fields, is_dataclass, replace
from typing import Any

from sweep.jobs.context import Context
from sweep.jobs.files import Dependency, InputFile
from sweep.jobs.fingerprint import Fingerprint, read_parts, stored_parts
from sweep.jobs.meanings import Rule
from sweep.jobs.spec import LONE, Checker, Command, Default, JobSpec, Parameter, Pattern
from sweep.jobs.words import PATH_PARTS, names_with_part
from sweep.plan.model import format_1
from sweep.plan.model.grid import Axis, Grid
from sweep.plan.model.plan import FORMAT, Plan
from sweep.plan.syntax.keys import given_in, keys_of, loaded
from sweep.plan.syntax.sections import PlanKeys

Json = dict[str, Any]


# A plan's hash rests on this order. Keys of later formats follow.
ORDER = (
    *("format", "name", "job", "seed", "repeats", "blocks", "exclude", "unused", "omitted"),
    *("limits", "slurm", "compare", "instance", "expect", "instance_declared", "stop", "report"),
)


def freeze(plan: Plan) -> Json:
    """A key of a later format is left out unless it is set, so other plans keep their hashes."""

    def axis(own: Axis) -> Json:
        return {"names": own.names, "rows": _packed(own.rows), "is_sample": own.is_sample}

    layout = {
        "format": max(plan.format, _format_needed(plan, PlanKeys), *_formats_of(plan)),
        "name": plan.name,
        "job": _frozen_job(plan.job),
        "blocks": [list(map(axis, block)) for block in plan.grid.blocks],
        "exclude": [{name: _packed(row) for name, row in r.items()} for r in plan.grid.exclude],
        "unused": plan.grid.unused,
        "omitted": plan.omitted,
        "instance_declared": plan.instance_declared,
    }
    keys = _frozen_keys(plan, PlanKeys) | {"report": given_in(plan.report)}
    later = {"facts": plan.facts, "has_settings": plan.grid.has_settings, "labels": plan.labels}
    later["earlier_builds"] = plan.grid.earlier_builds
    return dict.fromkeys(ORDER) | layout | keys | {name: v for name, v in later.items() if v}


def outside_the_hash(plan: Plan) -> Json:
    """What only describes the config. A folder keeps it for its current plan."""
    defaulted = plan.compare and plan.compare.defaulted
    return {} if defaulted is None else {"defaulted": defaulted}


def _frozen_keys(section: Any, kind: type) -> Json:
    frozen, keys = {}, keys_of(kind)
    for name in [field.name for field in fields(kind) if field.compare]:
        value, key = getattr(section, name), keys.get(name)
        if key and key.since > FORMAT and value == key.default:
            continue
        frozen[name] = _frozen_keys(value, type(value)) if is_dataclass(value) else value
    return frozen


def _format_needed(section: Any, kind: type) -> int:
    """For the keys that are set. An earlier release must refuse a plan that it would misread."""
    formats = [1]
    for name, key in keys_of(kind).items():
        if (value := getattr(section, name)) != key.default:
            formats += [key.since] if key.since > FORMAT else []
            formats += [_format_needed(value, key.section)] if key.section else []
    return max(formats)


def _later_fields(part: Command | Pattern) -> dict[str, int | None]:
    """Those of a later format, each with that format if it is set."""
    later = [one for one in fields(part) if "since" in one.metadata]
    return {one.name: one.metadata["since"] if getattr(part, one.name) else None for one in later}


def _formats_of(plan: Plan) -> list[int]:
    """Those that its job and its grid need."""
    job = plan.job
    words = (word for command in job.commands.values() for word in command.line)
    if plan.labels or plan.grid.has_settings or plan.grid.earlier_builds:
        return [3]
    if job.has_gpus or names_with_part(words, *PATH_PARTS) & {*plan.names}:
        return [3]
    parts: list[Command | Pattern] = list(job.commands.values())
    parts += [pattern for one in job.commands.values() for pattern in one.parse.values()]
    return [since for part in parts for since in _later_fields(part).values() if since]


def _frozen_part(part: Command | Pattern) -> Json:
    unset = {name for name, since in _later_fields(part).items() if since is None}
    frozen = {name: value for name, value in asdict(part).items() if name not in unset}
    if isinstance(part, Command):
        frozen["parse"] = {name: _frozen_part(one) for name, one in part.parse.items()}
        frozen["context"] = part.context.stored
    return frozen


def thaw(data: Json) -> Plan:
    data = format_1.in_later_form(data)

    def row(values: list[Any]) -> tuple[Any, ...]:
        return tuple(map(_unpacked, values))

    def axis(kept: Json) -> Axis:
        return Axis(
            tuple(kept["names"]), tuple(map(row, kept["rows"])), kept.get("is_sample", False)
        )

    blocks = tuple(tuple(map(axis, block)) for block in data["blocks"])
    exclude = tuple({name: row(values) for name, values in r.items()} for r in data["exclude"])
    job = _thawed_job(data["job"])
    keys = {name: data[name] for name in keys_of(PlanKeys) if name in data}
    if keys["compare"]:
        keys["compare"] = keys["compare"] | {"defaulted": data.get("defaulted")}
    return Plan(
        name=data["name"],
        job=job,
        grid=Grid(
            blocks,
            exclude,
            _with_tuples(data.get("unused", {})),
            "has_settings" in data,
            data.get("earlier_builds", {}),
        ),
        omitted=data["omitted"],
        labels=tuple(data.get("labels", ())),
        instance_declared=data.get("instance_declared", bool(job.instance)),
        facts=data.get("facts", {}),
        format=data["format"],
        **vars(loaded(PlanKeys, keys)),
    )


def _frozen_job(job: JobSpec) -> Json:
    def parameter(declared: Parameter) -> Json:
        kept: Json = {"kinds": declared.kinds, "required": declared.required}
        kept["default_path"] = declared.default_path
        return kept | {"default": _packed(declared.default), "annotated": declared.annotated}

    plain: Json = {}
    bare = replace(job, parameters={}, others=None, fingerprint=Fingerprint())
    for name, value in asdict(bare).items():
        if name == "commands":  # stored in two ways, at this place: the order is part of the hash
            value = {program: _frozen_part(one) for program, one in job.commands.items()}
            plain |= {"command": value.pop(LONE, None), "programs": value}
        else:
            plain[name] = value
    return plain | {
        "context": job.context.stored,
        "fingerprint": {name: stored_parts(own) for name, own in vars(job.fingerprint).items()},
        "parameters": {name: parameter(declared) for name, declared in job.parameters.items()},
        "others": job.others and parameter(job.others),
    }


def _thawed_job(data: Json) -> JobSpec:
    def parameter(kept: Json) -> Parameter:
        default = _unpacked(kept["default"])
        declared = Parameter(tuple(kept["kinds"]), kept["required"], default, kept["annotated"])
        return replace(declared, default_path=kept.get("default_path"))

    def dependency(kept: Json) -> Dependency:
        return Dependency(**_with_tuples(kept))

    def checker(kept: Json) -> Checker:
        modules: Json = {"modules": tuple(map(dependency, kept["modules"]))}
        return Checker(**_with_tuples(kept) | modules)

    def command(kept: Json) -> Command:
        inner: Json = {
            "parse": {name: Pattern(**_with_tuples(one)) for name, one in kept["parse"].items()},
            "answers": tuple(Rule(*rule) for rule in kept.get("answers", ())),
            "exit_codes": _with_tuples(kept.get("exit_codes", {})),
            "check": checker(kept["check"]) if kept.get("check") else None,
            "context": Context(**kept.get("context", {})),
            "files": tuple(map(dependency, kept.get("files", ()))),
        }
        return Command(**_with_tuples(kept) | inner)

    data = dict(data)
    lone, programs = data.pop("command"), data.pop("programs", {})
    nested: Json = {
        "commands": {k: command(v) for k, v in ({LONE: lone} if lone else programs).items()},
        "context": Context(**data.get("context", {})),
        "parameters": {name: parameter(kept) for name, kept in data["parameters"].items()},
        "others": data["others"] and parameter(data["others"]),
        "source": data["source"] and dependency(data["source"]),
        "modules": tuple(map(dependency, data["modules"])),
        "files": tuple(map(dependency, data["files"])),
        "fingerprint": Fingerprint(**{k: read_parts(v) for k, v in data["fingerprint"].items()}),
    }
    return JobSpec(**_with_tuples(data) | nested)


def _with_tuples(data: Json) -> Json:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}


def _packed(value: Any) -> Any:
    if type(value) in (int, float, str):
        return value
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    if isinstance(value, dict):
        return {"mapping": {key: _packed(item) for key, item in value.items()}}
    if isinstance(value, Default):
        return {"default": value.plain}
    if isinstance(value, InputFile):
        return {name: own for name, own in asdict(value).items() if own or name != "in_folder"}
    return value


def _unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return [_unpacked(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "mapping" in value:
        return {key: _unpacked(item) for key, item in value["mapping"].items()}
    return Default(value["default"]) if "default" in value else InputFile(**_with_tuples(value))
