"""The words for a metric and its figures, shared by the finding, the tables and the plots."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sweep.prose import counted
from sweep.report.naming import displayed
from sweep.report.table import number
from sweep.results import Results
from sweep.row_fields import LOG_STATE
from sweep.stats.intervals.estimate import WIDEST
from sweep.stats.judge.metric import Metric
from sweep.stats.judge.verdicts import Verdicts
from sweep.stats.labels import EMPTY, format_value, short_names
from sweep.stats.outcomes import Outcomes
from sweep.stats.tables.stopped import is_raced

# The column that says whether each figure of the relative table is a bound.
BOUND_COLUMNS = {
    "mean_speedup": "mean_bound",
    "median_speedup": "median_bound",
    "mean_difference": "mean_bound",
    "median_difference": "median_bound",
    "variance_ratio": "variance_bound",
    "within_variance_ratio": "variance_bound",
}
MARKS = {"": "", "lower": "≥", "upper": "≤", "both": "≈"}
# Bounds are stated for the speed-up, and the difference moves the other way.
DIFFERENCE_MARKS = MARKS | {"lower": "≤", "upper": "≥"}


def ratio_text(row: Any, ratio: str, with_interval: bool = True) -> str:
    """One figure of a row of the relative table, marked if it is a bound or only a score."""
    if pd.isna(row[ratio]):
        return ""
    mark = (DIFFERENCE_MARKS if ratio.endswith("difference") else MARKS)[row[BOUND_COLUMNS[ratio]]]
    if not with_interval:
        return mark + number(row[ratio])
    # The true value may lie anywhere beyond a bound, so its interval has no end on that side.
    open_end = {"≥": {f"{ratio}_high": None}, "≤": {f"{ratio}_low": None}}.get(mark, {})
    return mark + estimate_text({**row, **open_end}, ratio)


def estimate_text(row: Any, name: str) -> str:
    """A column's value, and the interval in `name_low` and `name_high` if there is one."""
    if pd.isna(row[name]):
        return ""
    ends = [math.nan if pd.isna(row[name + end]) else row[name + end] for end in ("_low", "_high")]
    if all(map(pd.isna, ends)):
        return number(row[name])
    value = row[name]
    spell = _telling_apart(value, *ends)
    texts = ["?" if pd.isna(end) else spell(end) for end in ends]
    if ends[0] > 0 and ends[0] * WIDEST < value < ends[1] / WIDEST:
        texts = ["0", "inf"]
    return f"{spell(value)} [{', '.join(texts)}]"


def _telling_apart(value: float, low: float, high: float) -> Callable[[float], str]:
    """Three digits, or more if an interval's ends would then look the same."""
    if number(value) == number(low) == number(high):
        for digits in range(4, 9):
            if f"{low:.{digits}g}" != f"{high:.{digits}g}":
                return f"{{:#.{digits}g}}".format
    return number


def with_unit(value: float, metric: Metric) -> str:
    return f"{number(value)} {metric.unit}" if metric.unit and np.isfinite(value) else number(value)


def p_value(p: float) -> str:
    return f"p = {p:.1g}" if p > 1e-99 else "p < 1e-99"


def wins_column(records: Sequence[Mapping[str, Any]]) -> list[str]:
    return [
        "" if pd.isna(row["sign_test_p"]) else f"{row['better_on']}–{row['worse_on']}"
        for row in records
    ]


def heading(column: str, metric: Metric) -> str:
    """Of a figure of the relative table. Only a time has a speed-up."""
    ratio = "speed-up" if metric.is_time else "ratio"
    return {
        "mean_speedup": f"mean {ratio}",
        "median_speedup": f"median {ratio}",
        "mean_difference": "mean difference",
        "median_difference": "median difference",
        "variance_ratio": "variance ratio",
        "within_variance_ratio": "variance ratio within instances",
    }[column]


def centre_columns(outcomes: Outcomes) -> list[str]:
    """The relative table's comparisons of means and medians that suit the metric."""
    if outcomes.use_differences:
        return ["mean_difference", "median_difference"]
    return ["mean_speedup", "median_speedup"]


def caveats(results: Results) -> list[str]:
    """That runs are missing, or parts of their logs were, if so."""
    runs, found = results.runs, []
    if is_raced(results):
        found.append(
            "`stop` gave settings different numbers of runs. Intervals speak of further instances "
            "like these, and decisions of this grid."
        )
    elif len(runs) < results.total:
        found.append(
            f"The sweep is unfinished: only {len(runs):,} of its {results.total:,} runs are here, "
            "and a setting without any is not shown."
        )
    return [*found, *unread_logs(results)]


def unread_logs(results: Results) -> list[str]:
    if LOG_STATE in results.runs and (count := results.runs[LOG_STATE].count()):
        return [f"In {counted(count, 'run')}, a changed pattern has not seen the whole log."]
    return []


def better(metric: Metric) -> str:
    return "lower" if metric.goal == "min" else "higher"


def better_side(metric: Metric) -> str:
    return "below" if metric.goal == "min" else "above"


def how_to_read(metric: Metric, differences: bool) -> str:
    """What the comparisons of means and medians with the baseline are."""
    if differences:
        return f"Differences are setting less baseline: {better_side(metric)} 0 is better."
    if metric.is_time:
        return "Speed-up is baseline over setting: above 1 is better."
    quotient = "baseline over setting" if metric.goal == "min" else "setting over baseline"
    return f"Ratios are {quotient}: above 1 is better, as {better(metric)} {metric.name} is."


def solved_word(verdicts: Verdicts) -> str:
    """For the runs that count at their value. An unfinished one is never just `solved`."""
    return "solved or anytime" if verdicts.anytime.any() else "solved"


def out_of(parts: pd.Series, wholes: pd.Series) -> pd.Series:
    return pd.Series([f"{a} of {b}" for a, b in zip(parts, wholes, strict=True)], dtype=str)


def score_name(verdicts: Verdicts, metric: Metric, results: Results) -> str:
    """What the mean with the penalty is called."""
    name = results.display_names.get(metric.name, metric.name)
    is_penalized = metric.par and np.isfinite(verdicts.values[~verdicts.solved]).any()
    return f"PAR-{metric.par:g} score in {name}" if is_penalized else f"mean {name}"


def readable(frame: pd.DataFrame, keys: Sequence[str], results: Results) -> pd.DataFrame:
    """The key columns, which come first, as text: under their display names, and files short."""
    frame = frame.copy()
    for position, name in enumerate(keys):
        column = frame.iloc[:, position]
        texts = _short_texts(column, results, name)
        shown = [displayed(name, text, results.display_names) or EMPTY for text in texts]
        if name in results.partial:  # nothing for a program that does not use it
            shown = np.where(column.isna(), "", np.array(shown, object)).tolist()
        frame.isetitem(position, pd.Series(shown, frame.index, dtype=str))
    return frame


def without_folders(files: pd.DataFrame, results: Results) -> dict[str, list[str]]:
    return {name: _short_texts(files[name], results, name) for name in files}


def _short_texts(column: pd.Series, results: Results, parameter: str) -> list[str]:
    """Files lose their folders only if that tells all of the sweep's apart, not just these."""
    texts = [format_value(value) for value in column.tolist()]
    if parameter not in results.files:
        return texts
    everything = map(format_value, results.runs[parameter].unique().tolist())
    short = short_names(list({*everything, *texts}))
    return [short[text] for text in texts]


def key_columns(table: pd.DataFrame, results: Results) -> tuple[list[str], list[str]]:
    """The group's columns and the setting's, which a table starts with."""
    design = results.schema.design
    names = list(table.columns[: len(design.by) + len(design.setting)])
    return names[: len(design.by)], names[len(design.by) :]
