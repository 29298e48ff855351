"""Reading what a solver program prints: its verdict, its model and its counts."""

import re
from collections import deque

from sweep.sat.solvers import COUNTS

VERDICT = re.compile(r"(?:s\s+)?((?:UN)?SAT)ISFIABLE")
LITERALS = re.compile(r"v(?:\s+-?\d+)*+")
COUNT = re.compile(rf"(?:c\s+)?({'|'.join(COUNTS)})\s*:\s*(.*)")
# All of a figure, and no rounded one such as `12 K` or `1.5e6`.
WHOLE_NUMBER = re.compile(r"(\d{1,3}(?:,\d{3})+|\d+)(?=[,;]?(?:\s|$))(?!\s*[kKMG]\b| \d{3}\b)")
LAST_LINES = 8


class SolverOutput:
    def __init__(self) -> None:
        self.verdicts: set[str] = set()
        self.model: list[int] | None = None
        self.counts: dict[str, int | None] = dict.fromkeys(COUNTS)
        self._end: deque[str] = deque(maxlen=LAST_LINES)
        self._is_cadical = False

    def take_literals(self, line: str) -> bool:
        """Whether the line is part of a model."""
        if not LITERALS.fullmatch(line.strip()):
            return False
        self.model = self.model or []
        self.model += filter(None, map(int, line.split()[1:]))
        return True

    def read(self, line: str) -> None:
        if any(map(str.isalnum, line)):
            self._end.append(line[:250])
        if verdict := VERDICT.fullmatch(line):
            self.verdicts.add(verdict[1])
        elif count := COUNT.match(line):
            number = WHOLE_NUMBER.match(count[2])
            self.counts[count[1]] = int(number[1].replace(",", "")) if number else None
        elif line.startswith("c CaDiCaL"):
            self._is_cadical = True
        elif self._is_cadical and "[ statistics ]" in line:  # which leave out a count of 0
            self.counts = dict.fromkeys(COUNTS, 0)

    def with_end(self, cause: str) -> str:
        return "\n".join([f"{cause}; its output ends:", *self._end]) if self._end else cause
