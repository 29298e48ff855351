"""Checking the expressions of a config, as far as that is possible before any run."""

from sweep.errors import SweepError
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.document import Map
from sweep.row_fields import ADDED, BUILT_IN, NOT_FOR_DERIVING, column_of
from sweep.stats.expressions import Expression
from sweep.stats.judge.declared import Declared, SpecialColumns


def check_expressions(plan: Plan, tree: Map) -> None:
    derive, measured = tree.get("derive"), [*plan.job.measures]
    reserved = {*BUILT_IN, *plan.names}
    known = [*plan.described_by, *(column_of(name, reserved) for name in measured), *ADDED]
    known += [name for name in BUILT_IN if name not in NOT_FOR_DERIVING]
    objective = Declared.by(plan, plan.job).objective_column(plan.names)
    taken = {*known, *BUILT_IN, *SpecialColumns._fields, objective}
    for name, text in plan.derive.items():
        assert isinstance(derive, Map)
        if name in taken:
            raise derive.place_of(name).error(f"the name {name!r} is in use; derive it as another")
        try:
            expression = Expression(text, f"derive.{name}")
            unknown = [one for one in expression.names if one not in (*plan.derive, *BUILT_IN)]
            expression.require(known if measured else [*known, *unknown])
            if expression.is_aggregate:
                raise expression.error("it must give a value for each run, and is an aggregate")
        except SweepError as error:
            raise derive.place_of(name).error(str(error)) from None
        known.append(name)
    for name, text in plan.report.subsets.items():
        try:
            Expression(text, f"report.subsets.{name}")
        except SweepError as error:
            raise tree.place_of("report").error(str(error)) from None
