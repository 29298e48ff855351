"""What a run's answer says: that it gave up, or something wrong, or against another run's."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.results import Results
from sweep.row_fields import GAVE_UP, PROGRAM
from sweep.stats import grouping
from sweep.stats.judge import design
from sweep.stats.labels import key_label

ANSWER_COLUMNS = ("answer", "wrong_answer", "instance_hash")
# In capitals, without spaces, and up to any bracket, comma, colon or full stop.
GIVING_UP = re.compile(
    "|NA|NONE|NULL|UNKNOWN|INDET(ERMINATE)?|UNDETERMINED|UNDECIDED|INCONCLUSIVE|UNSOLVED|NOTSOLVED"
    "|NOANSWER|NORESULT|(GAVE|GIVE|GIVING)UP|INTERRUPTED|ABORTED|ERROR|TIMEDOUT|OUTOF(TIME|MEMORY)"
    "|(TIME|MEM|MEMORY|RESOURCE|NODE|ITERATION|CONFLICT)(OUT|LIMIT)(REACHED|EXCEEDED)?"
)
NOT_OF_THE_WORD = re.compile(r"^\s*S\s+|(?<=\w)\s*[(,:.].*|[\s_/?-]")  # as in "s UNKNOWN (limit)"
SPELLINGS = {"SATISFIABLE": "SAT", "UNSATISFIABLE": "UNSAT"}


def is_giving_up(answer: str) -> bool:
    return bool(GIVING_UP.fullmatch(NOT_OF_THE_WORD.sub("", answer.upper())))


def spelt_answer(answer: object) -> str:
    """In the one spelling in which answers are compared."""
    word = f"{answer:.15g}" if isinstance(answer, float) else str(answer).strip().upper()
    return SPELLINGS.get(word, word)


def gave_up(runs: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each run's answer is no answer, in any letter case and spacing.

    Where other runs give a real answer, a run that gives none has given up too.
    """
    if "answer" not in runs or pd.api.types.infer_dtype(runs["answer"]) != "string":
        return np.zeros(len(runs), bool)
    given = runs["answer"].dropna().unique()
    words = [word for word in given if is_giving_up(word)]
    found: NDArray[np.bool_] = runs["answer"].isin(words).to_numpy(bool)
    return found | runs["answer"].isna().to_numpy(bool) if len(words) < len(given) else found


def reasons_to_give_up(runs: pd.DataFrame) -> pd.Series:
    """Of the runs that gave up and said why."""
    if GAVE_UP not in runs:
        return pd.Series(dtype=str)
    return runs[GAVE_UP][gave_up(runs) & (runs["status"] == "ok")].dropna()


def wrong_answers(results: Results) -> pd.Series:
    """For each run, why its answer cannot be trusted; null if it can."""
    runs = results.runs
    wrong = pd.Series(None, runs.index, dtype=object)
    if "wrong_answer" in runs:
        own = runs["wrong_answer"].dropna()
        wrong.update(own[own.astype(bool)].astype(str))
    if "answer" not in runs:
        return wrong
    claims = _claims(runs)

    expectations = [pd.Series(results.expect, claims.index)] if results.expect else []
    expectations += [runs["expect"]] if "expect" in results.parameters else []
    for expected in map(_spelt, expectations):
        both = claims.index.intersection(expected.index)
        differs = both[(claims[both] != expected[both]) & wrong[both].isna()]
        wrong[differs] = claims[differs] + ", but " + expected[differs] + " was expected"

    claims = claims[wrong[claims.index].isna()]
    if "instance_hash" in runs:
        claims = claims[runs["instance_hash"][claims.index].notna()]
    if keys := _known_instance(results):
        disputed = _disputed(runs, claims, keys)
        wrong[disputed] = "runs disagree about one instance, and this one says " + claims[disputed]
    return wrong


def doubt(results: Results, wrong: pd.Series) -> str | None:
    """A warning, if answers differ between runs that may or may not share an instance."""
    runs = results.runs
    if not _has_verdicts_on_files(results) or "instance_hash" in runs or results.instance_declared:
        return None
    claims, layout = _claims(runs), design.design_of(results)
    keys = [*results.files, *layout.by, *layout.block]
    disputed = _disputed(runs, claims[wrong[claims.index].isna()], keys)
    if disputed.empty:
        return None
    where = key_label({key: runs[key][disputed[0]] for key in keys})
    return (
        f"answers differ at {where}, but these runs are not known to share an instance; name the "
        "parameters that make one up under `instance` to have them checked"
    )


def claims_in_words(runs: pd.DataFrame) -> pd.Series:
    """For each run the answer that it stands for, if that is a word."""
    if "answer" not in runs or pd.api.types.infer_dtype(runs["answer"]) != "string":
        return pd.Series(None, runs.index, dtype=object)
    return _claims(runs).reindex(runs.index)


def _known_instance(results: Results) -> Sequence[str]:
    """The columns in which runs are known to share an instance if they agree; none if unknown."""
    if "instance_hash" in results.runs:
        return ["instance_hash"]
    return shared_instance(results) if _has_verdicts_on_files(results) else []


def shared_instance(results: Results) -> Sequence[str]:
    """The parameters in which runs on input files are known to share an instance if they agree."""
    if results.instance_declared:
        return results.instance
    # With a baseline or with programs, the config says that settings meet on the same instances.
    # But a number or a switch may be part of the question, as the number of colours is.
    layout = design.design_of(results)
    if results.compare and results.compare.baseline:
        free = set(layout.setting)
    elif PROGRAM in layout.setting:
        free = {PROGRAM, *results.partial}
    else:
        return []
    is_text = pd.api.types.is_string_dtype
    others = [n for n in layout.setting if n not in free or not is_text(results.runs[n].dropna())]
    return [*results.files, *layout.by, *layout.block, *others]


def _has_verdicts_on_files(results: Results) -> bool:
    """A number called `answer` may well vary from run to run; a verdict on one input may not."""
    runs = results.runs
    in_words = "answer" in runs and pd.api.types.infer_dtype(runs["answer"]) == "string"
    return in_words and bool(results.files)


def _claims(runs: pd.DataFrame) -> pd.Series:
    return _spelt(runs["answer"][(runs["status"] == "ok") & ~gave_up(runs)])


def _disputed(runs: pd.DataFrame, claims: pd.Series, keys: Sequence[str]) -> pd.Index:
    if claims.nunique() < 2:
        return claims.index[:0]
    instances = pd.Series(grouping.codes_of(runs, keys), runs.index)[claims.index]
    return claims.index[claims.groupby(instances).transform("nunique") > 1]


def _spelt(answers: pd.Series) -> pd.Series:
    known = answers.dropna()
    if not pd.api.types.is_float_dtype(known):
        known = known.astype(str)
    return known.map({answer: spelt_answer(answer) for answer in known.unique()}).astype(object)
