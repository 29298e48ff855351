"""Rows whose logs were read again with other patterns. The rows that runs gave stay as they are.

A reading is a part in `readings/`, named for the launch whose rows it stands for and for the
patterns. A plan sees only those of its own patterns, so undoing an edit undoes its effect.
"""

import contextlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.jobs.code import digest
from sweep.plan.fingerprint.job_parts import pattern_digests
from sweep.plan.model.plan import Plan
from sweep.row_fields import BUILT_IN, LOG_STATE, PROGRAM
from sweep.store import columns
from sweep.store.folder import Folder
from sweep.store.parts import Damaged, launch_of, read_part

NEEDED = (PROGRAM, LOG_STATE)

Found = list[tuple[str, pa.Table]]  # attempts, by launch


@dataclass(frozen=True)
class ReparsedRows:
    folder: Folder
    plan: Plan

    @cached_property
    def outdated(self) -> dict[str, dict[str, dict[str, str]]]:
        """By launch, each program that it ran with other patterns than the plan's; and those."""
        if not self.plan.job.commands:
            return {}
        now, found = pattern_digests(self.plan.job), {}
        for launch in self.folder.records("launches"):
            then = (
                launch.get("patterns", {})
                if launch["job"]["name"] == self.plan.job.identity
                else {}
            )
            if differing := {p: own for p, own in then.items() if now.get(p, own) != own}:
                found[launch["id"]] = differing
        return found

    def stems(self, launch: str, program: str) -> list[str]:
        """Of the readings that count. A new one takes the last.

        One that was made without any of the launch's logs counts only until these are back.
        """
        patterns = json.dumps([program, pattern_digests(self.plan.job)[program]], sort_keys=True)
        stem = f"{launch}.{digest(patterns)}"
        return [stem] if launch in self._having_logs else [stem, f"{stem}-without-logs"]

    @cached_property
    def _having_logs(self) -> set[str]:
        return set(map(launch_of, self.folder.files("logs", ".pack")))

    def applied(self, found: Found, wanted: Collection[str] | None) -> tuple[Found, Found]:
        """The attempts with each that was read again in its new form; and those not read again."""
        result, unread = [], []
        again = {launch: self._of_launch(launch, wanted) for launch in self.outdated}
        for launch, table in found:
            if launch in self.outdated:
                table = _rows(table, ~_among(table, again[launch]))
                if len(stale := _rows(table, self._is_of(table, self.outdated[launch]))):
                    unread.append((launch, stale))
            result.append((launch, table))
        return result + [(launch, t) for launch, own in again.items() for t in own], unread

    def _of_launch(self, launch: str, wanted: Collection[str] | None) -> list[pa.Table]:
        stems = tuple(
            f"{stem}." for one in self.outdated[launch] for stem in self.stems(launch, one)
        )
        tables: list[pa.Table] = []
        for path in self.folder.files("readings", ".parquet"):
            if path.name.startswith(stems):
                try:
                    table = read_part(path, wanted)
                except Damaged:  # its rows are then outdated again, and the next `run` mends that
                    continue
                tables.append(table.filter(~_among(table, tables)))
        return tables

    def _is_of(self, table: pa.Table, programs: Mapping[str, Any]) -> Any:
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
