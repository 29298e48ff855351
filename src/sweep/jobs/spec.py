"""What is known about a job without importing it. Runners load this, so it stays light."""

from dataclasses import dataclass, field
from typing import Any

from sweep.jobs.files import Dependency
from sweep.jobs.shapes import ANY, Shape


@dataclass(frozen=True)
class Default:
    """Stands for a default that is no number, text or None. The function has the object."""

    plain: Any  # what rows record


@dataclass(frozen=True)
class Parameter:
    kinds: tuple[str, ...] = ()  # of none, bool, int, float, str, path, list, dict; () is any
    required: bool = True
    default: Any = None
    annotated: bool = False  # without an annotation, the default's type is only a preference
    shape: Shape = field(default=ANY, compare=False)  # a stored plan does not keep it
    default_path: str | None = None  # if the default is a Path


@dataclass(frozen=True)
class Pattern:
    regex: str
    type: str | None = None
    optional: bool = False


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    parse: dict[str, Pattern]
    json: bool
    success: tuple[int, ...]


@dataclass(frozen=True)
class Fingerprint:
    """A hash for each thing that results depend on. `plan.changes` makes and compares these."""

    parts: dict[str, str] = field(default_factory=dict)
    format_1: dict[str, str] = field(default_factory=dict)  # as that format would have had them


@dataclass(frozen=True)
class JobSpec:
    identity: str  # the job's part of each run id
    folder: str  # the config's
    target: str = ""  # module:function, or /path/file.py:function
    command: Command | None = None
    parameters: dict[str, Parameter] = field(default_factory=dict)
    others: Parameter | None = None  # any parameter that is not named, if it takes such
    extras: tuple[str, ...] = ()  # of seed and repeat
    instance: tuple[str, ...] = ()
    measures: dict[str, str] = field(default_factory=dict)
    has_check: bool = False
    import_path: tuple[str, ...] = ()
    version: str | None = None  # from `sweep.job`
    source: Dependency | None = None  # the file that has the function
    root: str = ""  # what the labels of its modules are relative to
    modules: tuple[Dependency, ...] = ()  # its code, unless it has a version
    inner_defaults: dict[str, Any] = field(default_factory=dict)  # those that no column shows
    libraries: dict[str, str] = field(default_factory=dict)  # the versions of those that it loads
    # From the config.
    depends: tuple[str, ...] = ()  # absolute glob patterns
    verbatim: tuple[str, ...] = ()  # what is written as {text: ...}
    fresh_process: bool = False
    # From `plan.changes`.
    files: tuple[Dependency, ...] = ()  # programs, scripts and `depends`: checked around each run
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
