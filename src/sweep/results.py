"""A sweep's results in memory: what the store hands to statistics and reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd

    from sweep.decisions import Stopping


@dataclass(frozen=True)
class Compare:
    """A config's `compare` section; see docs/statistics.md."""

    baseline: Mapping[str, Any] = field(default_factory=dict)  # empty if there is none
    metric: str = "wall_time"
    by: tuple[str, ...] = ()
    block: str | None = None
    par: float = 1.0  # an unsolved run counts as this many times its limit
    goal: Literal["min", "max"] = "min"
    par_given: bool = False  # tells `par: 1` in a config from the default
    anytime: bool | None = None  # whether a time-out counts at the value that it has; None: infer


@dataclass(frozen=True)
class Results:
    """`runs` has one row a run that has a result, with the columns of `runs.parquet`."""

    name: str
    runs: pd.DataFrame
    total: int  # the runs in the grid, with or without a result
    parameters: tuple[str, ...] = ()  # every parameter column
    axes: tuple[str, ...] = ()  # the parameters that take more than one value in the grid
    files: tuple[str, ...] = ()  # the parameters whose values are input files
    instance: tuple[str, ...] = ()  # the parameters that make up the problem instance, if known
    compare: Compare | None = None
    expect: str | None = None  # the answer that every run should give
    seed: int = 0
    notes: tuple[str, ...] = ()  # what a reader must know, such as a damaged part
    launches: tuple[Mapping[str, Any], ...] = ()  # provenance, oldest first
    together: tuple[tuple[str, ...], ...] = ()  # axes that move together
    instance_declared: bool = False  # whether the job or config names `instance`, or it is inferred
    stopping: Stopping | None = None  # with a `stop` section; its content is internal
    partial: tuple[str, ...] = ()  # the parameters that some program does not use
    display_names: Mapping[str, str] = field(default_factory=dict)  # the config's `report.names`
