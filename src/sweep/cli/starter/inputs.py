"""From the arguments of --inputs to the values of an axis."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from sweep.cli.draft import Inline, as_seen_from
from sweep.cli.starter.known import ending_of, formats_of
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
        endings = Counter(str(ending_of(file)) or "no suffix" for file in self.files)
        kinds = first_few([f"{count:,} with {one}" for one, count in endings.most_common()])
        text = f"The instances: {counted(len(self.files), 'file')}"
        text += f" ({kinds})." if len(endings) > 1 else "."
        others = first_few(self.left_out, 3)
        return f"{text} Left out, since no shipped tool reads them: {others}." if others else text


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
    """Add the folders' files at any depth. If some have a solver's format, add only those."""
    contents = {folder: Glob(folder, "**/*").files() for folder in folders}
    has_formats = any(map(formats_of, contents.values()))
    for folder, files in contents.items():
        if not files:
            raise SweepError(f"--inputs: the folder {folder} has no files")
        endings = {str(ending_of(file)) for file in files if formats_of([file])}
        inputs.globs += [Glob(folder, f"**/*{one}") for one in sorted(endings)]
        if has_formats:
            inputs.left_out += [file for file in files if not formats_of([file])]
        else:
            inputs.globs.append(Glob(folder, "**/*"))


def _glob_for(files: Sequence[str]) -> Glob | None:
    """Return a pattern that matches just these files, such as one that a shell has expanded."""
    first = PurePath(files[0])
    for depth, folder in enumerate(first.parents):
        found = Glob(Path(folder), f"{'*/' * depth}*{glob.escape(str(ending_of(files[0])))}")
        if all(PurePath(file).is_relative_to(folder) for file in files):
            return found if set(found.files()) == set(files) else None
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
