"""A config that is given in Python, as the plain data that a YAML file would hold."""

import enum
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from sweep.errors import SweepError


def as_in_a_file(value: Any, where: str = "config") -> Any:
    if isinstance(value, Mapping):
        return {
            as_in_a_file(key, where): as_in_a_file(item, f"{where}[{key!r}]")
            for key, item in value.items()
        }
    if isinstance(value, enum.Enum):
        return value.value if isinstance(value, str | int | float) else value.name
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if getattr(getattr(value, "dtype", None), "kind", "") in tuple("biufUO"):
        return _from_numpy(value, where)
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(item, where) for item in value]
    if callable(value) and where.endswith(("config['job']", "['check']")):
        return name_of(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise SweepError(
        f"{where}: a config holds only what YAML can, ranges and NumPy's numbers and arrays; "
        f"not a {type(value).__name__}"
    )


def _from_numpy(value: Any, where: str) -> Any:
    if getattr(value, "ndim", 1):
        return [as_in_a_file(item, where) for item in value]
    # Through its text, so that a float32 of 0.1 stays 0.1.
    return float(str(value)) if value.dtype.kind == "f" else as_in_a_file(value.item(), where)


def name_of(function: Callable[..., Any]) -> str:
    """As `file.py:function` or `module:function`, by which each worker loads it."""
    name = getattr(function, "__name__", "")
    module = sys.modules.get(getattr(function, "__module__", ""))
    path = getattr(module, "__file__", None) or ""
    if module is None or getattr(module, name, None) is not function or inspect.isclass(function):
        raise SweepError(
            f"workers load a job by its name, but {function!r} has none at the top of a file; "
            "define it there with `def`, and pass fixed values under `params`"
        )
    if module.__name__ != "__main__" and (module.__package__ or not path.endswith(".py")):
        return f"{module.__name__}:{name}"
    if not (path.endswith(".py") and os.path.isfile(path)):
        raise SweepError(
            f"{name} is defined in a notebook or at the prompt, where workers cannot load it. Put "
            "it in a file, with its imports. In a notebook, make this the first line of its cell, "
            f'and run that:\n\n    %%writefile job.py\n\nThen give the job as "job.py:{name}"'
        )
    return f"{os.path.abspath(path)}:{name}"
