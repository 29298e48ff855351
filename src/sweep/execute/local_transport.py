"""The local transport: workers as child processes of the master."""

from sweep.execute import messages
from sweep.execute.channel import Channel, wait
from sweep.execute.messages import ToMaster, ToWorker
from sweep.execute.worker_process import WorkerProcess

REPLACEMENTS_EACH = 5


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
