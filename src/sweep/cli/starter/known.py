"""What `init` knows of files and programs, read from `known.yaml`."""

from collections.abc import Sequence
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
    filters: tuple[str, ...]
    compressors: tuple[str, ...]
    interpreters: tuple[str, ...]
    file_parameters: tuple[str, ...]
    problem_parameters: tuple[str, ...]
    output_parameters: tuple[str, ...]


KNOWN = loaded(Known, yaml.safe_load(Path(__file__).with_suffix(".yaml").read_bytes()))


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


def suffix_of(file: str) -> str:
    return ending_of(file).suffix.lower()


def is_of_a_solver(file: str) -> bool:
    suffix = suffix_of(file)
    return any(suffix in one.suffixes for one in KNOWN.conventions.values()) or any(
        suffix in one.suffixes for one in KNOWN.tools.values()
    )


def convention_for(files: Sequence[str]) -> str | None:
    """Return the convention that fits all files for solvers. A README does not count."""
    suffixes = {suffix_of(file) for file in files if is_of_a_solver(file)}
    fitting = (name for name, one in KNOWN.conventions.items() if suffixes <= {*one.suffixes})
    return next(fitting, None) if suffixes else None
