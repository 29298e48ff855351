"""Where a figure has the time limit."""

import numpy as np

from sweep.report.table import number
from sweep.stats.arrays import Indices
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.verdicts import Verdicts

FAR = 10  # times the slowest run: a limit beyond that would only squeeze the plot


def limits_to_draw(runs: Verdicts, metric: Metric, rows: Indices) -> tuple[list[float], str | None]:
    """These runs' limits in the metric's unit, if they bound it; or a remark in their place."""
    limits = [limit for limit in np.unique(runs.limits[rows]).tolist() if np.isfinite(limit)]
    if metric.par is None or metric.per_second is None or not limits:
        return [], None
    in_its_unit = [limit * metric.per_second for limit in limits]
    is_all_solved = (runs.solved & ~runs.anytime)[rows].all()
    if is_all_solved and min(in_its_unit) > FAR * runs.values[rows].max():
        return [], f"all solved, far below the limit of {number(min(limits)).removesuffix('.0')} s"
    return in_its_unit, None
