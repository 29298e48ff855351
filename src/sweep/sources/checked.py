"""Writing what the judge finds of answers into results, for whoever reads their rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sweep.results import Results
from sweep.stats.arrays import Mask
from sweep.stats.judge.describe import metric_warnings
from sweep.stats.labels import key_label
from sweep.stats.outcomes import answers_of


def checked(results: Results) -> Results:
    """With why each wrong answer is wrong in the column `wrong_answer`, and notes that say so."""
    runs, columns, rules = results.runs, results.schema.columns, results.schema.answers
    answers, found = answers_of(results, are_marked=False)
    wrong = np.flatnonzero(found.wrong)
    reasons, notes = answers.reasons(wrong), []

    def where(rows: Mask, names: tuple[str, ...]) -> str:
        return key_label({name: runs[name].iloc[rows.argmax()] for name in names})

    if len(wrong):
        example = f"run {runs['run_id'].iloc[wrong[0]]}: {reasons[0]}"
        notes.append(f"WRONG ANSWERS in {len(wrong):,} runs, which count as failed ({example})")
    words, numbers = answers.doubts(np.arange(len(runs)), found)
    if words.any():
        notes.append(
            f"answers differ at {where(words, rules.likely_same_problem)}, but these runs are not "
            "known to share an instance; name the parameters that make one up under `instance` to "
            "have them checked"
        )
    if numbers.any():
        notes.append(
            f"answers differ at {where(numbers, rules.same_problem)}, but count as right, since "
            "they are numbers; declare the answer's type as str to have them checked as words"
        )
    gave_up = found.gave_up & (runs["status"] == "ok").to_numpy(bool)
    if columns.gave_up in runs and len(why := runs[columns.gave_up][gave_up].dropna()):
        example = f"run {runs['run_id'][why.index[0]]}: {why.iloc[0]}"
        notes.append(f"{len(why):,} of the runs gave up, and so are unsolved ({example})")
    elif columns.answer in runs and (silent := gave_up & runs[columns.answer].isna()).any():
        notes.append(
            f"{silent.sum():,} runs have no answer where others have one, and so are unsolved "
            f"(such as run {runs['run_id'][silent].iloc[0]})"
        )
    notes += metric_warnings(results.schema.metric, results.parameters)

    if len(wrong) or columns.wrong_answer in runs:
        column = np.full(len(runs), None, object)
        column[wrong] = reasons
        runs = runs.assign(**{columns.wrong_answer: pd.Series(column, runs.index, dtype=object)})
    return replace(results, runs=runs, notes=(*notes, *results.notes))
