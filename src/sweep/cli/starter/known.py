"""What `init` knows of files and programs, read from `known.yaml`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import NamedTuple

import yaml

from sweep.config.keys import loaded


@dataclass(frozen=True)
class Convention:
    suffixes: tuple[str, ...]
    prints: str


@dataclass(frozen=True)
class ToolFiles:
    suffixes: tuple[str, ...]
    compressions: tuple[str, ...] = ()
    options: dict[str, str] = field(default_factory=dict)
    reads_a_pipe: bool = False


@dataclass(frozen=True)
class Known:
    compressions: dict[str, str]
    conventions: dict[str, Convention]
    tools: dict[str, ToolFiles]
    compressors: tuple[str, ...]


KNOWN = loaded(Known, yaml.safe_load(Path(__file__).with_suffix(".yaml").read_bytes()))
FORMATS = {
    *(suffix for one in KNOWN.conventions.values() for suffix in one.suffixes),
    *(suffix for one in KNOWN.tools.values() for suffix in one.suffixes),
}


class Ending(NamedTuple):
    """The end of a file's name, as `.cnf` and `.xz`. Either part may be empty."""

    suffix: str
    compression: str

    def __str__(self) -> str:
        return self.suffix + self.compression


def ending_of(file: str) -> Ending:
    path = PurePath(file)
    if path.suffix in KNOWN.compressions:
        return Ending(PurePath(path.stem).suffix, path.suffix)
    return Ending(path.suffix, "")


def formats_of(files: Iterable[str]) -> set[str]:
    """Return those of the files' suffixes that a shipped tool is for. A README has none."""
    return {ending_of(file).suffix.lower() for file in files} & FORMATS
