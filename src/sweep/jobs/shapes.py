"""What a parameter's annotation asks for, in a form that needs none of the job's classes.

The planner reads a config's text by these shapes into plain values, which rows record. A runner
builds the job's own objects from those values by the same shapes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Shape:
    """On its own, any value."""

    # Makes the job's object. Only a process that has loaded the job has it.
    make: Callable[..., Any] | None = field(default=None, compare=False, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "make": None}


@dataclass(frozen=True)
class Scalar(Shape):
    kind: str  # none, bool, int, float, str or path


@dataclass(frozen=True)
class Choice(Shape):
    """A Literal or an Enum. `make` takes the position of the spelling."""

    spellings: tuple[Any, ...]


@dataclass(frozen=True)
class Items(Shape):
    item: Shape
    distinct: bool = False


@dataclass(frozen=True)
class Fixed(Shape):
    """A tuple with a type for each position."""

    items: tuple[Shape, ...]


@dataclass(frozen=True)
class Entries(Shape):
    key: Shape
    value: Shape


@dataclass(frozen=True)
class Record(Shape):
    """A dataclass or the like, written as a mapping of its fields."""

    name: str
    fields: dict[str, Shape]
    required: tuple[str, ...]
    defaults: dict[str, Any]  # as plain values


@dataclass(frozen=True)
class Either(Shape):
    options: tuple[Shape, ...]


@dataclass(frozen=True)
class Constrained(Shape):
    """`Annotated` with constraints. `make` takes the built value, and returns it or raises."""

    inner: Shape


@dataclass(frozen=True)
class Unsupported(Shape):
    reason: str


ANY, NONE = Shape(), Scalar("none")


def options_of(shape: Shape) -> tuple[Shape, ...]:
    return shape.options if isinstance(shape, Either) else (shape,)


def either(*shapes: Shape) -> Shape:
    options = [option for shape in shapes for option in options_of(shape)]
    if ANY in options:
        return ANY
    return options[0] if len(options) == 1 else Either(tuple(options))


def kind_of(value: Any) -> str:
    """Return the kind of a plain value."""
    return "none" if value is None else type(value).__name__


def kinds_of(shape: Shape) -> tuple[str, ...]:
    """Return which of none, bool, int, float, str, path, list and dict it takes; () is any."""
    kinds = []
    for option in options_of(shape):
        if isinstance(option, Scalar):
            kinds.append(option.kind)
        elif isinstance(option, Choice):
            kinds += map(kind_of, option.spellings)
        elif isinstance(option, Constrained):
            kinds += kinds_of(option.inner)
        elif isinstance(option, Items | Fixed):
            kinds.append("list")
        elif isinstance(option, Entries | Record):
            kinds.append("dict")
    return tuple(dict.fromkeys(kinds))


def within(shape: Shape) -> Iterator[Shape]:
    """Yield the shape and all that it is made of."""
    yield shape
    for held in vars(shape).values():
        parts = tuple(held.values()) if isinstance(held, dict) else held
        for part in parts if isinstance(parts, tuple) else [parts]:
            if isinstance(part, Shape):
                yield from within(part)
