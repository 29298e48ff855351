"""Calling a job: its measurements, or why it failed."""

import os
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from sweep.errors import SweepError
from sweep.jobs.code import FRAMEWORK
from sweep.jobs.plain_values import Unstorable, clean, storable

Call = Callable[[Mapping[str, Any], int, int, str], dict[str, Any]]  # point, seed, repeat, outdir


class Failure(Exception):
    """A run that ended badly, with its status and whatever it did measure."""

    def __init__(self, status: str, message: str, measurements: dict[str, Any]) -> None:
        super().__init__(message)
        self.status, self.measurements = status, measurements


def measurements_of(returned: Any) -> dict[str, Any]:
    """What a job returned, as it is stored. A value that cannot be kept whole fails the run."""
    if not isinstance(returned, Mapping):
        kind = type(returned).__name__
        raise SweepError(f"a job must return a mapping of measurements, not {kind}")
    measurements: dict[str, Any] = {}
    problems = []
    for key, value in returned.items():
        name = clean(str(key))
        if name in measurements:
            problems.append(f"two measurements are named {name!r}")
        try:
            measurements[name] = storable(value)
        except Unstorable as error:
            problems.append(f"measurement {name!r}: {error}")
        except RecursionError:
            problems.append(f"measurement {name!r} contains itself")
    if problems:
        raise Failure("error", "; ".join(problems), measurements)
    return measurements


def explain(error: BaseException) -> str:
    """The exception, and the innermost place in the user's code."""
    if isinstance(error, SweepError):
        return str(error)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename[0] != "<"]
    own = [f for f in frames if not f.filename.startswith((FRAMEWORK, sys.prefix, sys.base_prefix))]
    place = f" ({os.path.basename(own[-1].filename)}:{own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
