"""The schema in a few plain lines, for `plan` and the report."""

from collections.abc import Sequence

from sweep.judge.grouping import key_label
from sweep.judge.metric import OWN_TOTAL, Metric
from sweep.judge.schema import Design, Schema

HEADING = "How the results are read:"
UNTIL_MEASURED = f"The metric becomes {OWN_TOTAL} if the runs turn out to measure that."


def schema_lines(schema: Schema) -> list[str]:
    """Describe the schema. A line on the axes ends with the key that declares it, or would."""
    metric, design = schema.metric, schema.design
    against = f", against the baseline {key_label(dict(design.baseline))}" * bool(design.baseline)
    return [
        *_metric_lines(metric),
        _axes_line("settings", design.setting, design, "compare.baseline", against),
        _axes_line("instances", design.block, design, "compare.block"),
        _axes_line("groups", design.by, design, "compare.by"),
        *_objective_lines(schema),
        *_problem_lines(schema),
    ]


def _metric_lines(metric: Metric) -> list[str]:
    unit = "seconds" if metric.per_second == 1 else metric.unit or "none declared"
    counts = "yes, a run that timed out or gave up counts at the value that it had reached"
    return [
        f"metric: {metric.name}",
        f"goal: {'lower' if metric.goal == 'min' else 'higher'} is better",
        f"unit: {unit}",
        f"penalty: an unsolved or failed run counts {_penalty(metric)}",
        f"anytime: {counts if metric.anytime else 'no, a time-out is unsolved'}",
    ]


def _penalty(metric: Metric) -> str:
    if metric.is_gap:
        return f"at {metric.worst_gap}"
    if metric.par is None:
        return "as infinitely bad"
    multiple = "" if metric.par == 1 else f"{metric.par:g} times "
    return f"at {multiple}the time limit (PAR-{metric.par:g})"


def _axes_line(role: str, names: Sequence[str], design: Design, key: str, more: str = "") -> str:
    text = f"{role}: {', '.join(names) or 'one'}{more}"
    inferred = [name for name in names if name not in design.declared]
    way = key if role != "settings" else "compare.baseline, compare.block or compare.by"
    if inferred and len(inferred) < len(names):
        return f"{text} [{key}; inferred for {', '.join(inferred)}]"
    return _marked(text, key if names and not inferred else None, way)


def _objective_lines(schema: Schema) -> list[str]:
    objective, rules = schema.objective, schema.answers
    if objective is None:
        return []
    goals = {"min": "minimised", "max": "maximised", None: "with no known goal"}
    goal = goals.get(objective.goal, f"by {objective.goal}")
    known = {"optimum": objective.optimum, "best known": objective.best}
    values = "".join(f", {kind}: {name}" for kind, name in known.items() if name)
    return [f"objective: {objective.column}, {goal}{values}, equal within {rules.tolerance:g}"]


def _problem_lines(schema: Schema) -> list[str]:
    rules = schema.answers
    if not rules.same_problem:
        return []
    names = ", ".join(rules.same_problem)
    text = f"answers: must agree between runs with the same {names}"
    return [_marked(text, "instance" if rules.is_problem_declared else None, "instance")]


def _marked(text: str, declared_by: str | None, way: str) -> str:
    return f"{text} [{declared_by}]" if declared_by else f"{text} [inferred; set {way}]"
