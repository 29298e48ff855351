"""The columns of a plan's `metadata`, joined to a table that has its key."""

import math

import pyarrow as pa
import pyarrow.compute as pc

from sweep.plan.model.grid import shown
from sweep.plan.model.plan import Plan
from sweep.prose import first_few
from sweep.row_fields import column_of
from sweep.stats.judge.values import identity_of, number_of
from sweep.store import columns


def with_facts(table: pa.Table, plan: Plan) -> pa.Table:
    """They are marked as parameters. A measurement of the same name gets its usual prefix."""
    if plan.metadata is None:
        return table
    names = table.schema.names
    table = table.rename_columns([column_of(name, plan.facts, names) for name in names])
    keys = table[plan.metadata.key]
    if pa.types.is_nested(keys.type):
        distinct, rows = keys.to_pylist(), pa.array(range(len(keys)), pa.int64())
    else:
        unique = pc.unique(keys)
        distinct, rows = unique.to_pylist(), pc.index_in(keys, unique)
    for name, facts in plan.facts.items():
        array, _ = columns.column([facts.get(identity_of(key) or "") for key in distinct])
        array = array.cast(pa.float64()) if array.type == pa.null() else array
        field = pa.field(name, array.type, metadata=columns.PARAMETER)
        table = table.append_column(field, array.take(rows))
    return table


def metadata_notes(plan: Plan) -> list[str]:
    if plan.metadata is None:
        return []
    notes, objective = [], plan.objective
    if plan.metadata.file.endswith(".solu") and not (
        objective and (objective.best or objective.optimum)
    ):
        notes.append(
            f"the values in {plan.metadata.file} are not used until the config has "
            "`objective: {best: best, optimum: optimum}`"
        )
    for name, facts in plan.facts.items():
        texts = {key: fact for key, fact in facts.items() if isinstance(fact, str)}
        strays = [key for key, fact in texts.items() if math.isnan(number_of(fact))]
        if 0 < 2 * len(strays) <= len(texts):
            notes.append(
                f"the column {name} of {plan.metadata.file} is text, since it has "
                f"{texts[strays[0]]!r:.40} for {strays[0]} among its numbers"
            )
    matched, values = next(iter(plan.facts.values())), plan.grid.values(plan.metadata.key)
    labels = [identity_of(shown(value)) or "" for value in values]
    if lacking := [label for label in labels if label not in matched]:
        notes.append(
            f"{plan.metadata.file} has no row for {len(lacking):,} of the {len(labels):,} values "
            f"of {plan.metadata.key}, whose metadata is null: {first_few(lacking, 3)}"
        )
    return notes
