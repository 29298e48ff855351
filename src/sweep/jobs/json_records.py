"""The last JSON object in a stream of output, on one line or indented over several."""

import contextlib
import json
import re
from typing import Any

from sweep.jobs.lines import LONGEST_LINE

STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
BETWEEN_STRINGS = re.compile(r"(?:[\s{}\[\],:\d.eE+-]|true|false|null|NaN|Infinity)*+")


class Records:
    def __init__(self) -> None:
        self.last: dict[str, Any] | None = None
        self.is_cut = False  # the last one was too long to be read
        self._lines: list[str] = []  # of an object that has not ended yet
        self._indent = self._depth = self._size = 0

    def read(self, lines: list[str]) -> None:
        """What comes before a whole object at the margin cannot matter, and is passed over."""
        starts = [number for number, line in enumerate(lines) if "{" in line]
        first = 0 if self._lines else starts[0] if starts else len(lines)
        for number in reversed(starts):
            if lines[number].startswith("{") and self._take(lines[number]):
                first, self._lines = number + 1, []
                break
        for line in lines[first:]:
            self._read_line(line)

    def _read_line(self, line: str) -> None:
        text = line.lstrip()
        indent = len(line) - len(text)
        if text.startswith("{") and (not self._lines or indent <= self._indent):
            self._lines, self._indent, self._depth, self._size = [], indent, 0, 0
            if self._take(text):
                return
        elif not self._lines:
            return
        bare = STRING.sub("", text)
        if not BETWEEN_STRINGS.fullmatch(bare):
            self._lines = []
            return
        self._size += len(text)
        if self._size > LONGEST_LINE:  # it is still followed, so that no inner object counts
            self.note_too_long()
            self._lines = [""]
        else:
            self._lines.append(text)
        self._depth += bare.count("{") - bare.count("}")
        if self._depth <= 0:
            self._take("".join(self._lines))
            self._lines = []

    def note_too_long(self) -> None:
        self.last, self.is_cut = None, True

    def _take(self, text: str) -> bool:
        with contextlib.suppress(ValueError, RecursionError):
            self.last, self.is_cut = json.loads(text), False
            return True
        return False
