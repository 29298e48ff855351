"""Reading a folder while launches may be writing to it."""

import contextlib
import math
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep import atomic
from sweep.plan.model.plan import Plan, Slice
from sweep.row_fields import CORES, FAILED, REDONE, STATUSES
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.journal import JournalReader
from sweep.store.parts import Damaged, has_stand_in, launch_of, read_part
from sweep.store.redo_requests import RedoRequest, redo_requests
from sweep.store.reparsed_rows import NEEDED, Cause, doubtful_logs, readings_of

PENDING = -1
DECIDING = ("run_id", "status", "attempt", "started_at", "job_version")


@dataclass(frozen=True)
class RunStates:
    """How far each of a plan's runs is."""

    status: NDArray[np.int8]  # by run: an index into STATUSES, or PENDING
    ids: NDArray[np.uint64]  # by run
    unneeded: NDArray[np.bool_]  # by run: whether `stop` has no use for it
    groups: NDArray[np.int64] | None  # by run, where each group must stay with one master

    @cached_property
    def slice_key(self) -> NDArray[np.int64]:
        """By run, what decides its shard: its group, or else the last 32 bits of its id."""
        if self.groups is not None:
            return self.groups
        return (self.ids & np.uint64(0xFFFFFFFF)).astype(np.int64)

    @cached_property
    def digest(self) -> str:
        """The same for plans that have the same runs, in whatever order."""
        return f"{int(np.bitwise_xor.reduce(self.ids)):016x}"

    def having(self, statuses: Collection[str]) -> NDArray[np.bool_]:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    def pending(self) -> NDArray[np.bool_]:
        pending: NDArray[np.bool_] = (self.status == PENDING) & ~self.unneeded
        return pending

    def skipped(self) -> NDArray[np.bool_]:
        skipped: NDArray[np.bool_] = (self.status == PENDING) & self.unneeded
        return skipped

    def within(self, part: Slice) -> NDArray[np.bool_]:
        held: NDArray[np.bool_] = part.holds(self.slice_key)
        return held

    def counts(self, part: Slice | None = None) -> dict[str, int]:
        chosen = slice(None) if part is None else self.within(part)
        status, skipped = self.status[chosen], int(self.skipped()[chosen].sum())
        missing, *numbers = np.bincount(status + 1, minlength=len(STATUSES) + 1).tolist()
        stored = dict(zip(STATUSES, numbers, strict=True))
        return {"total": len(status), "pending": missing - skipped, **stored, "skipped": skipped}


@dataclass(frozen=True)
class Stored(RunStates):
    """The attempt that counts for each stored run, set against a plan."""

    table: pa.Table
    plan: Plan
    launches: NDArray[np.str_]
    launch_of_row: NDArray[np.int32]
    run_of_row: NDArray[np.int64]  # the plan's number for it, or -1 if it is outside the grid
    seconds: Mapping[str, float]  # by launch: the core-seconds of all attempts, if times were read
    outdated: Mapping[Cause, int]  # how many attempts' logs are yet to be read again
    notes: tuple[str, ...]
    again: NDArray[np.bool_]  # by run: whether a launch is to repeat it, although it has a result
    requests: Sequence[RedoRequest]

    def awaiting(self, request: RedoRequest) -> NDArray[np.bool_]:
        return request.awaiting(self.ids, self.by_run("attempt").astype(np.int64))

    def redo_notes(self, used: NDArray[np.bool_] | bool = True) -> list[str]:
        """On the requests that have some of the `used` runs left."""
        left = ((one, (self.awaiting(one) & used).sum()) for one in self.requests)
        is_over = bool(self.plan.stop.when) and not self.left().any()
        whole = " and --set stop=null" * is_over
        return [
            f"{count:,} runs have yet to be repeated; to go on, `run` with --redo "
            f"{shlex.quote(request.where)}{whole}, or to give up, delete {request.file}"
            for request, count in left
            if count
        ]

    def missing(self) -> NDArray[np.bool_]:
        missing: NDArray[np.bool_] = (self.status == PENDING) | self.again
        return missing

    def left(self) -> NDArray[np.bool_]:
        """The missing runs that are needed."""
        return self.missing() & ~self.unneeded

    def by_run(self, name: str) -> NDArray[np.int64 | np.float64]:
        """A numeric column, in the plan's order; 0 for a pending run."""
        column = self.table[name]
        values = (column.cast(pa.int64()) if name == "started_at" else column).to_numpy()
        result = np.zeros(len(self.status), values.dtype)
        inside = self.run_of_row >= 0
        result[self.run_of_row[inside]] = values[inside]
        return result

    def versions(self) -> set[str]:
        """The job versions behind the results in the grid."""
        inside = self.table.select(["status", "job_version"]).filter(self.run_of_row >= 0)
        return result_versions(inside)

    def lower_memory_note(
        self, launches: Sequence[Mapping[str, Any]], limit: int | None
    ) -> list[str]:
        """If runs ran out of memory under a lower limit than this one."""
        lower = [
            r["id"] for r in launches if (r.get("memory_limit") or math.inf) < (limit or math.inf)
        ]
        rows = pc.equal(self.table["status"], "memout").to_numpy() & (self.run_of_row >= 0)
        count = int(np.isin(self.launches[self.launch_of_row[rows]], lower).sum())
        note = f"{count:,} runs ran out of memory under a lower limit than the sweep has now"
        return [f"{note}; `run --retry memout` repeats them"] if count else []


def result_versions(table: pa.Table) -> set[str]:
    """The job versions behind results that statistics use."""
    used = pc.invert(pc.is_in(table["status"], pa.array(FAILED)))
    return set(pc.unique(table["job_version"].filter(used)).to_pylist())


def read_stored(folder: Folder, plan: Plan, extra: Collection[str] | None) -> Stored:
    """With the columns that decide which attempt counts and the `extra` ones; None is all."""
    folder.check_format()
    readings = readings_of(folder, plan)
    wanted = None if extra is None else {*DECIDING, *extra, CORES, REDONE}
    if wanted and any(reading.outdated for reading in readings):
        wanted.update(NEEDED)
    found, notes = attempts_in(folder, wanted)
    outdated = {}
    for reading in readings:
        found, unread = reading.applied(found, wanted)
        if unread:
            outdated[reading.cause] = sum(len(table) for _, table in unread)
        unread.clear()
    launches = np.array([launch for launch, _ in found])
    launch_of_row = np.repeat(np.arange(len(found), dtype=np.int32), [len(t) for _, t in found])
    seconds = _seconds_by_launch(found)
    schema = columns.unified(table.schema for _, table in found)
    table = pa.concat_tables(columns.conformed(table, schema) for _, table in found)
    found.clear()  # so that `table` alone holds the memory

    id_of_row = _as_numbers(table["run_id"])
    if (counts := _counting(table, id_of_row)) is not None:
        launch_of_row, id_of_row = launch_of_row[counts], id_of_row[counts]
        arrays, table = table.columns, None
        for position in range(len(arrays)):  # one at a time, so that there are never two tables
            arrays[position] = arrays[position].filter(counts)
        table = pa.table(arrays, schema=schema)

    ids = np.frombuffer(plan.id_bytes(), ">u8").astype(np.uint64)
    run_of_row = _positions(id_of_row, ids)
    inside = run_of_row >= 0
    status = np.full(plan.total, PENDING, np.int8)
    status[run_of_row[inside]] = pc.index_in(table["status"], pa.array(STATUSES)).to_numpy()[inside]
    return Stored(
        status=status,
        ids=ids,
        unneeded=np.zeros(plan.total, bool),
        groups=None,
        table=table,
        plan=plan,
        launches=launches,
        launch_of_row=launch_of_row,
        run_of_row=run_of_row,
        seconds=seconds,
        outdated=outdated,
        notes=(*notes, *doubtful_logs(table), *_outdated_notes(outdated)),
        again=np.zeros(plan.total, bool),
        requests=redo_requests(folder),
    )


def _outdated_notes(outdated: Mapping[Cause, int]) -> list[str]:
    return [f"{count:,} runs {cause.value}" for cause, count in outdated.items() if cause.value]


def _seconds_by_launch(found: Sequence[tuple[str, pa.Table]]) -> dict[str, float]:
    seconds: dict[str, float] = {}
    for launch, table in found:
        if "wall_time" in table.schema.names:
            spent = table["wall_time"]
            if CORES in table.schema.names:
                spent = pc.multiply(spent, table[CORES].cast(pa.float64()).fill_null(1))
            seconds[launch] = seconds.get(launch, 0.0) + (pc.sum(spent).as_py() or 0.0)
    return seconds


def _as_numbers(run_ids: pa.ChunkedArray) -> NDArray[np.uint64]:
    packed = b"".join(bytes.fromhex("".join(chunk.to_pylist())) for chunk in run_ids.chunks)
    return np.frombuffer(packed, ">u8").astype(np.uint64)


def _positions(wanted: NDArray[np.uint64], among: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Where each is, or -1."""
    order = np.argsort(among)
    found = order[np.minimum(np.searchsorted(among[order], wanted), len(among) - 1)]
    found[among[found] != wanted] = -1
    return found


def _counting(table: pa.Table, ids: NDArray[np.uint64]) -> NDArray[np.bool_] | None:
    """The rows that count, unless all do: each run's latest attempt. Only a redo replaces an ok."""
    if np.diff(np.sort(ids)).all():
        return None
    started = table["started_at"].cast(pa.int64()).to_numpy()
    ok = pc.equal(table["status"], "ok").to_numpy()
    attempts = table["attempt"].to_numpy()
    if REDONE in table.schema.names:
        distinct, runs = np.unique(ids, return_inverse=True)
        last_redo = np.zeros(len(distinct), attempts.dtype)
        np.maximum.at(last_redo, runs, attempts * table[REDONE].is_valid().to_numpy())
        ok = ok & (attempts >= last_redo[runs])
    order = np.lexsort((started, attempts, ok, ids))
    counts = np.zeros(len(ids), bool)
    counts[order] = np.append(np.diff(ids[order]) != 0, True)
    return counts


def attempts_in(
    folder: Folder, wanted: Collection[str] | None
) -> tuple[list[tuple[str, pa.Table]], list[str]]:
    """Every stored attempt by launch, and what was found damaged."""
    found, notes = [("", columns.table_of([], {}, wanted))], []
    # Journals come first: one that is sealed meanwhile is then met again among the parts.
    sealed = [path for path in folder.files("parts", ".parquet") if ".at-" in path.name]
    for path in folder.files("journal", ".log"):
        try:
            if has_stand_in(path, sealed):
                continue
            tables, damaged_lines = atomic.reading(partial(_journal, path, wanted))
        except FileNotFoundError:
            continue
        found += [(launch_of(path), table) for table in tables]
        if damaged_lines:
            notes.append(f"{path} has {damaged_lines} damaged lines, which count for nothing")

    parts, damaged = _parts(folder, wanted)
    for path in damaged:
        notes.append(f"{path} is damaged and set aside; its runs are pending until done again")
    return found + parts, notes


def _journal(path: Path, wanted: Collection[str] | None) -> tuple[list[pa.Table], int]:
    """Its rows, and how many of its lines are damaged."""
    with path.open("rb") as file:
        reader = JournalReader(file)
        tables = [columns.table_of(rows, reader.measures, wanted) for rows in reader.chunks()]
    return tables, reader.damaged


def _parts(
    folder: Folder, wanted: Collection[str] | None
) -> tuple[list[tuple[str, pa.Table]], list[Path]]:
    """The healthy parts by launch, wherever they lie, and the damaged ones."""
    healthy: dict[Path, pa.Table] = {}
    damaged = []
    # Those set aside come first: one that is brought back meanwhile is then met again.
    for subfolder, suffix in (("damaged", ".damaged"), ("parts", ".parquet")):
        for path in folder.files(subfolder, suffix):
            try:
                healthy[path] = read_part(path, wanted)
            except FileNotFoundError:  # another reader has moved it
                continue
            except Damaged:
                damaged.append(path)

    # Nothing moves until all is read, so that a reader's failure leaves the folder as it was.
    for path in healthy:
        _move(path, folder.path / "parts" / path.name.removesuffix(".damaged"))
    names = [path.name.removesuffix(".damaged") + ".damaged" for path in damaged]
    set_aside = [_move(p, folder.path / "damaged" / n) for p, n in zip(damaged, names, strict=True)]
    return [(launch_of(path), table) for path, table in healthy.items()], set_aside


def _move(path: Path, place: Path) -> Path:
    """Returns where the file is now. In a read-only folder it stays."""
    if place != path and not place.exists():
        with contextlib.suppress(OSError):
            atomic.make_folder(place.parent)
            return path.rename(place)
    return path


def unrecorded_seconds(folder: Folder, recorded: Collection[str]) -> dict[str, float]:
    """Core-seconds by launch, from the rows. None are read if all launches are `recorded`."""
    files = (*folder.files("journal", ".log"), *folder.files("parts", ".parquet"))
    if all(launch_of(path) in recorded for path in files):
        return {}
    return _seconds_by_launch(attempts_in(folder, ["wall_time", CORES])[0])


def statuses_in(folder: Folder) -> set[str]:
    """Of all attempts."""
    found, _ = attempts_in(folder, ["status"])
    return {status for _, table in found for status in pc.unique(table["status"]).to_pylist()}
