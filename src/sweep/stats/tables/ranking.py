"""The ranking table: each group's settings from best to worst."""

from typing import Any

import numpy as np
import pandas as pd

from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.outcomes import Outcomes, judge
from sweep.stats.tables import stopped
from sweep.stats.tables.key_columns import with_keys, with_notes_joined
from sweep.stats.tables.ranker import ON_COMMON_GROUND, OWN_MEAN, STANDING, UNFINISHED, Ranker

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
    OWN_MEAN: float,
    ON_COMMON_GROUND: "boolean",
    STANDING: object,
}


def ranking_table(
    results: Results, metric: str | None = None, par: float | None = None
) -> pd.DataFrame:
    """One row for each group and setting, the best first."""
    return as_in_a_file(ranking_rows(results, judge(results, metric, par)))


def as_in_a_file(rows: pd.DataFrame) -> pd.DataFrame:
    return with_notes_joined(rows.drop(columns=[UNFINISHED, OWN_MEAN, ON_COMMON_GROUND, STANDING]))


def ranking_rows(results: Results, outcomes: Outcomes) -> pd.DataFrame:
    """The ranking table, with a list in each `note`, and the columns that no file has."""
    runs, design = results.runs, results.schema.design
    groups, blocks, settings = (
        grouping.codes_of(runs, names) for names in (design.by, design.block, design.setting)
    )
    if stopped.is_raced(results):
        ranker: Ranker = stopped.StoppedRanker(results, outcomes, blocks, comparisons_of(results))
    else:
        ranker = Ranker(outcomes, blocks, comparisons_of(results))
    rows, examples = [], []
    for _, members in grouping.split(np.arange(len(runs)), groups):
        for example, cells in ranker.rank([own for _, own in grouping.split(members, settings)]):
            rows.append(cells)
            examples.append(example)
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    return with_keys(results, examples, table)


def comparisons_of(results: Results) -> int:
    """Every pair of settings in every group, since the data choose which one is the best."""
    design = results.schema.design
    cells = grouping.codes_of(results.runs, (*design.by, *design.setting))
    sizes = np.bincount(grouping.codes_of(results.runs, design.by)[grouping.first_rows(cells)])
    return int((sizes * (sizes - 1) // 2).sum())
