"""How each of a piece's runs has ended: its status, and its message."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.errors import SweepError
from sweep.plan.syntax.source_keys import Status
from sweep.prose import listed
from sweep.row_fields import CLOCKS, STATUSES
from sweep.sources.imported import cells
from sweep.sources.imported.piece import Column, Piece, texts
from sweep.sources.imported.shaping import place_of
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.values import identity_of

Statuses = Mapping[Status, Sequence[str]]
MESSAGE = "the message of a run"  # a column that no file has


def with_statuses(piece: Piece, declared: Statuses, metric: Metric) -> Piece:
    """Without a status, that is what a run has in place of a number for the metric or a clock."""
    found, count = dict(piece.columns), len(piece.places)
    has_status = "status" in found
    if has_status:
        words = found["status"]
    else:
        words = pa.repeat("ok", count)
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
        what = "as their status" if has_status else "in place of a value"
        cause = f"{named} {what} (such as {place_of(piece, unknown[0])})"
        remedy = "say what that means under source.statuses"
        if "ok" not in meanings:
            remedy += ", or make it the answer by source.columns" if has_status else ""
            raise SweepError(f"no run is ok, and {len(unknown):,} have {cause}; {remedy}")
        notes.append(f"{len(unknown):,} runs count as failed, since they have {cause}; {remedy}")
    return replace(piece, columns=found, notes=notes)


def _in_place_of_values(column: Column, is_time: bool, may_be_empty: bool) -> Column:
    """`ok` for a value. A negative time is none."""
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


def with_messages(piece: Piece) -> Piece:
    """A run's `error` is the file's own, or else its word for the status."""
    found = dict(piece.columns)
    messages = found.pop(MESSAGE, pa.nulls(len(piece.places), pa.string()))
    found["error"] = pc.coalesce(found["error"], messages) if "error" in found else messages
    return replace(piece, columns=found)
