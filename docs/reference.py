"""Fills the manual's tables of keys, tables and figures from their declarations.

In a page, each such table follows a line `<!-- NAME -->`.
"""

import importlib
import re
from pathlib import Path

from sweep import registry
from sweep.plan.syntax.keys import REQUIRED, Key, keys_of
from sweep.plan.syntax.sections import Config, JobKeys, PatternKeys
from sweep.plan.syntax.source_keys import Wide
from sweep.report.entries import figure_entries, table_entries


def default_of(key: Key) -> str:
    if key.default_text or key.default is REQUIRED:
        return key.default_text or "required"
    if isinstance(key.default, tuple):
        return ", ".join(map(str, key.default))
    if isinstance(key.default, bool | str):
        return f"`{str(key.default).lower()}`"
    return f"{key.default:g}" if isinstance(key.default, int | float) else ""


def key_rows(section: type, heading: str) -> list[list[str]]:
    rows = [[f"`{name}`", default_of(key), key.meaning] for name, key in keys_of(section).items()]
    return [[heading, "Default", "Meaning"], *rows]


def paragraphs_of(package: str, name: str) -> list[str]:
    text = importlib.import_module(f"{package}.{name}").__doc__ or ""
    return [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]


def table_rows() -> list[list[str]]:
    rows = [["Name", "Has", "Columns after the group and the setting"]]
    for name in table_entries():
        about, *columns = paragraphs_of(registry.TABLES, name)
        rows.append([f"`{name}`", about.removesuffix("."), " ".join(columns)])
    return rows


def figure_rows() -> list[list[str]]:
    shows = {name: " ".join(paragraphs_of(registry.FIGURES, name)) for name in figure_entries()}
    return [["Name", "Shows"], *([f"`{n}`", text.removesuffix(".")] for n, text in shows.items())]


SECTIONS = {name: key.section for name, key in keys_of(Config).items() if key.section}
TABLES = {
    "keys": key_rows(Config, "Key"),
    "keys of job": key_rows(JobKeys, "Key under `job`"),
    "keys of a pattern": key_rows(PatternKeys, "Key"),
    **{f"keys of {name}": key_rows(kind, f"Key under `{name}`") for name, kind in SECTIONS.items()},
    "keys of wide": key_rows(Wide, "Key under `wide`"),
    "tables": table_rows(),
    "figures": figure_rows(),
}


def filled(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        heading, *rows = TABLES[match[1]]
        lines = (f"| {' | '.join(cells)} |\n" for cells in [heading, ["---"] * len(heading), *rows])
        return f"<!-- {match[1]} -->\n\n{''.join(lines)}"

    return re.sub(r"^<!-- (.+) -->\n\n(?:\|.*\n)+", table, page, flags=re.MULTILINE)


if __name__ == "__main__":
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(filled(path.read_text()))
