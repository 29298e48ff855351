"""What a host's workers tell each other of the files that they check, in memory that they share.

It has no name in any file system, so a kill leaves nothing behind. A wrong or lost entry only
costs another check.
"""

import contextlib
import hashlib
import mmap
import os
import struct
from typing import NamedTuple

NAME = "sweep-board"
SLOTS = 4096
SLOT = struct.Struct("8sd8s")


class Entry(NamedTuple):
    resting_until: float = 0.0  # on the monotonic clock
    sound_stamp: bytes = b""  # the hash of a stamp under which its content was as planned


class Board:
    def __init__(self) -> None:
        self._descriptor = os.memfd_create(NAME)
        try:
            os.ftruncate(self._descriptor, SLOTS * SLOT.size)
            self._memory = mmap.mmap(self._descriptor, 0)
        except OSError:  # under a low `ulimit -f`
            self._memory = mmap.mmap(-1, SLOTS * SLOT.size)

    @property
    def address(self) -> str:
        return f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def join(self, address: str) -> None:
        """Use another worker's, if this process can reach it."""
        with contextlib.suppress(OSError, ValueError):
            if os.readlink(address).startswith(f"/memfd:{NAME} "):
                with open(address, "r+b") as file:
                    self._memory = mmap.mmap(file.fileno(), 0)

    def get(self, key: bytes) -> Entry:
        owner, *entry = SLOT.unpack_from(self._memory, _offset(key))
        return Entry(*entry) if owner == key else Entry()

    def set(self, key: bytes, entry: Entry) -> None:
        SLOT.pack_into(self._memory, _offset(key), key, *entry)


def hashed(*parts: object) -> bytes:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest()


def _offset(key: bytes) -> int:
    return int.from_bytes(key) % SLOTS * SLOT.size
