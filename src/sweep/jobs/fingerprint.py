"""A hash for each part of a job. `plan.fingerprint` makes these, and compares them."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

Hash = TypeVar("Hash", bound=str | None)


class PartKind(enum.Enum):
    """Each value is how the name of such a part starts, in plans and in launch records."""

    PATTERN = "the pattern for "
    DEFAULT = "the default of "
    MATCHES = "what matches "  # a glob under `depends`
    KEY = "the key "
    IMPORTS = "what is imported by "
    FOLDER = "its config was in "  # never hashed, but a user can accept that it has changed
    FILE = ""


class JobPart(NamedTuple):
    kind: PartKind
    name: str

    @classmethod
    def read(cls, stored: str) -> "JobPart":
        """From its stored name, which for a file is the file's label."""
        kind = next(kind for kind in PartKind if stored.startswith(kind.value))
        return cls(kind, stored.removeprefix(kind.value))

    def __str__(self) -> str:
        return self.kind.value + self.name


CODE = JobPart(PartKind.FILE, "job")  # the job's own file, or its version


def read_parts(stored: Mapping[str, Hash]) -> dict[JobPart, Hash]:
    return {JobPart.read(name): value for name, value in stored.items()}


def stored_parts(parts: Mapping[JobPart, Hash]) -> dict[str, Hash]:
    return {str(part): value for part, value in parts.items()}


@dataclass(frozen=True)
class Fingerprint:
    parts: dict[JobPart, str] = field(default_factory=dict)
    format_1: dict[JobPart, str] = field(default_factory=dict)  # as that format would have had them
