"""Each setting against the baseline.

[See statistics](../explanation/statistics.md#the-relative-table)
"""

import numpy as np
import pandas as pd

from sweep.report import wording
from sweep.report.entries import TableEntry
from sweep.report.naming import displayed
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.table_parts import footnoted_table
from sweep.report.wording import centre_columns, ratio_text
from sweep.stats.labels import format_value, key_label
from sweep.stats.tables.key_columns import with_notes_joined


def make(study: Study) -> Table | None:
    table, results, outcomes = study.relative, study.results, study.outcomes
    if table is None:
        return None
    metric, records = outcomes.metric, table.to_dict("records")
    columns = {"runs": table["runs"].tolist()}
    if "decision" in table.columns[-1:]:
        columns = {"on this grid": table["decision"].tolist(), **columns}
    for name, shown in (("censored", "unsolved"), ("failed", "failed")):
        if (table[name] + table[f"baseline_{name}"]).any():
            columns[f"{shown} (baseline)"] = [
                f"{r[name]} ({r[f'baseline_{name}']})" for r in records
            ]
    figures = [*centre_columns(outcomes), "variance_ratio"]
    for name in figures:
        columns[wording.heading(name, metric)] = [ratio_text(row, name) for row in records]
    if study.design.block:
        figures.append("within_variance_ratio")
        columns["within instances"] = [ratio_text(row, "within_variance_ratio") for row in records]

    notes = [
        f"{wording.how_to_read(metric, outcomes.use_differences)} "
        "Variance is setting over baseline.",
        "Brackets are 95% intervals, each on its own.",
    ]
    if (table["instances"] > 1).any():
        columns["won–lost"] = wording.wins_column(records)
        notes.insert(
            1, "Won and lost count the instances on which it beats the baseline, and loses."
        )
    bounds = {row[wording.BOUND_COLUMNS[n]] for row in records for n in figures if pd.notna(row[n])}
    if bounds & {"lower", "upper"}:
        notes.append("≥ and ≤ mark a bound that holds however long the time-outs would have taken.")
    if "both" in bounds:
        causes = []
        if metric.par and np.isfinite(outcomes.values[outcomes.unsolved]).any():
            causes.append(f"is of PAR-{metric.par:g} scores")
        elif outcomes.unsolved.any():
            causes.append("rests on unsolved runs")
        if outcomes.failed.any():
            causes.append("leaves out failed runs")
        notes.append(
            f"≈ marks a figure that {' or '.join(causes)}; the true one may be higher or lower."
        )
    names, baseline = results.display_names, study.design.baseline
    shown_baseline = {
        names.get(k, k): displayed(k, format_value(v), names) for k, v in baseline.items()
    }
    title = f"{names.get(metric.name, metric.name)} relative to {key_label(shown_baseline)}"
    return footnoted_table(title, with_notes_joined(table), table["note"], results, columns, notes)


ENTRY = TableEntry(make, order=50)
