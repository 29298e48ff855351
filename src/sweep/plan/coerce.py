"""A config's text as the plain value that a parameter's annotation asks for, at any depth."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sweep.config import units
from sweep.config.document import Map, Node, Seq, Text, is_null
from sweep.errors import SweepError, suggest
from sweep.jobs import shapes
from sweep.jobs.files import InputFile
from sweep.jobs.shapes import ANY, Choice, Constrained, Scalar, Shape
from sweep.plan.grid import canonical

WORDS = {
    "none": "null",
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "path": "a file",
    "str": "text",
    "list": "a list",
    "dict": "a mapping",
}
ORDER = ("none", "choice", *list(WORDS)[1:])  # in which a union's members are tried
NO = object()


class WrongKind(SweepError):
    """The node is not even of the right kind, so another reading may be tried."""


@dataclass(frozen=True)
class Reader:
    file: Callable[[Text], InputFile]  # for text that names an input
    text: Callable[[Text], str]  # for text that is marked as naming none

    def read(self, name: str, shape: Shape, node: Node) -> Any:
        """Return the node's plain value. `name` says where it goes, such as `layers[2]`."""
        if shape == ANY:
            return untyped(node)
        if marked := marker(node, shape):
            return self._marked(name, shape, *marked)
        options = sorted(shape.options, key=_rank) if isinstance(shape, shapes.Either) else [shape]
        if isinstance(node, Text) and node.quoted:
            options.sort(key=lambda option: not {"path", "str"} & set(shapes.kinds_of(option)))
        faults = []
        for option in options:
            try:
                if (value := self._as(name, option, node)) is not NO:
                    return value
            except SweepError as fault:
                faults.append(fault)
        if faults:
            raise SweepError(str(faults[0]))
        raise WrongKind(str(node.place.error(_refusal(name, shape, node))))

    def _marked(self, name: str, shape: Shape, mark: str, text: Text) -> Any:
        for option in shapes.options_of(shape):
            if isinstance(option, Constrained):
                return self._marked(name, option.inner, mark, text)
            if isinstance(option, Scalar) and option.kind in ("path", "str"):
                return self.file(text) if mark == "file" else self.text(text)
        if mark == "file":
            raise text.place.error(f"{name} takes {_wanted(shape)}, not a file")
        return self.read(name, shape, text)

    def _as(self, name: str, shape: Shape, node: Node) -> Any:
        match shape, node:
            case Constrained(), _:
                return self.read(name, shape.inner, node)
            case Scalar(kind="path"), Text() if not is_null(node):
                return self.file(node)
            case Scalar(), Text():
                return scalar(shape.kind, node)
            case Choice(), Text():
                return _chosen(shape, node)
            case shapes.Items(), Seq():
                items = [self.read(f"{name}[{i}]", shape.item, n) for i, n in enumerate(node)]
                if shape.distinct and len(set(map(canonical, items))) < len(items):
                    raise node.place.error(f"{name} is a set, but this list repeats a value")
                return items
            case shapes.Fixed(), Seq():
                if len(node) != len(shape.items):
                    raise node.place.error(
                        f"{name} takes {len(shape.items)} values, not {len(node)}; "
                        "any number is tuple[T, ...]"
                    )
                pairs = enumerate(zip(shape.items, node, strict=True))
                return [self.read(f"{name}[{i}]", item, n) for i, (item, n) in pairs]
            case shapes.Entries(), Map():
                return self._entries(name, shape, node)
            case shapes.Record(), Map():
                return self._record(name, shape, node)
        return NO

    def _entries(self, name: str, shape: shapes.Entries, node: Map) -> dict[str, Any]:
        entries = {}
        for key, item in node.items():
            assert isinstance(key, Text)
            read = str(key) if shape.key == ANY else self.read(f"a key of {name}", shape.key, key)
            text = read if isinstance(read, str) else json.dumps(read)
            if text in entries:
                raise key.place.error(f"{name} has the key {text} twice")
            entries[text] = self.read(f"{name}.{key}", shape.value, item)
        return entries

    def _record(self, name: str, shape: shapes.Record, node: Map) -> dict[str, Any]:
        for key in node:
            if key not in shape.fields:
                hint = suggest(key, shape.fields)
                raise node.place_of(key).error(
                    f"{name} ({shape.name}) has no field {key!r}; {hint}"
                )
        for key in shape.required:
            if key not in node:
                raise node.place.error(f"{name} ({shape.name}) needs the field {key!r}")
        return {str(k): self.read(f"{name}.{k}", shape.fields[k], n) for k, n in node.items()}


def marker(node: Node, shape: Shape) -> tuple[str, Text] | None:
    """Take `{file: x}` or `{text: x}` apart, unless the annotation can only mean a mapping."""
    if not isinstance(node, Map) or len(node) != 1:
        return None
    kinds = set(shapes.kinds_of(shape))
    if "dict" not in kinds or kinds & {"str", "path"}:
        [(key, inner)] = node.items()
        if key in ("file", "text") and isinstance(inner, Text):
            return str(key), inner
    return None


def scalar(kind: str, text: Text) -> Any:
    """Return the text as a value of that kind, or NO if it is none."""
    if is_null(text):
        return None if kind == "none" else NO
    number = units.decimal(text)
    if kind == "bool":
        return units.BOOLEANS.get(text.lower(), NO)
    if kind == "int" and number is not None and number == number.to_integral_value():
        return int(number)
    if kind == "float" and number is not None:
        return float(number)
    if kind == "float" and text.lower() in (".inf", "-.inf", "inf", "-inf"):
        return float(text.replace(".", ""))
    return str(text) if kind == "str" else NO


def untyped(node: Node) -> Any:
    if isinstance(node, Seq):
        return [untyped(item) for item in node]
    if isinstance(node, Map):
        return {str(key): untyped(item) for key, item in node.items()}
    if node.quoted:
        return str(node)
    kinds = ["none"]
    if node.lower() in ("true", "false"):
        kinds.append("bool")
    if "." not in node and abs(units.decimal(node) or Decimal(0)) < 2**63:
        kinds.append("int")
    elif node.lstrip("+-").isdigit() and node.isascii():  # a float would round it
        return int(node)
    if not node.isalpha():
        kinds.append("float")
    return next(value for kind in [*kinds, "str"] if (value := scalar(kind, node)) is not NO)


def _rank(shape: Shape) -> int:
    if isinstance(shape, Choice):
        return ORDER.index("choice")
    return min(map(ORDER.index, shapes.kinds_of(shape)), default=len(ORDER))


def _chosen(shape: Choice, text: Text) -> Any:
    found = [s for s in shape.spellings if scalar(shapes.kind_of(s), text) == s]
    found.sort(key=lambda spelling: isinstance(spelling, str) != text.quoted)
    return found[0] if found else NO


def _wanted(shape: Shape) -> str:
    kinds = [kind for kind in shapes.kinds_of(shape) if kind != "none"] or ["none"]
    return " or ".join(WORDS[kind] for kind in kinds)


def _refusal(name: str, shape: Shape, node: Node) -> str:
    options = [option for option in shapes.options_of(shape) if option != shapes.NONE]
    for option in options:
        if isinstance(option, shapes.Unsupported):
            return (
                f"the annotation of {name} cannot be honoured: {option.reason}. Take a number, "
                "text, Path, Enum, list, tuple, dict or dataclass, and convert it in the job"
            )
    choices = [option for option in options if isinstance(option, Choice)]
    if isinstance(node, Text) and choices:
        spellings = [str(spelling) for choice in choices for spelling in choice.spellings]
        others = [option for option in options if option not in choices]
        also = f" (or {_wanted(shapes.either(*others))})" if others else ""
        return f"{name} cannot be {str(node)!r}; {suggest(node, spellings)}{also}"
    if isinstance(node, Text):
        return f"{name} takes {_wanted(shape)}, not {'null' if is_null(node) else repr(str(node))}"
    given = WORDS["list" if isinstance(node, Seq) else "dict"]
    hint = "; axes go under `grid`" if name.isidentifier() else ""
    return f"{name} takes {_wanted(shape)}, not {given}{hint}"
