"""From the arguments of --inputs to the values of an axis."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from sweep.cli.draft import Inline, as_seen_from
from sweep.cli.starter.known import ending_of, is_of_a_solver
from sweep.config import units
from sweep.errors import SweepError
from sweep.prose import counted, first_few

MOST_LISTED = 3  # more files than this become a pattern, if one matches just those


@dataclass(frozen=True)
class Glob:
    folder: Path  # taken literally
    pattern: str

    def matches(self) -> list[str]:
        found = glob.glob(self.pattern, root_dir=self.folder, recursive=True)
        return sorted(str(self.folder / path) for path in found)

    def files(self) -> list[str]:
        return list(filter(os.path.isfile, self.matches()))

    def could_match(self, path: Path) -> bool:
        """Return whether the pattern will match this file once it exists."""
        inner = PurePath(os.path.relpath(path.resolve(), self.folder.resolve()))
        is_deep_enough = "**" in self.pattern or len(inner.parts) == self.pattern.count("/") + 1
        fits = fnmatchcase(str(inner), self.pattern.replace("**/", "*"))
        return inner.parts[0] != os.pardir and is_deep_enough and fits


@dataclass
class Inputs:
    globs: list[Glob] = field(default_factory=list)
    listed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # of the files in folders
    files: list[str] = field(default_factory=list)  # all, from the current folder

    def axis(self, config: Path) -> Any:
        values = [
            *(Inline(glob=_pattern_in(config, one)) for one in self.globs),
            *(_file_in(config, file) for file in self.listed),
        ]
        return values[0] if len(values) == 1 and self.globs else values

    def comment(self) -> str:
        others = first_few(self.left_out, 3)
        return f"The instances: {counted(len(self.files), 'file')}." + (
            f" Left out, since they look like no instances: {others}." if others else ""
        )


def find_inputs(arguments: Sequence[str], to_be_written: Sequence[Path]) -> Inputs:
    """Return the patterns and files. No pattern will match a file that is `to_be_written`."""
    inputs, folders = Inputs(), []
    for argument in dict.fromkeys(map(os.path.expanduser, arguments)):
        if os.path.isfile(argument):
            inputs.listed.append(str(Path(argument)))
        elif os.path.isdir(argument):
            folders.append(Path(argument))
        elif (pattern := _as_glob(argument)).files():
            inputs.globs.append(pattern)
        elif found := list(filter(os.path.isdir, pattern.matches())):
            folders += map(Path, found)
        else:
            raise SweepError(_nothing_matches(argument, pattern))
    _add_folders(inputs, folders)
    if len(inputs.listed) > MOST_LISTED and (pattern_of_all := _glob_for(inputs.listed)):
        inputs.globs.append(pattern_of_all)
        inputs.listed = []
    for one in [one for one in inputs.globs if any(map(one.could_match, to_be_written))]:
        inputs.globs.remove(one)
        inputs.listed += one.files()
    matched = (file for one in inputs.globs for file in one.files())
    inputs.files = list(dict.fromkeys([*matched, *inputs.listed]))
    return inputs


def _as_glob(argument: str) -> Glob:
    """Split off the folders that exist, to take them literally even with a [ in their name."""
    path = Path(argument)
    folder = next((one for one in path.parents if os.path.isdir(one)), Path())
    return Glob(folder, str(path.relative_to(folder)))


def _nothing_matches(argument: str, pattern: Glob) -> str:
    message = f"--inputs: {argument!r} matches no file"
    if "{" in pattern.pattern:
        return f"{message}; a pattern has no {{a,b}}, so give one pattern for each"
    deeper = Glob(pattern.folder, f"**/{PurePath(pattern.pattern).name}")
    if glob.escape(argument) != argument and pattern.folder.name and deeper.files():
        return f"{message}; did you mean {str(pattern.folder / deeper.pattern)!r}?"
    return message


def _add_folders(inputs: Inputs, folders: Sequence[Path]) -> None:
    """Add the folders' files at any depth. If most of them are for solvers, add only those."""
    contents = {folder: Glob(folder, "**/*").files() for folder in folders}
    everything = [file for files in contents.values() for file in files]
    of_solvers = set(filter(is_of_a_solver, everything))
    is_choosing = 2 * len(of_solvers) >= len(everything)
    for folder, files in contents.items():
        if not files:
            raise SweepError(f"--inputs: the folder {folder} has no files")
        if is_choosing:
            endings = sorted({str(ending_of(file)) for file in files if file in of_solvers})
            inputs.globs += [Glob(folder, f"**/*{ending}") for ending in endings]
            inputs.left_out += [file for file in files if file not in of_solvers]
        else:
            inputs.globs.append(Glob(folder, "**/*"))


def _glob_for(files: Sequence[str]) -> Glob | None:
    """Return a pattern that matches just these files, such as one that a shell has expanded."""
    paths = [PurePath(file) for file in files]
    if len({(path.is_absolute(), len(path.parts)) for path in paths}) > 1:
        return None
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    *levels, names = zip(*(path.relative_to(folder).parts for path in paths), strict=True)
    between = [glob.escape(level[0]) if len(set(level)) == 1 else "*" for level in levels]
    endings = {str(ending_of(name)) for name in names}
    ending = endings.pop() if len(endings) == 1 else ""
    for start in ("", os.path.commonprefix(names)):  # noqa: RUF071 (letters are meant)
        name = f"{glob.escape(start)}*{glob.escape(ending)}"
        if set((found := Glob(folder, "/".join([*between, name]))).files()) == set(files):
            return found
    return None


def _pattern_in(config: Path, one: Glob) -> str:
    folder = glob.escape(as_seen_from(config, one.folder))
    return _not_from_home(str(PurePath(folder, one.pattern)))


def _file_in(config: Path, file: str) -> Any:
    path = _not_from_home(as_seen_from(config, Path(file)))
    looks_like_a_file = ("." in path or "/" in path) and units.decimal(path) is None
    return path if looks_like_a_file else Inline(file=path)


def _not_from_home(path: str) -> str:
    return f"./{path}" if path.startswith("~") else path
