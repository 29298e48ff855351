"""The master's line to its workers, which are its own child processes or else belong to MPI ranks.

Under MPI, rank 0 is the master, and every other rank relays for a worker of its own. MPI's blocking
calls spin a core, so both sides probe and sleep, longer the longer nothing comes.
"""

import os
import pickle
import select
import sys
import time
from collections import deque
from typing import Any, NoReturn

from sweep.worker import messages
from sweep.worker.channel import Channel, wait
from sweep.worker.messages import ToMaster, ToWorker
from sweep.worker.signals import StopRequest
from sweep.worker.timing import AwakeClock
from sweep.worker.worker_process import WorkerProcess

FOR_WORKER, EXIT = 0, 1  # tags
SHORTEST_SLEEP, LONGEST_SLEEP = 0.0003, 0.01
LONGEST_RELAY_SLEEP = 0.04  # its worker wakes it at once, and the master answers soon after
MASTER_TIMEOUT = 900.0  # it answers every pulse, once it has planned
REPLACEMENTS_EACH = 5


def _sleep_after(quiet: float, longest: float = LONGEST_SLEEP) -> float:
    return min(max(quiet / 2, SHORTEST_SLEEP), longest)


class Mailbox:
    """Frames in and out. A large one from a stopped rank must not hold up the others."""

    def __init__(self) -> None:
        from mpi4py import MPI

        self.mpi, self.world = MPI, MPI.COMM_WORLD
        self.rank, self.size = self.world.Get_rank(), self.world.Get_size()
        self._status = MPI.Status()
        self.dead: set[int] = set()  # ranks that MPI has failed to reach
        self._sending: deque[tuple[Any, int, bytes | bytearray]] = deque()
        self._arriving: dict[int, deque[tuple[Any, int, bytearray]]] = {}

    def send(self, rank: int, frame: bytes | bytearray, tag: int = FOR_WORKER) -> None:
        if rank in self.dead:
            return
        try:
            request = self.world.Isend(frame, rank, tag)
        except self.mpi.Exception:
            self.dead.add(rank)
            return
        if not self._is_complete(request, rank):
            self._sending.append((request, rank, frame))

    def sent(self) -> bool:
        if self._sending:
            self._sending = deque(e for e in self._sending if not self._is_complete(e[0], e[1]))
        return not self._sending

    def _is_complete(self, request: Any, rank: int) -> bool:
        try:
            return bool(request.Test())
        except self.mpi.Exception:
            self.dead.add(rank)
            return True

    def collect(self) -> list[tuple[int, int, bytearray]]:
        """Return the rank, tag and frame of what has arrived, in each sender's order."""
        self.sent()
        status = self._status
        for _ in range(1000):
            # A failed probe only drives progress; what that brought in shows at the next one.
            found = self.world.Improbe(status=status) or self.world.Improbe(status=status)
            if not found:
                break
            frame = bytearray(status.Get_count())
            entry = found.Irecv(frame), status.Get_tag(), frame
            self._arriving.setdefault(status.Get_source(), deque()).append(entry)
        arrived = []
        for rank, queue in list(self._arriving.items()):
            while queue and self._is_complete(queue[0][0], rank):
                _, tag, frame = queue.popleft()
                if rank not in self.dead:
                    arrived.append((rank, tag, frame))
            if not queue:
                del self._arriving[rank]
        return arrived

    def abort(self, code: int) -> NoReturn:
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass on what was printed
        self.world.Abort(code)
        os._exit(code)


class MpiPool:
    def __init__(self, mailbox: Mailbox, own: WorkerProcess | None = None) -> None:
        """The master's `own` worker, if it has one, comes last."""
        self.mailbox, self._own, self._ranks = mailbox, own, mailbox.size - 1
        self.workers = self._ranks + bool(own)
        self._heard_at = time.monotonic()
        self._known_dead: set[int] = set()

    def send(self, worker: int, message: ToWorker) -> None:
        if worker < self._ranks:
            self.mailbox.send(worker + 1, pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        elif self._own:
            self._own.send(message)

    def receive(self, timeout: float) -> list[tuple[int, ToMaster]]:
        if lost := self.mailbox.dead - self._known_dead:
            self._known_dead |= lost
            return [(rank - 1, messages.Lost()) for rank in sorted(lost)]
        deadline = time.monotonic() + timeout
        while not (arrived := self._collect()):
            if (now := time.monotonic()) >= deadline:
                return []
            time.sleep(_sleep_after(now - self._heard_at))
        self._heard_at = time.monotonic()
        return arrived

    def _collect(self) -> list[tuple[int, ToMaster]]:
        arrived = [(rank - 1, pickle.loads(frame)) for rank, _, frame in self.mailbox.collect()]
        if own := self._own:
            arrived += [(self._ranks, message) for message in own.receive()]
            if own.closed:
                self._end_own_worker()
                arrived.append((self._ranks, messages.Lost()))
        return arrived

    def _end_own_worker(self) -> None:
        if self._own:
            self._own.end(timeout=2)
            self._own = None

    def replace(self, worker: int) -> bool:
        return False

    def dismiss(self, code: int, timeout: float) -> None:
        """Tell every rank to exit. MPI_Finalize would wait for ever on one that is stopped."""
        self._end_own_worker()
        for worker in range(self._ranks):
            self.mailbox.send(worker + 1, bytes([code]), EXIT)
        waiting, clock = self._ranks, AwakeClock()
        while waiting > len(self.mailbox.dead) and clock() < timeout:
            try:
                waiting -= sum(tag == EXIT for _, tag, _ in self.mailbox.collect())
            except self.mailbox.mpi.Exception:  # a rank has died, which changes no result now
                break
            time.sleep(0.002)
        if waiting:
            print(f"sweep: {waiting} ranks do not answer; ending the MPI job", file=sys.stderr)
            self.mailbox.abort(code)


def relay(mailbox: Mailbox, worker: WorkerProcess, stop: StopRequest) -> int:
    """Pass frames between the master and this rank's worker, and return the exit code."""
    clock = AwakeClock()
    active_at, master_heard_at, told = clock(), clock(), False
    while True:
        now = clock()
        for _, tag, frame in mailbox.collect():
            if tag == EXIT:
                worker.end(timeout=2)
                mailbox.send(0, b"", EXIT)
                while not mailbox.sent():
                    time.sleep(SHORTEST_SLEEP)
                return frame[0]
            master_heard_at = now
            if not worker.closed:
                worker.send_frame(frame)
        if stop.signal and not told:
            told = True
            mailbox.send(0, pickle.dumps(messages.Signalled(stop.signal)))
        is_silent = not worker.closed and now - master_heard_at > MASTER_TIMEOUT
        if is_silent or mailbox.dead:
            print(f"sweep: rank {mailbox.rank} has lost the master", file=sys.stderr)
            worker.end(timeout=2)
            mailbox.abort(75)

        lines = [] if worker.closed else [worker.descriptor]
        select.select(lines, [], [], _sleep_after(now - active_at, LONGEST_RELAY_SLEEP))
        if not worker.closed:
            for frame in worker.receive_frames():
                mailbox.send(0, frame)
                active_at = clock()
            if worker.closed:
                worker.end(timeout=1)
                mailbox.send(0, pickle.dumps(messages.Lost()))


class LocalPool:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._alive = {worker: WorkerProcess() for worker in range(workers)}
        self._replacements = REPLACEMENTS_EACH * workers

    def send(self, worker: int, message: ToWorker) -> None:
        if worker in self._alive:
            self._alive[worker].send(message)

    def receive(self, timeout: float) -> list[tuple[int, ToMaster]]:
        numbers: dict[Channel, int] = {line: worker for worker, line in self._alive.items()}
        received = []
        for line in wait(numbers, timeout):
            worker = numbers[line]
            received += [(worker, message) for message in line.receive()]
            if line.closed:
                self._alive.pop(worker).end(timeout=1)
                received.append((worker, messages.Lost()))
        return received

    def replace(self, worker: int) -> bool:
        if worker in self._alive:
            self._alive.pop(worker).end()
        if not self._replacements:
            return False
        self._replacements -= 1
        self._alive[worker] = WorkerProcess()
        return True

    def close(self) -> None:
        for line in self._alive.values():
            line.close()
        while self._alive:
            self._alive.popitem()[1].end(timeout=1)
