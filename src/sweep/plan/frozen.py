"""A plan as JSON, so that results can be read and resumed without their config or job."""

from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter

from sweep.jobs.spec import InputFile, JobSpec
from sweep.plan.grid import Axis, Grid
from sweep.plan.runs import Plan
from sweep.plan.sections import Limits, Slurm
from sweep.results import Compare


def freeze(plan: Plan) -> dict[str, Any]:
    return {
        "name": plan.name,
        "job": asdict(plan.job),
        "seed": plan.seed,
        "repeats": plan.repeats,
        "blocks": [
            [{"names": axis.names, "rows": [_packed(row) for row in axis.rows]} for axis in block]
            for block in plan.grid.blocks
        ],
        "exclude": [{name: _packed(row) for name, row in r.items()} for r in plan.grid.exclude],
        "limits": plan.limits.model_dump(),
        "slurm": plan.slurm.model_dump(),
        "compare": plan.compare and asdict(plan.compare),
        "instance": plan.instance,
        "expect": plan.expect,
        "instance_declared": plan.instance_declared,
    }


def thaw(data: dict[str, Any]) -> Plan:
    blocks = tuple(
        tuple(Axis(tuple(axis["names"]), tuple(map(_unpacked, axis["rows"]))) for axis in block)
        for block in data["blocks"]
    )
    exclude = tuple({name: _unpacked(row) for name, row in r.items()} for r in data["exclude"])
    compare = data["compare"] and Compare(**data["compare"])
    return Plan(
        data["name"],
        TypeAdapter(JobSpec).validate_python(data["job"]),
        data["seed"],
        data["repeats"],
        Grid(blocks, exclude),
        Limits.model_validate(data["limits"]),
        Slurm.model_validate(data["slurm"]),
        compare and replace(compare, by=tuple(compare.by)),
        tuple(data["instance"]),
        data["expect"],
        data.get("instance_declared", bool(data["job"]["instance"])),
    )


def _packed(row: tuple[Any, ...]) -> list[Any]:
    def pack(value: Any) -> Any:
        if isinstance(value, InputFile):
            return asdict(value)
        return {"mapping": value} if isinstance(value, dict) else value

    return [pack(value) for value in row]


def _unpacked(row: list[Any]) -> tuple[Any, ...]:
    def unpack(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if "mapping" in value:
            return value["mapping"]
        return InputFile(value["label"], value["path"], value["sha256"], tuple(value["stamp"]))

    return tuple(map(unpack, row))
