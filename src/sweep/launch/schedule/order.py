"""The order in which runs go out."""

from bisect import bisect_left
from collections import OrderedDict, deque
from collections.abc import Sequence
from typing import Protocol

from sweep.launch.schedule.estimates import Estimates
from sweep.stable_random import Draws

TAIL_RUNS_EACH = 32  # the end of a sweep, in runs for each worker
LONG_RUN = 1.0  # seconds; with shorter ones the idle tail is not worth an instance's rebuilding
ANY = -1


class Queue(Protocol):
    """The runs that wait for a worker."""

    estimates: Estimates

    def __len__(self) -> int: ...

    def take(self, worker: int, count: int) -> list[int]: ...

    def put_back(self, run: int) -> None: ...


class RunQueue:
    """Repeats go out in turn, shuffled, and each worker stays on one instance while it can.

    Any prefix is then a balanced experiment, and machine drift lines up with no parameter. Near
    the end, each repeat goes out longest first, so that no long run starts as the others finish.
    """

    def __init__(
        self,
        runs: Sequence[int],
        estimates: Estimates,
        seed: int,
        workers: int,
        widths: Sequence[int] | None = None,
    ) -> None:
        """With `widths`, by point, each repeat goes out widest first: like runs pack best."""
        self.estimates, self.seed, self.widths = estimates, seed, widths
        self.tail = TAIL_RUNS_EACH * workers
        self._runs, self._next = runs, 0  # ascending
        self._again: deque[int] = deque()
        self._repeat: OrderedDict[int, list[int]] = OrderedDict()  # by instance; taken from the end
        self._instance_of: dict[int, int] = {}  # by worker
        self._size = len(runs)
        self._sorted = False

    def __len__(self) -> int:
        return self._size

    def put_back(self, run: int) -> None:
        self._again.append(run)
        self._size += 1

    def take(self, worker: int, count: int) -> list[int]:
        taken: list[int] = []
        while self._again and len(taken) < count:
            taken.append(self._again.popleft())
        while len(taken) < min(count, self._size):
            if not self._repeat:
                self._start_repeat()
            if self._size <= self.tail and not self._sorted:
                self._longest_first()
            instance = self._instance_of.get(worker, ANY)
            if instance not in self._repeat:
                instance = self._instance_of[worker] = next(iter(self._repeat))
            self._repeat.move_to_end(instance)
            waiting = self._repeat[instance]
            while waiting and len(taken) < count:
                taken.append(waiting.pop())
            if not waiting:
                del self._repeat[instance]
        self._size -= len(taken)
        return taken

    def _start_repeat(self) -> None:
        groups = self.estimates.groups
        repeat = self._runs[self._next] // len(groups)
        end = bisect_left(self._runs, (repeat + 1) * len(groups), self._next)
        runs, self._next = list(self._runs[self._next : end]), end
        if len(runs) > 1:
            Draws("order", self.seed, repeat).shuffle(runs)
        if widths := self.widths:
            runs.sort(key=lambda run: widths[run % len(widths)])
            self._repeat[ANY], self._sorted = runs, len(set(widths)) > 1
            return
        for run in runs:
            self._repeat.setdefault(groups[run % len(groups)], []).append(run)
        self._sorted = False

    def _longest_first(self) -> None:
        self._sorted = True
        runs = [run for waiting in self._repeat.values() for run in waiting]
        expected = self.estimates.of(runs)
        if expected.max() >= LONG_RUN and expected.max() > expected.min():
            self._repeat = OrderedDict({ANY: [runs[i] for i in expected.argsort(kind="stable")]})
