"""Reading kept logs again, for changed patterns or a new checker. No run is repeated."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from sweep.plan.model.plan import Plan
from sweep.row_fields import BUILT_IN
from sweep.store import columns
from sweep.store.folder import Folder, new_id
from sweep.store.journal import Row
from sweep.store.late_check import LateCheck
from sweep.store.logs import Kept, kept_by
from sweep.store.packs import DamagedLog, Key
from sweep.store.parts import write_part
from sweep.store.reparsed_rows import Cause, Found, ReparsedRows, readings_of
from sweep.store.reread import Fields, with_mended_reading, with_new_patterns
from sweep.store.stored_runs import attempts_in

DONE = {
    Cause.PATTERNS: "the patterns have changed; logs read again: {count:,}",
    Cause.READER: (
        "{count:,} runs have other values, such as {example}, or another status, since their logs "
        "were read again by this release's rules for lines, colour codes and JSON; the earlier "
        "rows stay on disk"
    ),
    Cause.CHECKER: "the checker is new; runs whose kept output and files it was given: {count:,}",
}


def reparse(
    folder: Folder, plan: Plan, tell: Callable[[str], None], causes: Iterable[Cause]
) -> None:
    for cause in causes:
        found = attempts_in(folder, None)[0]
        for reading in readings_of(folder, plan):
            found, unread = reading.applied(found, None)
            if reading.cause is cause:
                break
        del found
        if run_ids := _read(reading, unread):
            tell(f"{plan.name}: {DONE[cause].format(count=len(run_ids), example=run_ids[0])}")


def _read(reading: ReparsedRows, unread: Found) -> list[str]:
    """Returns the ids of the runs that the user must hear of."""
    job, told, late_check = reading.plan.job, [], LateCheck(reading.plan)
    for launch in dict.fromkeys(launch for launch, _ in unread):
        tables, record = [table for own, table in unread if own == launch], reading.launches[launch]
        parameters = {
            field.name
            for table in tables
            for field in table.schema
            if columns.has_mark(field, columns.PARAMETER)
        }
        rows: dict[str, list[Row]] = {}
        for fields, kept in _with_logs(reading.folder, launch, tables):
            program = job.program_of(fields)
            if reading.cause is Cause.PATTERNS:
                is_news = with_new_patterns(fields, kept, job, record, parameters)
            elif reading.cause is Cause.READER:
                is_news = with_mended_reading(fields, kept, job, parameters)
            else:
                is_news = late_check.add_verdict(fields, kept, has_streams="reader" in record)
            own = rows.setdefault(program, [])
            if is_news or reading.cause is not Cause.READER:
                own.append(_as_row(fields, parameters))
            told += [fields["run_id"]] * is_news
        for program, own in rows.items():
            stem = f"{reading.stems(launch, program)[-1]}.{new_id()}"
            write_part(columns.table_of(own, {}), reading.folder.path / "readings", stem)
    return told


def _with_logs(
    folder: Folder, launch: str, tables: list[pa.Table]
) -> Iterator[tuple[Fields, Kept | None]]:
    """Each row with what was kept of it, or None if that is lost."""
    waiting: dict[Key, Fields] = {}
    for table in tables:
        position = table.schema.get_field_index("started_at")
        table = table.set_column(position, "started_at", table[position].cast(pa.int64()))
        waiting |= {Key(row["seed"], row["started_at"]): row for row in table.to_pylist()}
    for key, kept in kept_by(folder, launch) if waiting else ():
        if key in waiting and _is_readable(kept):
            yield waiting.pop(key), kept
    yield from ((fields, None) for fields in waiting.values())


def _is_readable(kept: Kept) -> bool:
    try:
        return kept.printed is not None
    except DamagedLog:
        return False


def _as_row(fields: Mapping[str, Any], parameters: Collection[str]) -> Row:
    point = {name: value for name, value in fields.items() if name in parameters}
    measured = {k: v for k, v in fields.items() if k not in parameters and k not in BUILT_IN}
    return [*(fields[name] for name in BUILT_IN), point, measured]
