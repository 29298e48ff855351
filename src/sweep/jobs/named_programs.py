"""Values such as `program:./solver -v`, by which a config names a command for a function to start.

The plan watches such a command's files, so it and the job must find the same ones.
"""

import os
import shlex
import shutil

from sweep.errors import SweepError

PREFIX = "program:"
config_folder: str | None = None  # set in a process that has loaded a config's job


def is_program(value: str) -> bool:
    return value.startswith(PREFIX)


def words_of(value: str) -> tuple[str, ...]:
    try:
        words = shlex.split(value.removeprefix(PREFIX))
    except ValueError as error:
        raise SweepError(f"{value!r} cannot be split into words: {str(error).lower()}") from None
    if not is_program(value) or not words:
        raise SweepError(f"expected a command such as program:minisat, not {value!r}")
    return tuple(words)


def find(word: str, folder: str) -> str | None:
    """Return the executable's path: from `folder` if the word has a slash, or else by PATH."""
    path = shutil.which(os.path.join(folder, word) if "/" in word else word)
    return path and os.path.abspath(path)
