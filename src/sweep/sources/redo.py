"""`--redo`: the stored runs for which an expression holds."""

import numpy as np

from sweep.row_fields import BUILT_IN, RESOURCES
from sweep.sources.checked import checked
from sweep.sources.folder import read_results
from sweep.sources.load import ids_of
from sweep.stats.arrays import Mask
from sweep.stats.expressions import Expression
from sweep.stats.outcomes import judge
from sweep.stats.tables.subsets import SOLVED, holds_by_run
from sweep.store.folder import Folder
from sweep.store.stored_runs import RunStates


def runs_where(folder: Folder, states: RunStates, text: str) -> tuple[Mask, list[str]]:
    """By run; and any warnings."""
    parameters = folder.plan().described_by
    expression = Expression(text, "--redo", parameters)
    if expression.is_aggregate:
        raise expression.error("it must give a value for each run, and is an aggregate")
    circumstances = {*parameters, *BUILT_IN} - {*RESOURCES, "status"}
    asked = [name for name in expression.names if name not in circumstances]
    results = read_results(folder, only=None if asked else expression.names, lean=True).results
    results = checked(results) if asked else results
    outcomes = judge(results) if SOLVED in asked else None
    holds = holds_by_run(results, outcomes, expression)
    notes = [] if holds.any() else [f"--redo {text!r} holds for no stored run"]
    if asked and holds.any():
        notes.append(
            f"--redo chooses runs by their {', '.join(asked)}; giving only those a second try "
            "biases the results, unless a fault of the machine caused them"
        )
    return np.isin(states.ids, ids_of(results.runs[holds])), notes
