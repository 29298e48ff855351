"""A function as the job: which parameter takes the files, and values for the others."""

import os
import re
import shutil
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.jobs import probe, shapes
from sweep.jobs.spec import Default, JobSpec, Parameter
from sweep.jobs.words import OUTDIR
from sweep.prose import first_few
from sweep.sources.proposal.draft import as_seen_from
from sweep.starter.known import KNOWN
from sweep.starter.programs import INPUT

FUNCTION = re.compile(r"(.+\.py|[\w.]+):\w+")
EXAMPLES = {"none": None, "bool": False, "int": 1, "float": 1.0, "str": "text"}


@dataclass(frozen=True)
class Function:
    job: str  # as the config names it
    file_parameter: str | None
    examples: dict[str, list[Any]]  # an axis for each parameter that needs a value
    defaults: dict[str, Any]
    takes_a_seed: bool


def is_function(typed: str) -> bool:
    """Not a program, even if one of its arguments looks like a function."""
    if shutil.which(typed):
        return False
    if not FUNCTION.fullmatch(typed):
        return typed in entry_points(group="sweep.jobs").names and not os.path.isfile(typed)
    is_a_file = os.path.isfile(os.path.expanduser(typed.rpartition(":")[0]))
    return is_a_file or " " not in typed


def function_for(typed: str, has_files: bool, config: Path) -> Function:
    spec = probe.describe(typed, os.getcwd())
    source, colon, name = typed.rpartition(":")
    if source.endswith(".py"):
        source = as_seen_from(config, Path(os.path.expanduser(source)))
    parameters = {n: one for n, one in spec.parameters.items() if n != OUTDIR}
    taker = _file_parameter(typed, spec, parameters) if has_files else None
    parameters.pop(taker or "", None)
    needed = {n: one for n, one in parameters.items() if one.required}
    for lacking in [n for n, one in needed.items() if _is_for_a_file(n, one)]:
        if has_files:
            raise SweepError(
                f"{typed} needs files for both {taker} and {lacking}, but --inputs fills one "
                f"parameter; give {lacking} a default, and then set it in the config"
            )
        raise SweepError(f"{typed} takes a file as {lacking}; name the files with --inputs GLOB")
    return Function(
        job=f"{source}{colon}{name}",
        file_parameter=taker,
        examples={n: _examples(one.shape) for n, one in needed.items()},
        defaults={n: _plain(one.default) for n, one in parameters.items() if n not in needed},
        takes_a_seed="seed" in spec.extras,
    )


def _file_parameter(typed: str, spec: JobSpec, parameters: dict[str, Parameter]) -> str:
    """One that is for a file, or else any that needs text. A required Path comes first."""
    read = {
        n: one for n, one in parameters.items() if not {*_parts(n)} & {*KNOWN.output_parameters}
    }
    texts = [name for name, one in read.items() if one.required and _takes_text(one)]
    for_files = {name: one for name, one in read.items() if _is_for_a_file(name, one)}
    ranked = sorted(for_files, key=lambda name: "path" not in for_files[name].kinds)
    candidates = [
        *(name for name in ranked if parameters[name].required),
        *sorted(texts, key=lambda name: _parts(name)[-1] not in KNOWN.problem_parameters),
        *ranked,
    ]
    if candidates:
        return candidates[0]
    if spec.others and INPUT not in parameters:
        return INPUT
    has = f"it takes {first_few(parameters) or 'none'}"
    raise SweepError(
        f"{typed} has no parameter for the inputs; {has}. Add one such as `input: Path`, or "
        "leave out --inputs"
    )


def _parts(name: str) -> list[str]:
    return name.lower().split("_")


def _takes_text(parameter: Parameter) -> bool:
    return not parameter.kinds or shapes.Scalar("str") in shapes.options_of(parameter.shape)


def _is_for_a_file(name: str, parameter: Parameter) -> bool:
    is_named_so = _parts(name)[-1] in KNOWN.file_parameters
    return "path" in parameter.kinds or (is_named_so and _takes_text(parameter))


def _examples(shape: shapes.Shape) -> list[Any]:
    """All choices, or else one value of the type."""
    match shape:
        case shapes.Choice():
            return list(shape.spellings)
        case shapes.Either():
            return _examples(shape.options[0])
        case shapes.Constrained():
            return _examples(shape.inner)
        case shapes.Scalar():
            return [EXAMPLES.get(shape.kind)]
        case shapes.Items():
            return [_examples(shape.item)[:1]]
        case shapes.Fixed():
            return [[_examples(item)[0] for item in shape.items]]
        case shapes.Entries():
            return [{}]
        case shapes.Record():
            return [{name: _examples(shape.fields[name])[0] for name in shape.required}]
    return [EXAMPLES["int"]]


def _plain(default: Any) -> Any:
    return default.plain if isinstance(default, Default) else default
