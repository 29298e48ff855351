import os
import re
import shlex
import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from itertools import count
from pathlib import Path
from typing import Any

from sweep.cli.draft import Draft, add_out, as_seen_from, refuse_to_overwrite, write_new
from sweep.cli.starter.inputs import Inputs, find_inputs
from sweep.cli.starter.programs import FILL_IN, INPUT, Program, programs_for
from sweep.config.key_types import folder_name
from sweep.config.units import spell_core_time
from sweep.errors import SweepError
from sweep.jobs import probe, shapes
from sweep.jobs.row_fields import PROGRAM
from sweep.jobs.spec import Default, Parameter
from sweep.jobs.words import OUTDIR
from sweep.plan.from_config import read_plan
from sweep.plan.programs import GRACE
from sweep.prose import counted
from sweep.store.folder import MANIFEST

HEADING = "Written by `sweep init`. The comments say what it assumed; edit whatever is wrong."
RESULTS = Path("results")
# A file of each kind that a results folder gets, for patterns such as **/*.csv.
KINDS_OF_RESULTS = (
    *(MANIFEST, "runs.parquet", "report.html", "journal/a.log", "logs/a.pack"),
    *("tables/a.csv", "tables/a.md", "tables/a.tex", "figures/a.pdf", "figures/a.png"),
)
TIME_LIMIT = "1m"
ON_THE_LIMIT = "Only a start. A run that takes longer is stopped, and counts as unsolved."
FUNCTION = re.compile(r"(.+\.py|[\w.]+):\w+")
UNNAMED = "PARAMETER"  # stands for the one that takes the files, until the user names it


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
    text = _drafted(args.programs, args.inputs, out, _free_name(out.stem)).text(HEADING)
    write_new(out, text)
    notes: Sequence[str] = ()
    summary = f"complete the lines marked {FILL_IN}. Then:"
    if f"# {FILL_IN}" not in text:
        try:
            plan = read_plan(out)
        except SweepError as error:
            out.unlink()
            raise SweepError(f"wrote nothing, since the config would be refused: {error}") from None
        most = spell_core_time(plan.total * (plan.limits.longest_run or 0))
        notes, summary = plan.notes, f"{counted(plan.total, 'run')}, at most {most}. Next:"
    print(text, *(f"warning: {note}" for note in notes), sep="\n")
    config = shlex.quote(str(out))
    print(f"Wrote {out}: {summary}\n  sweep run {config}\n  sweep aggregate {config}")
    return 0


def _drafted(typed: Sequence[str], arguments: Sequence[str], config: Path, name: str) -> Draft:
    """Return a config for the `typed` programs and the `arguments` of --inputs."""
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
        _add_function(draft, functions[0], inputs, config)
    else:
        _add_programs(draft, programs_for(typed, inputs.files, config), inputs, config)
    return draft


def _free_name(stem: str) -> str:
    try:
        folder_name(stem)
    except ValueError as error:
        raise SweepError(f"{error}; give the config another name with --out") from None
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return next(name for name in names if not (RESULTS / name / MANIFEST).exists())


def _add_programs(draft: Draft, programs: Sequence[Program], inputs: Inputs, config: Path) -> None:
    before = ""
    for one in programs:
        comment = "The same holds here." if one.comment == before else one.comment
        draft.set(f"job.programs.{one.name}", one.keys, comment)
        before = one.comment
    draft.set(f"grid.{INPUT}", inputs.axis(config), inputs.comment())
    draft.set("limits", {"time": TIME_LIMIT}, ON_THE_LIMIT)
    objectives = [one.objective for one in programs if one.objective is not None]
    if objectives:
        meaning = "In the grace, a solver can still print its best solution."
        draft.set("limits", {"grace": f"{GRACE:g}s"}, meaning)
    if objectives and not any(objectives):
        meaning = "To compare the solvers' values, remove the #. Write max if the inputs maximise."
        draft.offer("objective", {"goal": "min"}, meaning)
    if len(programs) > 1:
        baseline = {PROGRAM: programs[0].name}
        draft.set("compare.baseline", baseline, "The others are measured against the first.")
    draft.set("compare.block", INPUT)
    draft.set("compare.metric", "wall_time", f"Or cpu_time{' or primal_gap' * bool(objectives)}.")
    meaning = "An unsolved run counts as twice the limit. Remove this if the metric is no time."
    draft.set("compare.par", 2, meaning)


def _add_function(draft: Draft, typed: str, inputs: Inputs, config: Path) -> None:
    spec = probe.describe(typed, os.getcwd())
    source, colon, function = typed.rpartition(":")
    if source.endswith(".py"):
        source = as_seen_from(config, Path(os.path.expanduser(source)))
    job = f"{source}{colon}{function}"
    draft.set("job", job, "A run is one call. It fails if the function raises an error.")

    parameters = {name: one for name, one in spec.parameters.items() if name != OUTDIR}
    if taker := _file_parameter(parameters, bool(spec.others)) if inputs.files else None:
        parameters.pop(taker, None)
        comment = f"{inputs.comment()} The function gets each as `{taker}`."
        if taker == UNNAMED:
            comment = (
                f"{FILL_IN}: replace {taker}, here and under `compare`, with the parameter that "
                "takes these files. Remove that parameter's own line."
            )
        draft.set(f"grid.{taker}", inputs.axis(config), comment)
    for name in [name for name, one in parameters.items() if one.required]:
        choices = _choices(parameters.pop(name).shape)
        draft.set(f"grid.{name}", choices, "" if choices else f"{FILL_IN}: list its values.")
    comment = "Its defaults. To compare values of a parameter, remove the # and list them."
    for name, one in parameters.items():
        default = one.default.plain if isinstance(one.default, Default) else one.default
        draft.offer(f"grid.{name}", [default], comment)
        comment = ""

    if "seed" in spec.extras:
        draft.set("repeats", 1, "Each repeat gets another `seed`.")
    draft.set("limits", {"time": TIME_LIMIT}, ON_THE_LIMIT)
    draft.set("compare.block", taker)
    meaning = "Or cpu_time; or a number that it returns, with `goal: min` or max."
    draft.set("compare.metric", "wall_time", meaning)


def _is_function(typed: str) -> bool:
    """Tell a function from a program, whose arguments may also look like a function."""
    if shutil.which(typed):
        return False
    if not FUNCTION.fullmatch(typed):
        return typed in entry_points(group="sweep.jobs").names and not os.path.isfile(typed)
    is_a_file = os.path.isfile(os.path.expanduser(typed.rpartition(":")[0]))
    return is_a_file or " " not in typed


def _file_parameter(parameters: Mapping[str, Parameter], takes_any: bool) -> str:
    """Return the only required Path, or else the only required parameter that can take text."""
    required = {name: one for name, one in parameters.items() if one.required}
    paths = [name for name, one in required.items() if "path" in one.kinds]
    texts = [
        name
        for name, one in required.items()
        if not one.kinds or shapes.Scalar("str") in shapes.options_of(one.shape)
    ]
    candidates = paths or texts or [INPUT] * (takes_any and INPUT not in parameters)
    return candidates[0] if len(candidates) == 1 else UNNAMED


def _choices(shape: shapes.Shape) -> list[Any]:
    """Return all values that an annotation allows, or none if it leaves them open."""
    if isinstance(shape, shapes.Choice):
        return list(shape.spellings)
    return [False, True] if shape == shapes.Scalar("bool") else []
