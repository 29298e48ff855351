"""Telling when repeats did identical work, so that their times differ only by the clock."""

import numpy as np

from sweep.results import Results
from sweep.row_fields import BUILT_IN
from sweep.stats import grouping
from sweep.stats.arrays import Indices
from sweep.stats.judge.schema import Schema


class Work:
    """The job's counts that differ somewhere between runs of one instance."""

    def __init__(self, results: Results, schema: Schema) -> None:
        runs, design = results.runs, schema.design
        self._instances = grouping.codes_of(runs, (*design.by, *design.block))
        names = [
            name
            for name in runs.select_dtypes("number")
            if name not in (*BUILT_IN, *schema.parameters, *schema.times)
        ]
        by_instance = runs[names].groupby(self._instances)
        varies = (by_instance.max() > by_instance.min()).any()
        self._counts = [
            runs[name].to_numpy(float, na_value=np.nan) for name in names if varies[name]
        ]

    def is_identical(self, rows: Indices) -> bool:
        """Whether these runs have repeats, and each instance's agree in every count."""
        rows = rows[np.argsort(self._instances[rows], kind="stable")]
        repeated = np.diff(self._instances[rows]) == 0
        counted = [count[rows] for count in self._counts if np.nan_to_num(count[rows]).any()]
        same = all((count[1:] == count[:-1])[repeated].all() for count in counted)
        return bool(counted) and bool(repeated.any()) and same
