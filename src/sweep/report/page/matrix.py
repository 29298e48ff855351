"""Each setting's score on each instance, as the page's plots and its table of instances read it."""

from typing import Any

import numpy as np

from sweep.report import wording
from sweep.report.drawing.canvas import COLORS
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.study import Study
from sweep.report.table import encodable

MOST_CELLS, MOST_INSTANCES = 200_000, 20_000
LONGEST_NAME = 200


def instances_shown(study: Study) -> int:
    """The page has the first so many."""
    if study.by_instance is None:
        return 0
    instances, settings = study.by_instance.shape
    return min(instances, MOST_INSTANCES, MOST_CELLS // settings)


def matrix_of(study: Study) -> dict[str, Any] | None:
    """Each matrix has a list for each setting. JSON has no infinity, so that is text."""
    table, outcomes, count = study.by_instance, study.outcomes, instances_shown(study)
    if table is None:
        return None
    limits, _ = limits_to_draw(outcomes, outcomes.metric, np.arange(len(outcomes.solved)))
    reference = study.shown[0] if study.baseline is None else study.baseline
    rivals = study.shown if study.report.settings else study.best_first
    return {
        "axis": study.axis_label,
        "score": wording.score_name(outcomes, study.results),
        "sign": outcomes.metric.sign,
        "limits": limits,
        "colors": COLORS,
        "settings": _names(study.setting_names),
        "bestFirst": study.best_first,
        "shown": study.shown,
        "pair": [reference, next((one for one in rivals if one != reference), reference)],
        "instances": _names(study.instance_names[:count]),
        "allInstances": table.shape[0],
        "families": study.families and _names(study.families[:count]),
        "values": [list(map(json_number, column)) for column in table.values[:count].T.tolist()],
        "meansOfSolved": {  # where only some repeats are
            f"{setting} {instance}": json_number(float(table.solved_means[instance, setting]))
            for instance, setting in np.argwhere(table.solved_shares[:count] % 1 > 0).tolist()
        },
        "solved": table.solved[:count].T.tolist(),
        "runs": table.runs[:count].T.tolist(),
    }


def json_number(value: float) -> float | str | None:
    """To six digits, but with every digit before the point and two after it."""
    if np.isfinite(value):
        return round(value, 2) if abs(value) >= 1e4 else float(f"{value:.6g}")
    return None if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def _names(names: list[str]) -> list[str]:
    return [encodable(name[-LONGEST_NAME:]) for name in names]
