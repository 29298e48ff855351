"""A config's `compare` and `stop` sections, checked against its grid and job."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from sweep.errors import suggest
from sweep.plan.build.values import Values
from sweep.plan.model.grid import among, shown
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.document import Map, Node, Place, Text, is_null
from sweep.plan.syntax.sections import Names, Section, Stop, checked
from sweep.results import Compare
from sweep.row_fields import PROGRAM


class CompareSection(Section):
    baseline: dict[str, Any] = Field(default_factory=dict)
    metric: str | None = None
    goal: Literal["min", "max"] = "min"
    by: Names = ()
    block: str | None = None
    par: Annotated[float, Field(ge=1, le=1e6)] | None = None
    anytime: bool | None = None


def check_name(name: str, plan: Plan, place: Place) -> None:
    if name not in plan.names:
        raise place.error(f"there is no parameter {name!r}; {suggest(name, plan.names)}")


def read_compare(node: Any, values: Values, plan: Plan) -> Compare | None:
    if node is None:
        return None
    section = checked(CompareSection, node, "compare")
    for key, names in (("by", section.by), ("block", [section.block] if section.block else [])):
        for name in names:
            check_name(name, plan, node.place_of(key))
            if name in section.baseline:
                raise node.place_of(key).error(f"{name!r} is under both baseline and {key}")
    baseline: dict[str, Any] = {}
    for name, text in (node["baseline"] if section.baseline else {}).items():
        check_name(name, plan, name.place)
        if (
            name == PROGRAM
            and isinstance(text, Text)
            and (text in values.programs or values.history.names_a_build(text))
        ):
            baseline[PROGRAM] = str(text)  # even if this launch leaves it out
            continue
        taken = plan.grid.values(name)
        found = among(taken, [values.one(name, text, name.place)])
        if not found:
            listing = ", ".join(str(shown(value)) for value in taken[:20])
            raise name.place.error(f"the baseline is not in the grid: {name} takes {listing}")
        baseline[str(name)] = shown(found[0])
    for name in plan.grid.unused.get(baseline.get(PROGRAM, ""), ()):
        if name in baseline:
            baseline[name] = None  # as its rows have it
    measures = [*plan.job.measures, "wall_time", "cpu_time", "peak_memory"]
    metric = section.metric or _default_metric(plan)
    if plan.job.measures and metric not in measures:
        raise node.place_of("metric").error(
            f"the job does not measure {metric!r}; {suggest(metric, measures)}"
        )
    if section.anytime and metric in ("wall_time", "cpu_time"):
        raise node.place_of("anytime").error(
            f"anytime counts a time-out as solved at the value that it has, which suits no {metric}"
        )
    if section.goal == "max" and section.metric is None:
        raise node.place_of("goal").error("goal: max needs a `metric`; the default one is a time")
    if section.goal == "max" and section.par is not None:
        raise node.place_of("par").error(
            "par counts an unsolved run at a multiple of the time limit, which would reward it "
            "under goal: max; leave par out"
        )
    return Compare(
        baseline,
        metric,
        by=tuple(dict.fromkeys(section.by)),
        block=section.block,
        par=section.par or 1.0,
        goal=section.goal,
        par_given=section.par is not None,
        anytime=section.anytime,
    )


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
    if stop.when == "decided" and program not in (None, *plan.job.commands):
        raise node.place.error(f"the baseline {program} is not in the grid; add --set stop=null")
    if stop.when and plan.compare is None:  # the metric must be settled before any run
        plan = replace(plan, compare=Compare(metric=_default_metric(plan)))
    return replace(plan, stop=stop)


def _default_metric(plan: Plan) -> str:
    return "total_time" if "total_time" in plan.job.measures else "wall_time"
