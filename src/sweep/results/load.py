"""A sweep's results for the statistics: with their answers checked, and cut as `stop` requires."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.errors import SweepError
from sweep.judge.declared import Declared
from sweep.results import Results
from sweep.results.checked import checked
from sweep.results.evidence import without_disputes
from sweep.results.folder import read_results
from sweep.results.imported.config import has_source, read_source
from sweep.results.imported.copy import COPY, Imported
from sweep.results.race.state import Stopped
from sweep.store.folder import MANIFEST, Folder, find_sweeps

UNEVEN = (
    "under `stop`, settings have run on different instances and repeats, so their plain means "
    "cannot be compared; `sweep.report.read_sweep` and `sweep.stats` pair them"
)


def read_sweep(path: str | os.PathLike[str], *, everything: bool = False) -> Results:
    """The one sweep at or under `path`. With `everything`, also runs outside its current grid.

    Under `stop` it has the runs that the tables use: each setting's complete stretch.
    """
    return results_in(_only_sweep(path), everything)


def results_in(
    sweep: Folder | Imported, everything: bool = False, like: Declared | None = None
) -> Results:
    """Whatever it does not declare of its answers, it takes from `like`."""
    results, stopped = _unchecked(sweep, everything)
    if like:
        results = replace(results, declared=results.declared.completed_by(like))
    return counted(checked(results), stopped)


def read_all_runs(path: str | os.PathLike[str], everything: bool) -> Results:
    sweep = _only_sweep(path)
    results = checked(_unchecked(sweep, everything)[0])
    if isinstance(sweep, Folder) and sweep.plan().stop.when:
        return replace(results, notes=(*results.notes, UNEVEN))
    return results


def _unchecked(sweep: Folder | Imported, everything: bool) -> tuple[Results, Stopped | None]:
    if isinstance(sweep, Imported):
        return sweep.read()[0], None
    read = read_results(sweep, everything)
    return read.results, read.stopped


def sweeps_under(path: str | os.PathLike[str]) -> list[Folder | Imported]:
    """Those that sweep has run, and those that it has a copy of."""
    return [
        replace(one, chosen=one.plan())
        if (one.path / MANIFEST).exists()
        else Imported.in_folder(one.path)
        for one in find_sweeps(path, also=COPY)
    ]


def _only_sweep(path: str | os.PathLike[str]) -> Folder | Imported:
    given = Path(path)
    is_export = given.name == "runs.parquet" and any(
        (given.parent / name).exists() for name in (MANIFEST, COPY)
    )
    if given.suffix != ".parquet" and has_source(given):
        return read_source(given)
    first, *more = sweeps = sweeps_under(given.parent if is_export else given)
    if more:
        listed = ", ".join(str(one.path) for one in sweeps)
        raise SweepError(f"{given} holds several sweeps; choose one of {listed}")
    return first


def ids_of(runs: pd.DataFrame) -> NDArray[np.uint64]:
    return np.frombuffer(bytes.fromhex("".join(runs["run_id"].tolist())), ">u8").astype(np.uint64)


def counted(results: Results, stopped: Stopped | None) -> Results:
    """Return the results with the decisions of `stop`, and only the runs that tables may use."""
    results = without_disputes(results)
    if stopped is None:
        return results
    stopping, runs, notes = stopped.stopping, results.runs, [*results.notes, *stopped.notes]
    if stopped.uncounted is not None:
        left_out = np.isin(ids_of(runs), stopped.uncounted)
        runs = runs[~left_out].reset_index(drop=True)
    return replace(results, runs=runs, notes=tuple(notes), stopping=stopping)
