"""What a run prints, in bounded memory: the start and the end."""

from typing import NamedTuple

LONGEST_HELD = 1 << 16  # of a line that has not ended yet
TAIL = 2000  # bytes of output that a failed run's error has
CUT_OFF = b" [sweep: the run was ended within this line]\n"


class Printed(NamedTuple):
    start: bytes = b""
    left_out: int = 0  # bytes between the two
    end: bytes = b""

    def marked(self) -> bytes:
        if not self.left_out:
            return self.start
        mark = f"\n[sweep: {self.left_out:,} bytes are left out here; see limits.output]\n"
        return self.start + mark.encode() + self.end

    def tail(self) -> str:
        return (self.end or self.start)[-TAIL:].decode("utf-8", "replace").strip()

    def whole_lines(self) -> bytes:
        """Half a line could match a pattern with half a number."""
        text = self.start
        if self.left_out:
            text = text[: text.rfind(b"\n") + 1] + self.end.partition(b"\n")[2]
        *broken, rest = text.split(CUT_OFF)
        return b"".join([*(part[: part.rfind(b"\n") + 1] for part in broken), rest])


class Log:
    """Keeps `limit` bytes. Several streams go in line by line, so that no line is mixed of two."""

    def __init__(self, limit: int) -> None:
        self._half = limit // 2
        self._start, self._end, self._size = bytearray(), bytearray(), 0
        self._held: dict[int, bytes] = {}  # by stream
        self._open_line_of: int | None = None  # the stream whose line the log ends within

    def add(self, piece: bytes, stream: int = 0) -> None:
        """An empty piece ends the stream."""
        text = self._held.pop(stream, b"") + piece
        cut = text.rfind(b"\n") + 1
        if piece and len(text) - cut <= LONGEST_HELD:
            text, self._held[stream] = text[:cut], text[cut:]
        if text:
            self._append(b"\n" + text if self._open_line_of not in (None, stream) else text)
            self._open_line_of = None if text.endswith(b"\n") else stream

    def cut_off(self, stream: int) -> None:
        """Marks the stream's last line, if that has not ended."""
        if self._held.get(stream) or self._open_line_of == stream:
            self.add(CUT_OFF, stream)

    def printed(self) -> Printed:
        for stream in list(self._held):
            self.add(b"", stream)
        if left_out := self._size - len(self._start) - len(self._end):
            return Printed(bytes(self._start), left_out, bytes(self._end))
        return Printed(bytes(self._start + self._end))

    def _append(self, text: bytes) -> None:
        self._size += len(text)
        room = self._half - len(self._start)
        self._start += text[:room]
        self._end += text[room:]
        del self._end[: -self._half]
