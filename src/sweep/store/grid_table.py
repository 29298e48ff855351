"""Stored rows as one table: in the order of the grid, and under the names that it has now."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.jobs.plain_values import clean
from sweep.plan.model.plan import Plan
from sweep.row_fields import BUILT_IN, PROGRAM
from sweep.store import columns
from sweep.store.stored_runs import Stored


def in_grid(
    plan: Plan,
    by_point: pa.Table,
    unordered: list[tuple[pa.Field, pa.ChunkedArray]],
    run_of_row: NDArray[np.int64],
) -> pa.Table:
    """In the grid's order. Parameters come from the plan, which knows a moved file's new name."""
    inside = run_of_row >= 0
    repeats, points = np.divmod(run_of_row[inside].astype(np.int32), len(plan.points))
    order = np.lexsort((repeats, points))
    points = points[order]
    places = np.full(len(run_of_row), -1, np.int32)
    places[np.flatnonzero(inside)[order]] = np.arange(len(order))

    built_in: list[tuple[pa.Field, pa.Array]] = []
    measured: list[tuple[pa.Field, pa.Array]] = []
    while unordered:
        field, chunks = unordered[0][0], unordered.pop(0)[1].chunks
        column = columns.reordered(chunks, field.type, places)
        (built_in if field.name in BUILT_IN else measured).append((field, column))
    parameters = []
    for name in plan.names:
        array = by_point[name].take(points)
        parameters.append((pa.field(name, array.type, metadata=columns.PARAMETER), array))
    fields, arrays = zip(*built_in, *parameters, *measured, strict=True)
    return pa.table(list(arrays), schema=pa.schema(fields))


def outside_grid(plan: Plan, stored: Stored, launches: Sequence[Mapping[str, Any]]) -> pa.Table:
    """An input file or a program that has changed since gets a name of its own."""
    latest = {label: sha for launch in launches for label, sha in launch["inputs"].items()}
    latest |= {file.label: file.sha256 for file in plan.inputs}
    builds = {k: v["build"] for launch in launches for k, v in launch.get("builds", {}).items()}
    builds |= {name: program.build for name, program in plan.builds.items()}
    outside = stored.run_of_row < 0
    table = stored.table.filter(outside)
    launch_of_row = stored.launches[stored.launch_of_row[outside]]
    for launch in launches:
        for label, sha in launch["inputs"].items():
            for position, field in enumerate(table.schema if sha != latest[label] else ()):
                if columns.has_mark(field, columns.PARAMETER) and field.type == pa.string():
                    renamed = _renamed(table[position], clean(label), sha)
                    column = pc.if_else(launch_of_row == launch["id"], renamed, table[position])
                    table = table.set_column(position, field, column)
        for name, own in launch.get("builds", {}).items():
            position = table.schema.get_field_index(PROGRAM)
            if position >= 0 and own["build"] != builds[name]:
                renamed = _renamed(table[position], name, own["build"])
                column = pc.if_else(launch_of_row == launch["id"], renamed, table[position])
                table = table.set_column(position, table.schema[position], column)
    return table


def _renamed(column: pa.ChunkedArray, label: str, sha: str) -> pa.ChunkedArray:
    """With the file as `label@hash`, whether it is a whole value or inside a list."""
    name = f"{label}@{sha[:8]}"
    inside = pc.replace_substring(column, json.dumps(label), json.dumps(name))
    return pc.if_else(pc.equal(column, label), name, inside)
