import contextlib
import json
import os
import re
import shlex
import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from importlib.metadata import entry_points
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from sweep.cli.draft import Draft, add_out, as_seen_from, refuse_to_overwrite, write_new
from sweep.cli.starter.inputs import Inputs, find_inputs
from sweep.cli.starter.known import KNOWN
from sweep.cli.starter.programs import INPUT, Program, mixture_warnings, programs_for
from sweep.config.key_types import folder_name
from sweep.config.units import spell_core_time
from sweep.errors import SweepError
from sweep.jobs import probe, shapes
from sweep.jobs.row_fields import PROGRAM
from sweep.jobs.spec import Default, JobSpec, Parameter
from sweep.jobs.words import OUTDIR
from sweep.plan.from_config import read_plan
from sweep.plan.plan import Plan
from sweep.prose import counted, first_few, listed
from sweep.store.atomic import scratch_file, storing
from sweep.store.folder import MANIFEST

HEADING = "Written by `sweep init`. The comments say what it assumed; edit whatever is wrong."
RESULTS = Path("results")
# A file of each kind that a results folder gets, for patterns such as **/*.csv.
KINDS_OF_RESULTS = (
    *(MANIFEST, "runs.parquet", "report.html", "journal/a.log", "logs/a.pack"),
    *("tables/a.csv", "tables/a.md", "tables/a.tex", "figures/a.pdf", "figures/a.png"),
)
TIME_LIMIT, GRACE = "1m", "5s"
FUNCTION = re.compile(r"(.+\.py|[\w.]+):\w+")
EXAMPLES = {"none": None, "bool": False, "int": 1, "float": 1.0, "str": "text"}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "programs",
        metavar="PROGRAM",
        nargs="+",
        help="a program, with any arguments in quotes, as in 'cadical --plain'; the first is the "
        "baseline. Or one function, as file.py:function",
    )
    add(
        "--inputs",
        metavar="GLOB",
        nargs="+",
        action="extend",
        default=[],
        help="the instances: glob patterns, files or folders",
    )
    add_out(parser)


def main(args: Namespace) -> int:
    out: Path = args.out
    refuse_to_overwrite(out)
    name = _free_name(out.stem)
    text, warnings = _drafted(args.programs, args.inputs, out, name)
    plan, notes = _planned(text, out, name)
    write_new(out, text)
    print(text)
    for warning in (*warnings, *notes):
        print(f"warning: {warning}")
    runs, config = plan.total, shlex.quote(str(out))
    most = spell_core_time(runs * (plan.limits.longest_run or 0))
    print(f"Wrote {out}: {counted(runs, 'run')}, at most {most}. Next:")
    print(f"  sweep run {config}\n  sweep aggregate {config}")
    return 0


def _drafted(
    typed: Sequence[str], arguments: Sequence[str], config: Path, name: str
) -> tuple[str, list[str]]:
    """Return a config for the `typed` programs and the `arguments` of --inputs, and warnings."""
    functions = list(filter(_is_function, typed))
    if functions and len(typed) > 1:
        raise SweepError(
            f"a config runs either programs or one function, so give {functions[0]} alone. To "
            "compare functions, write one that calls the others, chosen by a parameter"
        )
    if not (functions or arguments):
        raise SweepError("name the instances with --inputs, as in --inputs 'instances/*.cnf'")
    draft = Draft()
    if name != config.stem:
        draft.set("name", name, f"{RESULTS / config.stem} already has the runs of another config.")
    written = [RESULTS / name / file for file in KINDS_OF_RESULTS]
    inputs = find_inputs(arguments, to_be_written=[config, *written])
    if functions:
        warnings = _add_function(draft, functions[0], inputs, config)
    else:
        programs = programs_for(typed, inputs.files, config)
        warnings = _add_programs(draft, programs, inputs, config)
    return draft.text(HEADING), warnings


def _free_name(stem: str) -> str:
    try:
        folder_name(stem)
    except ValueError as error:
        raise SweepError(f"{error}; give the config another name with --out") from None
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return next(name for name in names if not (RESULTS / name / MANIFEST).exists())


def _add_programs(
    draft: Draft, programs: Sequence[Program], inputs: Inputs, config: Path
) -> list[str]:
    before = ""
    for one in programs:
        comment = "The same holds here." if one.assumption == before else one.assumption
        draft.set(f"job.programs.{one.name}", one.keys, comment)
        before = one.assumption
    draft.set(f"grid.{INPUT}", inputs.axis(config), inputs.comment())
    if any(one.optimises for one in programs):
        _add_limits(
            draft, " In the grace, a solver can still print its best solution.", grace=GRACE
        )
        other_metrics = "cpu_time; or primal_gap, with `objective: {goal: min}` or max"
    else:
        _add_limits(draft)
        other_metrics = "cpu_time"
    if len(programs) > 1:
        baseline = {PROGRAM: programs[0].name}
        draft.set("compare.baseline", baseline, "The others are measured against the first.")
    _add_comparison(draft, INPUT, other_metrics)
    meaning = "An unsolved run counts as twice the limit. Remove this if the metric is no time."
    draft.set("compare.par", 2, meaning)
    return [*mixture_warnings(inputs.files), *(w for one in programs for w in one.warnings)]


def _add_function(draft: Draft, typed: str, inputs: Inputs, config: Path) -> list[str]:
    spec = probe.describe(typed, os.getcwd())
    source, colon, function = typed.rpartition(":")
    if source.endswith(".py"):
        source = as_seen_from(config, Path(os.path.expanduser(source)))
    job = f"{source}{colon}{function}"
    draft.set("job", job, "A run is one call. It fails if the function raises an error.")

    parameters = {name: one for name, one in spec.parameters.items() if name != OUTDIR}
    if taker := _file_parameter(typed, spec, parameters) if inputs.files else None:
        parameters.pop(taker, None)
        comment = f"{inputs.comment()} The function gets each as `{taker}`."
        draft.set(f"grid.{taker}", inputs.axis(config), comment)
    needed = {name: one for name, one in parameters.items() if one.required}
    comment = "Only examples, since the function has no defaults for these. List your own values."
    for name, one in needed.items():
        if _is_for_a_file(name, one):
            raise SweepError(
                f"{typed} needs files for both {taker} and {name}, but --inputs fills one "
                f"parameter; give {name} a default, and then set it in the config"
                if taker
                else f"{typed} takes a file as {name}; name the files with --inputs GLOB"
            )
        draft.set(f"grid.{name}", _examples(one.shape), comment)
        comment = ""
    comment = "Its defaults. To compare values of a parameter, remove the # and list them."
    for name, one in parameters.items():
        if not one.required:
            default = one.default.plain if isinstance(one.default, Default) else one.default
            draft.offer(f"grid.{name}", [default], comment)
            comment = ""

    if "seed" in spec.extras:
        draft.set("repeats", 1, "Each repeat gets another `seed`.")
    _add_limits(draft)
    _add_comparison(draft, taker, "cpu_time; or a number that it returns, with `goal: min` or max")
    if not needed:
        return []
    return [f"the values of {listed(needed)} are only examples; edit them in {config}"]


def _add_limits(draft: Draft, comment: str = "", **more: str) -> None:
    meaning = f"A guess. A run that takes longer is stopped, and counts as unsolved.{comment}"
    draft.set("limits", {"time": TIME_LIMIT, **more}, meaning)


def _add_comparison(draft: Draft, block: str | None, other_metrics: str) -> None:
    draft.set("compare.block", block)
    draft.set("compare.metric", "wall_time", f"Or {other_metrics}.")


def _planned(text: str, config: Path, name: str) -> tuple[Plan, list[str]]:
    """Return the plan and its warnings, read from a hidden copy in the config's folder."""
    with storing(config), _for_now(config.parent), scratch_file(config.parent) as copy:
        copy.write_text(text, encoding="utf-8")
        try:
            plan = read_plan(copy, [f"name={json.dumps(name, ensure_ascii=False)}"])
        except SweepError as error:
            cause = str(error).replace(str(copy), str(config))
            raise SweepError(f"wrote nothing, since the config would be refused: {cause}") from None
    return plan, [note.replace(str(copy), str(config)) for note in plan.notes]


@contextlib.contextmanager
def _for_now(folder: Path) -> Iterator[None]:
    """Remove afterwards the folders of this path that do not exist yet."""
    missing = list(takewhile(lambda one: not one.exists(), [folder, *folder.parents]))
    try:
        yield
    finally:
        for one in missing:
            with contextlib.suppress(OSError):
                one.rmdir()


def _is_function(typed: str) -> bool:
    """Tell a function from a program, whose arguments may also look like a function."""
    if shutil.which(typed):
        return False
    if not FUNCTION.fullmatch(typed):
        return typed in entry_points(group="sweep.jobs").names and not os.path.isfile(typed)
    is_a_file = os.path.isfile(os.path.expanduser(typed.rpartition(":")[0]))
    return is_a_file or " " not in typed


def _file_parameter(typed: str, spec: JobSpec, parameters: dict[str, Parameter]) -> str:
    """Choose a parameter that is for a file, or else needs text. A required Path comes first."""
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
    """Return all choices, or else one value of the type."""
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
