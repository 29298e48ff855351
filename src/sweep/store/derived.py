"""The measurements that a plan's `derive` works out from the others."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from sweep.errors import SweepError
from sweep.plan.model.plan import Plan
from sweep.row_fields import NOT_FOR_DERIVING, column_of
from sweep.stats.expressions import Expression

PLAIN = (
    *(pa.types.is_null, pa.types.is_boolean, pa.types.is_integer, pa.types.is_floating),
    *(pa.types.is_string, pa.types.is_large_string),
)


class Derived:
    def __init__(self, plan: Plan) -> None:
        self._expressions = {
            n: Expression(text, f"derive.{n}", plan.described_by) for n, text in plan.derive.items()
        }

    def inputs_of(self, name: str) -> tuple[str, ...]:
        """The stored columns that it rests on; none unless it is derived."""
        names = self._expressions[name].names if name in self._expressions else ()
        inner = (self.inputs_of(one) if one in self._expressions else (one,) for one in names)
        return tuple(dict.fromkeys(one for own in inner for one in own))

    def column(self, name: str, columns: Mapping[str, Any], rows: int) -> Any:
        """An Arrow array. A column that is missing is null."""
        if name not in self._expressions:
            return columns.get(name, pa.nulls(rows))
        expression = self._expressions[name]
        given = {one: self.column(one, columns, rows) for one in expression.names}
        values = expression.of_rows(given, rows)
        if pa.types.is_decimal(values.type):
            return values.cast(pa.float64())
        if not any(is_plain(values.type) for is_plain in PLAIN):
            raise expression.error(
                f"it gives {values.type}, and not a number, a truth value or text"
            )
        return values

    def added_to(self, table: pa.Table) -> tuple[pa.Table, list[str]]:
        """And what went wrong. A measurement of the same name gets its usual prefix."""
        names, faults = table.schema.names, []
        table = table.rename_columns([column_of(name, self._expressions, names) for name in names])
        columns = {name: table[name] for name in table.schema.names if name not in NOT_FOR_DERIVING}
        for name, expression in self._expressions.items():
            values = pa.nulls(len(table), pa.float64())
            try:
                values = self.column(name, columns, len(table))  # as `stop` has them
                expression.require([*columns, *self._expressions])
            except SweepError as error:
                faults.append(str(error))
            table = table.append_column(name, values)
        return table, faults
