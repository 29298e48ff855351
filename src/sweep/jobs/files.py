"""Files and folders that results depend on, and noticing that one has changed."""

import hashlib
import os
import stat
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sweep.errors import SweepError
from sweep.jobs.board import Board, hashed
from sweep.jobs.code import code_digest

Stamp = tuple[int, int]  # size and modification time, to skip hashing what is untouched
MANIFEST = "sweep.json"  # marks a folder of results, which is never part of an input
NOT_CONTENT = ("__pycache__", ".git")
SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".js", ".jl", ".r", ".lua", ".awk", ".jar", ".so")
SLOW_CHECK, CHECKING_SHARE = 0.005, 0.05
SLOWEST_STAT = 0.001


class Changed(SweepError):
    """The job or an input is not what the plan recorded."""


@dataclass(frozen=True)
class InputFile:
    """A parameter's value that is a file or folder."""

    label: str  # as the config names it
    path: str
    sha256: str
    stamp: Stamp
    by_name: bool = False  # whether run ids have its label in place of its content
    in_folder: bool = False  # whether they have its label's folder too, since a command uses that

    @classmethod
    def read(cls, label: str, path: str) -> "InputFile":
        stamp = stamp_of(path)
        return cls(label, path, content_digest(path), stamp)

    def is_unchanged(self) -> bool:
        return content_digest(self.path) == self.sha256


@dataclass(frozen=True)
class Dependency:
    """A file or folder that the job as a whole depends on."""

    label: str
    path: str
    digest: str
    stamp: Stamp
    is_python: bool = False  # then comments and layout play no part

    @classmethod
    def read(cls, label: str, path: str, as_code: bool = False) -> "Dependency":
        stamp = stamp_of(path)
        if as_code and path.endswith(".py") and (digest := code_digest(path)):
            return cls(label, path, digest, stamp, is_python=True)
        return cls(label, path, content_digest(path)[:16], stamp)

    def is_unchanged(self) -> bool:
        return Dependency.read(self.label, self.path, self.is_python).digest == self.digest


class ChangeDetector:
    """Checks files over and over, at the cost of one `stat` while they are untouched.

    Those that share a `board` share the slow work: walking a large folder, and hashing a file.
    """

    def __init__(self, board: Board | None = None) -> None:
        self._board = board
        self._known: dict[str, Stamp] = {}

    def has_changed(self, file: InputFile | Dependency) -> bool:
        """Raises OSError if the file cannot be read."""
        status = os.stat(file.path)
        stamp: Stamp | None = status.st_size, status.st_mtime_ns
        if stat.S_ISDIR(status.st_mode):
            stamp = self._stamp_of_folder(file.path)
        if stamp is None or stamp == self._known.get(file.path, file.stamp):
            return False
        key, sound = hashed(file.path), hashed(file, stamp)
        if not (self._board and self._board.get(key).sound_stamp == sound):
            if not file.is_unchanged():
                return True
            if self._board:
                self._board.set(key, self._board.get(key)._replace(sound_stamp=sound))
        self._known[file.path] = stamp
        return False

    def _stamp_of_folder(self, path: str) -> Stamp | None:
        """None while a large one rests, so that it does not slow runs."""
        board, key, started = self._board, hashed(path), time.monotonic()
        if board and started < board.get(key).resting_until:
            return None
        size, modified = 0, os.stat(path).st_mtime_ns
        for count, (_, status) in enumerate(walk(path), start=1):
            size, modified = size + status.st_size, modified + status.st_mtime_ns
            took = min(time.monotonic() - started, count * SLOWEST_STAT)  # a stall earns no rest
            if board and took > SLOW_CHECK:
                board.set(
                    key, board.get(key)._replace(resting_until=started + took / CHECKING_SHARE)
                )
        return size, modified


def files_in(value: Any) -> Iterator[InputFile]:
    """The input files in a parameter's value, at any depth."""
    if isinstance(value, InputFile):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from files_in(item)


def is_program(path: str) -> bool:
    return path.lower().endswith(SCRIPTS) or os.access(path, os.X_OK)


def stamp_of(path: str) -> Stamp:
    status = os.stat(path)
    if not stat.S_ISDIR(status.st_mode):
        return status.st_size, status.st_mtime_ns
    inner = [status for _, status in walk(path)]
    return sum(s.st_size for s in inner), sum(s.st_mtime_ns for s in [status, *inner])


def content_digest(path: str) -> str:
    """SHA-256 of a file's bytes, or of the names and bytes of the files in a folder."""
    if not os.path.isdir(path):
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    whole = hashlib.sha256(b"folder")
    for inner, status in walk(path):
        if stat.S_ISREG(status.st_mode):
            name = os.fsencode(os.path.relpath(inner, path))
            whole.update(b"%b\0%b" % (name, content_digest(inner).encode()))
    return whole.hexdigest()


def walk(folder: str, above: tuple[str, ...] = ()) -> Iterator[tuple[str, os.stat_result]]:
    """Everything under a folder, in a fixed order. Links are followed, but not in circles."""
    real = os.path.realpath(folder)
    names = os.listdir(folder)
    if real in above or (above and MANIFEST in names and "plans" in names):
        return
    for name in sorted(set(names) - set(NOT_CONTENT), key=os.fsencode):
        path = os.path.join(folder, name)
        try:
            status = os.stat(path)
        except FileNotFoundError:  # a dangling link
            continue
        yield path, status
        if stat.S_ISDIR(status.st_mode):
            yield from walk(path, (*above, real))
