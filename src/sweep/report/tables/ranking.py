"""The settings from best to worst.

[See statistics](../explanation/statistics.md#the-ranking)
"""

import numpy as np

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import footnoted_table
from sweep.report.wording import estimate_text
from sweep.stats.tables.ranker import UNFINISHED
from sweep.stats.tables.ranking import as_in_a_file, comparisons_of
from sweep.stats.tables.stopped import DROPPED_NOTE

VERDICTS = {"best": "best", "undecided": "cannot tell", "worse": "clearly worse", "": ""}


def make(study: Study) -> Table:
    table, results, outcomes = study.ranking, study.results, study.outcomes
    metric, records = outcomes.metric, table.to_dict("records")
    gap = "difference" if outcomes.use_differences else "factor"
    columns = {
        "rank": ["dropped" if DROPPED_NOTE in row["note"] else row["rank"] for row in records],
        "score": [estimate_text(row, "score") for row in records],
        "solved": [f"{row['solved'] - row[UNFINISHED]} of {row['runs']}" for row in records],
        **({"anytime": table[UNFINISHED].tolist()} if table[UNFINISHED].any() else {}),
        f"{gap} behind": [estimate_text(row, "gap") for row in records],
        "against the best": table["versus_best"].map(VERDICTS).tolist(),
    }
    instances = study.design.block
    weighing = f", with each {' and '.join(instances)} weighing the same" if instances else ""
    notes = [f"The score is the mean {metric.name}{weighing}; {wording.better(metric)} is better."]
    if (table["instances"] > 1).any() and table["sign_test_p"].notna().any():
        columns["won–lost"] = wording.wins_column(records)
        notes.append(
            "Won and lost count the instances on which it beats the best, and loses to it."
        )
    if np.isinf(table["score"]).any():
        columns["finite mean"] = table["finite_mean"].tolist()
        notes.append(
            "Among infinite scores, fewer infinite runs rank higher. The finite mean breaks ties; "
            "it uses the instances on which all tied settings have finite values, or if there are "
            "none, each setting's own finite values."
        )
    if table[UNFINISHED].any():
        notes.append("Under anytime are the unfinished runs that count at the value they reached.")
    intervals = "Brackets are 95% intervals."
    if (comparisons := comparisons_of(results)) > 1:
        intervals += (
            f" Those of the {gap}, and the verdicts, allow for {comparisons:,} comparisons."
        )
    title = f"Ranking by {results.display_names.get(metric.name, metric.name)}"
    if metric.par and np.isfinite(outcomes.values[~outcomes.solved]).any():
        title += f" (PAR-{metric.par:g})"
    return footnoted_table(
        title, as_in_a_file(table), table["note"], results, columns, [*notes, intervals]
    )


ENTRY = TableEntry(make, order=20)
