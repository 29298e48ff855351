"""The primal gap over time, and its integral.

The primal integral is from Timo Berthold's "Measuring the impact of primal heuristics".
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.jobs.row_fields import SOLUTION_TIMES, SOLUTION_VALUES
from sweep.judge.arrays import Floats, Indices, Mask
from sweep.judge.claims import Claims
from sweep.judge.objective import primal_gap
from sweep.judge.schema import REFERENCE, Schema
from sweep.judge.values import numbers_in


class Steps(NamedTuple):
    """Each run's gap starts at 1, and falls in steps. Each array has an entry for each step."""

    rows: Indices
    times: Floats
    falls: Floats


def has_times(runs: pd.DataFrame, schema: Schema) -> Mask:
    """Mark the runs whose gap is known at every time. One that ends at 1 has never left it."""
    assert schema.objective is not None
    is_timed = runs[SOLUTION_TIMES].notna() if SOLUTION_TIMES in runs else False
    known: Mask = (is_timed | (runs[schema.objective.gap_column] == 1)).to_numpy()
    return known


def steps_of(runs: pd.DataFrame, schema: Schema) -> Steps:
    """Return the steps of runs that have their final gaps and their references."""
    assert schema.objective is not None
    finals, references = (numbers_in(runs[one]) for one in (schema.objective.gap_column, REFERENCE))
    counted = np.flatnonzero((finals < 1) & runs[SOLUTION_TIMES].notna().to_numpy())
    times, values = (
        runs[name].iloc[counted].tolist() for name in (SOLUTION_TIMES, SOLUTION_VALUES)
    )
    rows = np.repeat(counted, list(map(len, times)))
    signs = Claims(schema, runs, len(runs)).known(rows).sign
    best = signs * references[rows]
    costs = np.maximum(signs * np.concatenate([[], *values]), best)
    gaps = np.fmax(
        np.nan_to_num(primal_gap(costs, best, schema.answers.tolerance), nan=1), finals[rows]
    )
    # A run has its final gap by its end, as when it has shown that there is no solution.
    rows, gaps = np.append(rows, counted), np.append(gaps, finals[counted])
    ends = numbers_in(runs["wall_time"])[counted]
    reached = pd.Series(gaps).groupby(rows).cummin()
    falls = reached.groupby(rows).shift(fill_value=1.0) - reached
    return Steps(rows, np.concatenate([*times, ends]), falls.to_numpy())


def primal_integrals(runs: pd.DataFrame, schema: Schema, instances: Indices) -> Floats:
    """Return each run's gap, integrated up to its instance's highest limit, or NaN if unknown."""
    limits = numbers_in(runs["run_limit"].groupby(instances).transform("max"))
    steps = steps_of(runs, schema)
    gains = steps.falls * np.maximum(limits[steps.rows] - steps.times, 0)
    integrals = np.maximum(limits - np.bincount(steps.rows, gains, len(runs)), 0)
    return np.where(has_times(runs, schema), integrals, np.nan)
