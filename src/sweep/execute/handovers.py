"""Runs that wait until another worker's runner has let go of their GPUs."""

from collections.abc import Callable, Set

from sweep.execute.messages import Retire, Runs, Transport


class Handovers:
    def __init__(self, transport: Transport, is_present: Callable[[int], bool]) -> None:
        self._transport, self._is_present = transport, is_present
        self._waiting: dict[int, tuple[Runs, set[int]]] = {}  # by worker, with whom it waits for

    def send(self, worker: int, runs: Runs, holders: Set[int]) -> None:
        self._waiting[worker] = runs, set(holders)
        for holder in holders:
            self._transport.send(holder, Retire(runs.tasks[0].gpus, worker))
        self._go_on(worker)

    def keeps_waiting(self, worker: int) -> bool:
        return worker in self._waiting

    def retired(self, holder: int, heir: int) -> None:
        if heir in self._waiting:
            self._waiting[heir][1].discard(holder)
            self._go_on(heir)

    def lost(self, worker: int) -> None:
        self._waiting.pop(worker, None)
        for heir in list(self._waiting):
            self.retired(worker, heir)

    def _go_on(self, worker: int) -> None:
        runs, holders = self._waiting[worker]
        if not any(map(self._is_present, holders)):
            del self._waiting[worker]
            self._transport.send(worker, runs)
