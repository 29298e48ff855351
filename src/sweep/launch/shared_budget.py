"""A budget that several launches may be spending at once."""

import contextlib
import json
import time
from collections.abc import Mapping

from sweep.results.race.budget import RECORDED, rest_of
from sweep.store.atomic import reading
from sweep.store.folder import Folder

READING_SHARE = 0.01  # of the master's time


class SharedBudget:
    """Each launch keeps its own core-seconds in its record, and reads the others' from theirs."""

    def __init__(
        self, folder: Folder, launch: str, budget: float | None, spent: Mapping[str, float]
    ) -> None:
        self.folder, self.launch, self.budget = folder, launch, budget
        self.others = dict(spent)  # core-seconds, by launch
        self._ended = {launch}  # whose records need not be read again
        self._read_at = 0.0

    @property
    def allowance(self) -> float:
        return rest_of(self.budget, self.others)

    def refresh(self) -> None:
        started = time.monotonic()
        if self.budget is None or started < self._read_at:
            return
        for path in self.folder.files("launches", ".json"):
            if path.stem not in self._ended:
                with contextlib.suppress(ValueError, OSError):  # it is being replaced
                    record = json.loads(reading(path.read_bytes))
                    known = self.others.get(path.stem, 0.0)
                    self.others[path.stem] = max(known, record.get(RECORDED, 0.0))
                    if "ended_at" in record:
                        self._ended.add(path.stem)
        self._read_at = started + (time.monotonic() - started) / READING_SHARE
