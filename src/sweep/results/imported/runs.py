"""The steps from a file's rows to runs: our names, a row for each run, statuses, types, limits."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.sections import Limits
from sweep.config.source_keys import Source, Status, Wide
from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.row_fields import (
    ADDED,
    BUILT_IN,
    CLOCKS,
    CORES,
    CPU_LIMIT,
    FAMILY,
    RESOURCES,
    STATUSES,
    column_of,
)
from sweep.judge.arrays import Floats
from sweep.judge.metric import Metric
from sweep.judge.values import identity_of
from sweep.judge.verdicts import OVERSHOOT
from sweep.prose import counted, first_few, listed
from sweep.results.imported import cells
from sweep.results.imported.joining import SOURCE_FILE, file_names
from sweep.results.imported.piece import Column, Piece, texts

FACTS = (FAMILY, "expect")  # these columns are taken as those of `metadata`
NUMERIC = (*RESOURCES, "run_limit", CPU_LIMIT, CORES)
WORDS = ("status", "answer", "host", "run_id", "job_version", "family", "version")
Statuses = Mapping[Status, Sequence[str]]
CLOCK_OF = {"run_limit": "wall_time", CPU_LIMIT: "cpu_time"}


def make_runs(
    pieces: Sequence[Piece],
    source: Source,
    parameters: Sequence[str],
    metric: Metric,
    limits: Limits,
) -> None:
    """Turn the rows of each piece into runs, in place."""
    names = file_names([piece.label for piece in pieces])
    for piece in pieces:
        _rename(piece, source.columns)
        if source.wide:
            _give_each_run_a_row(piece, source.wide, parameters)
        if len(pieces) > 1 or SOURCE_FILE in parameters:
            piece.columns[SOURCE_FILE] = pa.repeat(names[piece.label], len(piece.places))
        for name in source.parameters:
            if name in parameters and not piece.plan:
                piece.require(name, also=[SOURCE_FILE])
        has_status = "status" in piece.columns
        described_by = [*parameters, *facts_in(piece), SOURCE_FILE]
        if not (has_status or "answer" in piece.columns):
            _note_the_lack_of_a_status(piece, described_by, metric, limits)
        if not piece.plan:
            messages = _read_statuses(piece, source.statuses, metric)
            _read_types(piece, parameters)
            # A run's `error` is the file's own, or else its word for the status.
            piece.columns["error"] = pc.coalesce(piece.columns.get("error", messages), messages)
        _apply_limits(piece, limits, metric, has_status, described_by)


def facts_in(piece: Piece) -> list[str]:
    return [n for n in (piece.layout.metadata if piece.layout else FACTS) if n in piece.columns]


def _note_the_lack_of_a_status(
    piece: Piece, parameters: Sequence[str], metric: Metric, limits: Limits
) -> None:
    """There is no note if the limit is all that could tell how a run has ended."""
    has_limit = limits.time or limits.cpu_time or piece.columns.keys() & CLOCK_OF.keys()
    others = [n for n in piece.columns if n not in (*parameters, *BUILT_IN, metric.name)]
    remedies = [] if has_limit else ["set limits.time if some timed out"]
    if others:
        remedies.append(f"if {first_few(others, 4)} can tell, map that by source.columns")
    note = f"{piece.label} has no status, so even a failed run counts as solved if it has a value"
    if remedies and metric.is_time:
        piece.notes.append(f"{note}; {', and '.join(remedies)}")


def _read_types(piece: Piece, parameters: Collection[str]) -> None:
    """A column that has a name of ours, but not our kind of values, gets the usual prefix."""
    found = {}
    for name, column in piece.columns.items():
        if name in NUMERIC:
            _require_numbers(piece, name)
            column = cells.as_measured(column) if name == CORES else cells.numbers_in(column)
        elif name in WORDS and name not in parameters:
            is_plain = piece.is_text or name in ("host", "run_id")
            column = cells.as_text(column) if is_plain else column
        elif piece.is_text and name not in parameters:
            column = cells.as_measured(column)
        is_misfit = (name == "error" and column.type != pa.string()) or (
            name == "started_at" and not pa.types.is_timestamp(column.type)
        )
        if is_misfit and column.null_count == len(column):
            continue
        found[column_of(name, [name] * is_misfit, piece.columns)] = column
    piece.columns = found


def _require_numbers(piece: Piece, name: str) -> None:
    """A run that is not ok may have any word there."""
    column = piece.columns[name]
    is_stray = cells.strays_in(column)
    if name in RESOURCES:
        is_stray = pc.and_(is_stray, pc.equal(piece.columns["status"], "ok"))
    if (row := pc.index(is_stray, True).as_py()) >= 0:
        raise SweepError(
            f"{piece.place_of(row)}: {name} takes a plain number, not {column[row].as_py()!r:.60}"
        )


def _rename(piece: Piece, names: Mapping[str, str]) -> None:
    """A file that has our name already, and not the other, is left as it is."""
    found = {name: own for name, own in piece.columns.items() if name not in names.values()}
    for ours, theirs in names.items():
        if theirs in piece.columns:
            if ours in found:
                found[column_of(ours, found)] = found[ours]
            found[ours] = piece.columns[theirs]
        elif ours not in found:
            piece.require(theirs)
    piece.columns = found


def _give_each_run_a_row(piece: Piece, wide: Wide, parameters: Collection[str]) -> None:
    names = wide.columns or [name for name in piece.columns if name not in parameters]
    for name in names:
        piece.require(name)
    others = {name: own for name, own in piece.columns.items() if name not in names}
    for name in {wide.parameter, wide.measurement} & others.keys():
        raise SweepError(f"{piece.label} has a column {name!r}; give source.wide another name")
    if not names:
        raise SweepError(f"{piece.label} has only parameters, and no column for source.wide")
    check_size(len(piece.places) * len(names), len(others) + 2, PurePath(piece.label))
    rows = np.tile(np.arange(len(piece.places)), len(names))
    headings = pa.array(names).take(np.repeat(np.arange(len(names)), len(piece.places)))
    values = cells.end_to_end([piece.columns[name] for name in names])
    found = {name: own.take(rows) for name, own in others.items()}
    found |= {wide.parameter: headings}
    found[wide.measurement] = values if piece.is_text else cells.as_measured(values)
    places = pc.binary_join_element_wise(piece.places.take(rows).cast(pa.string()), headings, ":")
    piece.columns, piece.places, piece.identities = found, places, None


def _read_statuses(piece: Piece, declared: Statuses, metric: Metric) -> Column:
    """Give each run one of our statuses, and return the messages that quote the file's words.

    Without a status, the word is what a run has in place of a number for the metric or a clock.
    """
    found = piece.columns
    has_status = "status" in found
    if has_status:
        words = found["status"]
    else:
        words = pa.repeat("ok", len(piece.places))
        for name in [name for name in dict.fromkeys([*CLOCKS, metric.name]) if name in found]:
            is_time = name in CLOCKS or metric.is_duration
            may_be_empty = "answer" in found or name != metric.name
            own = _in_place_of_values(found[name], is_time, may_be_empty)
            words = pc.if_else(pc.equal(words, "ok"), own, words)

    distinct = pc.unique(words)
    codes = pc.index_in(words, distinct).to_numpy(zero_copy_only=False)
    spellings = [identity_of(word) or "" for word in distinct.to_pylist()]
    meanings = [_meaning(word, declared, piece.statuses) for word in spellings]
    found["status"] = texts([meaning or "error" for meaning in meanings]).take(codes)
    if metric.name in found and found[metric.name].type == pa.string():
        is_word = pc.and_(cells.strays_in(found[metric.name]), pc.not_equal(found["status"], "ok"))
        own = pc.if_else(is_word, None, found[metric.name])
        found[metric.name] = own if piece.is_text else cells.as_measured(own)

    if len(unknown := np.flatnonzero(np.array([not one for one in meanings])[codes])):
        named = listed(f"{w!r:.40}" for w, one in zip(spellings, meanings, strict=True) if not one)
        what = "as their status" if has_status else "in place of a value"
        cause = f"{named} {what} (such as {piece.place_of(unknown[0])})"
        remedy = "say what that means under source.statuses"
        if "ok" not in meanings:
            remedy += ", or make it the answer by source.columns" if has_status else ""
            raise SweepError(f"no run is ok, and {len(unknown):,} have {cause}; {remedy}")
        piece.notes.append(
            f"{len(unknown):,} runs count as failed, since they have {cause}; {remedy}"
        )
    messages = [
        None if meaning in ("ok", word) else f"the file has {word!r}"
        for word, meaning in zip(spellings, meanings, strict=True)
    ]
    return texts(messages).take(codes)


def _in_place_of_values(column: Column, is_time: bool, may_be_empty: bool) -> Column:
    """Return `ok` for each value, and otherwise the cell's word. A negative time is no value."""
    numbers, words = cells.numbers_in(column), column.cast(pa.string())
    is_value = pc.greater_equal(numbers, 0 if is_time else -np.inf)
    is_empty = pc.invert(cells.strays_in(column))
    is_value = pc.coalesce(is_value, pc.and_(is_empty, may_be_empty))
    is_truth = pc.is_in(pc.utf8_lower(words), pa.array(["true", "false"]))
    return pc.if_else(pc.or_(is_value, is_truth), "ok", words)


def _meaning(word: str, declared: Statuses, of_the_format: Statuses) -> str | None:
    own = {status: [status] for status in STATUSES}
    for patterns in (declared, own, of_the_format):
        for status, regexes in patterns.items():
            if any(re.fullmatch(regex, word, re.IGNORECASE | re.DOTALL) for regex in regexes):
                return status
    return None


def _apply_limits(
    piece: Piece, limits: Limits, metric: Metric, has_status: bool, parameters: Collection[str]
) -> None:
    """A run that reaches its limit is a time-out, unless its own tool has judged it there."""
    found, count = dict(piece.columns), len(piece.places)
    is_ok = pc.equal(found["status"], "ok").to_numpy(zero_copy_only=False)
    is_late, is_cut = np.zeros((2, count), bool)
    given = {"run_limit": limits.time, CPU_LIMIT: limits.cpu_time}
    for name, clock in CLOCK_OF.items():
        stated = np.where(_numbers(piece, name) > 0, _numbers(piece, name), np.nan)
        lower = np.fmin(stated, given[name] or np.nan)
        if given[name] is None and (other := limits.time or limits.cpu_time):
            lower[lower > other] = np.nan  # the config's only limit takes its place
        times = _times(piece, clock, metric)
        if times is not None and (is_ok & (times < 0)).any():
            place = piece.place_of(int((is_ok & (times < 0)).argmax()))
            raise SweepError(f"{place}: this run is ok, but its time is negative")
        found.pop(name, None)
        if np.isnan(lower).all():
            continue
        found[name] = pa.array(lower, from_pandas=True)
        if times is not None:
            is_late |= is_ok & (times >= lower) & ~((lower == stated) & has_status)
            is_cut |= (lower != stated) & (times > lower * OVERSHOOT)
        elif not (has_status or "answer" in found):
            raise SweepError(
                f"{piece.label} has a time limit, but no status, and no column is known to have "
                f"the runs' times; name one, in seconds, as in `columns: {{{clock}: time}}`, or "
                f"add `metrics: {{{metric.name}: {{unit: s}}}}` if that is one"
            )
    found["status"] = pc.if_else(is_late, "timeout", found["status"])
    # What such a run has found, it may have found after the limit.
    kept = {*BUILT_IN, *ADDED, *parameters, *[metric.name] * metric.is_time}
    for name in found.keys() - kept if is_cut.any() else ():
        found[name] = pc.if_else(is_cut, pa.scalar(None, found[name].type), found[name])
    piece.columns = found

    if has_status and is_late.any():
        piece.notes.append(
            f"{counted(int(is_late.sum()), 'run')} in {piece.label} reached the config's time "
            f"limit, and timed out, though the file says otherwise (such as "
            f"{piece.place_of(int(is_late.argmax()))})"
        )


def _times(piece: Piece, clock: str, metric: Metric) -> Floats | None:
    """Return the runs' seconds by that clock, or else by the metric, or by the other clock."""
    if clock not in piece.columns and metric.per_second and metric.name in piece.columns:
        return _numbers(piece, metric.name) / metric.per_second
    names = [name for name in (clock, *CLOCK_OF.values()) if name in piece.columns]
    return _numbers(piece, names[0]) if names else None


def _numbers(piece: Piece, name: str) -> Floats:
    if name not in piece.columns:
        return np.full(len(piece.places), np.nan)
    values: Floats = cells.numbers_in(piece.columns[name]).to_numpy(zero_copy_only=False)
    return values
