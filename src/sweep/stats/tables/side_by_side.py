"""Several measurements of each setting, on the instances that all settings have solved."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sweep.errors import SweepError, suggest
from sweep.results import Results
from sweep.stats.judge.values import numbers_in
from sweep.stats.tables.instances import ByInstance, mean_of
from sweep.stats.tables.key_columns import keyed

MOST_UNASKED = 7


def chosen_metrics(results: Results, metric: str, asked: Sequence[str]) -> list[str]:
    """Those asked for; or else the sweep's own, its resources, and the first others that vary."""
    runs = results.runs
    numbers = [
        name
        for name in results.schema.measurements
        if name in runs and _has_numbers(runs[name], is_wanted=name in (metric, *asked))
    ]
    for name in asked:
        if name not in numbers and runs["status"].eq("ok").any():
            raise SweepError(
                f"{results.name}: report.metrics has {name!r}, which is no measured number; "
                f"{suggest(name, numbers)}"
            )
    varying = (name for name in numbers if name != "exit_code" and runs[name].nunique() > 1)
    chosen = [name for name in dict.fromkeys(asked or [metric, *varying]) if name in numbers]
    return chosen if asked else chosen[:MOST_UNASKED]


def _has_numbers(column: pd.Series, is_wanted: bool) -> bool:
    """Unasked, a column with any text in it is not shown."""
    types = pd.api.types
    if types.is_numeric_dtype(column) or types.infer_dtype(column) == "boolean":
        return True
    return is_wanted and not np.isnan(numbers_in(column)).all()


def metric_rows(results: Results, table: ByInstance, names: Sequence[str]) -> pd.DataFrame:
    """Means, which are empty for a setting that lacks a value on any of those instances."""
    means = {name: table.means(numbers_in(results.runs[name])) for name in names}
    rows, groups, settings = [], [], []
    for group in table.groups():
        common = group.shared[(table.solved_shares[group.cells] == 1).all(axis=1)]
        for setting in group.settings:
            own = {name: mean_of(matrix[common, setting]) for name, matrix in means.items()}
            rows.append({"instances_solved_by_all": len(common), **own})
            groups.append(group.example)
            settings.append(table.setting_examples[setting])
    design = results.schema.design
    keys = [(design.by, groups), (design.setting, settings)]
    return keyed(results, keys, pd.DataFrame(rows))
