"""Rows whose logs were read again. The rows that runs gave stay as they are.

A reading is a part in `readings/`, named for the launch whose rows it stands for and for the
patterns and the checker. A plan sees only those of its own, so undoing an edit undoes its effect.
"""

import contextlib
import enum
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.jobs.code import digest
from sweep.jobs.output_parser import READER
from sweep.plan.fingerprint.job_parts import UNSET, key_part, pattern_digests
from sweep.plan.model.plan import Plan
from sweep.row_fields import BUILT_IN, LOG_STATE, PROGRAM
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.parts import Damaged, launch_of, read_part

NEEDED = (PROGRAM, LOG_STATE)

Found = list[tuple[str, pa.Table]]  # attempts, by launch


class Cause(enum.Enum):
    """Why logs are read again. The rows of each are made from those of the one before."""

    PATTERNS = "have the values of other patterns; `run` reads their logs again"
    READER = ""  # an earlier release has read them; only the rows that differ are written
    CHECKER = "ran before the checker was added; `run` checks what was kept of them"


def readings_of(folder: Folder, plan: Plan) -> list["ReparsedRows"]:
    launches = folder.records("launches") if plan.job.commands else []
    own = {one["id"]: one for one in launches if one["job"]["name"] == plan.job.identity}
    return [ReparsedRows(folder, plan, own, cause) for cause in Cause]


@dataclass(frozen=True)
class ReparsedRows:
    folder: Folder
    plan: Plan
    launches: Mapping[str, Mapping[str, Any]]  # of this job, by id
    cause: Cause

    @cached_property
    def outdated(self) -> dict[str, list[str]]:
        """By launch, the programs whose logs this cause calls for."""
        found = {
            name: [p for p in launch.get("patterns", ()) if self._is_outdated(launch, p)]
            for name, launch in self.launches.items()
        }
        return {name: programs for name, programs in found.items() if programs}

    def _is_outdated(self, launch: Mapping[str, Any], program: str) -> bool:
        if (command := self.plan.job.commands.get(program)) is None:
            return False
        if self.cause is Cause.PATTERNS:
            return bool(launch["patterns"][program] != self._patterns[program])
        if self.cause is Cause.READER:
            return launch.get("reader", 1) < READER and bool(command.parse or command.json)
        then = launch["job"]["fingerprint"].get(str(key_part("check", program)))
        return then == UNSET and command.check is not None

    @cached_property
    def _patterns(self) -> dict[str, dict[str, str]]:
        return pattern_digests(self.plan.job)

    def stems(self, launch: str, program: str) -> list[str]:
        """Of the readings that count. A new one takes the last.

        One that was made without any of the launch's logs counts only until these are back.
        """
        read_with: list[Any] = [program, self._patterns[program]]
        if self.cause is not Cause.PATTERNS:
            read_with.append(READER)
        if self.cause is Cause.CHECKER:
            read_with.append(self.plan.job.fingerprint.parts[key_part("check", program)])
        stem = f"{launch}.{digest(json.dumps(read_with, sort_keys=True))}"
        return [stem] if launch in self._having_logs else [stem, f"{stem}-without-logs"]

    @cached_property
    def _having_logs(self) -> set[str]:
        return set(map(launch_of, self.folder.files("logs", ".pack")))

    @cached_property
    def _paths(self) -> list[Path]:
        return self.folder.files("readings", ".parquet")

    def applied(self, found: Found, wanted: Collection[str] | None) -> tuple[Found, Found]:
        """The attempts with each that was read again in its new form; and those not read again."""
        result, unread = [], []
        again: dict[str, list[pa.Table]] = {}
        waiting: dict[str, list[str]] = {}
        for launch, programs in self.outdated.items():
            parts = {program: self._parts(launch, program, wanted) for program in programs}
            again[launch] = [table for own in parts.values() for table in own if len(table)]
            waiting[launch] = [p for p in programs if self.cause != Cause.READER or not parts[p]]
        for launch, table in found:
            if again.get(launch):
                table = _rows(table, ~_among(table, again[launch]))
            if waiting.get(launch) and len(
                own := _rows(table, self._is_of(table, waiting[launch]))
            ):
                unread.append((launch, own))
            result.append((launch, table))
        return result + [(launch, t) for launch, own in again.items() for t in own], unread

    def _parts(self, launch: str, program: str, wanted: Collection[str] | None) -> list[pa.Table]:
        stems = tuple(f"{stem}." for stem in self.stems(launch, program))
        tables: list[pa.Table] = []
        for path in self._paths:
            if path.name.startswith(stems):
                try:
                    table = read_part(path, wanted)
                except Damaged:  # its rows are then outdated again, and the next `run` mends that
                    continue
                tables.append(table.filter(~_among(table, tables)))
        return tables

    def _is_of(self, table: pa.Table, programs: Collection[str]) -> Any:
        if self.plan.job.has_programs and len(table):
            return pc.is_in(table[PROGRAM], pa.array(list(programs)))
        return np.ones(len(table), bool)


def _rows(table: pa.Table, chosen: Any) -> pa.Table:
    """These rows, with no measurement's type owed to the others."""
    kept = table.filter(chosen)
    for field in kept.schema if len(kept) < len(table) else ():
        position = kept.schema.get_field_index(field.name)
        if field.name in BUILT_IN or columns.has_mark(field, columns.PARAMETER):
            continue
        if kept[position].null_count == len(kept):
            kept = kept.remove_column(position)
        elif columns.has_mark(field, columns.MIXED):
            for kind in (pa.int64(), pa.float64()):
                with contextlib.suppress(pa.ArrowInvalid):
                    kept = kept.set_column(position, field.name, kept[position].cast(kind))
                    break
    return kept


def _among(table: pa.Table, others: Sequence[pa.Table]) -> NDArray[np.bool_]:
    """By row: whether one of the others has the same attempt."""
    if not others:
        return np.zeros(len(table), bool)
    known = pa.chunked_array(
        [chunk for other in others for chunk in _keys(other).chunks], pa.string()
    )
    among: NDArray[np.bool_] = pc.is_in(_keys(table), known.combine_chunks()).to_numpy()
    return among


def _keys(table: pa.Table) -> pa.ChunkedArray:
    started = table["started_at"].cast(pa.int64()).cast(pa.string())
    return pc.binary_join_element_wise(table["run_id"], started, "@")


def doubtful_logs(table: pa.Table) -> list[str]:
    """Notes on the rows whose new patterns did not get to see all of the output."""
    effects = {
        "cut": "were cut, so a changed pattern has seen only their start and end",
        "missing": "are missing, so a changed pattern has no value there until the edit is undone",
    }
    notes = []
    for state, effect in effects.items() if LOG_STATE in table.schema.names else ():
        ids = table["run_id"].filter(pc.equal(table[LOG_STATE].cast(pa.string()), state))
        if len(ids):
            listed = ", ".join(ids[:5].to_pylist()) + (", …" if len(ids) > 5 else "")
            notes.append(
                f"the logs of {len(ids):,} runs {effect} ({listed}); the column {LOG_STATE} marks "
                "them, and `run --retry cut` repeats them"
            )
    return notes
