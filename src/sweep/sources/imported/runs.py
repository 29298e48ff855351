"""The steps from a file's rows to runs."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from sweep.errors import SweepError, suggest
from sweep.plan.syntax.sections import Limits
from sweep.plan.syntax.source_keys import Source
from sweep.prose import first_few
from sweep.row_fields import BUILT_IN, FAMILY
from sweep.sources.imported import endings
from sweep.sources.imported.joining import SOURCE_FILE, file_names
from sweep.sources.imported.limits import CLOCK_OF, with_limits
from sweep.sources.imported.piece import Piece
from sweep.sources.imported.shaping import shaped, typed
from sweep.stats.judge.metric import Metric

FACTS = (FAMILY, "expect")  # these columns are taken as those of `metadata`


def make_runs(
    pieces: list[Piece], source: Source, parameters: Sequence[str], metric: Metric, limits: Limits
) -> None:
    """In place, so that each piece's text is let go."""
    names = file_names([piece.label for piece in pieces])
    for position, piece in enumerate(pieces):
        piece = shaped(piece, source, parameters)
        if len(pieces) > 1 or SOURCE_FILE in parameters:
            column = pa.repeat(names[piece.label], len(piece.places))
            piece = replace(piece, columns=piece.columns | {SOURCE_FILE: column})
        pieces[position] = _as_runs(piece, source, parameters, metric, limits)


def facts_in(piece: Piece) -> list[str]:
    return [n for n in (piece.layout.metadata if piece.layout else FACTS) if n in piece.columns]


def _as_runs(
    piece: Piece, source: Source, parameters: Sequence[str], metric: Metric, limits: Limits
) -> Piece:
    for name in [name for name in source.parameters if name in parameters and not piece.plan]:
        if name not in piece.columns:
            hint = suggest(name, {*piece.columns, SOURCE_FILE})
            raise SweepError(f"{piece.label} has no column {name!r}; {hint}")
    has_status, described_by = "status" in piece.columns, [*parameters, *facts_in(piece)]
    if not (has_status or "answer" in piece.columns):
        piece = replace(
            piece, notes=[*piece.notes, *_no_status(piece, described_by, metric, limits)]
        )
    if not piece.plan:
        piece = endings.with_statuses(piece, source.statuses, metric)
        piece = endings.with_messages(typed(piece, parameters))
    return with_limits(piece, limits, metric, has_status, [*described_by, SOURCE_FILE])


def _no_status(
    piece: Piece, parameters: Sequence[str], metric: Metric, limits: Limits
) -> list[str]:
    """Unless the limit is all that could tell how a run has ended."""
    has_limit = limits.time or limits.cpu_time or piece.columns.keys() & CLOCK_OF.keys()
    others = [
        n for n in piece.columns if n not in (*parameters, *BUILT_IN, SOURCE_FILE, metric.name)
    ]
    remedies = ["set limits.time if some timed out"] if metric.is_time and not has_limit else []
    if others:
        remedies.append(f"if {first_few(others, 4)} can tell, map that by source.columns")
    note = f"{piece.label} has no status, so even a failed run counts as solved if it has a value"
    return [f"{note}; {', and '.join(remedies)}"] if remedies and metric.is_time else []
