"""Live rows and stored rows, each as the columns that the judge takes."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.jobs.outcome import Outcome
from sweep.jobs.row_fields import BUILT_IN, RESOURCES, by_column
from sweep.judge.values import Column
from sweep.plan.plan import Plan


def live_columns(
    outcomes: Sequence[Outcome], plan: Plan, names: Iterable[str]
) -> dict[str, Column]:
    reserved = {*BUILT_IN, *plan.names}
    measured = [by_column(outcome.measurements, reserved) for outcome in outcomes]
    columns: dict[str, Column] = {}
    for name in names:
        if name in RESOURCES:
            columns[name] = np.array([getattr(outcome, name) for outcome in outcomes])
        elif name == "run_limit":
            columns[name] = [plan.limits.time] * len(outcomes)
        elif any(name in own for own in measured):
            columns[name] = [own.get(name) for own in measured]
    return columns


def stored_columns(
    table: pa.Table, rows: NDArray[np.intp], names: Iterable[str]
) -> dict[str, Column]:
    columns = {}
    for name in {*names} & {*table.schema.names}:
        if table[name].null_count < len(table):
            own = table[name] if len(rows) == len(table) else table[name].take(rows)
            columns[name] = own.to_pandas(integer_object_nulls=True)  # floats would round a hash
    return columns
