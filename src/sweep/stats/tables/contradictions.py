"""Where two sweeps make claims about one problem that cannot both be right."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.results import Results
from sweep.stats import grouping
from sweep.stats.arrays import Indices, Mask
from sweep.stats.judge.claims import DEFINITE, Said, Says
from sweep.stats.judge.disputes import NOBODY, Standing, are_contradictory, rivals_by_meaning
from sweep.stats.judge.values import each_of, identity_of
from sweep.stats.outcomes import answers_of

NAMES = np.array([one.name.lower() for one in Says], object)


class Contradictions(NamedTuple):
    """Each array has an entry for each pair that has one."""

    pairs: Indices
    before: Indices  # the position of a contradicted claim among the earlier sweep's
    now: Indices


def claims_of(results: Results, rows: Indices, pairs: Indices) -> pd.DataFrame:
    """Of these runs. A `word` is an answer to compare, or the name of its declared meaning."""
    answers, checked = answers_of(results)
    standing, said = checked.standing, checked.standing.said
    texts = np.array(answers.claims.texts.entries, object)[said.text]
    words = np.where(answers.claims.have_meanings(checked.runs), NAMES[said.says], texts)
    words[~standing.saying(*DEFINITE, Says.WORD)] = None
    hashes = results.runs.get(results.schema.columns.instance_hash)
    claims = {
        "word": pd.Series(words, dtype=object),
        "says": said.says,
        "value": np.where(standing.has_value, answers.claims.value, np.nan),
        "sign": answers.claims.known(checked.runs).sign,
        "wrong": checked.wrong,
        "hash": None if hashes is None else each_of(hashes, identity_of, object),
    }
    return pd.DataFrame(claims).iloc[rows].reset_index(drop=True).assign(pair=pairs)


def common_words(claims: pd.DataFrame, keys: Indices) -> pd.Series:
    """By key; null unless its runs give just one."""
    words = claims["word"].groupby(keys)
    return words.first().where(words.nunique() == 1)


def stated(claims: pd.DataFrame) -> list[str]:
    """Such as `UNSAT`, or `optimal at 17`."""
    return [
        word if np.isnan(value) else f"{word or 'a solution'} at {value:.10g}"
        for word, value in zip(claims["word"], claims["value"], strict=True)
    ]


def contradictions(before: pd.DataFrame, now: pd.DataFrame, later: Results) -> Contradictions:
    """A pair is one problem, unless both sweeps tell its problems apart by `instance_hash`.

    Where one sweep's own runs disagree they may be of several problems, and nothing is concluded.
    """
    both = pd.concat([before, now], ignore_index=True)
    are_hashed = before["hash"].notna().any() and now["hash"].notna().any()
    problems = grouping.codes_of(both, ["pair", "hash"] if are_hashed else ["pair"])
    is_later = np.arange(len(both)) >= len(before)

    standing = _standing(both, later, now.groupby("pair")["sign"].first())
    trusted = ~both["wrong"].to_numpy(bool)
    own_rivals = rivals_by_meaning(standing, trusted, 2 * problems + is_later)
    trusted &= ~np.isin(problems, problems[own_rivals != NOBODY])
    rivals = rivals_by_meaning(standing, trusted, problems)
    rivals = np.where(rivals == NOBODY, _rivals_by_word(both, problems, is_later), rivals)

    found = np.flatnonzero(rivals != NOBODY)
    pairs, firsts = np.unique(both["pair"].to_numpy()[found], return_index=True)
    earlier, own = np.sort([found[firsts], rivals[found[firsts]]], axis=0)
    return Contradictions(pairs, earlier, own - len(before))


def _standing(claims: pd.DataFrame, later: Results, sign_of_pair: pd.Series) -> Standing:
    """By the later sweep's goal and tolerance."""
    rules, objective, count = later.schema.answers, later.schema.objective, len(claims)
    said = Said(claims["says"].to_numpy(), np.zeros(count, np.int32), np.full(count, np.nan))
    costs = (claims["value"] * claims["pair"].map(sign_of_pair)).to_numpy(float)
    is_goal_sure = bool(objective and objective.is_goal_sure)
    return Standing(said, costs, rules.tolerance, rules.is_tolerance_declared, is_goal_sure)


def _rivals_by_word(claims: pd.DataFrame, problems: Indices, is_later: Mask) -> Indices:
    """For one later run of each problem, an earlier one whose word contradicts its own."""
    has_word, rivals = claims["word"].notna().to_numpy(), np.full(len(claims), NOBODY)
    sides = []
    for rows in (np.flatnonzero(has_word & ~is_later), np.flatnonzero(has_word & is_later)):
        words = common_words(claims.iloc[rows], problems[rows])
        runs = pd.Series(rows).groupby(problems[rows]).first()
        sides.append(pd.DataFrame({"word": words, "run": runs}).dropna())
    met = sides[0].join(sides[1].add_suffix("_now"), how="inner")
    met = met[np.array(list(map(are_contradictory, met["word"], met["word_now"])), bool)]
    rivals[met["run_now"].to_numpy(np.intp)] = met["run"]
    return rivals
