"""A folder as one table of runs, with what a reader must know about it."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.jobs.plain_values import clean
from sweep.plan.fingerprint.history import rewritten_in
from sweep.plan.fingerprint.outputs import unwatched_notes
from sweep.plan.fingerprint.versions import Versions
from sweep.plan.model.grid import canonical, shown
from sweep.plan.model.plan import Plan
from sweep.results import Compare, Results
from sweep.row_fields import BUILT_IN, FILES_NOT_KEPT, PROGRAM
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.stored_runs import RunStates, Stored, read_stored, result_versions

Launch = Mapping[str, Any]
BOOKKEEPING = ("mpi4py", "pyarrow")  # packages that sweep uses around a run, never inside one


def read_results(
    folder: Folder,
    everything: bool = False,
    only: Collection[str] | None = None,
    lean: bool = False,
    distinct_in: Collection[str] | None = None,
) -> tuple[Results, RunStates, pa.Table]:
    """The runs of the current grid, or with `everything` also those of earlier grids.

    `only` names the columns that are needed beside the parameters. A `lean` frame is read-only,
    since it shares the table's memory, and leaves the columns of lists to the table. With
    `distinct_in`, one run stands for all ok repeats of a point that agree in those columns.
    """
    plan = folder.plan()
    stored = read_stored(folder, plan, only)
    launches = folder.records("launches")
    notes = [*stored.notes, *_pooled_machines(stored, launches, everything)]
    notes += _pooled_builds(stored, launches, everything)
    notes += stored.lower_memory_note(launches, plan.limits.memory)
    outside = int((stored.run_of_row < 0).sum())
    others = _outside_grid(plan, stored, launches) if outside and everything else None
    progress = RunStates(stored.status, stored.ids, stored.unneeded, stored.groups)
    run_of_row = stored.run_of_row
    if distinct_in is not None:
        run_of_row = np.where(_is_distinct(plan, stored, distinct_in), run_of_row, -1)
    needed = None if only is None else {*only, "run_id", "status", "job_version"}
    unordered = [
        (field, stored.table[field.name])
        for field in stored.table.schema
        if field.name not in plan.names
        and not columns.has_mark(field, columns.PARAMETER)
        and (needed is None or field.name in needed)
    ]
    del stored  # `unordered` alone holds the columns now, and gives each up as it is put in order
    table = _in_grid(plan, unordered, run_of_row)
    if others is not None:
        schema = columns.unified([table.schema, others.schema])
        table = pa.concat_tables(columns.conformed(part, schema) for part in (table, others))
    elif outside:
        notes.append(
            f"{outside:,} stored runs are left out, since the grid, seed, command, a program or "
            "an input file has changed; `aggregate --all` includes them"
        )

    for field in table.schema:
        if columns.has_mark(field, columns.MIXED):
            notes.append(f"{field.name!r} has values of several types, so its column is text")
        if (name := field.name.removeprefix("measured_")) != field.name and (
            name in BUILT_IN or name in plan.names
        ):
            notes.append(f"the measurement {name!r} is named like a column; it is {field.name!r}")
    if mixed := Versions(str(folder.path), launches).pooled(result_versions(table)):
        notes.append(f"these results pool {mixed}; the column job_version tells them apart")
    if FILES_NOT_KEPT in table.schema.names and len(table[FILES_NOT_KEPT].drop_null()):
        notes.append(f"some runs left files that were not kept; see the column {FILES_NOT_KEPT}")
    notes += unwatched_notes(plan.job, rewritten_in(launches))

    table = _exact_in_pandas(table)
    framed = [field.name for field in table.schema if not (lean and pa.types.is_list(field.type))]
    runs = table.select(framed).to_pandas(split_blocks=lean)
    parameters = [f.name for f in table.schema if columns.has_mark(f, columns.PARAMETER)]
    axes = [p for p in parameters if p in plan.axes or runs[p].nunique(dropna=False) > 1]
    results = replace(
        _results(plan, runs),
        total=plan.total + outside * everything,
        parameters=tuple(parameters),
        axes=tuple(axes),
        notes=tuple(map(clean, notes)),
        launches=tuple(launches),
    )
    return results, progress, table


def planned_points(plan: Plan) -> Results:
    """The grid as the statistics will see it, before any run: a row of parameters a point."""
    by_name = {name: _by_point(plan, name) for name in plan.names}
    table = pa.table(by_name or {"point": [0]})  # a table without columns has no rows
    return _results(plan, _exact_in_pandas(table).to_pandas())


def _results(plan: Plan, runs: Any) -> Results:
    return Results(
        name=clean(plan.name),
        runs=runs,
        total=plan.total,
        parameters=plan.names,
        axes=plan.axes,
        files=tuple(plan.files),
        instance=plan.instance,
        compare=_compare_as_in_columns(plan),
        expect=plan.expect,
        seed=plan.seed,
        together=tuple(axis.names for axis in plan.grid.blocks[0] if len(axis.names) > 1),
        instance_declared=plan.instance_declared,
        partial=plan.partial,
        display_names=plan.report.names,
    )


def _is_distinct(plan: Plan, stored: Stored, names: Collection[str]) -> NDArray[np.bool_]:
    """By row: whether it is not ok, or else differs from its point's first ok row."""
    distinct: NDArray[np.bool_] = pc.not_equal(stored.table["status"], "ok").to_numpy()
    ok = np.flatnonzero(~distinct & (stored.run_of_row >= 0)).astype(np.int32)
    points = (stored.run_of_row[ok] % len(plan.points)).astype(np.int32)
    first = np.zeros(len(plan.points), np.int32)
    first[points[::-1]] = ok[::-1]
    models = first[points]
    distinct[models] = True
    for name in {*names, "job_version"} & set(stored.table.schema.names):
        column = stored.table[name]
        if pa.types.is_list(column.type):
            return np.ones(len(distinct), bool)
        if column.null_count < len(column):
            values = pc.unique(column)
            codes = pc.index_in(column, values).to_numpy()
            distinct[ok[codes[ok] != codes[models]]] = True
    return distinct


def _exact_in_pandas(table: pa.Table) -> pa.Table:
    """pandas makes floats of integers with nulls, unless the table's metadata says otherwise."""
    table = columns.with_large_marks(table)
    large = [
        field.name
        for field in table.schema
        if columns.has_mark(field, columns.LARGE)
        and field.type == pa.int64()
        and table[field.name].null_count
    ]
    if not large:
        return table
    empty = table.schema.empty_table().to_pandas().astype(dict.fromkeys(large, "Int64"))
    return table.replace_schema_metadata(
        pa.Schema.from_pandas(empty, preserve_index=False).metadata
    )


def _behind(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[Launch]:
    """The launches that gave these results."""
    counted = stored.launch_of_row[(stored.run_of_row >= 0) | everything]
    used = set(stored.launches[np.unique(counted)])
    return [launch for launch in launches if launch["id"] in used]


def _pooled_builds(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[str]:
    """Notes on the programs that have kept their runs, by --accept-change, though they changed."""
    contents: dict[tuple[str, str], set[str]] = {}
    for launch in _behind(stored, launches, everything):
        for name, own in launch.get("builds", {}).items():
            contents.setdefault((name, own["build"]), set()).add(own["content"])
    return [
        f"these results may pool {len(found)} builds of {name}"
        for (name, _), found in contents.items()
        if len(found) > 1
    ]


def _pooled_machines(stored: Stored, launches: Sequence[Launch], everything: bool) -> list[str]:
    """Notes on what differs between the launches that gave these results."""
    found: dict[str, dict[str, None]] = {}
    for launch in _behind(stored, launches, everything):
        models = launch.get("cpu_models") or [launch.get("cpu_model")]
        found.setdefault("CPU models", {}).update(dict.fromkeys(filter(None, models)))
        for name, version in launch["versions"].items():
            if name not in BOOKKEEPING:
                found.setdefault(f"versions of {name}", {})[version] = None
    return [
        f"these results pool {len(values)} {what} ({'; '.join(values)}), which can differ in speed"
        for what, values in found.items()
        if len(values) > 1
    ]


def _texts_of_mixed(plan: Plan, name: str) -> dict[str, str | None] | None:
    """If a parameter's column must be text, each value's text there: 1 and "1" stay apart."""
    values = plan.grid.values(name)
    array, mixed = columns.column([shown(value) for value in values])
    texts = array.to_pylist()
    if array.type != pa.string():
        return None
    others = {
        t or "null" for t, value in zip(texts, values, strict=True) if not isinstance(value, str)
    }
    if not mixed and not others:
        return None
    return {
        canonical(value): json.dumps(text) if isinstance(value, str) and text in others else text
        for text, value in zip(texts, values, strict=True)
    }


def _compare_as_in_columns(plan: Plan) -> Compare | None:
    if plan.compare is None:
        return None
    baseline = dict(plan.compare.baseline)
    for name, wanted in baseline.items():
        is_unused = wanted is None and name in plan.partial
        if not is_unused and (texts := _texts_of_mixed(plan, name)):
            alike = [v for v in plan.grid.values(name) if canonical(shown(v)) == canonical(wanted)]
            baseline[name] = texts[canonical(alike[0])]
    return replace(plan.compare, baseline=baseline)


def _in_grid(
    plan: Plan, unordered: list[tuple[pa.Field, pa.ChunkedArray]], run_of_row: NDArray[np.int64]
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
        array = _by_point(plan, name).take(points)
        parameters.append((pa.field(name, array.type, metadata=columns.PARAMETER), array))
    fields, arrays = zip(*built_in, *parameters, *measured, strict=True)
    return pa.table(list(arrays), schema=pa.schema(fields))


def _by_point(plan: Plan, name: str) -> pa.Array:
    position = plan.names.index(name)
    texts = _texts_of_mixed(plan, name) if name in plan.axes else None
    if texts:
        cells = [texts.get(canonical(point[position])) for point in plan.points]
    elif name in plan.axes or name in plan.partial:
        cells = [shown(point[position]) for point in plan.points]
    else:
        cells = [shown(plan.points[0][position])] * len(plan.points)
    array, _ = columns.column(cells)
    if array.type != pa.null():
        return array
    kinds = plan.job.parameters[name].kinds if name in plan.job.parameters else ()
    return array.cast(columns.TYPES.get(kinds[0] if kinds else "", pa.string()))


def _outside_grid(plan: Plan, stored: Stored, launches: Sequence[Launch]) -> pa.Table:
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
