"""A `sample` section: a number of points, spread over ranges and lists.

Run ids rest on these points, so nothing here may depend on a library's random numbers.
"""

import warnings
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from sweep.plan.build import ranges
from sweep.plan.build.values import Values
from sweep.plan.model.grid import Axis, canonical
from sweep.plan.syntax import units
from sweep.plan.syntax.document import Map, Node, Text, at
from sweep.plan.syntax.keys import checked
from sweep.plan.syntax.sections import Sampling
from sweep.stable_random import Draws

BITS = 30  # of a Sobol coordinate
DIGITS = 6  # that a drawn number has, beyond those that the range's ends share


def sampled(node: Node, values: Values, seed: int) -> Axis:
    """One axis of parameters that move together. Points that come out equal are one."""
    section = checked(Sampling, node, "sample")
    assert isinstance(node, Map)
    over = node["over"]
    assert isinstance(over, Map)
    names = sorted(over)  # so that their order in the config plays no part
    spread = _sobol if section.method == "sobol" else _latin
    shares = dict(zip(names, spread(list(map(str, names)), section.points, seed), strict=True))
    columns = [list(map(_chooser(name, over[name], values), shares[name])) for name in over]
    rows = {"\n".join(map(canonical, row)): row for row in zip(*columns, strict=True)}
    if len(rows) < section.points:
        values.notes[f"only {len(rows):,} of the sample's {section.points:,} points differ"] = None
    return Axis(tuple(map(str, over)), tuple(rows.values()), is_sample=True)


def drawn_within(name: str, node: Node, sample: Axis | None) -> list[Any] | None:
    """For `exclude`, the sampled numbers in a `{from, to}` with its ends. None for another axis."""
    is_interval = isinstance(node, Map) and node.keys() == {"from", "to"}
    if not (is_interval and sample and name in sample.names):
        return None
    assert isinstance(node, Map)
    ends, drawn = ranges.given_in(node), (row[sample.names.index(name)] for row in sample.rows)
    numbers = [value for value in drawn if type(value) in (int, float)]
    return [one for one in numbers if float(ends["from"]) <= one <= float(ends["to"])]


def _sobol(names: list[str], points: int, seed: int) -> list[list[float]]:
    """The plain sequence, with each coordinate's bits flipped by a seeded mask."""
    from scipy.stats import qmc  # slow to load

    with warnings.catch_warnings(action="ignore"):  # that a power of two is best
        plain = qmc.Sobol(len(names), scramble=False, bits=BITS).random(points)
    columns = []
    for name, column in zip(names, plain.T.tolist(), strict=True):
        mask = Draws("sobol", seed, name).below(1 << BITS)
        columns.append([(int(share * (1 << BITS)) ^ mask) / (1 << BITS) for share in column])
    return columns


def _latin(names: list[str], points: int, seed: int) -> list[list[float]]:
    columns = []
    for name in names:
        draws, strata = Draws("latin", seed, name, points), list(range(points))
        draws.shuffle(strata)
        columns.append([(stratum + draws.uniform()) / points for stratum in strata])
    return columns


def _chooser(name: Any, node: Node, values: Values) -> Callable[[float], Any]:
    """From a share between 0 and 1 to a value."""
    if not (isinstance(node, Map) and {"from", "to"} <= node.keys() <= {"from", "to", "log"}):
        listed = values.axis(name, node, name.place)
        return lambda share: listed[min(int(share * len(listed)), len(listed) - 1)]

    given = ranges.given_in(node)
    low, high, is_log = given["from"], given["to"], bool(given.get("log"))
    if low >= high or (is_log and low <= 0):
        cause = "`from` must be below `to`" if low >= high else "with log, the ends are positive"
        raise node.place.error(f"the range of {name}: {cause}")
    is_whole = _is_whole(name, node, values)

    def choose(share: float) -> Any:
        top, part = high + 1 if is_whole else high, Decimal(share)
        number = low * (top / low) ** part if is_log else low + (top - low) * part
        if is_whole:
            number = number.to_integral_value("ROUND_FLOOR")
        else:
            scale = min(abs(number), high - low) if is_log else high - low
            number = round(number, DIGITS - 1 - scale.adjusted())
        text = at(node.place, Text(f"{min(max(number, low), high):f}"))
        return values.one(name, text, name.place)

    return choose


def _is_whole(name: Any, node: Map, values: Values) -> bool:
    """By the job's annotation, or else by how the ends are written. That choice is told."""
    declared, ends = values.declared(name, name.place), (f"{node['from']}", f"{node['to']}")
    if declared.annotated and {"int", "float"} & set(declared.kinds):
        return "float" not in declared.kinds
    is_whole = "float" not in declared.kinds and all(end.lstrip("+-").isdigit() for end in ends)
    if is_whole and units.whole(ends[1]) - units.whole(ends[0]) < 2:
        values.notes[
            f"{node.place}: {name} is drawn from the whole numbers {ends[0]} and {ends[1]}; write "
            f"{ends[0]}.0 for all numbers between them"
        ] = None
    if not (is_whole or "float" in declared.kinds or "." in "".join(ends)) and all(
        Decimal(end) == Decimal(end).to_integral_value() for end in ends
    ):
        plain = " and ".join(f"{Decimal(end):f}" for end in ends)
        values.notes[
            f"{node.place}: {name} is drawn from all numbers between its ends, since one has an "
            f"exponent; write {plain} for whole numbers, or put a decimal point into one"
        ] = None
    return is_whole
