"""A config's `compare`, `instance` and `stop` keys, checked against its grid and job."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from sweep.errors import suggest
from sweep.jobs.spec import program_in
from sweep.plan.build.objective import has_known_values
from sweep.plan.build.values import Values
from sweep.plan.fingerprint.history import History
from sweep.plan.model.grid import among, shown
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.document import Map, Node, Place, Text, is_null
from sweep.plan.syntax.keys import checked
from sweep.plan.syntax.sections import Compare, Stop
from sweep.row_fields import CLOCKS, PROGRAM, RESOURCES, column_of
from sweep.stats.judge import defaults
from sweep.stats.judge.declared import Declared
from sweep.stats.judge.metric import Contradiction, metric_of
from sweep.stats.judge.objective import objective_of

Finder = Callable[[Text, Node], list[Any]]  # the values of a parameter that a baseline names
DEFAULTED = ("metric", "goal")  # the keys whose defaults a plan cannot tell from given values


def check_name(name: str, plan: Plan, place: Place) -> None:
    if name not in plan.described_by:
        raise place.error(f"there is no parameter {name!r}; {suggest(name, plan.described_by)}")


def with_compare(plan: Plan, node: Node | None, find: Finder) -> Plan:
    """With the baseline as its rows have it, and the metric settled before any run."""
    if plan.compare is None or not isinstance(node, Map):
        return plan
    compare, given = plan.compare, {key for key, value in node.items() if not is_null(value)}
    for key, names in (("by", compare.by), ("block", [compare.block] if compare.block else [])):
        for name in names:
            check_name(name, plan, node.place_of(key))
            if name in compare.baseline:
                raise node.place_of(key).error(f"{name!r} is under both baseline and {key}")
    given -= set() if compare.metric else {"metric"}
    compare = replace(
        compare,
        baseline=_baseline(node["baseline"], plan, find) if compare.baseline else {},
        metric=compare.metric if "metric" in given else _default_metric(plan),
        by=tuple(dict.fromkeys(compare.by)),
        par_given="par" in given,
        defaulted=tuple(key for key in DEFAULTED if key not in given),
    )
    _check_metric(compare, node, plan)
    return replace(plan, compare=compare)


def _baseline(node: Any, plan: Plan, find: Finder) -> dict[str, Any]:
    baseline: dict[str, Any] = {}
    for name, text in node.items():
        check_name(name, plan, name.place)
        if name in plan.facts:
            raise name.place.error(f"the baseline takes parameters, and {name} is metadata")
        if not (found := find(name, text)):
            listing = ", ".join(str(shown(value)) for value in plan.grid.values(name)[:20])
            raise name.place.error(f"the baseline is not in the grid: {name} takes {listing}")
        baseline[str(name)] = shown(found[0])
    for name in plan.grid.unused.get(program_in(str(baseline.get(PROGRAM))), ()):
        if name in baseline:
            baseline[name] = None  # as its rows have it
    return baseline


def baseline_in_grid(plan: Plan, values: Values, name: Text, node: Node) -> list[Any]:
    if (
        name == PROGRAM
        and isinstance(node, Text)
        and (node in values.programs or values.history.build_named(node))
    ):
        return [str(node)]  # even if this launch leaves it out
    return among(plan.grid.values(name), [values.one(name, node, name.place)])


def _check_metric(compare: Compare, node: Map, plan: Plan) -> None:
    metric, measures = compare.metric, [*plan.job.measures, *RESOURCES, *plan.derive]
    measures += [column_of(name, plan.names) for name in plan.job.measures if name in plan.names]
    objective = objective_of(Declared.by(plan, plan.job), compare, plan.names)
    measures += [objective.gap_column] if objective else []
    if plan.job.measures and metric not in measures:
        raise node.place_of("metric").error(
            f"the job does not measure {metric!r}; {suggest(metric, measures)}"
        )
    if compare.anytime and metric in CLOCKS:
        raise node.place_of("anytime").error(
            f"anytime counts a time-out at the value that it has, which suits no {metric}"
        )
    if compare.goal == "max" and "metric" in (compare.defaulted or ()):
        raise node.place_of("goal").error("goal: max needs a `metric`; the default one is a time")
    try:
        metric_of(compare, plan.job.measures, objective=objective)
    except Contradiction as error:
        raise node.place_of(error.key).error(str(error)) from None


def with_instance(plan: Plan, tree: Map, files: Sequence[str]) -> Plan:
    """With the parameters that make up one problem: the config's, the job's, or else inferred."""
    for name in plan.instance:
        check_name(name, plan, tree.place_of("instance"))
    if declared := plan.instance or plan.job.instance:
        return replace(plan, instance=declared, instance_declared=True)
    return replace(plan, instance=defaults.problem_parameters(files, plan.compare))


def _default_metric(plan: Plan) -> str:
    return defaults.metric_name(plan.job.measures.keys() - set(plan.names))


def with_earlier_build(plan: Plan, history: History) -> Plan:
    """If a race has one for its baseline, its stored runs join the grid."""
    label = str(plan.compare.baseline.get(PROGRAM)) if plan.compare else ""
    build, current = history.build_named(label), plan.builds.get(program_in(label))
    if plan.stop.when != "decided" or not (build and current) or current.build == build:
        return plan
    return replace(plan, grid=replace(plan.grid, earlier_builds={label: build}))


def with_stop(plan: Plan, node: Node | None) -> Plan:
    """With this `stop` section on top of the plan's own; null takes that away."""
    if node is None:
        return plan
    stop = Stop() if is_null(node) else checked(Stop, node, "stop", plan.stop)
    if isinstance(node, Map) and not stop.when and stop.tolerance and "when" not in node:
        raise node.place_of("tolerance").error("tolerance needs `when: decided` or `when: best`")
    if isinstance(node, Map) and not node:
        raise node.place.error("stop needs `when`, `budget` or both")
    if stop.when == "decided" and not (plan.compare and plan.compare.baseline):
        raise node.place.error(
            "`when: decided` sets each setting against the baseline, but `compare` names none; "
            "name one, or find the winner with `when: best`"
        )
    program = plan.compare.baseline.get(PROGRAM) if plan.compare and plan.job.has_programs else None
    if stop.when == "decided" and program not in (None, *plan.grid.values(PROGRAM)):
        raise node.place.error(
            f"the baseline {program} is not in the grid, nor an earlier build of a program in it; "
            "name the present build without its @, or add --set stop=null"
        )
    objective = objective_of(Declared.by(plan, plan.job), plan.compare, plan.names)
    is_by_gap = objective and plan.compare and plan.compare.metric == objective.gap_column
    if stop.when and objective and is_by_gap and not has_known_values(plan):
        raise node.place.error(
            f"{objective.gap_column} changes whenever a run finds a better value, so `stop` cannot "
            "decide by it; give objective.best or objective.optimum for each instance"
        )
    if stop.when and plan.compare and plan.compare.block in plan.facts:
        raise node.place.error(f"under `stop`, block takes a parameter, not {plan.compare.block}")
    if stop.worst_case and not (stop.when and (plan.limits.time or plan.limits.cpu_time)):
        raise node.place.error("worst_case is about time-outs, so it needs `when` and a time limit")
    if stop.when and plan.compare is None:  # the metric must be settled before any run
        plan = replace(plan, compare=Compare(metric=_default_metric(plan), defaulted=DEFAULTED))
    return plan if stop == plan.stop else replace(plan, stop=stop)  # a plan remembers its points
