"""The parts of a finding, in the order in which they are read."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweep.report.table import Table

MOST_FACTS = 3


@dataclass(frozen=True)
class Finding:
    verdict: str  # the start of the first sentence, such as "No clear winner"
    reason: str  # the rest of that sentence, from its comma or colon on
    facts: Sequence[str] = ()
    warnings: Sequence[str] = ()  # faults in the runs or in the config
    notes: Sequence[str] = ()  # what else limits the verdict
    table: Table | None = None  # a row for each group, if there are several
    footnotes: Sequence[str] = ()  # on the method

    def __post_init__(self) -> None:
        assert len(self.facts) <= MOST_FACTS

    @property
    def sentence(self) -> str:
        return f"{self.verdict}{self.reason}"
