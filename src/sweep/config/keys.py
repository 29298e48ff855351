"""Declaring a config's key, and reading a section by its declarations.

A section is a frozen dataclass. The type of each `key(...)` field reads and checks its value.
Merging, `--set`, stored plans, the page, the manual's tables and the JSON Schema all go by these
declarations.
"""

import copy
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from sweep.config.document import Map, Node, Seq, is_null
from sweep.errors import suggest

Section = TypeVar("Section")
REQUIRED: Any = MISSING  # in place of a default
_adapter_for: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


@dataclass(frozen=True)
class Key:
    meaning: str  # for the manual, in Markdown
    default: Any = None
    default_text: str = ""  # for the manual, where the value itself would not say it
    section: type | None = None  # if it holds keys of its own
    merges: bool = False  # whether a later layer adds to its mapping, as it does to a section
    stored_by: Literal["run", "aggregate"] | None = None  # which can --set it on a results folder


def key(meaning: str, default: Any = None, **traits: Any) -> Any:
    """Declare a section's field. `traits` are the other fields of `Key`."""
    metadata = {"key": Key(meaning, default, **traits)}
    if isinstance(default, dict | list):
        return field(default_factory=lambda: copy.copy(default), metadata=metadata)
    return field(default=default, metadata=metadata)


def keys_of(section: type) -> dict[str, Key]:
    return {one.name: one.metadata["key"] for one in fields(section) if one.metadata}


def given_in(section: Any) -> dict[str, Any]:
    """Return the values of the keys that differ from their defaults."""
    keys = keys_of(type(section))
    return {name: v for name in keys if (v := getattr(section, name)) != keys[name].default}


def loaded(section: type[Section], values: Mapping[str, Any]) -> Section:
    """Make the section from plain values, as a stored plan has them, or raise ValueError."""
    made: Section = _adapter_for(section).validate_python(values)
    return made


def checked(
    section: type[Section], node: Node | None, label: str, base: Section | None = None
) -> Section:
    """Return the section on top of `base`, or raise an error at the line of its first fault.

    The sections inside it keep their defaults, until each is checked on its own.
    """
    if node is None or is_null(node):
        return base or section()
    if not isinstance(node, Map):
        raise node.place.error(f"{label} takes `key: value` pairs")
    known = keys_of(section)
    for name in node:
        if name not in known:
            raise node.place_of(name).error(f"{label} has no key {name!r}; {suggest(name, known)}")
    given = (given_in(base) if base else {}) | node
    try:
        return loaded(
            section, {k: v for k, v in given.items() if not (is_null(v) or known[k].section)}
        )
    except ValidationError as error:
        fault = error.errors()[0]
    name = str(fault["loc"][0])
    if fault["type"] == "missing":
        raise node.place.error(f"{label} needs the key {name!r}")
    inner: Any = node
    for step in fault["loc"]:
        if (isinstance(inner, Map) and step in inner) or (
            isinstance(inner, Seq) and step != str(step)
        ):
            inner = inner[step]  # type: ignore[index]
    cause = re.sub(r"^Value error, |^(Input|Tuple) | after validation", "", fault["msg"])
    cause = cause.replace("a valid tuple", "a list").replace("a valid dictionary", "a mapping")
    raise inner.place.error(f"{name}: {cause}")
