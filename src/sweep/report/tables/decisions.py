"""What [`stop`](../explanation/stopping.md#reading-the-report) decided.

`decision`, `runs`, `runs_in_grid`, `score`, `reference_score`
"""

import numpy as np
import pandas as pd

from sweep.race.messages import margin_of
from sweep.report.entries import TableEntry
from sweep.report.named_decisions import NamedDecisions
from sweep.report.study import Study
from sweep.report.table import Table


def make(study: Study) -> Table | None:
    if (race := study.race) is None:
        return None
    decisions, reference = race.stopping.decisions, race.reference
    figures = pd.DataFrame(
        {
            "decision": [one.verdict for one in decisions],
            "runs": [one.runs for one in decisions],
            "runs_in_grid": [one.runs_in_grid for one in decisions],
            "score": [one.score for one in decisions],
            "reference_score": [one.reference_score for one in decisions],
        }
    )
    cells = pd.DataFrame(
        {
            "decision": figures["decision"],
            "after": [f"{one.runs} of {one.runs_in_grid} runs" for one in decisions],
            race.score: figures["score"],
            f"the {reference}'s on those runs": figures["reference_score"],
        }
    )
    order = np.arange(len(decisions))
    if race.stopping.when == "best":  # the last to leave come first
        order = np.lexsort(
            (
                race.metric.sign * figures["score"],
                [not one.is_reference for one in decisions],
                -figures["runs"],
                [one.group for one in decisions],
            )
        )
    keys = race.keys.rename(columns={name: f"parameter_{name}" for name in figures})
    data = pd.concat([keys, figures], axis=1).iloc[order].reset_index(drop=True)
    shown = pd.concat([race.texts, cells], axis=1).iloc[order].reset_index(drop=True)
    return Table(f"Decisions on this grid, by {race.score}", shown, _notes(race), data)


def _notes(race: NamedDecisions) -> list[str]:
    margin = margin_of(race.stopping.tolerance)
    if race.stopping.when == "decided":
        meaning = f"Same: within {margin} of the baseline. Better and worse: by more than that."
    else:
        meaning = (
            f"A tied setting is within {margin} of the winner. A dropped setting was over {margin} "
            f"behind when it stopped, and would not have won by {margin} with all its runs."
        )
    par = race.metric.par
    penalty = "are infinitely bad" if par is None else f"take the penalty of PAR-{par:g}"
    penalty = "count at 1" if race.metric.is_gap else penalty
    return [
        meaning,
        f"Unsolved and failed runs {penalty}.",
        "Compare the two means of a row. Other rows are of other runs.",
    ]


ENTRY = TableEntry(make, order=10)
