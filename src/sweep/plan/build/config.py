"""From a config to a plan, with everything checked before anything runs."""

import json
import os
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.jobs import probe, shapes
from sweep.jobs.files import InputFile
from sweep.jobs.meanings import rules_of
from sweep.jobs.spec import JobSpec
from sweep.jobs.words import names_in
from sweep.plan.build import placeholders, programs
from sweep.plan.build.axes import lay_out
from sweep.plan.build.compare import (
    baseline_in_grid,
    with_compare,
    with_earlier_build,
    with_instance,
    with_stop,
)
from sweep.plan.build.derive import check_expressions
from sweep.plan.build.metadata import with_metadata
from sweep.plan.build.objective import check_objective
from sweep.plan.build.values import Values, patterns_of
from sweep.plan.fingerprint.history import History
from sweep.plan.fingerprint.job_parts import fingerprinted
from sweep.plan.model.plan import Plan
from sweep.plan.syntax import document
from sweep.plan.syntax.document import Map, Place, Text, is_null, resolve
from sweep.plan.syntax.key_types import folder_name
from sweep.plan.syntax.keys import checked, keys_of
from sweep.plan.syntax.overrides import YIELDING, extended, may_name_a_key, overridden, with_profile
from sweep.plan.syntax.python_config import as_in_a_file
from sweep.plan.syntax.sections import Config, Objective, PlanKeys, Slurm
from sweep.row_fields import PROGRAM, SETTING

ConfigOrPath = str | os.PathLike[str] | Mapping[str, Any]


def read_plan(
    source: ConfigOrPath,
    overrides: Sequence[str] = (),
    history_of: Callable[[str], History] = lambda name: History(),
) -> Plan:
    """`history_of` gives what has been settled for the sweep of a given name."""
    tree, top = _read(source, [one for one in overrides if not may_name_a_key(one)])
    job = _job(tree, top)
    if any(map(may_name_a_key, overrides)):
        words = (word for command in job.commands.values() for word in command.line)
        parameters = {*job.parameters, *names_in(words)}
        if job.others and not job.commands:  # it takes any name
            parameters.update(key for key in YIELDING if key not in tree)
        tree, top = _read(source, overrides, parameters)
        job = _job(tree, top) if job.commands else job
    name, keys = name_of(source, tree, top), plan_keys(tree, top)
    history = history_of(name)

    job = replace(job, context=programs.read_context(tree, job.folder))
    job = programs.with_outdir(job, _given_names(tree) | _included_names(tree))
    values = Values(job, _fetchable(tree), history)
    grid = lay_out(tree, values, top.repeats, top.seed)
    values.report_missing()
    job = replace(
        job,
        depends=patterns_of(tree.get("depends")),
        verbatim=(*job.verbatim, *values.verbatim),
        fresh_process=top.fresh_process,
    )
    if job.has_programs:  # one that the grid leaves out need not even be installed
        job = replace(job, commands={name: job.commands[name] for name in grid.values(PROGRAM)})
        grid = replace(grid, unused=placeholders.unused_by_program(job, grid, keys["objective"]))
    plan = Plan(name=name, job=job, grid=grid, omitted=history.omitted(job), **keys)
    plan = _with_labels(plan, history, tree)
    plan, of_metadata = with_metadata(plan, tree)
    check_objective(plan, tree)
    check_expressions(plan, tree)
    plan = with_compare(plan, tree.get("compare"), partial(baseline_in_grid, plan, values))
    plan = with_instance(plan, tree, [name for name in plan.files if name not in plan.partial])
    _check_included(plan, tree)
    _check_settings(plan, tree)

    notes = [*values.notes, *of_metadata, *placeholders.check(plan, tree)]
    given = _given_names(tree)
    try:
        notes += history.changed_defaults(job, [n for n in job.parameters if n not in given])
        job, unwatched = fingerprinted(plan, history)
    except SweepError as error:
        raise tree["job"].place.error(str(error)) from None
    plan = replace(plan, job=job, notes=(*notes, *unwatched, *_merged_files(plan, values)))
    _check_points(plan, tree)
    return with_stop(with_earlier_build(plan, history), tree.get("stop"))


def plan_keys(tree: Map, top: PlanKeys) -> dict[str, Any]:
    return {name: getattr(top, name) for name in keys_of(PlanKeys)} | sections_in(tree, top)


def sections_in(tree: Map, base: PlanKeys) -> dict[str, Any]:
    """Each section that a plan keeps and that the tree has, checked on top of the `base` one."""
    nodes = {**tree, "slurm": with_profile(tree.get("slurm"))}
    return {
        name: checked(key.section, nodes[name], name, getattr(base, name))
        for name, key in keys_of(PlanKeys).items()
        if key.section and name in tree
    }


def _with_labels(plan: Plan, history: History, tree: Map) -> Plan:
    """Unless only a label tells some points apart."""
    labels = history.late_labels(plan.job, placeholders.labels_in(plan.job, plan.grid))
    labelled = replace(plan, labels=labels)
    if not labels or len(labelled.points) == len(plan.points):
        return labelled
    for name in [name for name in labels if any(name in one.labels for one in history.plans)]:
        raise tree.place_of("zip").error(
            f"some points differ only in {name}, which is no part of this sweep's run ids, since "
            "no command gets it; list each point once, and use `repeats` for more runs"
        )
    return plan


def _given_names(tree: Map) -> set[str]:
    sample = tree.get("sample")
    sampled = sample.get("over", ()) if isinstance(sample, Map) else ()
    settings = tree.get("settings")
    listed = settings.values() if isinstance(settings, Map) else ()
    options = [name for own in listed if isinstance(own, Map) for name in own]
    return set(map(str, [*tree.get("params", ()), *tree.get("grid", ()), *sampled, *options]))


def _included_names(tree: Map) -> set[str]:
    return {str(name) for entry in tree.get("include", ()) for name in entry}


def _check_points(plan: Plan, tree: Map) -> None:
    job, place = plan.job, tree.place_of("grid" if "grid" in tree else "params")
    if not plan.points:
        raise tree.place_of("exclude").error("exclude leaves no runs")
    # Only the job's own classes can say whether they take a value.
    built = {
        name: plan.grid.values(name)
        for name in plan.grid.job_names
        if (declared := job.parameters.get(name, job.others))
        and any(
            isinstance(s, shapes.Record | shapes.Constrained) for s in shapes.within(declared.shape)
        )
    }
    if built and (misfit := probe.misfit(job, built)):
        name, cause = misfit
        sections = (s for key in ("params", "grid") if isinstance(s := tree.get(key), Map))
        raise next((s.place_of(name) for s in sections if name in s), place).error(
            f"{name}: {cause}"
        )
    if job.has_check and (refused := probe.refusal(job, *plan.job_points)):
        point = plan.label(refused[0]).rpartition("repeat=")[0].strip()
        raise place.error(f"{refused[1]} (at {point})" if point else refused[1])


def _check_included(plan: Plan, tree: Map) -> None:
    """A command would get the word `null` for a parameter that only some entries give."""
    entries: Any = tree.get("include", [])
    given, needed = _given_names(tree), placeholders.needed_as_one_word(plan.job)
    for name in [name for entry in entries for name in entry if name in needed]:
        is_doubtful = name not in given or any(is_null(e[name]) for e in entries if name in e)
        points = map(plan.parameters, range(len(plan.points)) if is_doubtful else ())
        unused = plan.grid.unused
        if any(p[name] is None and name not in unused.get(p.get(PROGRAM, ""), ()) for p in points):
            raise name.place.error(
                f"the command needs {{{name}}}, but `include` leaves it null in some runs: it adds "
                f"to the grid's own points. Give {name} a value under params or grid, and in no "
                f"entry null, or write {{*{name}}} for no word. To list settings, give each "
                "parameter its values under grid, and `zip` them"
            )


def _check_settings(plan: Plan, tree: Map) -> None:
    """As for `include`: among several programs, only some may need an option."""
    needed = placeholders.needed_as_one_word(plan.job) & set(plan.grid.options)
    for point in map(plan.parameters, range(len(plan.points)) if needed else ()):
        unused = plan.grid.unused.get(plan.job.program_of(point), ())
        words = plan.job.command_of(point).line
        for name in [name for name in needed if point[name] is None and name not in unused]:
            if f"{{*{name}}}" not in words:
                raise tree.place_of("settings").error(
                    f"{point[SETTING]} needs {name}; give it there or under params, or write "
                    f"{{*{name}}} in the command for no word"
                )


def _merged_files(plan: Plan, values: Values) -> list[str]:
    """A warning for each file that has no runs of its own, since another has the same content."""
    copies = Counter(file.sha256 for file in values.files.values())
    twins = [file for file in values.files.values() if copies[file.sha256] > 1]
    if not twins:
        return []
    kept = {v.path: v for point in plan.points for v in point if isinstance(v, InputFile)}
    inner = {file.path for file in plan.inputs if file.by_name}
    by_content = {file.sha256: file for file in kept.values()}
    pairs = [
        f"{file.label} is the same as {by_content[file.sha256].label}"
        for file in twins
        if file.path not in kept and file.path not in inner and file.sha256 in by_content
    ]
    more = f", and {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
    note = f"files of equal content are one point, and run once: {', '.join(pairs[:5])}{more}"
    return [note] if pairs else []


def read_site(source: ConfigOrPath, overrides: Sequence[str] = ()) -> Slurm:
    """A config's `slurm` section, without loading its job."""
    tree, _ = _read(source, overrides)
    return checked(Slurm, with_profile(tree.get("slurm")), "slurm")


def wanted_files(source: ConfigOrPath, overrides: Sequence[str] = ()) -> dict[str, str]:
    """The files under `fetch` that the grid uses: each one's path and hash."""
    tree, _ = _read(source, overrides)
    nodes = [tree[key] for key in ("params", "grid", "sample", "include") if key in tree]
    used, globbed = set(), False
    while nodes:
        node = nodes.pop()
        if isinstance(node, Text):
            used.add(resolve(node))
        else:
            globbed |= isinstance(node, Map) and "glob" in node
            nodes += node.values() if isinstance(node, Map) else node
    return {path: key for path, key in _fetchable(tree).items() if globbed or path in used}


def _read(
    source: ConfigOrPath, overrides: Sequence[str], parameters: Collection[str] = ()
) -> tuple[Map, Config]:
    tree = overridden(written_tree(source), overrides, parameters)
    top = checked_top(tree)
    if "source" in tree:
        raise tree.place_of("source").error(
            "a config with `source` has no runs to do; give it to `aggregate` or `plan`"
        )
    if "job" not in tree:
        raise tree.place.error("a config needs the key 'job'")
    return tree, top


def written_tree(source: ConfigOrPath) -> Map:
    """With what it extends."""
    if isinstance(source, Mapping):
        text = json.dumps(as_in_a_file(source), ensure_ascii=False)
        tree = document.parse(text, Place("config", None, Path.cwd()))
        assert isinstance(tree, Map)
    else:
        tree = document.read(Path(source))
    return extended(tree)


def checked_top(tree: Map) -> Config:
    """The tree loses the keys that are null."""
    top = checked(Config, tree, "a config")
    for key in [key for key, node in tree.items() if is_null(node)]:
        del tree[key]
    return top


def name_of(source: ConfigOrPath, tree: Map, top: Config) -> str:
    stem = "sweep" if isinstance(source, Mapping) else Path(source).stem
    try:
        return folder_name(top.name or stem)
    except ValueError as error:
        raise tree.place.error(f"{error}; give the sweep a `name`") from None


def _fetchable(tree: Map) -> dict[str, str]:
    section: Any = tree.get("fetch", {})
    return {resolve(path): str(key) for path, key in section.items()}


def _job(tree: Map, top: Config) -> JobSpec:
    node = tree["job"]
    if not isinstance(node, Text):
        objective = checked(Objective, tree.get("objective"), "objective")
        names = _given_names(tree) | _included_names(tree)
        around = programs.Surroundings(names, rules_of(top.answers), objective.name)
        return programs.describe(node, around)
    try:
        return probe.describe(str(node), str(node.place.folder))
    except SweepError as error:
        raise node.place.error(str(error)) from None
