"""Messages over a socket, without ever blocking on a peer that has stopped."""

import pickle
import select
import socket
from collections.abc import Iterable
from typing import Any, Protocol, TypeVar

HEADER = 4


class Channel:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection, self.descriptor = connection, connection.fileno()
        self.closed = False  # by the peer
        self._incoming, self._outgoing = bytearray(), bytearray()

    @property
    def is_sending(self) -> bool:
        return bool(self._outgoing)

    def send(self, message: Any) -> None:
        self.send_frame(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def send_frame(self, frame: bytes | bytearray) -> None:
        self._outgoing += len(frame).to_bytes(HEADER)
        self._outgoing += frame
        self._push()

    def receive(self) -> list[Any]:
        return [pickle.loads(frame) for frame in self.receive_frames()]

    def receive_frames(self) -> list[bytearray]:
        """Return the frames that have arrived whole."""
        if self._outgoing:
            self._push()
        try:
            data = self.connection.recv(1 << 16)
        except BlockingIOError:
            return []
        except ConnectionError:
            data = b""
        self.closed = not data
        buffer = self._incoming
        buffer += data
        frames = []
        while len(buffer) >= (end := HEADER + int.from_bytes(buffer[:HEADER])):
            frames.append(buffer[HEADER:end])
            del buffer[:end]
        return frames

    def flush(self) -> None:
        """Block until everything is sent or the peer is gone."""
        while self._outgoing:
            poller = select.poll()
            poller.register(self.descriptor, select.POLLOUT)
            poller.poll()
            self._push()

    def close(self) -> None:
        self.connection.close()

    def _push(self) -> None:
        try:
            del self._outgoing[: self.connection.send(self._outgoing, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._outgoing.clear()


class Waitable(Protocol):
    descriptor: int

    @property
    def is_sending(self) -> bool: ...


Line = TypeVar("Line", bound=Waitable)


def wait(channels: Iterable[Line], timeout: float | None) -> list[Line]:
    """Sleep until some of the channels can make progress, and return those."""
    poller, known = select.poll(), {}
    for channel in channels:
        known[channel.descriptor] = channel
        writing = select.POLLOUT if channel.is_sending else 0
        poller.register(channel.descriptor, select.POLLIN | writing)
    events = poller.poll(None if timeout is None else max(timeout, 0) * 1000)
    return [known[descriptor] for descriptor, _ in events]
