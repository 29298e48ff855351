"""Subsets of a sweep, by an SQL expression. One that asks about results keeps whole instances."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.arrays import Mask
from sweep.stats.expressions import Expression
from sweep.stats.intervals.samples import Sample
from sweep.stats.outcomes import Outcomes
from sweep.stats.tables.key_columns import with_keys
from sweep.stats.tables.solved import shifted_geomean

SOLVED = "solved"


class Subset(NamedTuple):
    kept: Mask  # by run
    notes: list[str]
    is_by_results: bool = True


def subset_of(results: Results, outcomes: Outcomes, text: str, label: str) -> Subset:
    """`label` says where the expression is from."""
    runs, design = results.runs, results.schema.design
    expression = Expression(text, label, results.parameters)
    columns = _columns(results, outcomes, expression)
    asked = [name for name in expression.names if name not in (*results.parameters, "repeat")]
    if not (asked or expression.is_aggregate):
        return Subset(_truth(expression.of_rows(columns, len(runs)), expression), [], False)
    if not (design.by or design.block):
        raise expression.error("it selects instances, but no axis makes any; set compare.block")

    instances = grouping.codes_of(runs, (*design.by, *design.block))
    notes, named = [], [name for name in expression.names if name in results.parameters]
    settings = [n for n in named if (runs[n].groupby(instances).nunique(dropna=False) > 1).any()]
    if expression.is_aggregate:
        constant = [name for name in named if name not in settings]
        holds = _truth(expression.of_groups(columns, instances, constant), expression)
    else:
        in_a_run = _truth(expression.of_rows(columns, len(runs)), expression)
        holds = np.bincount(instances, in_a_run) > 0
    if asked and settings:
        notes.append(
            f"{expression.text!r} chooses instances by the results of some values of "
            f"{', '.join(settings)} alone, which biases their comparison with the others"
        )
    return Subset(holds[instances], notes)


def holds_by_run(results: Results, outcomes: Outcomes | None, expression: Expression) -> Mask:
    """Only `solved` needs the outcomes."""
    columns = _columns(results, outcomes, expression)
    return _truth(expression.of_rows(columns, len(results.runs)), expression)


def _columns(results: Results, outcomes: Outcomes | None, expression: Expression) -> dict[str, Any]:
    runs = results.runs
    expression.require([*runs.columns, SOLVED])
    solved = outcomes and pa.array(outcomes.solved & ~outcomes.anytime)
    return {
        name: pa.array(runs[name], from_pandas=True) if name in runs else solved
        for name in expression.names
    }


def subset_rows(
    results: Results, outcomes: Outcomes, subsets: Mapping[str, Mask], shift: float
) -> pd.DataFrame:
    """One row for each subset, group and setting that has runs. Each instance weighs the same."""
    runs, design = results.runs, results.schema.design
    cells = grouping.codes_of(runs, (*design.by, *design.setting))
    blocks, solved = grouping.codes_of(runs, design.block), outcomes.solved & ~outcomes.anytime
    names, examples, rows = [], [], []
    for name, kept in subsets.items():
        for _, own in grouping.split(np.flatnonzero(kept), cells):
            values = outcomes.values[own]
            names.append(name)
            examples.append(own[0])
            rows.append(
                {
                    "instances": len(np.unique(blocks[own])),
                    "solved": int(solved[own].sum()),
                    "score": Sample(values, blocks[own]).mean,
                    "shifted_geomean": shifted_geomean(values, blocks[own], shift),
                    "runs": len(own),
                }
            )
    columns = ["subset", "instances", "solved", "score", "shifted_geomean", "runs"]
    table = with_keys(results, examples, pd.DataFrame(rows, columns=columns).assign(subset=names))
    return table[["subset", *table.columns.drop("subset")]]


def _truth(values: Any, expression: Expression) -> Mask:
    """Null does not hold."""
    if not pa.types.is_boolean(values.type):
        raise expression.error(f"it must be true or false, and is of the type {values.type}")
    found: Mask = values.fill_null(False).to_numpy()
    return found
