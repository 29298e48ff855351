"""A config in the making, with a comment for each key."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import yaml

WIDTH = 100


@dataclass
class Entry:
    value: Any = None  # None leaves only the comments
    comments: list[str] = field(default_factory=list)


class Draft:
    def __init__(self, *order: str) -> None:
        """Keys are dotted, as `source.file`, and stand in this order."""
        self._entries = {key: Entry() for key in order}

    def set(self, key: str, value: Any, comment: str = "") -> None:
        """A mapping adds to the one that the key has."""
        entry = self._entries[key]
        entry.value = entry.value | value if isinstance(entry.value, dict) else value
        entry.comments += [comment] if comment else []

    def comment(self, key: str, comment: str) -> None:
        self._entries[key].comments.append(comment)

    def text(self, heading: str) -> str:
        lines, open_section = _comment(heading, ""), None
        for key, entry in self._entries.items():
            section, _, name = key.rpartition(".")
            if entry.value is None and not entry.comments:
                continue
            if section != open_section or not section:
                lines += ["", f"{section}:"] if section else [""]
            open_section, indent = section, "  " * bool(section)
            lines += [line for comment in entry.comments for line in _comment(comment, indent)]
            if entry.value is not None:
                lines += textwrap.indent(_as_yaml(name, entry.value), indent).splitlines()
        return "\n".join(lines) + "\n"


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(one if one.isprintable() else " " for one in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, WIDTH - len(indent) - 2)]


def _as_yaml(name: str, value: Any) -> str:
    is_short = isinstance(value, list) and len(str(value)) < WIDTH - 20
    style = None if is_short or isinstance(value, dict) else False
    return yaml.safe_dump(
        {name: value}, default_flow_style=style, sort_keys=False, allow_unicode=True, width=WIDTH
    )
