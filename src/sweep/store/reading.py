"""Reading a folder while launches may be writing to it."""

import contextlib
import errno
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.plan.runs import Plan, Slice
from sweep.results import FAILED, STATUSES
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.journal import JournalReader
from sweep.store.parts import Damaged, read_part

PENDING = -1
DECIDING = ("run_id", "status", "attempt", "started_at", "wall_time", "job_version", "run_limit")


@dataclass(frozen=True)
class Stored:
    """The attempt that counts for each stored run, set against a plan."""

    table: pa.Table
    launches: NDArray[np.str_]
    launch_of_row: NDArray[np.int32]
    run_of_row: NDArray[np.int64]  # the plan's number for it, or -1 if it is outside the grid
    status: NDArray[np.int8]  # by run: an index into STATUSES, or PENDING
    ids: NDArray[np.uint64]  # by run
    notes: tuple[str, ...]

    @cached_property
    def slice_key(self) -> NDArray[np.int64]:
        """By run: the last 32 bits of its id, which decide its shard."""
        return (self.ids & np.uint64(0xFFFFFFFF)).astype(np.int64)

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
        return result_versions(
            self.table.select(["status", "job_version"]).filter(self.run_of_row >= 0)
        )

    def having(self, statuses: Collection[str]) -> NDArray[np.bool_]:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    def left(self, retry: Collection[str] = (), before: float | None = None) -> NDArray[np.bool_]:
        """By run: pending, or else to be retried and begun before the given time."""
        again = self.having(retry)
        if before is not None:
            again &= self.by_run("started_at") < before * 1e6
        left: NDArray[np.bool_] = (self.status == PENDING) | again
        return left

    def within(self, part: Slice) -> NDArray[np.bool_]:
        held: NDArray[np.bool_] = part.holds(self.slice_key)
        return held

    def counts(self, part: Slice | None = None) -> dict[str, int]:
        status = self.status if part is None else self.status[self.within(part)]
        numbers = np.bincount(status + 1, minlength=len(STATUSES) + 1).tolist()
        return {"total": len(status), **dict(zip(("pending", *STATUSES), numbers, strict=True))}


def result_versions(table: pa.Table) -> set[str]:
    """The job versions behind results that statistics use."""
    used = pc.invert(pc.is_in(table["status"], pa.array(FAILED)))
    return set(pc.unique(table["job_version"].filter(used)).to_pylist())


def read_stored(folder: Folder, plan: Plan, extra: Collection[str] | None = ()) -> Stored:
    """With the columns that decide which attempt counts and the `extra` ones; None is all."""
    folder.check_format()
    found, notes = _attempts(folder, None if extra is None else {*DECIDING, *extra})
    schema = columns.unified(table.schema for _, table in found)
    table = pa.concat_tables(columns.conformed(table, schema) for _, table in found)
    launch_of_row = np.repeat(np.arange(len(found), dtype=np.int32), [len(t) for _, t in found])
    counting = _counting(table)
    if len(counting) < len(table):
        table, launch_of_row = table.take(counting), launch_of_row[counting]

    text = "".join(plan.run_ids()).encode()
    offsets = pa.py_buffer(np.arange(0, len(text) + 1, 16, dtype=np.int32))
    ids = pa.StringArray.from_buffers(plan.total, offsets, pa.py_buffer(text))
    run_of_row = np.zeros(0, np.int64)
    if len(table):
        run_of_row = pc.index_in(table["run_id"], ids).fill_null(-1).to_numpy().astype(np.int64)
    inside = run_of_row >= 0
    status = np.full(plan.total, PENDING, np.int8)
    status[run_of_row[inside]] = pc.index_in(table["status"], pa.array(STATUSES)).to_numpy()[inside]
    numbers = np.frombuffer(bytes.fromhex(text.decode()), ">u8").astype(np.uint64)
    launches = np.array([launch for launch, _ in found])
    return Stored(table, launches, launch_of_row, run_of_row, status, numbers, tuple(notes))


def _counting(table: pa.Table) -> NDArray[np.intp]:
    """The rows that count: each run's latest attempt, except that nothing replaces an ok."""
    runs = table["run_id"].combine_chunks().dictionary_encode().indices.to_numpy()
    if len(runs) == 0 or runs.max() == len(runs) - 1:
        return np.arange(len(runs))
    started = table["started_at"].cast(pa.int64()).to_numpy()
    ok = pc.equal(table["status"], "ok").to_numpy()
    order = np.lexsort((started, table["attempt"].to_numpy(), ok, runs))
    return order.compress(np.append(np.diff(runs[order]) != 0, True))


def _attempts(
    folder: Folder, wanted: Collection[str] | None
) -> tuple[list[tuple[str, pa.Table]], list[str]]:
    """Every stored attempt by launch, and what was found damaged."""
    found, notes = [("", columns.table_of([], {}, wanted))], []
    # Journals come first: one that is sealed meanwhile is then met again among the parts.
    for path in folder.files("journal", ".log"):
        try:
            with path.open("rb") as file:
                reader = JournalReader(file)
                for rows in reader.chunks():
                    found.append(
                        (_launch_of(path), columns.table_of(rows, reader.measures, wanted))
                    )
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            continue
        if reader.damaged:
            notes.append(f"{path} has {reader.damaged} damaged lines, which count for nothing")

    parts, damaged = _parts(folder, wanted)
    for path in damaged:
        notes.append(f"{path} is damaged and set aside; its runs are pending until done again")
    return found + parts, notes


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
    return [(_launch_of(path), table) for path, table in healthy.items()], set_aside


def _launch_of(path: Path) -> str:
    return path.name.partition(".")[0]


def _move(path: Path, place: Path) -> Path:
    """Returns where the file is now. In a read-only folder it stays."""
    if place != path and not place.exists():
        with contextlib.suppress(OSError):
            place.parent.mkdir(exist_ok=True)
            return path.rename(place)
    return path


def statuses_in(folder: Folder) -> set[str]:
    """Of all attempts."""
    found, _ = _attempts(folder, ["status"])
    return {status for _, table in found for status in pc.unique(table["status"]).to_pylist()}
