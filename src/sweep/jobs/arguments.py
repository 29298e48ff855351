"""A point's plain values as the objects that a function takes. Each call builds new ones."""

import copy
import dataclasses
import json
import pickle
import random
from collections.abc import Mapping, MutableMapping, MutableSequence, MutableSet
from enum import Enum
from pathlib import PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from sweep.jobs import shapes
from sweep.jobs.files import InputFile
from sweep.jobs.shapes import (
    ANY,
    Choice,
    Constrained,
    Either,
    Entries,
    Fixed,
    Items,
    Record,
    Scalar,
    Shape,
)
from sweep.jobs.spec import Default

IMMUTABLE = (int, float, str, bool, type(None))
NOT_STATE = (type, ModuleType, FunctionType, Enum, PurePath)


class Misfit(ValueError):
    """A plain value is not of the shape."""


class Arguments:
    def __init__(
        self, annotated: Mapping[str, Shape], defaults: Mapping[str, Any], others: Shape
    ) -> None:
        """`others` is the shape of what `**kwargs` takes."""
        self.shapes, self.defaults, self.others = annotated, defaults, others
        # Objects that runs share, since they cannot be copied.
        self._shared = [
            default
            for default in defaults.values()
            if hasattr(default, "__dict__")
            and not isinstance(default, NOT_STATE)
            and not _is_data(default)
        ]
        self._shared_state = _state_of(self._shared)
        self._as_they_are = {
            name
            for name, shape in annotated.items()
            if all(option.make is None for option in shapes.options_of(shape))
        }

    def __call__(self, point: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: value
            if name in self._as_they_are and type(value) in IMMUTABLE
            else self.one(name, value)
            for name, value in point.items()
        }

    def has_spoilt_defaults(self) -> bool:
        """Whether a run has changed a default that the next would get too."""
        return bool(self._shared) and _state_of(self._shared) != self._shared_state

    def one(self, name: str, value: Any) -> Any:
        if isinstance(value, Default):
            return _own_copy(self.defaults[name])
        if type(value) in IMMUTABLE and name in self.defaults:
            default = self.defaults[name]
            if type(default) is type(value) and default == value:  # whatever the annotation says
                return default
        return build(self.shapes.get(name, self.others), value)


def build(shape: Shape, value: Any) -> Any:
    make: Any = shape.make
    match shape, value:
        case Either(), _:
            return _first_fitting(shape, value)
        case Constrained(), _:
            return make(build(shape.inner, value))
        case Scalar(kind="path"), InputFile():
            return make(value.path)
        case Scalar(kind="path"), str():
            return make(value)
        case Scalar(kind="str"), InputFile():
            return make(value.path) if make else value.path
        case Scalar(), _ if shapes.kind_of(value) == shape.kind:
            return make(value) if make else value
        case Choice(), _:
            for position, spelling in enumerate(shape.spellings):
                if type(spelling) is type(value) and spelling == value:
                    return make(position)
        case Items(), list():
            return make(build(shape.item, item) for item in value)
        case Fixed(), list() if len(value) == len(shape.items):
            return make([build(*pair) for pair in zip(shape.items, value, strict=True)])
        case Entries(), dict():
            return make((_key(shape.key, k), build(shape.value, v)) for k, v in value.items())
        case Record(), dict() if set(shape.required) <= value.keys() <= shape.fields.keys():
            return make(**{name: build(shape.fields[name], v) for name, v in value.items()})
        case _ if shape == ANY:
            return _untyped(value)
    raise Misfit(f"{value!r} does not fit the job's annotation")


def _first_fitting(shape: Either, value: Any) -> Any:
    def preference(option: Shape) -> bool:
        """A file is a Path if it can be. Other text is a choice if it can be, or else stays."""
        if isinstance(value, InputFile):
            return isinstance(option, Scalar) and option.kind == "path"
        return isinstance(option, Choice)

    def is_last_resort(option: Shape) -> bool:
        return option == ANY or (option == Scalar("path") and not isinstance(value, InputFile))

    for option in sorted(shape.options, key=lambda o: (not preference(o), is_last_resort(o))):
        try:
            return build(option, value)
        except Misfit:
            continue
    raise Misfit(f"{value!r} does not fit the job's annotation")


def _key(shape: Shape, text: str) -> Any:
    """A row has every key as text, as JSON does."""
    try:
        return build(shape, text)
    except Misfit:
        try:
            return build(shape, json.loads(text))
        except json.JSONDecodeError:
            raise Misfit(f"the key {text!r} does not fit the job's annotation") from None


def _untyped(value: Any) -> Any:
    if isinstance(value, list):
        return [_untyped(item) for item in value]
    if isinstance(value, dict):
        return {key: _untyped(item) for key, item in value.items()}
    return value.path if isinstance(value, InputFile) else value


def _own_copy(default: Any) -> Any:
    try:
        return copy.deepcopy(default) if _is_data(default) else default
    except Exception:  # it holds a lock, an open file or the like
        return default


def _is_data(default: Any) -> bool:
    """Other objects are not copied, since `is` may be how the job knows its default."""
    containers = (MutableSequence, MutableMapping, MutableSet, SimpleNamespace, random.Random)
    return (
        isinstance(default, containers)
        or (dataclasses.is_dataclass(default) and bool(dataclasses.fields(default)))
        or (isinstance(default, tuple) and any(map(_is_data, default)))
        or hasattr(type(default), "model_fields")
        or type(default).__module__.startswith(("numpy", "pandas"))
    )


def _state_of(objects: list[Any]) -> list[bytes | None]:
    def pickled(value: Any) -> bytes | None:
        try:
            return pickle.dumps(value)
        except Exception:
            return None

    return [pickled(value) for thing in objects for value in vars(thing).values()]
