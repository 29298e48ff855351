"""Where a figure has the time limit."""

import numpy as np

from sweep.report.table import number
from sweep.stats.arrays import Indices
from sweep.stats.judge.endings import Counted
from sweep.stats.judge.metric import Metric

FAR = 10  # times the slowest run: a limit beyond that would only squeeze the plot


def limits_to_draw(runs: Counted, metric: Metric, rows: Indices) -> tuple[list[float], str | None]:
    """The limits of these runs, if the metric is in their unit; or else a remark in their place."""
    limits = [limit for limit in np.unique(runs.limits[rows]).tolist() if np.isfinite(limit)]
    if metric.par is None or not limits:
        return [], None
    if runs.solved[rows].all() and min(limits) > FAR * runs.values[rows].max():
        return [], f"all solved, far below the limit of {number(min(limits)).removesuffix('.0')} s"
    return limits, None
