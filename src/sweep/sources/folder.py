"""A results folder as `Results`, with what a reader must know about it."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.jobs.plain_values import clean
from sweep.plan.fingerprint.history import rewritten_in
from sweep.plan.fingerprint.outputs import unwatched_notes
from sweep.plan.fingerprint.versions import Versions
from sweep.plan.model.plan import Plan
from sweep.results import Results
from sweep.row_fields import BUILT_IN, FILES_NOT_KEPT, WARNING
from sweep.sources.folder_origin import FolderOrigin
from sweep.sources.mixtures import pooled_builds, pooled_machines
from sweep.stats.judge.declared import SpecialColumns
from sweep.stats.judge.values import number_of
from sweep.store import columns
from sweep.store.derived import Derived
from sweep.store.facts import metadata_notes, with_facts
from sweep.store.folder import Folder
from sweep.store.grid_table import in_grid, outside_grid
from sweep.store.points import planned_points, points_table
from sweep.store.stored_runs import RunStates, Stored, read_stored, result_versions

MOST_WARNINGS = 5


class FolderResults(NamedTuple):
    results: Results  # with their answers not yet checked
    states: RunStates
    table: pa.Table  # the same runs
    faults: list[str]  # among the notes: why derived measurements are null


def read_results(
    folder: Folder,
    everything: bool = False,
    only: Collection[str] | None = None,
    lean: bool = False,
    distinct_in: Collection[str] | None = None,
) -> FolderResults:
    """The runs of the current grid, or with `everything` also those of earlier grids.

    `only` names the columns that are needed beside the parameters. A `lean` frame is read-only,
    since it shares the table's memory, and leaves lists that are no answers there. With
    `distinct_in`, one run stands for all ok repeats of a point that agree in those columns.
    """
    plan = folder.plan()
    stored = read_stored(folder, plan, only)
    launches = folder.records("launches")
    notes = [*stored.notes, *pooled_machines(stored, launches, everything)]
    notes += pooled_builds(stored, launches, everything)
    notes += stored.lower_memory_note(launches, plan.limits.memory)
    notes += [] if plan.stop.is_set else stored.redo_notes()  # or else the race knows which count
    outside = int((stored.run_of_row < 0).sum())
    others = outside_grid(plan, stored, launches) if outside and everything else None
    states = RunStates(stored.status, stored.ids, stored.unneeded, stored.groups)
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
    by_point = points_table(plan)
    table = in_grid(plan, by_point, unordered, run_of_row)
    if others is not None:
        schema = columns.unified([table.schema, others.schema])
        table = pa.concat_tables(columns.conformed(part, schema) for part in (table, others))
    elif outside:
        notes.append(
            f"{outside:,} stored runs are left out, since the grid, seed, command, a program or "
            "an input file has changed; `aggregate --all` includes them"
        )

    table = with_facts(table, plan)
    notes += metadata_notes(plan)
    faults: list[str] = []
    if plan.derive and only is None:
        table, faults = Derived(plan).added_to(table)
    notes += faults
    for field in table.schema:
        if columns.has_mark(field, columns.MIXED):
            is_answer = field.name in SpecialColumns.beside(plan.names)
            stray = "" if is_answer else _stray_text(table, field.name, bool(plan.job.commands))
            notes.append(
                f"{field.name!r} has values of several types, so its column is text{stray}"
            )
        if (name := field.name.removeprefix("measured_")) != field.name and (
            name in BUILT_IN or name in plan.described_by
        ):
            notes.append(f"the measurement {name!r} is named like a column; it is {field.name!r}")
    if mixed := Versions(str(folder.path), launches).pooled(result_versions(table)):
        notes.append(f"these results pool {mixed}; the column job_version tells them apart")
    if FILES_NOT_KEPT in table.schema.names and len(table[FILES_NOT_KEPT].drop_null()):
        notes.append(f"some runs left files that were not kept; see the column {FILES_NOT_KEPT}")
    notes += _run_warnings(table)
    notes += unwatched_notes(plan.job, rewritten_in(launches))

    table = columns.exact_in_pandas(table)
    lists = {field.name for field in table.schema if lean and pa.types.is_list(field.type)}
    lists -= set(SpecialColumns.beside(plan.names).of_answers)
    framed = [name for name in table.schema.names if name not in lists]
    runs = table.select(framed).to_pandas(split_blocks=lean)
    parameters = [f.name for f in table.schema if columns.has_mark(f, columns.PARAMETER)]
    grid = planned_points(plan, by_point)
    candidates = [] if others is None else [p for p in parameters if p not in plan.facts]
    varying = [name for name in candidates if runs[name].nunique(dropna=False) > 1]
    results = replace(
        grid,
        runs=runs,
        points=grid.points if others is None else None,
        origin=FolderOrigin(folder, plan),
        total=plan.total + outside * everything,
        parameters=tuple(parameters),
        axes=tuple(p for p in parameters if p in (*grid.axes, *varying)),
        notes=tuple(map(clean, notes)),
        launches=tuple(launches),
    )
    return FolderResults(results, states, table, faults)


def _stray_text(table: pa.Table, name: str, is_of_program: bool) -> str:
    """If the column has numbers: the first run that has none there, and the remedy."""
    texts = [text for text in pc.unique(table[name]).to_pylist() if text is not None]
    strays = [text for text in texts if math.isnan(number_of(text))]
    if len(strays) in (0, len(texts)):
        return ""
    run_id = table["run_id"][pc.index(table[name], strays[0]).as_py()].as_py()
    remedy = (
        "let its pattern match only numbers and set `optional: true`; `type: int` reads 1,234"
        if is_of_program
        else "have the job return None where it has no number"
    )
    return f" (run {run_id} has {strays[0]!r:.40}); for numbers, {remedy}"


def _run_warnings(table: pa.Table) -> list[str]:
    """The commonest, each with one of its runs."""
    if WARNING not in table.schema.names:
        return []
    warned = table.select(["run_id", WARNING]).drop_null()
    runs: dict[str, list[str]] = {}
    for run_id, text in zip(*warned.to_pydict().values(), strict=True):
        for line in str(text).splitlines():
            runs.setdefault(line, []).append(run_id)
    return [
        f"{len(ids):,} runs have a {WARNING}, such as {ids[0]}: {line}"
        for line, ids in sorted(runs.items(), key=lambda pair: -len(pair[1]))[:MOST_WARNINGS]
    ]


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
