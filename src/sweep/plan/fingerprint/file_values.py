"""Whether a parameter's text is an input file, where its annotation does not say."""

import os
from collections.abc import Callable, Container
from dataclasses import dataclass

from sweep.jobs import shapes
from sweep.jobs.spec import JobSpec, Parameter
from sweep.plan.fingerprint.file_references import FileReference
from sweep.plan.fingerprint.history import History, Role
from sweep.plan.syntax import units
from sweep.plan.syntax.document import Text, is_null, resolve


@dataclass(frozen=True)
class FileGuesser:
    """A value keeps the role that it first had in its results folder."""

    job: JobSpec
    history: History
    fetchable: Container[str]  # paths that count as existing
    warn: Callable[[str], object]

    def is_file(self, name: str, declared: Parameter, text: Text) -> bool:
        if not _takes_any_text(declared) or "path" in declared.kinds or is_null(text):
            return False
        if not ("." in text or "/" in text) or units.decimal(text) is not None:
            return False
        path, role = resolve(text), self.history.role(self.job, name, text)
        exists = path in self.fetchable or os.path.isfile(path)
        is_output = self.history.is_output
        if role is Role.TEXT and exists and not is_output(FileReference(name, text, path)):
            self.warn(
                f"{text.place}: {text} was text when this sweep began, and stays so although it "
                f"names a file; {{file: {text}}} or {{text: {text}}} says which you mean"
            )
        return exists if role is None else role is Role.FILE

    def is_file_among_files(self, name: str, declared: Parameter, text: Text) -> bool:
        """On an axis that has files, so that a misspelt one is reported as missing."""
        role = self.history.role(self.job, name, text)
        return _takes_any_text(declared) and role is not Role.TEXT


def _takes_any_text(declared: Parameter) -> bool:
    return not declared.annotated or shapes.Scalar("str") in shapes.options_of(declared.shape)
