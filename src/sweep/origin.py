"""What results can tell of where they came from, beyond their rows. Each source has its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    import pandas as pd


class ProgramFiles(NamedTuple):
    name: str
    runs: Mapping[str, str] | None  # the parameter values that select its runs; None if it has none
    version: str | None  # if it is declared
    files: Sequence[str]  # each with the start of its hash


class Origin(Protocol):
    @property
    def place(self) -> str:
        """As a user would type it."""

    @property
    def logs_command(self) -> str:
        """With a run's id after it, this prints all that was kept of that run."""

    def config(self) -> Mapping[str, Any]:
        """As it was resolved, with long lists cut short."""

    def programs(self) -> Sequence[ProgramFiles]: ...

    def file_hashes(self) -> Mapping[str, str]:
        """Of the input files, by their labels."""

    def log_bytes(self) -> int:
        """How much there is to read."""

    def logs(self, runs: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
        """The id and the output of each of these runs that has any."""
