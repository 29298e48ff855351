"""A runner's checks of the files that its results depend on. They may block on a disk."""

import os
from collections.abc import Iterable

from sweep.jobs.board import Board
from sweep.jobs.files import Changed, ChangeDetector, Dependency, InputFile
from sweep.jobs.spec import JobSpec


class FileChecks:
    """Each method may raise Changed."""

    def __init__(self, job: JobSpec, board: Board) -> None:
        self.job, self._detector = job, ChangeDetector(board)

    def before_a_run(self, files: Iterable[InputFile | Dependency]) -> OSError | None:
        """A file that cannot be read fails only the run, since the fault may be this host's."""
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
        existing = [module for module in self.job.modules if os.path.exists(module.path)]
        if changed := [module.label for module in existing if self._detector.has_changed(module)]:
            raise Changed(f"the job has changed since the sweep was planned ({', '.join(changed)})")


def _advice(file: InputFile | Dependency) -> str:
    if isinstance(file, InputFile):
        return f"If it is an output, write it as {{text: {file.label}}}"
    return (
        "If it is an output, keep it out of `depends` and write its argument as "
        f"{{text: {file.label}}}"
    )
