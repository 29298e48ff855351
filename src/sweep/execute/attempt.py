"""One try at a run, as its worker times it. Pure: the caller passes the monotonic time in."""

from dataclasses import dataclass, field

from sweep.execute.messages import Task

SHORTEST_GAP, LONGEST_GAP = 0.01, 0.1  # between samples of its processes


@dataclass
class Attempt:
    task: Task
    since: float
    started_at: float  # Unix time
    is_second_try: bool = False
    peak: int = 0
    sampled_at: float = 0.0
    stopped_for: float = 0.0  # seconds for which its worker has now watched it being stopped
    pauses: list[tuple[float, float]] = field(default_factory=list)  # when it was suspended

    def __post_init__(self) -> None:
        self.sampled_at = self.since

    @property
    def next_sample(self) -> float:
        """Often at first, so that a short run's memory is seen too."""
        gap = (self.sampled_at - self.since) / 2
        return self.sampled_at + min(max(gap, SHORTEST_GAP), LONGEST_GAP)

    def note_sample(self, now: float, stopped: bool, memory: int) -> None:
        if stopped:
            self.note_pause(self.sampled_at, now)
            self.stopped_for += min(now - self.sampled_at, 2 * LONGEST_GAP)
        else:
            self.stopped_for = 0.0
        self.sampled_at, self.peak = now, max(self.peak, memory)

    def note_pause(self, start: float, end: float) -> None:
        if self.pauses and start <= self.pauses[-1][1]:
            start = min(start, self.pauses.pop()[0])
        self.pauses.append((start, end))

    def paused(self, start: float, end: float) -> float:
        """How much of that span it was suspended for."""
        return sum(max(min(end, last) - max(start, first), 0) for first, last in self.pauses)

    def elapsed(self, now: float) -> float:
        """As the time limit counts."""
        return now - self.since - (self.paused(self.since, now) if self.pauses else 0)
