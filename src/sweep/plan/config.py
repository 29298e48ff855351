"""From a config to a plan, with everything checked before anything runs."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.jobs import probe
from sweep.jobs.spec import JobSpec
from sweep.plan import document, layers, programs
from sweep.plan.compare import check_name, read_compare
from sweep.plan.document import Map, Node, Place, Text, at, is_null
from sweep.plan.layout import lay_out
from sweep.plan.runs import Plan
from sweep.plan.sections import Limits, Slurm, Top, checked, folder_name
from sweep.plan.values import Values, resolve
from sweep.results import BUILT_IN

Source = str | os.PathLike[str] | Mapping[str, Any]


def read_plan(source: Source, overrides: Sequence[str] = ()) -> Plan:
    tree, top = _read(source, overrides)
    stem = "sweep" if isinstance(source, Mapping) else Path(source).stem
    try:
        name = folder_name(top.name or stem)
    except ValueError as error:
        raise tree.place.error(f"{error}; give the sweep a `name`") from None
    limits = checked(Limits, tree.get("limits"), "limits")
    slurm = checked(Slurm, layers.with_profile(tree.get("slurm")), "slurm")

    job = _job(tree["job"])
    values = Values(job, _fetchable(tree))
    grid = lay_out(tree, values, top.repeats)
    values.report_missing()
    plan = Plan(name, job, top.seed, top.repeats, grid, limits, slurm, expect=top.expect)
    if job.command:
        plan = replace(plan, job=programs.with_files(job, grid, tree["job"].place))

    compare = read_compare(tree.get("compare"), values, plan)
    for parameter in top.instance:
        check_name(parameter, plan, tree.place_of("instance"))
    blocked = (*compare.by, compare.block) if compare and compare.block else ()
    by = compare.by if compare and plan.files else ()
    guessed = tuple(dict.fromkeys([*plan.files, *by, *blocked]))
    declared = top.instance or job.instance
    plan = replace(
        plan, compare=compare, instance=declared or guessed, instance_declared=bool(declared)
    )

    if not plan.points:
        raise tree.place_of("exclude").error("exclude leaves no runs")
    if job.has_check and (refused := probe.refusal(job, plan.names, plan.points)):
        point = plan.label(refused[0]).rpartition("repeat=")[0].strip()
        place = tree.place_of("grid" if "grid" in tree else "params")
        raise place.error(f"{refused[1]} (at {point})" if point else refused[1])
    return plan


def with_resources(plan: Plan, overrides: Sequence[str]) -> Plan:
    """A stored plan under other limits or Slurm settings. Its runs cannot change."""
    tree = layers.overridden(at(Place("--set", None, Path.cwd()), Map()), overrides)
    for key in tree.keys() - {"limits", "slurm"}:
        raise tree[key].place.error("a stored sweep takes only limits.* and slurm.* overrides")
    return replace(
        plan,
        limits=checked(Limits, tree.get("limits"), "limits", plan.limits),
        slurm=checked(Slurm, layers.with_profile(tree.get("slurm")), "slurm", plan.slurm),
    )


def with_current_job(plan: Plan) -> Plan:
    """A stored plan with the job's code as it is now. Its inputs must be what they were."""
    job = plan.job
    for file in chain(*plan.files.values()):
        file.verify()
    if job.command:
        place = Place(plan.name, None, Path(job.folder))
        return replace(plan, job=programs.with_files(job, plan.grid, place))
    now = _job_named(job.target, job.folder, job.import_path)
    if now.parameters != job.parameters:
        raise SweepError(f"the job's parameters have changed; give {plan.name}'s config instead")
    return replace(plan, job=replace(now, identity=job.identity))


def wanted_files(source: Source, overrides: Sequence[str] = ()) -> dict[str, str]:
    """The files under `fetch` that the grid uses: each one's path and hash."""
    tree, _ = _read(source, overrides)
    nodes = [tree[key] for key in ("params", "grid", "include") if key in tree]
    used, globbed = set(), False
    while nodes:
        node = nodes.pop()
        if isinstance(node, Text):
            used.add(resolve(node))
        else:
            globbed |= isinstance(node, Map) and "glob" in node
            nodes += node.values() if isinstance(node, Map) else node
    return {path: key for path, key in _fetchable(tree).items() if globbed or path in used}


def _read(source: Source, overrides: Sequence[str]) -> tuple[Map, Top]:
    if isinstance(source, Mapping):
        try:
            text = json.dumps(dict(source), default=os.fspath, ensure_ascii=False)
        except TypeError as error:
            raise SweepError(f"a config holds only what YAML can: {error}") from None
        tree = document.parse(text, Place("config", None, Path.cwd()))
        assert isinstance(tree, Map)
    else:
        tree = document.read(Path(source))
    tree = layers.overridden(layers.extended(tree), overrides)
    top = checked(Top, tree, "a config")
    for key in [key for key, node in tree.items() if is_null(node)]:
        del tree[key]
    return tree, top


def _fetchable(tree: Map) -> dict[str, str]:
    section: Any = tree.get("fetch", {})
    return {resolve(path): str(key) for path, key in section.items()}


def _job(node: Node) -> JobSpec:
    if not isinstance(node, Text):
        return programs.describe(node)
    try:
        return _job_named(str(node), str(node.place.folder))
    except SweepError as error:
        raise node.place.error(str(error)) from None


def _job_named(name: str, folder: str, import_path: Sequence[str] = ()) -> JobSpec:
    job = probe.describe(name, folder, import_path)
    # Such a default cannot have a column of its own, and need not: it is the same in every run.
    hidden = [name for name, p in job.parameters.items() if name in BUILT_IN and not p.required]
    return replace(job, parameters={n: p for n, p in job.parameters.items() if n not in hidden})
