"""Several measurements of each setting, on the instances that all settings have solved."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sweep.errors import SweepError, suggest
from sweep.results import Results
from sweep.row_fields import BUILT_IN, CORES, CPU_LIMIT
from sweep.stats.judge import design
from sweep.stats.outcomes import is_measurable
from sweep.stats.tables.instances import ByInstance, mean_of
from sweep.stats.tables.key_columns import keyed

RESOURCES = ("wall_time", "cpu_time", "peak_memory")
MOST_UNASKED = 7


def chosen_metrics(results: Results, metric: str, asked: Sequence[str]) -> list[str]:
    """Those asked for; or else the sweep's own, its resources, and the first others that vary."""
    runs, not_measured = results.runs, {*BUILT_IN, *results.parameters, CORES, CPU_LIMIT}
    measured = [name for name in runs if name not in not_measured or name in RESOURCES]
    numbers = [name for name in measured if is_measurable(runs[name])]
    for name in asked:
        if name not in numbers and runs["status"].eq("ok").any():
            raise SweepError(
                f"{results.name}: report.metrics has {name!r}, which is no measured number; "
                f"{suggest(name, numbers)}"
            )
    varying = (name for name in numbers if name != "exit_code" and runs[name].nunique() > 1)
    chosen = [name for name in dict.fromkeys(asked or [metric, *varying]) if name in numbers]
    return chosen if asked else chosen[:MOST_UNASKED]


def metric_rows(results: Results, table: ByInstance, names: Sequence[str]) -> pd.DataFrame:
    """Means, which are empty for a setting that lacks a value on any of those instances."""
    means = {
        name: table.means(results.runs[name].to_numpy(float, na_value=np.nan)) for name in names
    }
    rows, groups, settings = [], [], []
    for group in table.groups():
        common = group.shared[(table.solved_shares[group.cells] == 1).all(axis=1)]
        for setting in group.settings:
            own = {name: mean_of(matrix[common, setting]) for name, matrix in means.items()}
            rows.append({"instances_solved_by_all": len(common), **own})
            groups.append(group.example)
            settings.append(table.setting_examples[setting])
    layout = design.design_of(results)
    keys = [(layout.by, groups), (layout.setting, settings)]
    return keyed(results, keys, pd.DataFrame(rows))
