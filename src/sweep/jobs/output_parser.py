"""Measurements from a program's output, which is read as it comes and in bounded memory."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from sweep.jobs.spec import Pattern
from sweep.run_errors import Fault, FaultCode

MOST_MATCHES = 100_000  # under `take: all`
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


class Matches:
    """Those of one pattern's matches that its `take` needs."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.regex = pattern, re.compile(pattern.regex, re.MULTILINE)
        self._texts: list[str] = []
        self._problem: str | None = None

    def note(self, match: re.Match[str], is_cut: bool = False) -> None:
        """`is_cut`: it runs into the lost middle of a long line."""
        take, text = self.pattern.take, match[1 if self.regex.groups else 0]
        texts, problem = [] if text is None else [text], f"it {TOO_LONG}" if is_cut else None
        if take == "last" or (take == "first" and not (self._texts or self._problem)):
            self._texts, self._problem = texts, problem
        elif take != "first" and not self._problem:
            self._problem = problem
            self._texts += texts
            self._reduce()

    @property
    def is_unmatched(self) -> bool:
        return not (self._texts or self._problem)

    def value(self) -> Any:
        """ValueError says why there is none."""
        if self._problem:
            raise ValueError(self._problem)
        values = [_typed(text, self.pattern.type) for text in self._texts]
        if not values and not self.pattern.optional:
            raise ValueError(f"the pattern '{self.pattern.regex}' matches nothing in the output")
        if self.pattern.take == "all":
            return values
        return values[0] if values else None

    def _reduce(self) -> None:
        if self.pattern.take == "all":
            if len(self._texts) > MOST_MATCHES:
                self._problem = f"it has over {MOST_MATCHES:,} matches"
            return
        best = min if self.pattern.take == "least" else max
        try:
            self._texts = [best(self._texts, key=_number)] if self._texts else []
        except ValueError as error:
            self._problem = str(error)


class Output:
    """The matches of each pattern, and the last line of JSON."""

    def __init__(self, parse: Mapping[str, Pattern], wants_json: bool) -> None:
        self.wants_json = wants_json
        self._matches = {name: Matches(pattern) for name, pattern in parse.items()}
        self._record: dict[str, Any] | None = None
        self._record_is_cut = False
        self._open: dict[int, OpenLine] = {}

    def add(self, stream: int, piece: bytes) -> None:
        """An empty piece ends the stream."""
        if not (self._matches or self.wants_json):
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

    def measurements(self) -> tuple[dict[str, Any], list[Fault]]:
        """And what is wrong with them."""
        measured, problems = dict(self._record or {}), []
        for name, matches in self._matches.items():
            try:
                measured[name] = matches.value()
            except ValueError as error:
                problems.append(Fault.of_pattern(name, str(error)))
        if self._record_is_cut:
            problems.append(Fault(FaultCode.JSON_TOO_LONG, TOO_LONG))
        elif self.wants_json and self._record is None:
            problems.append(Fault(FaultCode.NO_JSON))
        return measured, problems

    def unmatched(self) -> set[str]:
        """The measurements whose patterns have matched nothing."""
        return {name for name, matches in self._matches.items() if matches.is_unmatched}

    def _read(self, text: str) -> None:
        for matches in self._matches.values():
            for match in matches.regex.finditer(text):
                matches.note(match)
        if self.wants_json and "{" in text:
            for line in reversed(text.split("\n")):
                if line.lstrip().startswith("{"):
                    try:
                        self._record, self._record_is_cut = json.loads(line), False
                    except ValueError:
                        continue
                    break

    def _read_ends(self, start: str, end: str) -> None:
        for matches in self._matches.values():
            for match in matches.regex.finditer(start):
                matches.note(match, is_cut=match.end() > len(start) - END_OF_LONG_LINE)
            for match in matches.regex.finditer(end, 1):  # from 1, since this is no line's start
                matches.note(match, is_cut=match.start() == 1)
        if self.wants_json and start[:100].lstrip().startswith("{"):
            self._record, self._record_is_cut = None, True


def _decoded(data: bytes | bytearray) -> str:
    return data.decode("utf-8", "replace").replace("\r\n", "\n")


def _number(text: str) -> Any:
    number = _typed(text, None)
    if isinstance(number, str) or number != number:
        raise ValueError(f"{text[:40]!r} is not a number")
    return number


def _typed(text: str, kind: str | None) -> Any:
    readers: dict[str, Callable[[str], Any]] = {
        "int": int,
        "float": float,
        "str": str,
        "bool": lambda word: TRUTH[word.strip().lower()],
    }
    for attempt in [kind] if kind else ["int", "float", "str"]:
        try:
            return readers[attempt](text)
        except (ValueError, KeyError):
            continue
    raise ValueError(f"{text[:40]!r} is not of type {kind}")
