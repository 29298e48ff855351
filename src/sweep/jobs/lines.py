"""A stream of output as lines, which are the same however its bytes were buffered."""

import io
import re
from itertools import pairwise
from typing import NamedTuple

LONGEST_LINE, END_OF_LONG_LINE = 8 << 20, 1 << 16
TOO_LONG = f"is in a line of over {LONGEST_LINE >> 20} MB; write it to a file instead"
LINE_END = re.compile(rb"\r\n|[\r\n]")
# Colours and movements of the cursor, titles and links, and choices of a character set.
TERMINAL_CODE = re.compile(
    r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\r\n]*(?:\x07|\x1b\\)|\x1b[()][0-9A-Z]"
)


class LongLine(NamedTuple):
    """Its middle is lost."""

    start: str
    end: str


def end_of_last_line(text: bytes) -> int:
    """The position after the last line feed or carriage return; 0 if there is none."""
    return max(text.rfind(b"\n"), text.rfind(b"\r")) + 1


def as_printed(text: str, before: str) -> list[str]:
    """Each line keeps its ending, and a carriage return in front. `before` is the earlier text."""
    own = io.StringIO(text.replace("\r\n", "\n"), newline="").readlines()
    return ["\r" * last.endswith("\r") + line for last, line in pairwise([before, *own])]


def as_read(text: str) -> list[str]:
    """Without terminal codes, and with a line feed for each ending."""
    return io.StringIO(TERMINAL_CODE.sub("", text) if "\x1b" in text else text, None).readlines()


class Splitter:
    """Holds the line that has not ended yet."""

    def __init__(self) -> None:
        self._start, self._end = bytearray(), b""
        self._return = b""  # a carriage return that a line feed may still follow

    def add(self, piece: bytes) -> list[str | LongLine]:
        """What this piece completes: each is one or more whole lines."""
        piece, self._return = self._return + piece, b""
        if piece.endswith(b"\r"):
            piece, self._return = piece[:-1], b"\r"
        if not (first := LINE_END.search(piece)):
            self._hold(piece)
            return []
        self._hold(piece[: first.end()])
        line, last = self._release(), end_of_last_line(piece)
        self._hold(piece[last:])
        return [line, _decoded(piece[first.end() : last])]

    def close(self, was_killed: bool) -> list[str | LongLine]:
        """A killed program may have written its buffer up to the middle of a number."""
        self._hold(self._return)
        return [self._release()] if self._return or not was_killed else []

    def _hold(self, piece: bytes) -> None:
        room = LONGEST_LINE - len(self._start)
        self._start += piece[:room]
        self._end = (self._end + piece[room:])[-END_OF_LONG_LINE:]

    def _release(self) -> str | LongLine:
        start, end, self._start, self._end = self._start, self._end, bytearray(), b""
        if len(end) < END_OF_LONG_LINE:
            return _decoded(start + end)
        return LongLine(_decoded(start), _decoded(end))


def _decoded(data: bytes | bytearray) -> str:
    return data.decode("utf-8", "replace")
