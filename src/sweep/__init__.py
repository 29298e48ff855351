"""Parameter sweeps on laptops and supercomputers.

Workers import this package, so it loads nothing heavy until a function is called.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError
from sweep.traits import job

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["SweepError", "job", "load", "run"]


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    results: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    shard: str = "0/1",
    retry: str | Sequence[str] = (),
    overrides: Sequence[str] = (),
) -> int:
    """Do what `sweep run` does, and return its exit code. A bad config raises SweepError."""
    from sweep.launch.options import Options, parse_retry, parse_shard
    from sweep.launch.start import launch

    return launch(
        Options(config, results, overrides, workers, parse_shard(shard), parse_retry(retry))
    )


def load(path: str | os.PathLike[str], *, everything: bool = False) -> pd.DataFrame:
    """One sweep's runs as `runs.parquet` has them, read fresh from its folder.

    With `everything`, stored runs outside the current grid are there too. Whatever a reader must
    know, such as a damaged part or a wrong answer, is a warning.
    """
    import warnings

    from sweep.report.reading import read_all_runs

    results = read_all_runs(path, everything)
    for note in results.notes:
        warnings.warn(note, stacklevel=2)
    return results.runs
