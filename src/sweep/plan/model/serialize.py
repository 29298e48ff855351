"""A plan as JSON, so that results can be read and resumed without their config or job."""

from dataclasses import asdict, replace
from typing import Any

from sweep.jobs.context import Context
from sweep.jobs.files import Dependency, InputFile
from sweep.jobs.fingerprint import Fingerprint, read_parts, stored_parts
from sweep.jobs.spec import LONE, Checker, Command, Default, JobSpec, Parameter, Pattern
from sweep.plan.model import format_1
from sweep.plan.model.grid import Axis, Grid
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.sections import Limits, Report, Slurm, Stop
from sweep.results import Compare

Json = dict[str, Any]


def freeze(plan: Plan) -> Json:
    return {
        "format": plan.format,
        "name": plan.name,
        "job": _frozen_job(plan.job),
        "seed": plan.seed,
        "repeats": plan.repeats,
        "blocks": [
            [
                {"names": axis.names, "rows": _packed(axis.rows), "is_sample": axis.is_sample}
                for axis in block
            ]
            for block in plan.grid.blocks
        ],
        "exclude": [{name: _packed(row) for name, row in r.items()} for r in plan.grid.exclude],
        "unused": plan.grid.unused,
        "omitted": plan.omitted,
        "limits": plan.limits.model_dump(),
        "slurm": plan.slurm.model_dump(),
        "compare": plan.compare and asdict(plan.compare),
        "instance": plan.instance,
        "expect": plan.expect,
        "instance_declared": plan.instance_declared,
        "stop": plan.stop.model_dump(),
        "report": plan.report.model_dump(exclude_defaults=True),
    }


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
    compare = data["compare"] and Compare(**data["compare"])
    return Plan(
        name=data["name"],
        job=job,
        seed=data["seed"],
        repeats=data["repeats"],
        grid=Grid(blocks, exclude, _with_tuples(data.get("unused", {}))),
        omitted=data["omitted"],
        limits=Limits.model_validate(data["limits"]),
        slurm=Slurm.model_validate(data["slurm"]),
        compare=compare and replace(compare, by=tuple(compare.by)),
        instance=tuple(data["instance"]),
        expect=data["expect"],
        instance_declared=data.get("instance_declared", bool(job.instance)),
        stop=Stop.model_validate(data.get("stop", {})),
        report=Report.model_validate(data.get("report", {})),
        format=data["format"],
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
            plain |= {"command": value.pop(LONE, None), "programs": value}
        else:
            plain[name] = value
    return plain | {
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
            "parse": {name: Pattern(**pattern) for name, pattern in kept["parse"].items()},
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
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    if isinstance(value, dict):
        return {"mapping": {key: _packed(item) for key, item in value.items()}}
    if isinstance(value, Default):
        return {"default": value.plain}
    return asdict(value) if isinstance(value, InputFile) else value


def _unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return [_unpacked(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "mapping" in value:
        return {key: _unpacked(item) for key, item in value["mapping"].items()}
    return Default(value["default"]) if "default" in value else InputFile(**_with_tuples(value))
