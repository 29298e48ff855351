"""The config's keys and comments, and the check that it can be planned."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from sweep.atomic import scratch_file, storing
from sweep.errors import SweepError
from sweep.plan.build.config import read_plan
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.key_types import folder_name
from sweep.prose import listed
from sweep.row_fields import PROGRAM
from sweep.sources.proposal.draft import Draft
from sweep.starter.function import Function, function_for, is_function
from sweep.starter.inputs import Inputs, find_inputs
from sweep.starter.programs import INPUT, Program, mixture_warnings, programs_for
from sweep.store.folder import MANIFEST

HEADING = "Written by `sweep init`. The comments say what it assumed; edit whatever is wrong."
RESULTS = Path("results")
# A file of each kind that a results folder gets, for patterns such as **/*.csv.
KINDS_OF_RESULTS = (
    *(MANIFEST, "runs.parquet", "report.html", "journal/a.log", "logs/a.pack"),
    *("tables/a.csv", "tables/a.md", "tables/a.tex", "figures/a.pdf", "figures/a.png"),
)
TIME_LIMIT, GRACE = "1m", "5s"


@dataclass(frozen=True)
class Starter:
    text: str
    plan: Plan
    warnings: list[str]


def starter_config(typed: Sequence[str], arguments: Sequence[str], config: Path) -> Starter:
    """`typed` are the programs or the function, and `arguments` are those of --inputs."""
    functions = list(filter(is_function, typed))
    if functions and len(typed) > 1:
        raise SweepError(
            f"a config runs either programs or one function, so give {functions[0]} alone. To "
            "compare functions, write one that calls the others, chosen by a parameter"
        )
    if not (functions or arguments):
        raise SweepError("name the instances with --inputs, as in --inputs 'instances/*.cnf'")
    draft, name = Draft(), _free_name(config.stem)
    if name != config.stem:
        draft.set("name", name, f"{RESULTS / config.stem} already has the runs of another config.")
    written = [RESULTS / name / file for file in KINDS_OF_RESULTS]
    inputs = find_inputs(arguments, to_be_written=[config, *written])
    if functions:
        function = function_for(functions[0], bool(arguments), config)
        warnings = _add_function(draft, function, inputs, config)
    else:
        programs = programs_for(typed, inputs.files, config)
        warnings = _add_programs(draft, programs, inputs, config)
    text = draft.text(HEADING)
    plan, notes = _planned(text, config, name)
    return Starter(text, plan, [*warnings, *notes])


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
        other_metrics = "cpu_time, or primal_gap for the quality of solutions"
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


def _add_function(draft: Draft, function: Function, inputs: Inputs, config: Path) -> list[str]:
    draft.set("job", function.job, "A run is one call. It fails if the function raises an error.")
    if taker := function.file_parameter:
        comment = f"{inputs.comment()} The function gets each as `{taker}`."
        draft.set(f"grid.{taker}", inputs.axis(config), comment)
    comment = "Only examples, since the function has no defaults for these. List your own values."
    for name, values in function.examples.items():
        draft.set(f"grid.{name}", values, comment)
        comment = ""
    comment = "Its defaults. To compare values of a parameter, remove the # and list them."
    for name, default in function.defaults.items():
        draft.offer(f"grid.{name}", [default], comment)
        comment = ""
    if function.takes_a_seed:
        draft.set("repeats", 1, "Each repeat gets another `seed`.")
    _add_limits(draft)
    _add_comparison(draft, taker, "cpu_time, or a number that it returns")
    if not function.examples:
        return []
    return [f"the values of {listed(function.examples)} are only examples; edit them in {config}"]


def _add_limits(draft: Draft, comment: str = "", **more: str) -> None:
    meaning = f"A guess. A run that takes longer is stopped, and counts as unsolved.{comment}"
    draft.set("limits", {"time": TIME_LIMIT, **more}, meaning)


def _add_comparison(draft: Draft, block: str | None, other_metrics: str) -> None:
    draft.set("compare.block", block)
    draft.set("compare.metric", "wall_time", f"Or {other_metrics}.")


def _planned(text: str, config: Path, name: str) -> tuple[Plan, list[str]]:
    """The plan and its warnings, from a hidden copy in the config's folder."""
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
    """Afterwards, those of its folders that do not exist yet are removed again."""
    missing = list(takewhile(lambda one: not one.exists(), [folder, *folder.parents]))
    try:
        yield
    finally:
        for one in missing:
            with contextlib.suppress(OSError):
                one.rmdir()
