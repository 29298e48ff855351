"""When patterns have changed, measurements come from the kept logs and nothing is run."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyarrow as pa

from sweep.jobs.calling import measurements_of
from sweep.jobs.log import Printed
from sweep.jobs.output_parser import Output
from sweep.jobs.spec import Command
from sweep.plan.fingerprint.job_parts import pattern_digest
from sweep.plan.model.plan import Plan
from sweep.row_fields import BUILT_IN, LOG_STATE, column_of
from sweep.run_errors import FaultCode, error_text, read_error
from sweep.store import columns
from sweep.store.folder import Folder, new_id
from sweep.store.journal import Row
from sweep.store.logs import kept_by
from sweep.store.packs import DamagedLog, Key
from sweep.store.parts import write_part
from sweep.store.reparsed_rows import ReparsedRows
from sweep.store.stored_runs import attempts_in

Fields = dict[str, Any]  # a stored row, by column
PIECE = 1 << 16


def reparse(folder: Folder, plan: Plan) -> int:
    """Returns for how many attempts."""
    readings, count = ReparsedRows(folder, plan), 0
    _, unread = readings.applied(attempts_in(folder, None)[0], None)
    for launch, programs in readings.outdated.items():
        tables = [table for own, table in unread if own == launch]
        parameters = {
            field.name
            for table in tables
            for field in table.schema
            if columns.has_mark(field, columns.PARAMETER)
        }
        rows: dict[str, list[Row]] = {}
        for fields, printed in _with_logs(folder, launch, tables):
            program = plan.job.program_of(fields)
            _read_again(fields, printed, plan.job.commands[program], programs[program], parameters)
            rows.setdefault(program, []).append(_as_row(fields, parameters))
        for program, own in rows.items():
            stem = f"{readings.stems(launch, program)[-1]}.{new_id()}"
            write_part(columns.table_of(own, {}), folder.path / "readings", stem)
            count += len(own)
    return count


def _with_logs(
    folder: Folder, launch: str, tables: list[pa.Table]
) -> Iterator[tuple[Fields, Printed | None]]:
    """Each row with what it printed, or None if that is lost."""
    waiting: dict[Key, Fields] = {}
    for table in tables:
        position = table.schema.get_field_index("started_at")
        table = table.set_column(position, "started_at", table[position].cast(pa.int64()))
        waiting |= {Key(row["seed"], row["started_at"]): row for row in table.to_pylist()}
    for key, kept in kept_by(folder, launch) if waiting else ():
        if key in waiting:
            try:
                printed = kept.printed()
            except DamagedLog:
                continue
            yield waiting.pop(key), printed
    yield from ((fields, None) for fields in waiting.values())


def _read_again(
    fields: Fields,
    printed: Printed | None,
    command: Command,
    earlier: Mapping[str, str],
    parameters: Collection[str],
) -> None:
    """`earlier` has the hash of each pattern that the run was read with.

    A pattern that has not changed keeps its value, for which it saw the whole output.
    """
    output, text = Output(command.parse, command.json), printed.whole_lines() if printed else b""
    for start in range(0, len(text), PIECE):
        output.add(0, text[start : start + PIECE])
    output.add(0, b"")
    measured, faults = output.measurements()
    values, reserved = measurements_of(measured), {*BUILT_IN, *parameters}
    changed = {
        name for name, one in command.parse.items() if earlier.get(name) != pattern_digest(one)
    }
    replaced = changed | earlier.keys() - command.parse.keys()
    for name in [name for name in {**command.parse, **earlier} if name in replaced]:
        fields.pop(column_of(name, reserved), None)
        if name in changed or name in values:
            fields[column_of(name, reserved)] = values.get(name)

    is_whole = printed is not None and not printed.left_out
    if changed and not is_whole:
        fields[LOG_STATE] = "cut" if printed else "missing"
    old = read_error(fields["error"])
    if fields["status"] != "ok" and old.code is not FaultCode.PATTERN:
        return
    if not is_whole:  # that a pattern has no match in what is left is no fault of the run
        matched = changed - output.unmatched()
        faults = [one for one in faults if any(map(one.is_of_pattern, matched))]
        faults += [one for one in old.faults if not any(map(one.is_of_pattern, replaced))]
    fields["status"] = "error" if faults else "ok"
    fields["error"] = error_text(faults, printed.tail() if printed else "") if faults else None


def _as_row(fields: Fields, parameters: Collection[str]) -> Row:
    point = {name: value for name, value in fields.items() if name in parameters}
    measured = {k: v for k, v in fields.items() if k not in parameters and k not in BUILT_IN}
    return [*(fields[name] for name in BUILT_IN), point, measured]
