"""The config that `import` or `init` writes, with a comment for each key."""

import os
import re
import textwrap
from argparse import ArgumentParser
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sweep.config import json_schema, units
from sweep.config.document import ODD_SPACE
from sweep.errors import SweepError
from sweep.store.atomic import storing

WIDTH = 100
FOR_EDITORS = f"# yaml-language-server: $schema={json_schema.SHIPPED.as_uri()}"
DEFAULT_OUT = Path("study.yaml")


class Inline(dict[str, Any]):
    """A mapping that is written in braces, whatever it holds, if it fits in a line."""


@dataclass
class Entry:
    value: Any = None  # None leaves only the comments
    comments: list[str] = field(default_factory=list)
    is_commented_out: bool = False


class Draft:
    def __init__(self, *order: str) -> None:
        """Keys are dotted, as `source.file`, and stand in this order.

        A key has up to three parts, so the NAME in `job.programs.NAME` may have dots of its own.
        """
        self._entries = {key: Entry() for key in order}

    def set(self, key: str, value: Any, comment: str = "") -> None:
        """A mapping adds to the one that the key has. A key without a place goes last."""
        entry = self._entries.setdefault(key, Entry())
        entry.value = entry.value | value if isinstance(entry.value, dict) else value
        entry.comments += [comment] if comment else []

    def offer(self, key: str, value: Any, comment: str = "") -> None:
        """Set the key in a line that takes effect once its # is removed."""
        self.set(key, value, comment)
        self._entries[key].is_commented_out = True

    def comment(self, key: str, comment: str) -> None:
        self._entries[key].comments.append(comment)

    def text(self, heading: str) -> str:
        lines, open_sections = [FOR_EDITORS, *_comment(heading, "")], list[str]()
        for key, entry in self._entries.items():
            *sections, name = key.split(".", 2)
            if entry.value is None and not entry.comments:
                continue
            if sections != open_sections or not sections:
                lines += ["", *(f"{'  ' * depth}{one}:" for depth, one in enumerate(sections))]
            open_sections, indent = sections, "  " * len(sections)
            lines += [line for comment in entry.comments for line in _comment(comment, indent)]
            if entry.value is not None:
                start = indent + "# " * entry.is_commented_out
                lines += [start + line for line in _as_yaml(name, entry.value).splitlines()]
        return "\n".join(lines) + "\n"


def as_seen_from(config: Path, path: Path) -> str:
    """Return a path as that config must have it. Links stay where they can."""
    if path.is_absolute():
        return str(path)
    folder, real = config.parent.resolve(), path.parent.resolve() / path.name
    short = Path(os.path.relpath(path, folder))
    is_the_same = (folder / short).resolve() == real.resolve()
    return str(short) if is_the_same else os.path.relpath(real, folder)


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(one if one.isprintable() else " " for one in text)
    lines = textwrap.wrap(printable, WIDTH - len(indent) - 2, break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        """sweep reads `1e3` as a number, and refuses odd spaces, unless they are in quotes."""
        is_odd = "{" in text or not text.isprintable() or re.search(ODD_SPACE, text)
        style = '"' if is_odd or units.decimal(text) is not None else None
        style = style or ("'" if '"' in text else None)  # easier to read in a list
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def represent_inline(self, mapping: Inline) -> yaml.Node:
        fits = len(str(mapping)) < WIDTH - 10
        return self.represent_mapping("tag:yaml.org,2002:map", mapping, flow_style=fits)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        fits = len(str(items)) < WIDTH - 20
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=fits or None)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(Inline, _Dumper.represent_inline)
_Dumper.add_representer(list, _Dumper.represent_items)


def _as_yaml(name: str, value: Any) -> str:
    style = None if isinstance(value, dict) else False
    return yaml.dump(
        {name: value},
        Dumper=_Dumper,
        default_flow_style=style,
        sort_keys=False,
        allow_unicode=True,
        width=WIDTH,
    )


def add_out(parser: ArgumentParser) -> None:
    meaning = f"the config to write (default: {DEFAULT_OUT})"
    parser.add_argument("--out", metavar="CONFIG", type=Path, default=DEFAULT_OUT, help=meaning)


def refuse_to_overwrite(out: Path) -> None:
    if out.is_dir():
        raise SweepError(f"{out} is a folder; --out takes a file, such as {out / DEFAULT_OUT}")
    if os.path.lexists(out):
        raise SweepError(f"{out} exists; remove it, or name another config with --out")


def write_new(out: Path, text: str) -> None:
    with storing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
