"""Results made by hand, for the statistics and the report."""

from dataclasses import replace

import pandas as pd

from sweep.results import STATUSES, Compare, Results
from sweep.stats import ranking_table, relative_table

LIMIT = 100.0


def results_of(samples, total=None, metric="total_time", **columns):
    """`samples` maps (darts, instance) to values, and darts=0 is the baseline.

    A status in place of a value is such a run. Other text is the answer of a very quick run.
    """
    rows = [
        {
            "run_id": f"{darts}-{instance}-{repeat}",
            "repeat": repeat,
            "host": "here",
            "wall_time": 1.0,
            "run_limit": LIMIT,
            "darts": darts,
            "instance": instance,
            **_ending(value, metric),
        }
        for (darts, instance), values in samples.items()
        for repeat, value in enumerate(values)
    ]
    runs = pd.DataFrame(rows).assign(**columns)
    names, compare = ("darts", "instance"), Compare({"darts": 0}, metric, block="instance")
    return Results("s", runs, total or len(runs), names, names, compare=compare)


def _ending(value, metric):
    if not isinstance(value, str):
        return {"status": "ok", "error": None, metric: value}
    if value in STATUSES:
        return {"status": value, "error": value, metric: float("nan")}
    return {"status": "ok", "error": None, "answer": value, metric: 0.001}


def by_instance(**settings):
    """Samples from `d0=[...], d9=[...]`, which have a value or a list of them for each instance."""
    return {
        (int(name.removeprefix("d")), instance): runs if isinstance(runs, list) else [runs]
        for name, values in settings.items()
        for instance, runs in enumerate(values)
    }


def comparing(results, **keys):
    return replace(results, compare=replace(results.compare, **keys))


def with_axes(results, *names, **fields):
    """These columns are parameters too."""
    axes = tuple(dict.fromkeys([*results.axes, *names]))
    return replace(results, parameters=axes, axes=axes, **fields)


def relative_row(results, **options):
    [only] = relative_table(results, **options).to_dict("records")
    return only


def ranked(results, **options):
    """Each setting's row of the ranking, by its darts."""
    return {row["darts"]: row for row in ranking_table(results, **options).to_dict("records")}
