"""Which measurement is compared, which way is better, its unit, and what an unsolved run costs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Compare, Goal
from sweep.row_fields import CLOCKS
from sweep.stats.judge import defaults
from sweep.stats.judge.objective import ObjectiveRules

SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us µs μs microsecond microseconds",
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hour hours",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}


@dataclass(frozen=True)
class MetricChoice:
    """What `--metric`, `--goal` and `--par` put in place of the config's keys."""

    name: str | None = None
    goal: Goal | None = None
    par: float | None = None


@dataclass(frozen=True)
class Metric:
    name: str
    goal: Goal
    unit: str | None  # None if it is not known
    is_duration: bool
    par: float | None  # an unsolved run counts at this many time limits; None: as infinitely bad
    # Whether an unfinished run counts at its value. None, which is inferred: only a time-out does,
    # and not if its answer gives up.
    anytime: bool | None
    # For each of metric, goal, unit, par and anytime that is not inferred: its key or flag.
    declared_by: Mapping[str, str] = field(default_factory=dict, compare=False)
    is_gap: bool = False  # then it is worked out from the objective, and is 1 at the worst

    @property
    def sign(self) -> int:
        """Times this, a value is a cost: lower is better."""
        return 1 if self.goal == "min" else -1

    @property
    def is_time(self) -> bool:
        """Whether a better value is a speed-up."""
        return self.is_duration and self.goal == "min"

    @property
    def per_second(self) -> float | None:
        """What one second is in its unit. None unless that is a known unit of time."""
        seconds = SECONDS_IN.get((self.unit or "").lower())
        return seconds and 1 / seconds

    @property
    def standard_unit(self) -> str:
        """One spelling for each unit of time: `s` for `seconds`."""
        seconds = SECONDS_IN.get((self.unit or "").lower())
        return next((name for name, own in SECONDS_IN.items() if own == seconds), self.unit or "")


class Contradiction(SweepError):
    """A key of `compare`, or the flag in its place, cannot hold beside another."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def metric_of(
    compare: Compare | None,
    measurements: Collection[str],
    choice: MetricChoice | None = None,
    objective: ObjectiveRules | None = None,
) -> Metric:
    """A flag wins over the config, and the config over the defaults."""
    choice, default = choice or MetricChoice(), defaults.metric_name(measurements)
    compare = compare or Compare(metric=default)
    name = choice.name or compare.metric
    keys = _declared_for(name, compare, default, choice.goal)
    flags = {"metric": choice.name, "goal": choice.goal, "par": choice.par}
    declared_by = {key: f"compare.{key}" for key in keys}
    declared_by |= {key: f"--{key}" for key, value in flags.items() if value is not None}

    goal = choice.goal or (compare.goal if "goal" in keys else "min")
    is_gap = objective is not None and name == objective.gap_column
    is_value = objective is not None and name == objective.column
    if objective and (is_gap or is_value):
        asked = choice.goal or (goal if "goal" in keys and name == compare.metric else None)
        goal, source = _goal_by(objective, name, asked)
        declared_by = {key: by for key, by in declared_by.items() if key != "goal" or asked}
        declared_by = ({"goal": source} if source else {}) | declared_by
        declared_by.setdefault("anytime", "objective" if objective.is_declared else "tool")
    par = compare.par if choice.par is None and "par" in keys else choice.par
    if "unit" in keys:
        unit, is_duration = compare.unit, (compare.unit or "").lower() in SECONDS_IN
    elif par is not None:
        unit, is_duration, declared_by["unit"] = "s", True, declared_by["par"]
    else:
        unit, is_duration = "s" if defaults.is_in_seconds(name) else None, defaults.is_time(name)
    _check(name, goal, unit, is_duration, par)
    if par is None and goal == "min" and is_duration and defaults.spans_the_run(name):
        par = 1.0
    inferred_anytime = None if defaults.is_objective(name) and not is_duration else False
    anytime = compare.anytime if "anytime" in keys else is_gap or is_value or inferred_anytime
    if is_gap and par is not None:
        raise Contradiction("par", f"an unsolved run has a {name} of 1; leave par out")
    return Metric(name, goal, unit, is_duration, par, anytime, declared_by, is_gap)


def _goal_by(objective: ObjectiveRules, name: str, asked: Goal | None) -> tuple[Goal, str | None]:
    """For the objective or its gap as the metric; and what has declared that."""
    goal, source = objective.goal, objective.goal_declared_by
    if name == objective.gap_column:
        goal, source = "min", "objective"
    if asked not in (None, goal):
        raise Contradiction("goal", f"the goal for {name} is {goal}; see objective.goal")
    if goal not in ("min", "max"):
        raise Contradiction(
            "metric",
            f"the goal for {objective.column} differs by instance, so its mean says nothing; "
            f"compare by {objective.gap_column}",
        )
    return "max" if goal == "max" else "min", source


def _declared_for(name: str, compare: Compare, default: str, goal: Goal | None) -> set[str]:
    """The config's keys that hold for this metric. They were written for the config's own."""
    is_own = name == compare.metric
    if compare.defaulted is None:  # nobody knows what the config left out
        has_metric, has_goal = compare.metric != default, compare.goal != "min"
    else:
        has_metric, has_goal = (key not in compare.defaulted for key in ("metric", "goal"))
        has_goal |= compare.goal != "min"
    has_par = compare.par_given or compare.par != 1
    holding = {
        "metric": has_metric and is_own,
        "goal": has_goal and (is_own or not defaults.is_cost(name)),
        "par": has_par and (is_own or (defaults.is_in_seconds(name) and goal != "max")),
        "unit": compare.unit is not None and is_own,
        "anytime": compare.anytime is False or (compare.anytime is True and is_own),
    }
    return {key for key, holds in holding.items() if holds}


def _check(name: str, goal: Goal, unit: str | None, is_duration: bool, par: float | None) -> None:
    counts = "par counts an unsolved run at a multiple of the time limit"
    if par is not None and goal == "max":
        raise Contradiction(
            "par", f"{counts}, which would reward it when higher {name} is better; leave par out"
        )
    if par is not None and not is_duration:
        raise Contradiction(
            "unit",
            f"{counts}, but {name} is in {unit!r}; leave par out, or give one of the units ns, us, "
            "ms, s, min, h and d",
        )
    if name in CLOCKS and SECONDS_IN.get((unit or "").lower()) != 1:
        raise Contradiction("unit", f"sweep measures {name} in seconds, not in {unit!r}")
