"""Measurements from a program's output, which is read as it comes and in bounded memory."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from sweep.jobs.spec import Pattern

TAIL = 2000  # bytes of output kept for a failed run
LONGEST_LINE, END_OF_LONG_LINE = 8 << 20, 1 << 16
TOO_LONG = f"is in a line of over {LONGEST_LINE >> 20} MB; write it to a file instead"
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class OpenLine:
    """A line that has not ended yet. Of a very long one, only the start and the end are kept."""

    def __init__(self) -> None:
        self.start, self.end = bytearray(), b""

    def add(self, piece: bytes) -> None:
        if len(self.start) < LONGEST_LINE:
            self.start += piece
        else:
            self.end = (self.end + piece)[-END_OF_LONG_LINE:]


class Output:
    """The last match of each pattern, and the last line of JSON."""

    def __init__(self, parse: Mapping[str, Pattern], wants_json: bool) -> None:
        self.parse, self.wants_json = parse, wants_json
        self.tail = b""
        self._found: dict[str, str | None] = {}
        self._cut: set[str] = set()  # the patterns whose last match runs into a line's lost middle
        self._record: dict[str, Any] | None = None
        self._record_is_cut = False
        self._open: dict[int, OpenLine] = {}

    def add(self, stream: int, piece: bytes) -> None:
        """An empty piece ends the stream."""
        self.tail = (self.tail + piece)[-TAIL:]
        if not (self.parse or self.wants_json):
            return
        line = self._open.setdefault(stream, OpenLine())
        first, newline, rest = piece.partition(b"\n")
        line.add(first)
        if piece and not newline:
            return
        if line.end:
            self._read_ends(_decoded(line.start), _decoded(line.end))
        elif line.start or newline:
            self._read(_decoded(line.start + newline))
        lines, newline, rest = rest.rpartition(b"\n")
        if newline:
            self._read(_decoded(lines + newline))
        self._open[stream] = OpenLine()
        self._open[stream].add(rest)

    def measurements(self) -> tuple[dict[str, Any], list[str]]:
        """And what is wrong with them."""
        measured, problems = dict(self._record or {}), []
        for name, pattern in self.parse.items():
            try:
                if name in self._cut:
                    raise ValueError(f"it {TOO_LONG}")
                measured[name] = _typed(self._found.get(name), pattern)
            except ValueError as error:
                problems.append(f"measurement {name!r}: {error}")
        if self._record_is_cut:
            problems.append(f"the last JSON object {TOO_LONG}")
        elif self.wants_json and self._record is None:
            problems.append("no line of the output is a JSON object")
        return measured, problems

    def _read(self, text: str) -> None:
        for name, pattern in self.parse.items():
            for match in re.finditer(pattern.regex, text, re.MULTILINE):
                self._note(name, match, is_cut=False)
        if self.wants_json and "{" in text:
            for line in reversed(text.split("\n")):
                if line.lstrip().startswith("{"):
                    try:
                        self._record, self._record_is_cut = json.loads(line), False
                    except ValueError:
                        continue
                    break

    def _read_ends(self, start: str, end: str) -> None:
        for name, pattern in self.parse.items():
            regex = re.compile(pattern.regex, re.MULTILINE)
            for match in regex.finditer(start):
                self._note(name, match, is_cut=match.end() > len(start) - END_OF_LONG_LINE)
            for match in regex.finditer(end, 1):  # from 1, since this is no line's start
                self._note(name, match, is_cut=match.start() == 1)
        if self.wants_json and start[:100].lstrip().startswith("{"):
            self._record, self._record_is_cut = None, True

    def _note(self, name: str, match: re.Match[str], is_cut: bool) -> None:
        self._found[name] = match[1 if match.re.groups else 0]
        (self._cut.add if is_cut else self._cut.discard)(name)


def _decoded(data: bytes | bytearray) -> str:
    return data.decode("utf-8", "replace").replace("\r\n", "\n")


def _typed(text: str | None, pattern: Pattern) -> Any:
    if text is None:
        if pattern.optional:
            return None
        raise ValueError(f"the pattern {pattern.regex!r} matches nothing in the output")
    readers: dict[str, Callable[[str], Any]] = {
        "int": int,
        "float": float,
        "str": str,
        "bool": lambda word: TRUTH[word.strip().lower()],
    }
    for kind in [pattern.type] if pattern.type else ["int", "float", "str"]:
        try:
            return readers[kind](text)
        except (ValueError, KeyError):
            continue
    raise ValueError(f"{text[:40]!r} is not of type {pattern.type}")
