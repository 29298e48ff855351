"""`runs.parquet`: all of a sweep's runs in one file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.atomic import replacing, storing
from sweep.results import Results
from sweep.sources.checked import with_verdicts


def export_runs(results: Results, table: pa.Table, folder: Path) -> Results:
    """`table` has the same runs. Returns them with their answers checked."""
    results, judged = with_verdicts(results)
    for name in judged:
        column = results.runs[name]
        array = pa.array(column, pa.string() if column.dtype == object else None, from_pandas=True)
        if (position := table.schema.get_field_index(name)) >= 0:
            table = table.set_column(position, name, array)
        else:
            table = table.append_column(name, array)
    write_parquet(table, folder / "runs.parquet")
    return results


def write_parquet(table: pa.Table, path: Path) -> None:
    # Through an open file, since Arrow refuses a path that is not UTF-8.
    with storing(path), replacing(path) as temporary, temporary.open("wb") as file:
        pq.write_table(table, file, compression="zstd")
