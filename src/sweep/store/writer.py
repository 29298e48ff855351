"""A launch's results on their way to disk: a journal, sealed into parts as the launch goes on."""

import contextlib
import time
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from sweep.store.folder import Folder
from sweep.store.journal import Journal, Row
from sweep.store.parts import has_stand_in, launch_of, seal, seal_abandoned

# A journal is slow to read, and a damaged part costs all its runs. But clusters limit files, so a
# launch makes at most so many parts, and a short one makes one.
MOST_PARTS = 16
WORTH_SEALING_ROWS, WORTH_SEALING_SECONDS = 10_000, 600.0
WORTH_SEALING_BYTES = 1 << 20


class Writer:
    def __init__(self, folder: Folder, launch: str, measures: Mapping[str, str], runs: int) -> None:
        """`runs` is how many the launch has to do."""
        self.folder, self.launch, self.measures = folder, launch, measures
        self.rows = 0
        self._share = runs / MOST_PARTS
        self._sealer = ThreadPoolExecutor(1)  # so that workers do not wait meanwhile
        self._sealing: list[Future[None]] = []
        self._open(launch)

    def append(self, rows: list[Row]) -> None:
        held = self._journal.rows
        is_old = time.monotonic() - self._opened_at >= WORTH_SEALING_SECONDS
        if held >= self._share and (held >= WORTH_SEALING_ROWS or is_old):
            self._seal()
            self._open(f"{self.launch}.{len(self._sealing):02d}")
        self._journal.append(rows)
        self.rows += len(rows)

    def seal_leftovers(self, launches: Collection[str]) -> None:
        """The large journals that these earlier launches left when they were killed."""
        parts = self.folder.files("parts", ".parquet")
        for path in self.folder.files("journal", ".log"):
            with contextlib.suppress(FileNotFoundError):
                is_left = launch_of(path) in launches and not has_stand_in(path, parts)
                if is_left and path.stat().st_size > WORTH_SEALING_BYTES:
                    self._sealer.submit(seal_abandoned, path, self.folder.path / "parts")

    def sync(self) -> None:
        self._journal.sync()

    def close(self) -> None:
        """On a StoreError, whatever is not sealed stays in its journal."""
        try:
            self._seal()
        finally:
            self._sealer.shutdown()
        for sealing in self._sealing:
            sealing.result()

    def _open(self, name: str) -> None:
        self._journal = Journal(self.folder.path / "journal" / f"{name}.log", self.measures)
        self._opened_at = time.monotonic()

    def _seal(self) -> None:
        def close_and_seal(journal: Journal) -> None:
            journal.close()
            seal(journal.path, self.folder.path / "parts")

        self._sealing.append(self._sealer.submit(close_and_seal, self._journal))
