"""How each of a piece's runs has ended: its status, and the limit that it had."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Limits
from sweep.plan.syntax.source_keys import Status
from sweep.prose import counted, listed
from sweep.row_fields import CPU_LIMIT, STATUSES
from sweep.sources.imported import cells
from sweep.sources.imported.piece import Column, Piece, texts
from sweep.sources.imported.shaping import place_of
from sweep.stats.arrays import Floats
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.values import identity_of

Statuses = Mapping[Status, Sequence[str]]
MESSAGE = "the message of a run"  # a column that no file has


def with_statuses(piece: Piece, declared: Statuses, metric: Metric) -> Piece:
    """Without a status, whatever a run has in place of a number for the metric is its status."""
    found, count = dict(piece.columns), len(piece.places)
    has_status = "status" in found
    if has_status:
        words = found["status"]
    elif metric.name not in found:
        return replace(piece, columns=found | {"status": pa.repeat("ok", count)})
    else:
        words = _in_place_of_values(found[metric.name], metric, "answer" in found)

    distinct = pc.unique(words)
    codes = pc.index_in(words, distinct).to_numpy(zero_copy_only=False)
    spellings = [identity_of(word) or "" for word in distinct.to_pylist()]
    meanings = [_meaning(word, declared, piece.statuses) for word in spellings]
    found["status"] = texts([meaning or "error" for meaning in meanings]).take(codes)
    messages = [
        None if meaning in ("ok", word) else f"the file has {word!r}"
        for word, meaning in zip(spellings, meanings, strict=True)
    ]
    found[MESSAGE] = texts(messages).take(codes)
    if metric.name in found and found[metric.name].type == pa.string():
        is_word = pc.and_(cells.strays_in(found[metric.name]), pc.not_equal(found["status"], "ok"))
        own = pc.if_else(is_word, None, found[metric.name])
        found[metric.name] = own if piece.is_text else cells.as_measured(own)

    notes = [*piece.notes]
    if len(unknown := np.flatnonzero(np.array([not one for one in meanings])[codes])):
        named = listed(f"{w!r:.40}" for w, one in zip(spellings, meanings, strict=True) if not one)
        what = "status" if has_status else metric.name
        cause = f"{named} as their {what} (such as {place_of(piece, unknown[0])})"
        remedy = "say what that means under source.statuses"
        if "ok" not in meanings:
            remedy += ", or make it the answer by source.columns" if has_status else ""
            raise SweepError(f"no run is ok, and {len(unknown):,} have {cause}; {remedy}")
        notes.append(f"{len(unknown):,} runs count as failed, since they have {cause}; {remedy}")
    return replace(piece, columns=found, notes=notes)


def _in_place_of_values(column: Column, metric: Metric, has_answers: bool) -> Column:
    """`ok` for a value. A negative time is none. Beside an answer, no value is needed."""
    numbers, words = cells.numbers_in(column), column.cast(pa.string())
    is_value = pc.greater_equal(numbers, 0 if metric.is_duration else -np.inf)
    is_empty = pc.invert(cells.strays_in(column))
    is_value = pc.coalesce(is_value, pc.and_(is_empty, has_answers))
    is_truth = pc.is_in(pc.utf8_lower(words), pa.array(["true", "false"]))
    return pc.if_else(pc.or_(is_value, is_truth), "ok", words)


def _meaning(word: str, declared: Statuses, of_the_format: Statuses) -> str | None:
    own = {status: [status] for status in STATUSES}
    for patterns in (declared, own, of_the_format):
        for status, regexes in patterns.items():
            if any(re.fullmatch(regex, word, re.IGNORECASE | re.DOTALL) for regex in regexes):
                return status
    return None


def with_messages(piece: Piece) -> Piece:
    """A run's `error` is the file's own, or else its word for the status."""
    found = dict(piece.columns)
    messages = found.pop(MESSAGE, pa.nulls(len(piece.places), pa.string()))
    found["error"] = pc.coalesce(found["error"], messages) if "error" in found else messages
    return replace(piece, columns=found)


def with_limits(piece: Piece, limits: Limits, metric: Metric, has_status: bool) -> Piece:
    """Of the file's limit and the config's the lower holds. A run that reaches it is a time-out.

    But where the file has both a status and a limit, its tool has seen to that.
    """
    found, count = dict(piece.columns), len(piece.places)

    def numbers(name: str) -> Floats:
        column = cells.numbers_in(found[name]) if name in found else pa.nulls(count, pa.float64())
        values: Floats = column.to_numpy(zero_copy_only=False)
        return values

    is_late, has_limit = np.zeros(count, bool), False
    of_metric = numbers(metric.name) / (metric.per_second or np.nan)
    clocks = (("run_limit", "wall_time", limits.time), (CPU_LIMIT, "cpu_time", limits.cpu_time))
    for name, clock, given in clocks:
        own = np.where(numbers(name) > 0, numbers(name), np.nan)
        lower = np.fmin(own, given or np.nan)
        if np.isnan(lower).all():
            found.pop(name, None)
            continue
        found[name], has_limit = pa.array(lower, from_pandas=True), True
        times = numbers(clock) if clock in found else of_metric
        is_late |= (times >= lower) & ~((lower == own) & has_status)
    is_late &= pc.equal(found["status"], "ok").to_numpy(zero_copy_only=False)
    found["status"] = pc.if_else(is_late, "timeout", found["status"])

    notes = [*piece.notes]
    if has_status and is_late.any():
        notes.append(
            f"{counted(int(is_late.sum()), 'run')} in {piece.label} reached the config's time "
            f"limit, and timed out, though the file says otherwise (such as "
            f"{place_of(piece, int(is_late.argmax()))})"
        )
    if metric.is_time and not (has_status or has_limit or "answer" in found):
        notes.append(
            f"{piece.label} has no status and the config no time limit, so every run that has a "
            f"number for {metric.name} counts as solved; set limits.time if some timed out"
        )
    return replace(piece, columns=found, notes=notes)
