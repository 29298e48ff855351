"""The rows that a source lacks: each setting is due on each instance of its group."""

from pathlib import PurePath

import pandas as pd
import pyarrow as pa

from sweep.config.text_tables import check_size
from sweep.jobs.row_fields import CPU_LIMIT
from sweep.judge.grouping import codes_of, first_rows, key_label
from sweep.results import Results
from sweep.results.imported.piece import Layout


def gaps_in(results: Results) -> pd.DataFrame:
    """Return a row for each gap. Its `setting` and its `instance` are positions of other runs."""
    runs, design = results.runs, results.schema.design
    present = pd.DataFrame({"group": codes_of(runs, design.by)})
    for side, names in (("setting", design.setting), ("instance", design.block)):
        codes = codes_of(runs, (*design.by, *names))
        present[side] = first_rows(codes)[codes]
    settings, instances = (present[["group", n]].drop_duplicates() for n in ("setting", "instance"))
    due = settings["group"].value_counts() @ instances["group"].value_counts()
    check_size(due, 1, PurePath(f"{results.name}, with each setting on each instance"))
    pairs = settings.merge(instances).merge(present.drop_duplicates(), how="left", indicator=True)
    return pairs[pairs["_merge"] == "left_only"]


def refusal_of(gaps: pd.DataFrame, results: Results) -> str:
    """Name the setting that lacks the most rows, and one of its instances."""
    design, own = results.schema.design, gaps[gaps["setting"] == gaps["setting"].mode()[0]]
    setting, instance = (results.runs.iloc[own[side].iloc[0]] for side in ("setting", "instance"))
    return (
        f"{key_label(dict(setting[[*design.setting]]))} has no rows for {len(own):,} of the "
        f"instances, such as {key_label(dict(instance[[*design.by, *design.block]]))}. Under "
        "`source`, add `missing: timeout` if such runs timed out, `missing: error` if they failed, "
        "or `missing: skip` to compare without those instances"
    )


def filled(
    table: pa.Table, gaps: pd.DataFrame, status: str, results: Results, layout: Layout
) -> pa.Table:
    """Return the table with a run of this status for each gap, under its instance's limits."""
    of_setting = {*results.schema.design.setting, *layout.options}
    of_setting.update(*(own for own in layout.together if of_setting.intersection(own)))
    found = {name: pa.nulls(len(gaps), table[name].type) for name in table.schema.names}
    for name in found.keys() & {*results.parameters, "run_limit", CPU_LIMIT}:
        rows = gaps["setting" if name in of_setting else "instance"]
        found[name] = table[name].take(pa.array(rows))
    found["run_id"] = pa.array([f"missing:{number + 1}" for number in range(len(gaps))])
    found |= {"status": pa.repeat(status, len(gaps)), "repeat": pa.repeat(0, len(gaps))}
    return pa.concat_tables([table, pa.table(found, schema=table.schema)])
