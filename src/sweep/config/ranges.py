"""Axes written as ranges. Their length is known before any value is made."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import TypeGuard

from sweep.config import units
from sweep.config.document import Map, Node
from sweep.config.key_types import MOST_POINTS
from sweep.errors import suggest

KEYS = ("from", "to", "step", "factor", "count", "log")


def is_range(item: Node, axis: Node) -> TypeGuard[Map]:
    """Return whether the item is a range. In a list, a mapping with other keys is a value."""
    if not isinstance(item, Map) or not item or item.keys() & {"glob", "file", "text"}:
        return False
    return item is axis or bool(item.keys() & {"from", "count"})


def given_in(node: Map) -> dict[str, Decimal]:
    given: dict[str, Decimal] = {}
    for key, text in node.items():
        if key not in KEYS:
            hint = suggest(key, [*KEYS, "glob", "lines"])
            raise node.place_of(key).error(f"an axis has no key {key!r}; {hint}")
        number = units.BOOLEANS.get(f"{text}".lower()) if key == "log" else units.decimal(f"{text}")
        if number is None:
            wanted = "true or false" if key == "log" else "a number"
            raise text.place.error(f"{key} takes {wanted}, not {text!r}")
        given[key] = Decimal(number)
    return given


def read(name: str, node: Map) -> tuple[int, Iterator[Decimal]]:
    given = given_in(node)
    try:
        count, numbers = _numbers(given)
    except ValueError as error:
        raise node.place.error(f"the axis {name!r}: {error}") from None
    except ArithmeticError:
        raise node.place.error(f"the axis {name!r} has too fine a step") from None
    if count < 1:
        raise node.place.error(f"the axis {name!r} is empty")
    if count > MOST_POINTS:
        raise node.place.error(
            f"the axis {name!r} has {count:,} values, past the limit of {MOST_POINTS:,}"
        )
    return count, numbers


def _numbers(given: dict[str, Decimal]) -> tuple[int, Iterator[Decimal]]:
    """Return the count and the numbers. They are decimal, so that 0.1 + 0.2 is the run 0.3."""
    log = given.get("log")
    count = given.get("count", Decimal(0))
    if count != count.to_integral_value():
        raise ValueError("count takes a whole number")
    keys = given.keys() - {"log"}
    if keys == {"count"} and not log:
        return int(count), map(Decimal, range(int(count)))
    if not {"from", "to"} <= keys or len(keys) > 3 or (log and not keys & {"count", "factor"}):
        raise ValueError(
            "expected {count}, {from, to}, {from, to, step}, {from, to, factor} "
            "or {from, to, count, log}"
        )
    first, last = given["from"], given["to"]
    if (log or "factor" in given) and (first <= 0 or last <= 0):
        raise ValueError("a logarithmic range takes positive ends")
    if "count" in given:
        shares = (Decimal(i) / max(int(count) - 1, 1) for i in range(int(count)))
        spread = (
            first * (last / first) ** s if log else first + (last - first) * s for s in shares
        )
        return int(count), (Decimal(f"{number:.12g}").normalize() for number in spread)
    if "factor" in given:
        factor = given["factor"]
        if factor <= 0 or factor == 1:
            raise ValueError("factor must be positive, and not 1")
        steps = math.floor((last / first).ln() / factor.ln() + Decimal("1e-12"))
        return steps + 1, ((first * factor**i).normalize() for i in range(steps + 1))
    step = given.get("step", Decimal(1))
    if step == 0:
        raise ValueError("step cannot be 0")
    steps = math.floor((last - first) / step)
    return steps + 1, (first + step * i for i in range(steps + 1))
