"""Type annotations as shapes. This meets the job's classes, so only a runner or the probe may."""

import collections
import contextvars
import dataclasses
import enum
import functools
import inspect
import numbers
import os
import pathlib
import sys
import types
import typing
from collections import abc
from typing import Any

from sweep.jobs.plain_values import plain_default
from sweep.jobs.shapes import (
    ANY,
    NONE,
    Choice,
    Constrained,
    Entries,
    Fixed,
    Items,
    Record,
    Scalar,
    Shape,
    Unsupported,
    either,
    kinds_of,
)

INT, FLOAT = Scalar("int"), Scalar("float")
SIMPLE: dict[Any, Shape] = {
    **dict.fromkeys([Any, object, inspect.Parameter.empty, abc.Hashable], ANY),
    **dict.fromkeys([None, type(None)], NONE),
    bool: Scalar("bool"),
    **dict.fromkeys([int, numbers.Integral, typing.SupportsInt, typing.SupportsIndex], INT),
    **dict.fromkeys([float, typing.SupportsFloat], FLOAT),
    **dict.fromkeys([numbers.Real, numbers.Number], either(INT, FLOAT)),
    **dict.fromkeys([str, typing.LiteralString], Scalar("str")),
    os.PathLike: Scalar("path", make=pathlib.Path),
}
SEQUENCES: dict[Any, type] = {
    **dict.fromkeys([list, abc.Sequence, abc.MutableSequence, abc.Collection, abc.Iterable], list),
    **dict.fromkeys([set, abc.Set, abc.MutableSet], set),
    **{kind: kind for kind in (tuple, frozenset, collections.deque)},
}
MAPPINGS: dict[Any, type] = {
    **dict.fromkeys([dict, abc.Mapping, abc.MutableMapping], dict),
    collections.OrderedDict: collections.OrderedDict,
}
WRAPPERS = (typing.Annotated, typing.Required, typing.NotRequired, typing.Final)
# For names that a job imports only under `if TYPE_CHECKING`.
USUAL_NAMES = {**vars(typing), **vars(abc), **vars(pathlib), "os": os, "PathLike": os.PathLike}
USUAL_NAMES |= {"pathlib": pathlib, "typing": typing, "collections": collections}
DEEPEST = 30
CHECK_CONSTRAINTS = contextvars.ContextVar("check_constraints", default=False)

Names = abc.Mapping[str, Any]  # the globals of the module that has the annotation


def shape_of(hint: Any, names: Names, above: tuple[Any, ...] = ()) -> Shape:
    """`above` has the annotations that this one is a part of."""
    if len(above) > DEEPEST or any(hint is outer for outer in above):
        return Unsupported(f"{_spelt(hint)} contains itself")

    def inner(part: Any, names: Names = names) -> Shape:
        return shape_of(part, names, (*above, hint))

    if isinstance(hint, str | typing.ForwardRef):
        try:
            return inner(_evaluated(hint, names))
        except Exception as error:
            return Unsupported(f"{hint!r} cannot be evaluated when the job runs ({error})")
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin is typing.Annotated and any(map(_is_constraint, arguments[1:])):
        return Constrained(inner(arguments[0]), make=functools.partial(_constrained, arguments[1:]))
    if origin in WRAPPERS and arguments:
        return inner(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return either(*map(inner, arguments))
    if origin is typing.Literal:
        return _choice(arguments)
    if isinstance(hint, typing.NewType):
        return inner(hint.__supertype__)
    if isinstance(hint, typing.TypeVar):
        return either(*map(inner, hint.__constraints__ or [hint.__bound__ or Any]))
    if isinstance(hint, dataclasses.InitVar):
        return inner(hint.type)
    if type(origin).__name__ == "TypeAliasType":
        return inner(origin.__value__)
    if not isinstance(origin, abc.Hashable):
        return Unsupported(f"{hint!r} is not a type")
    if origin in SIMPLE:
        return SIMPLE[origin]
    if origin is tuple and arguments and arguments[-1] is not ...:
        return Fixed(tuple(map(inner, arguments)), make=tuple)
    if origin in SEQUENCES:
        make = SEQUENCES[origin]
        return Items(inner(arguments[0]) if arguments else ANY, make in (set, frozenset), make=make)
    if origin in MAPPINGS:
        key, value = map(inner, arguments) if len(arguments) == 2 else (ANY, ANY)
        if {"path", "list", "dict"} & set(kinds_of(key)):
            return Unsupported(f"the keys of {_spelt(hint)} are not text, numbers or choices")
        return Entries(key, value, make=MAPPINGS[origin])
    if isinstance(origin, type) and (shape := _class_shape(origin, inner)):
        return shape
    return Unsupported(f"a config cannot hold a {_spelt(hint)}")


def _evaluated(hint: Any, names: Names) -> Any:
    """An annotation that was written as text, as the type that it names."""
    if isinstance(hint, typing.ForwardRef):
        hint = hint.__forward_arg__
    return eval(hint, {**USUAL_NAMES, **names}) if isinstance(hint, str) else hint


def _class_shape(kind: type, inner: abc.Callable[[Any, Names], Shape]) -> Shape | None:
    if issubclass(kind, enum.Enum):
        return _choice(list(kind.__members__.values()))
    if issubclass(kind, pathlib.PurePath):
        return Scalar("path", make=kind)
    if kind.__module__ == "numpy" and issubclass(kind, numbers.Real) and "float" in kind.__name__:
        return FLOAT if kind.__name__ != "float64" else Scalar("float", make=kind)  # never rounded
    for base, name in ((numbers.Integral, "int"), (float, "float"), (str, "str")):
        if issubclass(kind, base):
            return Scalar(name, make=kind)

    # Each class on the way has annotations of its own, in terms of its own module.
    hints = {
        name: (hint, getattr(sys.modules.get(base.__module__), "__dict__", {}))
        for base in reversed(kind.__mro__)
        for name, hint in inspect.get_annotations(base).items()
    }
    if hasattr(kind, "__required_keys__"):  # a TypedDict
        fields = {name: inner(*hint) for name, hint in hints.items()}
        optional = {name for name, (hint, _) in hints.items() if "NotRequired[" in str(hint)}
        required = tuple(sorted(kind.__required_keys__ - optional))
        return Record(kind.__name__, fields, required, {}, make=dict)
    is_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    is_model = hasattr(kind, "model_fields")
    if not (dataclasses.is_dataclass(kind) or is_tuple or is_model):
        return None
    taken = {
        name: declared
        for name, declared in inspect.signature(kind).parameters.items()
        if declared.kind not in (declared.VAR_KEYWORD, declared.VAR_POSITIONAL)
    }
    fields = {name: inner(*hints.get(name, (p.annotation, {}))) for name, p in taken.items()}
    required = tuple(name for name, p in taken.items() if p.default is p.empty)
    defaults = {name: p.default for name, p in taken.items() if name not in required}
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if field.name in defaults and field.default_factory is not dataclasses.MISSING:
            made = field.default_factory()  # a time or an id would differ each time
            is_data = isinstance(made, list | dict | set | tuple) or dataclasses.is_dataclass(made)
            defaults[field.name] = made if is_data else field.default_factory
    plain = {name: plain_default(default) for name, default in defaults.items()}
    record = Record(kind.__name__, fields, required, plain, make=kind)
    if is_tuple:
        return either(record, Fixed(tuple(fields.values()), make=lambda items: kind(*items)))
    return record


def _choice(members: abc.Sequence[Any]) -> Shape:
    """An Enum's member is spelt by its value, if that is plain, or by its name."""
    by_value, by_name = [], []
    for member in members:
        value = member.value if isinstance(member, enum.Enum) else member
        if value is None or type(value) in (bool, int, float, str):
            by_value.append((value, member))
        if isinstance(member, enum.Enum):
            by_name.append((member.name, member))
    if not by_value + by_name:
        return Unsupported("it leaves no choice that a config can hold")
    spellings, meant = zip(*by_value, *by_name, strict=True)
    return Choice(spellings, make=meant.__getitem__)


def _is_constraint(mark: Any) -> bool:
    return type(mark).__module__.partition(".")[0] in ("annotated_types", "pydantic")


def _constrained(marks: tuple[Any, ...], value: Any) -> Any:
    """Checked while planning. pydantic is too heavy for runners, and they get the same values."""
    if not CHECK_CONSTRAINTS.get() or value is None:
        return value
    import pydantic

    config = pydantic.ConfigDict(arbitrary_types_allowed=True)
    hint: Any = typing.Annotated[type(value), *marks]
    try:
        checked = pydantic.TypeAdapter(hint, config=None if hasattr(value, "__dict__") else config)
        result = checked.validate_python(value)
    except pydantic.ValidationError as error:
        raise ValueError(f"{value!r}: {error.errors()[0]['msg']}") from None
    if result != value:
        raise ValueError(f"its annotation turns {value!r} into {result!r}, which no row would show")
    return value


def _spelt(hint: Any) -> str:
    return hint.__name__ if isinstance(hint, type) else str(hint).removeprefix("typing.")
