"""The local transport: workers as child processes of the master."""

import contextlib
import socket
import subprocess

from sweep.execute import messages, processes
from sweep.execute.channel import Channel, wait
from sweep.execute.messages import ToMaster, ToWorker
from sweep.jobs.environment import job_environment, python_module

REPLACEMENTS_EACH = 5


class WorkerProcess(Channel):
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(ours)
        with theirs:
            self._process = subprocess.Popen(
                [*python_module("sweep.execute.worker"), str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=job_environment(),
                start_new_session=True,
            )

    def end(self, timeout: float = 0) -> None:
        """On a closed line a worker cleans up and exits. If it does not, that is done for it."""
        self.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout)
        if self._process.returncode != 0:
            processes.end_session(self._process.pid)
            self._process.wait()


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
