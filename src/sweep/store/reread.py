"""One stored row, with the values that its kept log gives now."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from sweep.jobs import run_warnings
from sweep.jobs.calling import Failure, measurements_of
from sweep.jobs.log import STDERR, STDOUT, Printed
from sweep.jobs.output_parser import Output, Reading
from sweep.jobs.spec import Command, JobSpec
from sweep.plan.fingerprint.job_parts import pattern_digest
from sweep.row_fields import ADDED, BUILT_IN, LOG_STATE, by_column, column_of
from sweep.run_errors import OF_READING, Fault, FaultCode, error_text, read_error
from sweep.stats.judge.values import identity_of
from sweep.store.logs import Kept

Fields = dict[str, Any]  # a stored row, by column
PIECE = 1 << 16


def with_new_patterns(
    fields: Fields,
    kept: Kept | None,
    job: JobSpec,
    launch: Mapping[str, Any],
    parameters: Collection[str],
) -> bool:
    """A pattern that has not changed keeps its value, for which it saw the whole output."""
    command, earlier = job.command_of(fields), launch["patterns"][job.program_of(fields)]
    printed, has_streams = kept.printed if kept else Printed(), "reader" in launch
    reading, reserved = _read(printed, command, has_streams), {*BUILT_IN, *parameters}
    changed = {
        name for name, one in command.parse.items() if earlier.get(name) != pattern_digest(one)
    }
    replaced = changed | earlier.keys() - command.parse.keys()
    for name in [name for name in {**command.parse, **earlier} if name in replaced]:
        fields.pop(column_of(name, reserved), None)
        if name in changed or name in reading.values:
            fields[column_of(name, reserved)] = reading.values.get(name)

    run_warnings.drop_warnings(fields, run_warnings.OF_READING)
    if reading.ambiguous:
        run_warnings.add_warning(fields, run_warnings.STREAMS_DIFFER, ", ".join(reading.ambiguous))
    if not has_streams and any(pattern.stream for pattern in command.parse.values()):
        run_warnings.add_warning(fields, run_warnings.STREAMS_UNKNOWN)

    is_whole, faults = kept is not None and not printed.left_out, reading.faults
    if changed and not is_whole:
        fields[LOG_STATE] = "cut" if kept else "missing"
    old = read_error(fields["error"])
    if not is_whole:  # that a pattern has no match in what is left is no fault of the run
        matched = changed - reading.unmatched
        faults = [one for one in faults if any(map(one.is_of_pattern, matched))]
        faults += [one for one in old.faults if not any(map(one.is_of_pattern, replaced))]
    if fields["status"] == "ok" or old.code is FaultCode.PATTERN:
        _set_status(fields, faults, printed)
    return True


def with_mended_reading(
    fields: Fields, kept: Kept | None, job: JobSpec, parameters: Collection[str]
) -> bool:
    """Whether the row has changed. It stays as it is unless its whole log is there."""
    if kept is None or kept.printed.left_out:
        return False
    command, before = job.command_of(fields), dict(fields)
    reading, reserved = _read(kept.printed, command, has_streams=False), {*BUILT_IN, *parameters}
    unread = {*reserved, *ADDED, column_of("exit_code", reserved)}
    unread |= {column_of("wrong_answer", reserved)} if command.check else set()
    values = by_column(reading.values, reserved)
    read = {column_of(name, reserved) for name in command.parse}
    read |= (fields.keys() | values.keys()) - unread if command.json else set()
    fields |= {name: values.get(name) for name in sorted(read)}
    if fields["status"] == "ok" or read_error(fields["error"]).code in OF_READING:
        _set_status(fields, reading.faults, kept.printed)
    return any(identity_of(before.get(n)) != identity_of(fields[n]) for n in (*read, "status"))


def _read(printed: Printed, command: Command, has_streams: bool) -> Reading:
    patterns = {n: p if has_streams else replace(p, stream=None) for n, p in command.parse.items()}
    output = Output(patterns, command.json)
    for stream in (STDOUT, STDERR):
        text = printed.of_stream(stream).whole_lines()
        for start in range(0, len(text), PIECE):
            output.add(stream, text[start : start + PIECE])
    reading = output.close()
    try:
        return reading._replace(values=measurements_of(reading.values))
    except Failure as failure:
        faults = [*reading.faults, Fault(FaultCode.OTHER, str(failure))]
        return reading._replace(values=failure.measurements, faults=faults)


def _set_status(fields: Fields, faults: list[Fault], printed: Printed) -> None:
    fields["status"] = "error" if faults else "ok"
    fields["error"] = error_text(faults, printed.tail()) if faults else None
