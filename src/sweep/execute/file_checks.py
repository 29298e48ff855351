"""A runner's checks of the files that its results depend on. They may block on a disk."""

import contextlib
import math
import mmap
import os
import struct
import time
from collections.abc import Iterable, Iterator

from sweep.jobs.board import Board
from sweep.jobs.files import Changed, ChangeDetector, Dependency, InputFile
from sweep.jobs.spec import JobSpec

TIME = struct.Struct("d")


class Excuse:
    """In memory that a worker shares with its runners: until when one was checking files.

    That time is no part of a run, so its worker starts the run's clock anew.
    """

    def __init__(self) -> None:
        self._shared = mmap.mmap(-1, TIME.size)

    @property
    def until(self) -> float:
        """On the monotonic clock; infinite while a check is under way."""
        return float(TIME.unpack_from(self._shared)[0])

    def set(self, until: float) -> None:
        TIME.pack_into(self._shared, 0, until)


class FileChecks:
    """Each method may raise Changed."""

    def __init__(self, job: JobSpec, excuse: Excuse, board: Board) -> None:
        self.job, self._excuse, self._detector = job, excuse, ChangeDetector(board)

    def before_a_run(self, files: Iterable[InputFile | Dependency]) -> OSError | None:
        """A file that cannot be read fails only the run, since the fault may be this host's."""
        with self._excused():
            for file in files:
                try:
                    if self._detector.has_changed(file):
                        raise Changed(
                            f"{file.path} has changed since the sweep was planned. {_advice(file)}"
                        )
                except OSError as error:
                    return error
        return None

    def after_a_run(self, files: Iterable[InputFile | Dependency]) -> None:
        with self._excused():
            for file in files:
                try:
                    written = self._detector.has_changed(file)
                except OSError:
                    written = not os.path.lexists(file.path) and os.path.isdir(self.job.folder)
                if written:
                    raise Changed(
                        f"{file.path} has changed since the sweep was planned: a run wrote to this "
                        f"input, or something else did during a run. {_advice(file)}"
                    )

    def of_modules(self) -> None:
        with self._excused():
            existing = [module for module in self.job.modules if os.path.exists(module.path)]
            changed = [module.label for module in existing if self._detector.has_changed(module)]
        if changed:
            raise Changed(f"the job has changed since the sweep was planned ({', '.join(changed)})")

    @contextlib.contextmanager
    def _excused(self) -> Iterator[None]:
        self._excuse.set(math.inf)
        try:
            yield
        finally:
            self._excuse.set(time.monotonic())


def _advice(file: InputFile | Dependency) -> str:
    if isinstance(file, InputFile):
        return f"If it is an output, write it as {{text: {file.label}}}"
    return (
        f"If it is an output, keep it out of `depends` and write its word as {{text: {file.label}}}"
    )
