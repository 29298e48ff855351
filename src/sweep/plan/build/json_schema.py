"""The JSON Schema of a config, for editors. It is made from the declarations of the keys.

sweep reads each value as text, so `"3"` is as good as `3`, and the schema takes both. A config may
extend another or be extended, so the schema requires none of the keys that are merged.
`make reference` runs this module, which writes the shipped file.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo

import sweep
from sweep.plan.build import ranges
from sweep.plan.build.tools import shipped_names
from sweep.plan.syntax import units
from sweep.plan.syntax.key_types import LISTED, NUMBER, FromText, Spelling, in_any_case
from sweep.plan.syntax.keys import REQUIRED, Key, keys_of
from sweep.plan.syntax.sections import Config, JobKeys, PatternKeys, ProgramKeys

JsonSchema = dict[str, Any]

SHIPPED = Path(sweep.__file__).absolute().with_name("config.schema.json")
NULL = {"type": "null"}
TEXT = {"type": ["string", "number", "boolean", "null"]}  # an editor's YAML gives text these types
BOOLEAN = Spelling("true or false", in_any_case([*units.BOOLEANS, *"tfyn10"]))  # as in pydantic
KEYWORDS = {  # for pydantic's constraints
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "pattern": "pattern",
}
LENGTHS = {"array": "Items", "object": "Properties"}


def config_schema() -> JsonSchema:
    # A function may take any mapping as a value. A program's axis has the known keys, or a mark.
    marked = [{"required": [mark]} for mark in ("file", "text")]
    strict = {"anyOf": [_axis() | {"additionalProperties": False}, *marked]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **_section(Config),
        "type": "object",
        "if": {"required": ["job"], "properties": {"job": {"type": "object"}}},
        "then": {"properties": {"grid": {"additionalProperties": strict}}},
        "definitions": {
            "program": _section(ProgramKeys),
            "pattern": _section(PatternKeys) | {"required": _required(PatternKeys)},
        },
    }


def as_text() -> str:
    return json.dumps(config_schema(), indent=1, ensure_ascii=False) + "\n"


def _section(section: type) -> JsonSchema:
    hints = get_type_hints(section, include_extras=True)
    properties = {
        name: _about(key) | _or_null(_read_by_hand(section, name) or _of_type(hints[name]))
        for name, key in keys_of(section).items()
    }
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _required(section: type) -> list[str]:
    return [name for name, key in keys_of(section).items() if key.default is REQUIRED]


def _about(key: Key) -> JsonSchema:
    text = key.meaning.removesuffix(".") + "."
    if key.default is REQUIRED or key.default_text == "required":
        return {"description": _plain(f"{text} Required.")}
    if key.default_text:
        return {"description": _plain(f"{text} Default: {key.default_text}.")}
    if key.default == () or not isinstance(key.default, bool | int | float | str | tuple):
        return {"description": _plain(text)}
    default = json.dumps(key.default)
    return {"description": _plain(f"{text} Default: {default}."), "default": json.loads(default)}


def _plain(markdown: str) -> str:
    """The links lead into the manual, which an editor does not have."""
    return re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", markdown).replace("`", "")


def _read_by_hand(section: type, name: str) -> JsonSchema | None:
    """Where the declared type leaves a value's form to the planner."""
    if section is not Config and not issubclass(section, ProgramKeys):
        return None
    marked = {"type": "object", "properties": {"text": TEXT}, "additionalProperties": False}
    arguments = {"type": "array", "minItems": 1, "items": _either(TEXT, marked)}
    match name:
        case "job":
            return _either({"type": "string"}, _section(JobKeys))
        case "programs":
            return _mapping({"$ref": "#/definitions/program"})
        case "command":
            return arguments
        case "check":
            return _either({"type": "string"}, arguments)
        case "parse":
            return _mapping(_either(TEXT, {"$ref": "#/definitions/pattern"}))
        case "tool":
            return _either({"enum": shipped_names()}, {"type": "string"})
        case "env":
            return _mapping(TEXT)
        case "cwd" | "cores" | "gpus" | "stdin":
            return TEXT
        case "depends":
            return _either(TEXT, {"type": "array", "items": TEXT})
        case "grid":
            return _mapping(_axis())
        case "settings":
            return _mapping({"type": ["object", "null"]})
    return None


def _axis() -> JsonSchema:
    """It says nothing of an axis that is a list or one value."""
    properties = {name: {"description": "Part of a range of numbers."} for name in ranges.KEYS}
    properties["glob"] = {"description": "A pattern. Each file that matches is a value."}
    properties["lines"] = {"description": "A file with a value on each line."}
    return {"properties": properties}


def _of_type(hint: Any) -> JsonSchema:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _annotated(arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return _either(*(_of_type(one) for one in arguments if one is not NoneType))
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (list, tuple):
        return {"type": "array", "items": _of_type(arguments[0])}
    if origin in (dict, Mapping) and get_origin(arguments[0]) is Literal:
        properties = dict.fromkeys(get_args(arguments[0]), _of_type(arguments[1]))
        return _mapping(False) | {"properties": properties}
    if origin in (dict, Mapping):
        return _mapping(_of_type(arguments[1]))
    if isinstance(hint, type) and is_dataclass(hint):
        return _section(hint)
    if hint is bool:
        return {"type": ["boolean", "integer", "string"], "minimum": 0, "maximum": 1} | _spelt(
            BOOLEAN
        )
    if hint in (int, float):
        return {"type": ["integer" if hint is int else "number", "string"]} | _spelt(NUMBER)
    return TEXT if hint is str else {}


def _annotated(hint: Any, notes: Iterable[Any]) -> JsonSchema:
    schema, is_listed = dict(_of_type(hint)), False
    for note in notes:
        is_listed |= note is LISTED
        if isinstance(note, FieldInfo):
            schema |= _bounds(note, LENGTHS.get(str(schema.get("type")), "Length"))
        elif isinstance(note, FromText) and "enum" in schema:
            schema = _either(schema, {"type": "string"} | _spelt(note.spelling))
        elif isinstance(note, FromText):
            schema |= _spelt(note.spelling)
    can_be_one = is_listed and schema.get("minItems", 0) <= 1
    return _either(schema["items"], schema) if can_be_one else schema


def _bounds(field: FieldInfo, length: str) -> JsonSchema:
    keywords = KEYWORDS | {"min_length": f"min{length}", "max_length": f"max{length}"}
    return {
        keyword: getattr(constraint, name)
        for constraint in field.metadata
        for name, keyword in keywords.items()
        if hasattr(constraint, name)
    }


def _spelt(spelling: Spelling) -> JsonSchema:
    """Without the message, an editor would show the pattern."""
    return {
        "pattern": rf"^\s*({spelling.pattern})\s*$",
        "patternErrorMessage": f"Expected {spelling.expected}.",
    }


def _mapping(values: JsonSchema | bool) -> JsonSchema:
    return {"type": "object", "additionalProperties": values}


def _either(*options: JsonSchema) -> JsonSchema:
    return {"anyOf": list(options)} if len(options) > 1 else options[0]


def _or_null(schema: JsonSchema) -> JsonSchema:
    """Null takes any key away. Editors word their errors best without an `anyOf`."""
    if "type" in schema:
        kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
        return schema | {"type": list(dict.fromkeys([*kinds, "null"]))}
    if "enum" in schema:
        return schema | {"enum": [*schema["enum"], None]}
    return _either(*schema.get("anyOf", [schema]), NULL) if schema else schema


if __name__ == "__main__":
    SHIPPED.write_text(as_text(), encoding="utf-8")
