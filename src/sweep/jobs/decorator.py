"""What a job can say about itself beyond its signature."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Traits:
    version: str | None = None
    instance: tuple[str, ...] = ()
    measures: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[Mapping[str, Any]], object] | None = None
    metrics: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def job(
    *,
    version: int | str | None = None,
    instance: Sequence[str] = (),
    measures: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Mapping[str, Any]] | None = None,
    check: Callable[[Mapping[str, Any]], object] | None = None,
) -> Callable[[Function], Function]:
    """Describe a job. This is optional, and the function stays a plain function.

    version:  results are pooled for as long as this stays the same. Without it, any change to
              the job's code counts as a new job.
    instance: the parameters that make up the problem instance. Runs that agree on them go to
              the same worker, so that a cache in the job pays off.
    measures: the type (bool, int, float, str, list[int], list[float]) of each measurement, so
              that a column has it even when every value is null.
    metrics:  the `goal`, `unit`, `anytime` and `ideal` of measurements, as in a config's `metrics`.
    check:    called before anything runs with each point's parameters, defaults filled in. It
              refuses a combination by raising ValueError.
    """

    def describe(function: Function) -> Function:
        label = None if version is None else str(version)
        traits = Traits(label, tuple(instance), measures or {}, check, metrics or {})
        function.__dict__["sweep_traits"] = traits
        return function

    return describe
