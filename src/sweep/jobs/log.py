"""What a run prints, in bounded memory: the start and the end."""

import re
from collections import deque
from itertools import chain, pairwise
from typing import NamedTuple

STDOUT, STDERR = 1, 2
LONGEST_HELD = 1 << 16  # of a line that has not ended yet
TAIL = 2000  # bytes of output that a failed run's error has
LINE_END = re.compile(rb"\r\n|[\r\n]")
CUT_OFF = b" [sweep: the run was ended within this line]\n"


def end_of_last_line(text: bytes) -> int:
    """Return the position after the last line feed or carriage return, or else 0."""
    return max(text.rfind(b"\n"), text.rfind(b"\r")) + 1


class Printed(NamedTuple):
    start: bytes = b""
    left_out: int = 0  # bytes between the two
    end: bytes = b""
    # Where standard error starts and stops in turn, as positions in the whole output.
    errors: tuple[int, ...] = ()

    def marked(self) -> bytes:
        if not self.left_out:
            return self.start
        mark = f"\n[sweep: {self.left_out:,} bytes are left out here; see limits.output]\n"
        return self.start + mark.encode() + self.end

    def tail(self) -> str:
        return (self.end or self.start)[-TAIL:].decode("utf-8", "replace").strip()

    def of_stream(self, stream: int) -> "Printed":
        resumes_at = len(self.start) + self.left_out
        edges = [0, *self.errors, resumes_at + len(self.end)]
        spans = list(pairwise(edges))[stream == STDERR :: 2]

        def own(text: bytes, offset: int) -> bytes:
            return b"".join(text[max(a - offset, 0) : max(b - offset, 0)] for a, b in spans)

        is_within_a_line = any(a <= resumes_at < b for a, b in spans) or not self.left_out
        end = (b"" if is_within_a_line else b"\n") + own(self.end, resumes_at)
        return Printed(own(self.start, 0), self.left_out, end)

    def whole_lines(self) -> bytes:
        """Return only the whole lines, since half a line could match with half a number."""
        text = self.start
        if self.left_out:
            text = text[: end_of_last_line(text)] + b"".join(LINE_END.split(self.end, 1)[1:])
        *broken, rest = text.split(CUT_OFF)
        return b"".join([*(part[: end_of_last_line(part)] for part in broken), rest])


class Log:
    """Keeps `limit` bytes. Several streams go in line by line, so that no line is mixed of two."""

    def __init__(self, limit: int) -> None:
        self._half = limit // 2
        self._start, self._end, self._size = bytearray(), bytearray(), 0
        self._held: dict[int, bytes] = {}  # by stream
        self._open_line_of: int | None = None  # the stream whose line the log ends within
        self._early_errors: list[tuple[int, int]] = []  # the spans that begin within the start
        self._late_errors: deque[tuple[int, int]] = deque()

    def add(self, piece: bytes, stream: int = 0) -> None:
        """Add a piece of a stream's output. An empty piece ends the stream."""
        text = self._held.pop(stream, b"") + piece
        cut = text.rfind(b"\n") + 1
        if piece and len(text) - cut <= LONGEST_HELD:
            text, self._held[stream] = text[:cut], text[cut:]
        if text:
            if self._open_line_of not in (None, stream):
                self._append(b"\n", stream)
            self._append(text, stream)
            self._open_line_of = None if text.endswith(b"\n") else stream

    def cut_off(self, stream: int) -> None:
        """Mark the stream's last line, if that has not ended."""
        if self._held.get(stream) or self._open_line_of == stream:
            self.add(CUT_OFF, stream)

    def printed(self) -> Printed:
        for stream in list(self._held):
            self.add(b"", stream)
        errors = tuple(chain(*self._early_errors, *self._late_errors))
        if left_out := self._size - len(self._start) - len(self._end):
            return Printed(bytes(self._start), left_out, bytes(self._end), errors)
        return Printed(bytes(self._start + self._end), errors=errors)

    def _append(self, text: bytes, stream: int) -> None:
        if stream == STDERR:
            spans = self._early_errors if self._size < self._half else self._late_errors
            start = spans.pop()[0] if spans and spans[-1][1] == self._size else self._size
            spans.append((start, self._size + len(text)))
        while self._late_errors and self._late_errors[0][1] < self._size - self._half:
            self._late_errors.popleft()
        self._size += len(text)
        room = self._half - len(self._start)
        self._start += text[:room]
        self._end += text[room:]
        del self._end[: -self._half]
