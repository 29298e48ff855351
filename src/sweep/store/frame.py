"""A folder as one table of runs, with what a reader must know about it."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.jobs.spec import changed_parts
from sweep.plan.grid import shown
from sweep.plan.runs import Plan
from sweep.results import BUILT_IN, FAILED, Results
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.reading import Stored, read_stored

Launch = Mapping[str, Any]


def read_results(
    folder: Folder, everything: bool = False, only: Collection[str] | None = None
) -> tuple[Results, Stored, pa.Table]:
    """The runs of the current grid, or with `everything` also those of earlier grids."""
    plan = folder.plan()
    stored = read_stored(folder, plan, only)
    launches = folder.records("launches")
    table = _in_grid(plan, stored)
    notes = list(stored.notes)
    outside = len(stored.table) - len(table)
    if outside and everything:
        both = [table, _outside_grid(plan, stored, launches)]
        schema = columns.unified(part.schema for part in both)
        table = pa.concat_tables(columns.conformed(part, schema) for part in both)
    elif outside:
        notes.append(
            f"{outside:,} stored runs are left out, since the grid, seed, command or an input "
            "file has changed; `aggregate --all` includes them"
        )

    for field in table.schema:
        if columns.has_mark(field, columns.MIXED):
            notes.append(f"{field.name!r} has values of several types, so its column is text")
        if (name := field.name.removeprefix("measured_")) != field.name and (
            name in BUILT_IN or name in plan.names
        ):
            notes.append(f"the measurement {name!r} is named like a column; it is {field.name!r}")
    if mixed := _mixed_jobs(result_versions(table), launches):
        notes.append(f"these results pool {mixed}; the column job_version tells them apart")

    runs = table.to_pandas()
    parameters = [f.name for f in table.schema if columns.has_mark(f, columns.PARAMETER)]
    axes = [p for p in parameters if p in plan.axes or runs[p].nunique(dropna=False) > 1]
    results = Results(
        plan.name,
        runs,
        plan.total + outside * everything,
        tuple(parameters),
        tuple(axes),
        tuple(plan.files),
        plan.instance,
        plan.compare,
        plan.expect,
        plan.seed,
        tuple(notes),
        tuple(launches),
        tuple(axis.names for axis in plan.grid.blocks[0] if len(axis.names) > 1),
        plan.instance_declared,
    )
    return results, stored, table


def result_versions(table: pa.Table) -> set[str]:
    """The job versions behind results that statistics use."""
    used = pc.invert(pc.is_in(table["status"], pa.array(FAILED)))
    return set(pc.unique(table["job_version"].filter(used)).to_pylist())


def _mixed_jobs(versions: set[str], launches: Sequence[Launch]) -> str | None:
    jobs = {
        launch["job"]["version"]: launch["job"]
        for launch in launches
        if launch["job"]["version"] in versions
    }
    for old, new in combinations(jobs.values(), 2):
        if old["name"] != new["name"]:
            return f"runs of different jobs ({old['name']} and {new['name']})"
        if parts := changed_parts(old["fingerprint"], new["fingerprint"]):
            return f"runs from before and after the job changed ({', '.join(parts)})"
    return None


def _in_grid(plan: Plan, stored: Stored) -> pa.Table:
    """In the grid's order. Parameters come from the plan, which knows a moved file's new name."""
    rows = np.flatnonzero(stored.run_of_row >= 0)
    repeats, points = np.divmod(stored.run_of_row[rows], len(plan.points))
    order = np.lexsort((repeats, points))
    built_in = [name for name in BUILT_IN if name in stored.table.schema.names]
    measured = [
        field.name
        for field in stored.table.schema
        if field.name not in (*built_in, *plan.names)
        and not columns.has_mark(field, columns.PARAMETER)
    ]
    table = stored.table.select(built_in + measured).take(rows[order])
    for position, name in enumerate(plan.names):
        kinds = plan.job.parameters[name].kinds if name in plan.job.parameters else ()
        if name in plan.axes:
            values, taken = [shown(point[position]) for point in plan.points], points[order]
        else:
            values, taken = [shown(plan.points[0][position])], np.zeros(len(rows), np.int32)
        array, _ = columns.column(values)
        if array.type == pa.null():
            array = array.cast(columns.TYPES.get(kinds[0] if kinds else "", pa.string()))
        field = pa.field(name, array.type, metadata=columns.PARAMETER)
        table = table.add_column(len(built_in) + position, field, array.take(taken))
    return table


def _outside_grid(plan: Plan, stored: Stored, launches: Sequence[Launch]) -> pa.Table:
    """An input file whose content has changed since gets a name of its own."""
    latest = {label: sha for launch in launches for label, sha in launch["inputs"].items()}
    latest |= {file.label: file.sha256 for files in plan.files.values() for file in files}
    outside = stored.run_of_row < 0
    table = stored.table.filter(outside)
    launch_of_row = stored.launches[stored.launch_of_row[outside]]
    for launch in launches:
        for label, sha in launch["inputs"].items():
            for position, field in enumerate(table.schema if sha != latest[label] else ()):
                if columns.has_mark(field, columns.PARAMETER) and field.type == pa.string():
                    old = pc.and_(pc.equal(table[position], label), launch_of_row == launch["id"])
                    renamed = pc.if_else(old, f"{label}@{sha[:8]}", table[position])
                    table = table.set_column(position, field, renamed)
    return table
