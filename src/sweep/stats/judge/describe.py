"""The schema in a few plain lines, for `plan` and the report."""

from collections.abc import Collection, Sequence

from sweep.row_fields import column_of
from sweep.stats.judge import defaults
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.schema import Design, Schema
from sweep.stats.labels import key_label

HEADING = "How the results are read:"
UNTIL_MEASURED = f"The metric becomes {defaults.OWN_TOTAL} if the runs turn out to measure that."


def schema_lines(schema: Schema) -> list[str]:
    """Each ends with the key that has declared it, or else with the one that would."""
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


def metric_warnings(metric: Metric, parameters: Collection[str]) -> list[str]:
    """Where a declaration is unlikely to mean what it says."""
    if metric.name in parameters:
        return [
            f"the metric {metric.name} is a parameter; a measurement of that name is "
            f"{column_of(metric.name, parameters)}"
        ]
    is_by_par = "par" in metric.declared_by and metric.declared_by["unit"] != "compare.unit"
    if not (is_by_par and defaults.has_other_unit(metric.name)):
        return []
    return [
        f"{metric.name} counts as seconds, since par is set; compare.unit declares another unit"
    ]


def _metric_lines(metric: Metric) -> list[str]:
    texts = {
        "metric": f"metric: {metric.name}",
        "goal": f"goal: {'lower' if metric.goal == 'min' else 'higher'} is better",
        "unit": f"unit: {_unit(metric)}",
        "par": f"penalty: an unsolved or failed run counts {_penalty(metric)}",
        "anytime": f"anytime: {_anytime(metric)}",
    }
    declared_by, ways = dict(metric.declared_by), {key: f"compare.{key}" for key in texts}
    if metric.goal == "max" or metric.is_gap:  # each of these rules out a `par`
        declared_by["par"] = declared_by.get("goal", "objective")
    elif "unit" in declared_by and not metric.is_duration:
        declared_by["par"] = declared_by["unit"]
    if declared_by.get("metric") == "--metric":  # the config's keys speak of its own metric
        ways |= {"goal": "--goal", "par": "--par", "unit": "compare.metric and compare.unit"}
        if metric.anytime is False:
            ways["anytime"] = "compare.metric and compare.anytime"
    return [_marked(text, declared_by.get(key), ways[key]) for key, text in texts.items()]


def _unit(metric: Metric) -> str:
    if metric.unit is None:
        return "a time, but not in seconds" if metric.is_duration else "not a time"
    if metric.per_second == 1:
        return "seconds"
    return metric.unit if metric.is_duration else f"{metric.unit}, which is not a time"


def _penalty(metric: Metric) -> str:
    if metric.is_gap:
        return "at 1"
    if metric.par is None:
        return "as infinitely bad"
    multiple = "" if metric.par == 1 else f"{metric.par:g} times "
    return f"at {multiple}the time limit (PAR-{metric.par:g})"


def _anytime(metric: Metric) -> str:
    if metric.anytime is False:
        return "no, the value of an unfinished run is not used"
    which = "timed out or gave up" if metric.anytime else "timed out"
    return f"yes, a run that {which} counts at the value that it had reached"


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
    goal = {"min": "minimised", "max": "maximised"}.get(objective.goal, f"by {objective.goal}")
    known = {"optimum": objective.optimum, "best known": objective.best}
    values = "".join(f", {kind}: {name}" for kind, name in known.items() if name)
    text = f"objective: {objective.column}, {goal}{values}, equal within {rules.tolerance:g}"
    return [_marked(text, objective.goal_declared_by, "objective.goal")]


def _problem_lines(schema: Schema) -> list[str]:
    rules = schema.answers
    if not rules.same_problem:
        return []
    names = ", ".join(dict.fromkeys(rules.same_problem))
    text = f"answers: must agree between runs with the same {names}"
    return [_marked(text, "instance" if rules.is_problem_declared else None, "instance")]


def _marked(text: str, declared_by: str | None, way: str) -> str:
    return f"{text} [{declared_by}]" if declared_by else f"{text} [inferred; set {way}]"
