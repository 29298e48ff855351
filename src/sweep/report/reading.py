"""Results with their answers checked."""

import os
from dataclasses import replace
from pathlib import Path

from sweep.errors import SweepError
from sweep.results import Results
from sweep.stats.answers import doubt, wrong_answers
from sweep.store.folder import MANIFEST, find_sweeps
from sweep.store.frame import read_results


def read_sweep(path: str | os.PathLike[str], *, everything: bool = False) -> Results:
    """The one sweep at or under `path`. With `everything`, also runs outside its current grid."""
    given = Path(path)
    beside = given.name == "runs.parquet" and (given.parent / MANIFEST).exists()
    folders = find_sweeps(given.parent if beside else given)
    if len(folders) > 1:
        listed = ", ".join(str(folder.path) for folder in folders)
        raise SweepError(f"{given} holds several sweeps; choose one of {listed}")
    return checked(read_results(folders[0], everything)[0])


def checked(results: Results) -> Results:
    """With every doubtful answer in the column `wrong_answer`, and a first note that says so."""
    wrong = wrong_answers(results)
    count = int(wrong.notna().sum())
    notes = results.notes
    if warning := doubt(results, wrong):
        notes = (warning, *notes)
    if not count and "wrong_answer" not in results.runs:
        return replace(results, notes=notes)
    if count:
        first = wrong.first_valid_index()
        example = f"run {results.runs['run_id'][first]}: {wrong[first]}"
        notes = (f"WRONG ANSWERS in {count:,} runs, which count as failed ({example})", *notes)
    return replace(results, runs=results.runs.assign(wrong_answer=wrong), notes=notes)
