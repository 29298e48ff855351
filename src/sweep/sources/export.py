"""`runs.parquet`: all of a folder's runs in one file."""

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import replacing, storing
from sweep.results import Results
from sweep.sources.checked import checked
from sweep.sources.folder import read_results
from sweep.store.folder import Folder


def export_runs(folder: Folder, everything: bool) -> Results:
    """Returns those runs, with their answers checked."""
    results, _, table = read_results(folder, everything, lean=True)
    results = checked(results)
    if (name := results.schema.columns.wrong_answer) in results.runs:
        wrong = pa.array(results.runs[name], pa.string(), from_pandas=True)
        if (position := table.schema.get_field_index(name)) >= 0:
            table = table.set_column(position, name, wrong)
        else:
            table = table.append_column(name, wrong)
    path = folder.path / "runs.parquet"
    # Through an open file, since Arrow refuses a path that is not UTF-8.
    with storing(path), replacing(path) as temporary, temporary.open("wb") as file:
        pq.write_table(table, file, compression="zstd")
    return results
