"""Stored runs as a shorter time limit would have left them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.jobs.row_fields import (
    BUILT_IN,
    CORES,
    CPU_LIMIT,
    GPUS,
    SOLUTION_TIMES,
    SOLUTION_VALUES,
    SOLUTIONS,
)
from sweep.jobs.run_errors import FaultCode
from sweep.judge.arrays import Floats, Mask
from sweep.judge.declared import SpecialColumns
from sweep.judge.schema import SHORTENED

Columns = Mapping[str, Any]  # of Arrow arrays


def at_limit(
    table: pa.Table, limit: float, parameters: Collection[str], objective: str | None
) -> pa.Table:
    """Return the table with each run that took longer than `limit` made a time-out."""
    is_cut = table["wall_time"].to_numpy() > limit
    columns = dict(zip(table.schema.names, table.columns, strict=True))
    columns |= cut_short(columns, is_cut, np.full(len(table), limit), parameters, objective)
    ending = {
        "status": "timeout",
        "error": FaultCode.TIME_LIMIT.value,
        "wall_time": limit,
        "cpu_time": None,
    }
    columns |= {name: pc.if_else(is_cut, value, table[name]) for name, value in ending.items()}
    columns["run_limit"] = pc.min_element_wise(table["run_limit"], limit)
    marks = {field.name: field.metadata for field in table.schema}
    fields = [pa.field(name, one.type, metadata=marks.get(name)) for name, one in columns.items()]
    return pa.table(list(columns.values()), pa.schema(fields))


def cut_short(
    columns: Columns, is_cut: Mask, limits: Floats, kept: Collection[str], objective: str | None
) -> Columns:
    """Return the columns that change if these runs end at their `limits`.

    What a run has measured, it may have measured later. So only its objective keeps a value, if the
    times of its solutions are known. The `kept` columns stay, and so does what refutes it.
    """
    if not is_cut.any():
        return {}
    special = SpecialColumns.beside(kept)
    lost = columns.keys() - {*BUILT_IN, *SOLUTIONS, CORES, GPUS, CPU_LIMIT, *kept}
    lost -= {special.wrong_answer, special.instance_hash}
    changed = {
        name: pc.if_else(is_cut, pa.scalar(None, columns[name].type), columns[name])
        for name in lost
    }
    if objective and objective in columns and SOLUTION_TIMES in columns:
        times, values = (columns[name].to_pylist() for name in (SOLUTION_TIMES, SOLUTION_VALUES))
        reached = changed[objective].to_pylist()
        for row in np.flatnonzero(is_cut).tolist():
            if times[row] and (count := np.searchsorted(times[row], limits[row], "right")):
                reached[row] = values[row][count - 1]
        changed[objective] = pa.array(reached, pa.float64())
    return changed | {SHORTENED: pa.array(is_cut)}
