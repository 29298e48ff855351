"""`runs.parquet`: all of a folder's runs in one file."""

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import replacing, storing
from sweep.errors import SweepError
from sweep.results import Results
from sweep.sources.checked import with_verdicts
from sweep.sources.folder import read_results
from sweep.store.folder import Folder


def export_runs(folder: Folder, everything: bool) -> Results:
    """Returns those runs, with their answers checked."""
    results, states, table, faults = read_results(folder, everything, lean=True)
    if faults and states.having(["ok"]).any() and not states.pending().any():
        raise SweepError(faults[0])
    results, judged = with_verdicts(results)
    for name in judged:
        column = results.runs[name]
        array = pa.array(column, pa.string() if column.dtype == object else None, from_pandas=True)
        if (position := table.schema.get_field_index(name)) >= 0:
            table = table.set_column(position, name, array)
        else:
            table = table.append_column(name, array)
    path = folder.path / "runs.parquet"
    # Through an open file, since Arrow refuses a path that is not UTF-8.
    with storing(path), replacing(path) as temporary, temporary.open("wb") as file:
        pq.write_table(table, file, compression="zstd")
    return results
