"""The keys that describe a measurement, in a config, a tool description or `@sweep.job`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from sweep.config.key_types import Line, written_as
from sweep.config.keys import checked, given_in, key

Goal = Literal["min", "max"]
Unit = Annotated[Line, Field(min_length=1)]


@dataclass(frozen=True)
class MetricKeys:
    goal: Goal | None = key(
        "`min` if a lower value is better, or `max` if a higher value is better",
        default_text="`min` for a time",
    )
    unit: Unit | None = key(
        "`ns`, `us`, `ms`, `s`, `min`, `h` or `d` declares a time, and `par` then uses the time "
        "limit in that unit. Any other text, such as `MB`, only labels the values"
    )
    anytime: bool | None = key(
        "With `true`, a run that timed out or gave up counts at the value that it had reached. "
        "With `false`, such a run is unsolved",
        default_text="`true` only for an objective and its gap",
    )
    ideal: Annotated[float, Field(allow_inf_nan=False)] | None = key(
        "The best value that any run could have, such as 1 for an accuracy. "
        "[`stop`](../explanation/stopping.md) needs it to skip runs",
        default_text="0 for a time, for memory and for the primal gap",
    )


Metrics = dict[str, Annotated[Any, written_as(MetricKeys | None)]]  # `metrics_in` checks each


def metrics_in(section: Metrics) -> Metrics:
    """Check each entry of a section `metrics`, and return the keys that it gives."""
    return {
        str(name): given_in(checked(MetricKeys, node, f"metrics.{name}"))
        for name, node in section.items()
    }
