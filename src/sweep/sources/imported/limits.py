"""The time limits of a piece's runs, and the runs that have reached them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Limits
from sweep.prose import counted
from sweep.row_fields import ADDED, BUILT_IN, CPU_LIMIT
from sweep.sources.imported import cells
from sweep.sources.imported.piece import Piece
from sweep.sources.imported.shaping import place_of
from sweep.stats.arrays import Floats
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.verdicts import OVERSHOOT

CLOCK_OF = {"run_limit": "wall_time", CPU_LIMIT: "cpu_time"}


def with_limits(
    piece: Piece, limits: Limits, metric: Metric, has_status: bool, parameters: Collection[str]
) -> Piece:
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
            place = place_of(piece, int((is_ok & (times < 0)).argmax()))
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
                f"the runs' times; name one, in seconds, as in `columns: {{{clock}: time}}`"
            )
    found["status"] = pc.if_else(is_late, "timeout", found["status"])
    # What such a run has found, it may have found after the limit.
    kept = {*BUILT_IN, *ADDED, *parameters, *[metric.name] * metric.is_time}
    for name in found.keys() - kept if is_cut.any() else ():
        found[name] = pc.if_else(is_cut, pa.scalar(None, found[name].type), found[name])

    notes = [*piece.notes]
    if has_status and is_late.any():
        notes.append(
            f"{counted(int(is_late.sum()), 'run')} in {piece.label} reached the config's time "
            f"limit, and timed out, though the file says otherwise (such as "
            f"{place_of(piece, int(is_late.argmax()))})"
        )
    return replace(piece, columns=found, notes=notes)


def _times(piece: Piece, clock: str, metric: Metric) -> Floats | None:
    """In seconds: by that clock, or else by the metric, or else by the other clock."""
    if clock not in piece.columns and metric.per_second and metric.name in piece.columns:
        return _numbers(piece, metric.name) / metric.per_second
    names = [name for name in (clock, *CLOCK_OF.values()) if name in piece.columns]
    return _numbers(piece, names[0]) if names else None


def _numbers(piece: Piece, name: str) -> Floats:
    if name not in piece.columns:
        return np.full(len(piece.places), np.nan)
    values: Floats = cells.numbers_in(piece.columns[name]).to_numpy(zero_copy_only=False)
    return values
