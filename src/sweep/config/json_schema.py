"""The JSON Schema of a config, for editors. pydantic makes it from the declarations of the keys.

sweep reads each value as text, so `"3"` is as good as `3`, and the schema takes both. A config may
extend another or be extended, so the schema requires none of the keys that are merged.
`make reference` runs this module, which writes the shipped file.
"""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

import sweep
from sweep.config import ranges, units
from sweep.config.key_types import NUMBER, Spelling, in_any_case
from sweep.config.keys import REQUIRED, Key, keys_of
from sweep.config.program_keys import PatternKeys, ProgramKeys
from sweep.config.sections import Config
from sweep.config.tools import shipped_names

JsonSchema = dict[str, Any]

SHIPPED = Path(sweep.__file__).absolute().with_name("config.schema.json")
BOOLEAN = Spelling("true or false", in_any_case([*units.BOOLEANS, *"tfyn10"]))  # as in pydantic


def config_schema() -> JsonSchema:
    schema = TypeAdapter(Config).json_schema(schema_generator=_AsWritten)
    axis = {name: {"description": "Part of a range of numbers."} for name in ranges.KEYS}
    axis["glob"] = {"description": "A pattern. Each file that matches is a value."}
    axis["lines"] = {"description": "A file with a value on each line."}
    schema["properties"]["grid"]["additionalProperties"] = {"properties": axis}
    # A function may take any mapping as a value. A program's axis has the known keys, or a mark.
    marked = [{"required": [mark]} for mark in ("file", "text")]
    strict = {"anyOf": [{"properties": axis, "additionalProperties": False}, *marked]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **schema,
        "if": {"required": ["job"], "properties": {"job": {"type": "object"}}},
        "then": {"properties": {"grid": {"additionalProperties": strict}}},
    }


class _AsWritten(GenerateJsonSchema):
    """pydantic's generator, widened to the types that an editor's YAML gives to a config's text."""

    def generate_inner(self, schema: Any) -> JsonSchema:
        """Rename the bounds that follow a validator, which pydantic leaves as `ge` and so on."""
        keywords = self.ValidationsMapping.numeric
        return {keywords.get(name, name): v for name, v in super().generate_inner(schema).items()}

    def str_schema(self, schema: Any) -> JsonSchema:
        return super().str_schema(schema) | {"type": ["string", "number", "boolean", "null"]}

    def int_schema(self, schema: Any) -> JsonSchema:
        return super().int_schema(schema) | {"type": ["integer", "string"]} | NUMBER.keywords()

    def float_schema(self, schema: Any) -> JsonSchema:
        return super().float_schema(schema) | {"type": ["number", "string"]} | NUMBER.keywords()

    def bool_schema(self, schema: Any) -> JsonSchema:
        types = ["boolean", "integer", "string"]
        return {"type": types, "minimum": 0, "maximum": 1} | BOOLEAN.keywords()

    def dict_schema(self, schema: Any) -> JsonSchema:
        """List a mapping's fixed keys as properties, which editors complete."""
        made = super().dict_schema(schema)
        if names := schema["keys_schema"].get("expected"):
            properties = dict.fromkeys(names, made["additionalProperties"])
            return {"type": "object", "properties": properties, "additionalProperties": False}
        return made

    def default_schema(self, schema: Any) -> JsonSchema:
        """Leave the default to `_about`, which knows whether a config would spell it so."""
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: Any) -> JsonSchema:
        return _or_null(self.generate_inner(schema["schema"]))

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def dataclass_schema(self, schema: Any) -> JsonSchema:
        """Keep a section's declared keys, and refuse all others."""
        section, generated = schema["cls"], super().dataclass_schema(schema)
        properties = {
            name: _about(key) | _or_null(generated["properties"][name])
            for name, key in keys_of(section).items()
        }
        if issubclass(section, ProgramKeys):
            properties["tool"]["examples"] = shipped_names()
        made = {"type": "object", "properties": properties, "additionalProperties": False}
        return made | {"required": generated["required"]} if section is PatternKeys else made


def _about(key: Key) -> JsonSchema:
    text, default = key.meaning.removesuffix(".") + ".", {}
    if key.default is REQUIRED or key.default_text == "required":
        text += " Required."
    elif key.default_text:
        text += f" Default: {key.default_text}."
    elif key.default != () and isinstance(key.default, bool | int | float | str | tuple):
        text += f" Default: {json.dumps(key.default)}."
        default = {"default": json.loads(json.dumps(key.default))}
    # The links lead into the manual, which an editor does not have.
    return {"description": re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", text).replace("`", "")} | default


def _or_null(schema: JsonSchema) -> JsonSchema:
    """Allow null, which takes any key away. Editors word their errors best without an `anyOf`."""
    if "enum" in schema:
        return {"enum": list(dict.fromkeys([*schema["enum"], None]))}
    if "type" in schema:
        kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
        return schema | {"type": list(dict.fromkeys([*kinds, "null"]))}
    options, null = schema.get("anyOf", [schema]), {"type": "null"}
    return schema if null in options else {"anyOf": [*options, null]}


if __name__ == "__main__":
    SHIPPED.write_text(
        json.dumps(config_schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
    )
