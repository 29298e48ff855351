"""The schema in a few plain lines, for `plan` and the report."""

from collections.abc import Sequence

from sweep.judge.grouping import key_label
from sweep.judge.metric import OWN_TOTAL
from sweep.judge.schema import Schema

HEADING = "How the results are read:"
UNTIL_MEASURED = f"The metric becomes {OWN_TOTAL} if the runs turn out to measure that."


def schema_lines(schema: Schema) -> list[str]:
    """Describe the schema. A line on the axes ends with the key that declares it, or would."""
    metric, design, rules = schema.metric, schema.design, schema.answers

    def axes(role: str, names: Sequence[str], key: str, more: str = "") -> str:
        inferred = [name for name in names if name not in design.declared]
        source = f"{key}; inferred for {', '.join(inferred)}" if inferred else key
        if len(inferred) == len(names):
            others = ", compare.block or compare.by" if role == "settings" else ""
            source = f"inferred; set {key}{others}"
        return f"{role}: {', '.join(names) or 'one'}{more} [{source}]"

    against = f", against the baseline {key_label(dict(design.baseline))}" * bool(design.baseline)
    counts = "yes, a run that timed out or gave up counts at the value that it had reached"
    lines = [
        f"metric: {metric.name}",
        f"goal: {'lower' if metric.goal == 'min' else 'higher'} is better",
        f"unit: {'seconds' if metric.per_second == 1 else metric.unit or 'none declared'}",
        f"penalty: an unsolved or failed run counts {metric.penalty}",
        f"anytime: {counts if metric.anytime else 'no, a time-out is unsolved'}",
        axes("settings", design.setting, "compare.baseline", against),
        axes("instances", design.block, "compare.block"),
        axes("groups", design.by, "compare.by"),
    ]
    if objective := schema.objective:
        goals = {"min": "minimised", "max": "maximised", None: "with no known goal"}
        known = {"optimum": objective.optimum, "best known": objective.best}
        facts = [objective.column, goals.get(objective.goal, f"by {objective.goal}")]
        facts += [f"{kind}: {name}" for kind, name in known.items() if name]
        lines.append(f"objective: {', '.join(facts)}, equal within {rules.tolerance:g}")
    if names := ", ".join(rules.same_problem):
        source = "instance" if rules.is_problem_declared else "inferred; set instance"
        lines.append(f"answers: must agree between runs with the same {names} [{source}]")
    return lines
