"""What the page's plots and its table of instances show, worked out by the figures' own rules."""

from typing import Any

import numpy as np

from sweep.report.drawing.canvas import COLORS
from sweep.report.drawing.curves import value_axis
from sweep.report.drawing.limits import limits_to_draw
from sweep.report.drawing.point_clouds import Scale, family_looks
from sweep.report.plots import profile, scatter
from sweep.report.study import Study
from sweep.report.table import encodable
from sweep.stats.tables.instances import MISSING, MIXED, ByInstance, states_of

MOST_CELLS, MOST_INSTANCES = 200_000, 20_000
LONGEST_NAME = 200


def matrix_of(study: Study) -> dict[str, Any] | None:
    """Each matrix has a list for each setting. JSON has no infinity, so that is text."""
    if (table := study.by_instance) is None:
        return None
    count = min(table.shape[0], MOST_INSTANCES, MOST_CELLS // table.shape[1])
    all_runs = np.arange(len(study.setting_of_run))
    limits, _ = limits_to_draw(study.outcomes, study.outcomes.metric, all_runs)
    (reference, others), (legend, looks) = scatter.compared(study), family_looks(study)
    return _cells(table, count, limits) | {
        "axis": study.axis_label,
        "score": study.score_name,
        "solvedWord": study.solved_word,
        "sign": study.outcomes.metric.sign,
        "limits": limits,
        "cactusAxis": value_axis(study, limits),
        "fewestForProfile": profile.FEWEST,
        "colors": COLORS,
        "settings": _names(study.setting_names),
        "bestFirst": study.best_first,
        "shown": study.shown,
        "pair": [reference, *others, reference][:2],
        "preferred": table.most_solving_first(np.arange(table.shape[1]), count).tolist(),
        "instances": _names(study.instance_names[:count]),
        "allInstances": table.shape[0],
        "families": study.families and _names(study.families[:count]),
        "lookNames": _names(legend),
        "looks": looks[:count].tolist(),
    }


@np.errstate(over="ignore")  # a scale that passes the largest float ends there
def _cells(table: ByInstance, count: int, limits: list[float]) -> dict[str, Any]:
    """Most cells differ only in their value, so the rest is sent once for each kind of cell."""
    sent = [list(map(json_number, column)) for column in table.values[:count].T.tolist()]
    values = np.array(sent, float)  # rounded, or a narrow scale could miss them
    states, means = states_of(table.solved_shares[:count].T), table.solved_means[:count].T
    has_runs = states != MISSING
    scale = Scale(values[has_runs], states[has_runs], table.outcomes.metric.sign, limits)
    places = np.nan_to_num(scale.placed(values, states))
    is_in_profile, bars_profile = profile.profile_cells(values, states)
    facts = {
        "state": states,
        "solved": table.solved[:count].T,
        "runs": table.runs[:count].T,
        "place": np.ma.array(places, mask=places == values),  # null if at its value
        "isInCactus": np.isfinite(means),
        "isInProfile": is_in_profile,
        "barsProfile": bars_profile,
    }
    cells = zip(*(fact.ravel().tolist() for fact in facts.values()), strict=True)
    kinds: dict[tuple[Any, ...], int] = {}
    codes = [kinds.setdefault(cell, len(kinds)) for cell in cells]
    return {
        "values": sent,
        "meansOfSolved": {
            f"{setting} {instance}": json_number(float(means[setting, instance]))
            for setting, instance in np.argwhere(states == MIXED).tolist()
        },
        "kinds": [dict(zip(facts, kind, strict=True)) for kind in kinds],
        "kindOfCell": np.reshape(codes, values.shape).tolist(),
        "span": np.nan_to_num(scale.span).tolist(),
        "band": np.nan_to_num(scale.band).tolist() if scale.has_band else None,
        "scatterAxis": "log" if scale.is_logarithmic else "linear",
    }


def json_number(value: float) -> float | str | None:
    """To six digits, but with every digit before the point and two after it."""
    if np.isfinite(value):
        return round(value, 2) if abs(value) >= 1e4 else float(f"{value:.6g}")
    return None if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def _names(names: list[str]) -> list[str]:
    return [encodable(name[-LONGEST_NAME:]) for name in names]
