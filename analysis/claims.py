"""The darts paper's claims, judged by the rules of docs/case-studies/darts.md.

Each function takes rows of relative tables, for one reading.
"""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from common import instance_name

from sweep.report import ratio_text

SWEET_SPOT = 90  # cliques, within the paper's 75 to 95
ELSEWHERE = (30, 120)
SOME_DARTS, BEST_DARTS = 250, 5000
MEAN, VARIANCE = "mean_speedup", "variance_ratio"


class Finding(NamedTuple):
    verdict: str
    evidence: str


def gain(against_none: pd.DataFrame) -> Finding:
    row = _row(against_none, SWEET_SPOT, SOME_DARTS)
    return Finding(_verdict(_is_faster(row), _is_slower(row)), _text(row))


def not_elsewhere(against_none: pd.DataFrame) -> Finding:
    here = _row(against_none, SWEET_SPOT, SOME_DARTS)
    others = [_row(against_none, cliques, SOME_DARTS) for cliques in ELSEWHERE]
    holds = _is_faster(here) and all(_ends(row)[1] < here[MEAN] for row in others)
    return Finding(_verdict(holds, any(map(_is_faster, others))), "; ".join(map(_text, others)))


def optimum(against_none: pd.DataFrame, against_some: pd.DataFrame) -> Finding:
    rows = [_row(table, SWEET_SPOT, BEST_DARTS) for table in (against_none, against_some)]
    verdict = _verdict(all(map(_is_faster, rows)), any(map(_is_slower, rows)))
    return Finding(verdict, "; ".join(map(_text, rows)))


def falling_variance(against_none: pd.DataFrame) -> Finding:
    row = _row(against_none, SWEET_SPOT, BEST_DARTS)
    low, high = _ends(row, VARIANCE)
    return Finding(_verdict(low <= 0.1 and high < 1, low > 0.1), _text(row, VARIANCE))


def industrial_rows(against_none: pd.DataFrame) -> Finding:
    ends = [(row["published"], *_ends(row)) for _, row in with_published(against_none).iterrows()]
    inside = sum(low <= published <= high for published, low, high in ends)
    outside = sum(published < low or published > high for published, low, high in ends)
    return Finding(_verdict(inside >= 8, outside >= 3), f"{inside} of {len(ends)}")


def beats_core(against_core: pd.DataFrame) -> Finding:
    """Not a claim of the paper's. The evidence is the best of the settings that throw darts."""
    rows = [row for _, row in against_core.dropna(subset=MEAN).iterrows() if row["darts"]]
    best = max(rows, key=lambda row: row[MEAN], default=None)
    return Finding(f"{sum(map(_is_faster, rows))} of {len(rows)}", f"at best {_text(best)}")


def with_published(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that Figure 8 has too, with its mean speed-up as `published`."""
    figure = pd.read_csv(Path(__file__).with_name("published_fig8.csv"), comment="#")
    published = figure[["instance", "darts"]].assign(published=figure[MEAN])
    return table.assign(instance=table["cnf"].map(instance_name)).merge(published)


def _row(table: pd.DataFrame, cliques: int, darts: int) -> Any:
    rows = table[(table["cliques"] == cliques) & (table["darts"] == darts)]
    return rows.iloc[0] if len(rows) else None


def _ends(row: Any, ratio: str = MEAN) -> tuple[float, float]:
    """NaN, which meets no rule, for an end that is missing or that unsolved runs leave open."""
    nan = float("nan")
    if row is None:
        return nan, nan
    bound = row["mean_bound" if ratio == MEAN else "variance_bound"]
    low, high = row[f"{ratio}_low"], row[f"{ratio}_high"]
    return low if bound in ("", "lower") else nan, high if bound in ("", "upper") else nan


def _is_faster(row: Any) -> bool:
    return _ends(row)[0] > 1


def _is_slower(row: Any) -> bool:
    return _ends(row)[1] < 1


def _verdict(holds: bool, fails: bool) -> str:
    return "fails" if fails else "holds" if holds else "open"


def _text(row: Any, ratio: str = MEAN) -> str:
    return "not run" if row is None else ratio_text(row, ratio) or "no figure"
