"""The tables of verdicts: the settings from best to worst, and each against the baseline."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweep.judge import grouping
from sweep.judge.arrays import Indices
from sweep.results import Results
from sweep.results.outcomes import Outcomes, judge
from sweep.stats.tables import stopped
from sweep.stats.tables.comparison import Comparison, entry_of
from sweep.stats.tables.key_columns import with_keys, with_notes_joined
from sweep.stats.tables.ranker import COMPARISON, UNFINISHED, Ranker

COLUMNS: dict[str, Any] = {
    "rank": "Int64",
    "score": float,
    "solved": int,
    "runs": int,
    **dict.fromkeys(("score_low", "score_high"), float),
    "versus_best": str,
    **dict.fromkeys(("gap", "gap_low", "gap_high"), float),
    "gap_kind": str,
    "finite_mean": float,
    "failed": int,
    "instances": int,
    "instances_left_out": "Int64",
    "metric": str,
    "note": object,
    **dict.fromkeys(("better_on", "worse_on"), "Int64"),
    "sign_test_p": float,
    "more_needed": "Int64",
    UNFINISHED: int,
    COMPARISON: object,
}
BASELINE_COLUMNS: dict[str, Any] = {
    "verdict": str,
    **dict.fromkeys(("score", "baseline_score", "change", "change_low", "change_high"), float),
    "change_kind": str,
    **dict.fromkeys(("solved", "runs", "failed", "instances"), int),
    **dict.fromkeys(("instances_left_out", "better_on", "worse_on"), "Int64"),
    "sign_test_p": float,
    UNFINISHED: int,
    COMPARISON: object,
}
INTERNAL = [UNFINISHED, COMPARISON]  # the columns that no file has


def ranking_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """Return one row for each group and setting, the best first."""
    rows = ranking_rows(results, judge(results, metric, par))
    return with_notes_joined(rows.drop(columns=INTERNAL))


def ranking_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Return the ranking table, with a list in each `note`, and the columns that no file has."""
    runs, design = results.runs, results.schema.design
    groups, blocks, settings = (
        grouping.codes_of(runs, names) for names in (design.by, design.block, design.setting)
    )
    if stopped.is_raced(results):
        ranker: Ranker = stopped.StoppedRanker(results, outcomes, blocks, comparisons_of(results))
    else:
        ranker = Ranker(outcomes, blocks, comparisons_of(results))
    ranked = []
    for _, members in grouping.split(np.arange(len(runs)), groups):
        ranked += ranker.rank([own for _, own in grouping.split(members, settings)])
    table = pd.DataFrame([cells for _, cells in ranked], columns=list(COLUMNS)).astype(COLUMNS)
    return with_keys(results, [example for example, _ in ranked], table)


class BaselineGroup(NamedTuple):
    """One group's runs."""

    members: Indices
    baseline: Indices  # of the first setting that fits it, and empty if none does
    others: list[Indices]  # by setting
    fitting: list[dict[str, Any]]  # the settings that fit the baseline


def baseline_groups(results: Results) -> list[BaselineGroup]:
    """Split the runs of each group into the baseline's and those of each other setting."""
    runs, design, found = results.runs, results.schema.design, []
    groups, settings = (grouping.codes_of(runs, names) for names in (design.by, design.setting))
    keys = grouping.keys_of(runs, design.setting, settings)
    for _, members in grouping.split(np.arange(len(runs)), groups):
        rows_of = dict(grouping.split(members, settings))
        matches = [code for code in rows_of if design.is_baseline(keys[code])]
        baseline = rows_of.pop(matches[0]) if matches else np.empty(0, np.intp)
        fitting = [keys[code] for code in matches]
        found.append(BaselineGroup(members, baseline, list(rows_of.values()), fitting))
    return found


def baseline_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each group and setting, with the group's baseline first.

    The verdicts hold together, and allow for no comparisons but those with the baseline.
    """
    blocks = grouping.codes_of(results.runs, results.schema.design.block)
    groups = baseline_groups(results)
    units = stopped.units_of(results) if stopped.is_raced(results) else blocks
    count = sum(len(group.others) for group in groups if len(group.baseline))
    ranker, rows, examples = Ranker(outcomes, blocks, count), [], []
    for group in groups:
        for own in filter(len, [group.baseline, *group.others]):
            sides, pair = (own, group.baseline), None
            if own is not group.baseline:
                pair = Comparison.of_pair(outcomes, blocks, units, sides, count)
            entry = pair.own if pair else entry_of(outcomes, blocks, own)
            cells = ranker.counts(entry.rows, entry.instances) | {"score": entry.score}
            cells["change_kind"] = cells["gap_kind"]
            cells["verdict"] = "baseline" if own is group.baseline else pair.verdict if pair else ""
            if pair:
                cells |= pair.change.as_columns("change") | pair.wins.as_columns()
                cells |= {"baseline_score": pair.other.score, "instances_left_out": pair.left_out}
            rows.append(cells | {COMPARISON: pair})
            examples.append(own[0])
    table = pd.DataFrame(rows, columns=list(BASELINE_COLUMNS)).astype(BASELINE_COLUMNS)
    return with_keys(results, examples, table)


def comparisons_of(results: Results) -> int:
    """Count every pair of settings in every group, since the data choose which is the best."""
    design = results.schema.design
    cells = grouping.codes_of(results.runs, (*design.by, *design.setting))
    sizes = np.bincount(grouping.codes_of(results.runs, design.by)[grouping.first_rows(cells)])
    return int((sizes * (sizes - 1) // 2).sum())
