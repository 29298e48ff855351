"""What a run is given beside its parameters: variables, a working folder and cores."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sweep.jobs.words import fill

THREAD_COUNTS = tuple(
    f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "BLIS", "NUMBA")
)
INHERITED = re.compile(r"\$\{(\w+)\}")


@dataclass(frozen=True)
class Context:
    """As the config writes them, with placeholders. `values` are those of one run."""

    env: dict[str, str] = field(default_factory=dict)
    cwd: str | None = None  # relative to the job's folder
    cores: str | None = None

    def __bool__(self) -> bool:
        return bool(self.texts)

    @property
    def texts(self) -> list[str]:
        return [text for text in (*self.env.values(), self.cwd, self.cores) if text is not None]

    def under(self, own: "Context") -> "Context":
        """A program's own keys win."""
        return Context(self.env | own.env, own.cwd or self.cwd, own.cores or self.cores)

    def width(self, values: Mapping[str, Any]) -> int:
        """How many cores the run has. ValueError unless that is a whole number."""
        count = float(fill(self.cores or "1", values))
        if not count.is_integer() or count < 1:
            raise ValueError(count)
        return int(count)

    def variables(self, values: Mapping[str, Any]) -> dict[str, str]:
        """Those to set. `${NAME}` is the value that this process has, as in a shell."""
        found = dict.fromkeys(THREAD_COUNTS, str(self.width(values))) if self.cores else {}
        for name, text in self.env.items():
            parts = INHERITED.split(text)
            parts[::2] = [fill(part, values) for part in parts[::2]]
            parts[1::2] = [os.environ.get(inherited, "") for inherited in parts[1::2]]
            found[name] = "".join(parts)
            if name.endswith("PATH") and len(parts) > 1:  # an empty entry means the working folder
                found[name] = ":".join(filter(None, found[name].split(":")))
        return found

    def folder(self, values: Mapping[str, Any], home: str) -> str:
        """The working folder, if `cwd` is relative to `home`."""
        return os.path.join(home, os.path.expanduser(fill(self.cwd, values))) if self.cwd else home
