"""The master's loop: messages in, batches out, results to the journal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from sweep.errors import StoreError
from sweep.execute import messages
from sweep.execute.clock import AwakeClock
from sweep.execute.handovers import Handovers
from sweep.execute.heavy_runs import HeavyRuns
from sweep.execute.hosts import Hosts
from sweep.execute.messages import Setup, Task, ToMaster, Transport
from sweep.execute.progress_line import AnswerTally, ProgressLine, say
from sweep.execute.signals import StopRequest
from sweep.execute.stalls import Stalls
from sweep.jobs.command import signal_name
from sweep.jobs.files import Changed, Dependency
from sweep.jobs.outcome import Outcome
from sweep.plan.model.plan import Plan
from sweep.row_fields import FILES_NOT_KEPT, WARNING
from sweep.schedule.budget import Meter
from sweep.schedule.memory import Load
from sweep.schedule.placing import ON_THREADS
from sweep.schedule.scheduler import Scheduler
from sweep.schedule.time_left import UnderWay

TICK = 0.2
SYNC_EVERY = 1.0  # each host's pack
GOODBYE_TIMEOUT = 4.0  # beyond the time that runners have to exit


class Recorder(Protocol):
    """Where the master puts what it learns. Each method may raise StoreError or Changed."""

    allowance: float  # the core-seconds that the budget leaves for this launch
    logs: str  # where workers put their packs
    stalls: Stalls
    seeds: Sequence[int]  # by run
    convicted: list[Load]  # runs that have taken an earlier launch down
    thinning: int  # only one in so many workers does runs, since memory ran out before

    def store(self, host: str, outcomes: list[Outcome]) -> None: ...

    def answer_tally(self, is_last: bool) -> AnswerTally: ...

    def imported(self, modules: list[Dependency]) -> None: ...

    def suspect(self, load: Load | None) -> None: ...

    def tick(self, spent: float) -> None: ...


class Master:
    def __init__(
        self,
        plan: Plan,
        scheduler: Scheduler,
        transport: Transport,
        recorder: Recorder,
        progress: ProgressLine,
        stop: StopRequest,
        pin: bool,
    ) -> None:
        self.plan, self.scheduler, self.transport = plan, scheduler, transport
        self.recorder, self.progress, self.stop, self.pin = recorder, progress, stop, pin
        self.hosts = Hosts(plan)
        self.reason: str | None = None  # why it stopped early
        self.needs_the_user = False  # whether starting again would end in the same way
        self.lacks_room = False
        self.spent = 0.0  # core-seconds
        self._meter = Meter()
        self._handovers = Handovers(transport, lambda worker: scheduler.workers[worker].is_at_work)
        self._heavy = HeavyRuns(self.hosts, recorder.convicted, recorder.suspect)
        self._setup = Setup(
            job=plan.job,
            logs=recorder.logs,
            time_limit=plan.limits.time,
            cpu_limit=plan.limits.cpu_time,
            grace=plan.limits.grace,
            signal=plan.limits.signal,
            memory_limit=plan.limits.memory,
            output_limit=plan.limits.output,
            files_limit=plan.limits.files,
            silence=scheduler.silence,
        )
        self._clock = AwakeClock()
        self._gone: set[int] = set()
        self._spoilt_hosts: set[str] = set()
        self._warnings: set[str] = set()
        self._shutting_down = False
        self._bans_told = 0
        self._storing = True
        self._unsynced: dict[str, int] = {}  # by host: a worker that has written to its pack
        self._sync_at = 0.0

    def run(self, on_tick: Callable[[], None]) -> None:
        """Until no run is needed, the budget is spent, or there is a reason to stop."""
        tick_at, now = 0.0, self._clock()
        while not self.scheduler.is_done and self._is_within_budget() and not self._stopping():
            for worker, runs in self.scheduler.dispatch():
                self._hand_out(worker, runs, now)
            self._listen()
            now = self._clock()
            self.spent = self._meter.seconds(now)
            if now >= tick_at:
                tick_at = now + TICK
                self._guarded(lambda: self.recorder.tick(self.spent))
                self._check_workers(now)
                self._sync_packs(now)
                self._show_progress()
                on_tick()

        self._shut_down()
        self._show_progress(is_last=True)

    def under_way(self) -> list[UnderWay]:
        """A worker does one run at a time. Once that is long, it gives back the others it holds."""
        found, now = [], self._clock()
        for worker, state in enumerate(self.scheduler.workers):
            since = self._meter.busy_since(worker)
            if state.held and since is not None and not self._handovers.keeps_waiting(worker):
                run = min(state.held) if len(state.held) == 1 else None
                found.append(UnderWay(run, state.host or "", now - since))
        return found

    def _is_within_budget(self) -> bool:
        return self.spent < self.recorder.allowance

    def _shut_down(self) -> None:
        self._shutting_down = True
        exit_timeout = messages.HURRIED_EXIT_TIMEOUT if self.stop.signal else messages.EXIT_TIMEOUT
        for worker in range(self.transport.workers):
            self.transport.send(worker, messages.Dismiss(exit_timeout))
        deadline = self._clock() + exit_timeout + GOODBYE_TIMEOUT
        while self._clock() < deadline and any(
            state.present and worker not in self._gone
            for worker, state in enumerate(self.scheduler.workers)
        ):
            self._listen()

    def _stopping(self) -> bool:
        if self.stop.signal:
            self.reason = self.reason or f"stopped by {signal_name(self.stop.signal)}"
        elif verdict := self.scheduler.verdict:
            self._give_up(f"{verdict}\nMend that, or pass --keep-going")
        return self.reason is not None

    def _give_up(self, reason: str, needs_the_user: bool = True) -> None:
        if self.reason is None:
            self.reason, self.needs_the_user = reason, needs_the_user

    def _hand_out(self, worker: int, runs: list[int], now: float) -> None:
        tasks, pool = [], self.scheduler.pool
        for run in runs:
            if verdict := self._heavy.verdict_on(run):
                self._record(worker, verdict[0], [verdict[1]])
            else:
                tasks.append(self._task(run))
        if not tasks:
            return
        self._meter.began(worker, now, pool.width(runs[0]) if pool else 1)
        if pool:
            cores, share = pool.affinity(worker, self.pin), pool.share_of(worker)
            tasks = [task._replace(cores=cores, gpus=share.gpus) for task in tasks]
            self._handovers.send(worker, messages.Runs(tasks), share.earlier_holders)
        else:
            self.transport.send(worker, messages.Runs(tasks))

    def _task(self, run: int) -> Task:
        repeat, point = divmod(run, len(self.plan.points))
        instance = self.plan.groups[point] if self.plan.instance else point
        return Task(run, self.plan.arguments(run), self.recorder.seeds[run], repeat, instance)

    def _listen(self) -> None:
        for worker, message in self.transport.receive(TICK):
            self._handle(worker, message)
            self._heavy.keep_to(worker, self.scheduler.workers[worker].held)

    def _handle(self, worker: int, message: ToMaster) -> None:
        if isinstance(message, messages.Finished | messages.Returned | messages.Pulse):
            self.scheduler.heard(worker, self._clock())
        host = self.scheduler.workers[worker].host or ""
        match message:
            case messages.Finished() if host not in self._spoilt_hosts:
                self._record(worker, host, message.outcomes)
                if message.has_logs:
                    self._unsynced[host] = worker
            case messages.Retire():
                self._handovers.retired(worker, message.heir)
            case messages.Heavy():
                self._heavy.note(worker, message, self.hosts.seen[host].first.host)
            case messages.Stalled(path, seconds):
                self.recorder.stalls.tell(path, seconds, host)
            case messages.Returned():
                self.scheduler.returned(worker, message.runs)
            case messages.Cancelled():
                self._meter.cut_short(worker, self._clock())
                self.scheduler.cancelled(worker, message.run)
            case messages.Pulse() if not self._shutting_down:
                self.transport.send(worker, message)
            case messages.Hello():
                self._welcome(worker, message)
            case messages.Imported(modules):
                self._guarded(lambda: self.recorder.imported(modules))
            case messages.Notice() if message.text not in self._warnings:
                self._warnings.add(message.text)
                say(f"warning: {message.text}")
            case messages.Signalled():
                self.stop.signal = self.stop.signal or message.number
                if message.run is not None and not self._shutting_down:
                    say(f"{signal_name(message.number)} reached run {self._describe(message.run)}")
            case messages.Fatal():
                self._give_up(f"on {host}: {message.reason}", message.needs_the_user)
                if message.spoils_the_host:
                    self._spoilt_hosts.add(host)
            case messages.Bye() | messages.Lost():
                self._forget(worker, has_died=isinstance(message, messages.Lost))

    def _record(self, worker: int, host: str, outcomes: list[Outcome]) -> None:
        accepted = self.scheduler.finished(worker, outcomes)
        self._guarded(lambda: self.recorder.store(host, accepted))
        pool = self.scheduler.pool
        seconds = [one.wall_time * (pool.width(one.run) if pool else 1) for one in outcomes]
        self._meter.reported(worker, sum(seconds))
        if self.scheduler.workers[worker].held:
            self._meter.began(worker, self._clock())
        for outcome in accepted:
            self.progress.statuses[outcome.status] += 1
            if outcome.status != "ok":
                where = f"run {self._describe(outcome.run)} on {host}"
                self.progress.failure(outcome.status, outcome.error or "", where)
            if lost := outcome.measurements.get(FILES_NOT_KEPT):
                self.progress.failure("not kept", lost, f"run {self._describe(outcome.run)}")
            if warning := outcome.measurements.get(WARNING):
                self.progress.failure("warning", str(warning), f"run {self._describe(outcome.run)}")

    def _guarded(self, write: Callable[[], None]) -> None:
        """After a failed write, nothing more is appended to what may be half a line."""
        try:
            if self._storing:
                write()
        except (StoreError, Changed) as error:
            self._storing, self.reason = False, None
            self._give_up(str(error), isinstance(error, Changed) or error.full)

    def _welcome(self, worker: int, hello: messages.Hello) -> None:
        if self.hosts.is_spared(worker, hello, self.recorder.thinning):
            self._spare(worker, hello)
            return
        self.scheduler.joined(worker, hello.host.name, self._clock())
        self._gone.discard(worker)
        host, pool = self.hosts.add(worker, hello), self.scheduler.pool
        if pool:
            pool.add(hello.host, worker)
        is_pinned = self.pin and not self.plan.job.has_cores  # or else each run is, as it starts
        cpus = self.hosts.pin(worker, hello) if is_pinned else ()
        self.transport.send(worker, replace(self._setup, cpus=cpus, board=host.first.board))
        for warning in self.hosts.new_warnings(host):
            say(f"warning: {warning}")

    def _spare(self, worker: int, hello: messages.Hello) -> None:
        if self.scheduler.pool:  # others may use its cores
            self.scheduler.pool.add(hello.host, None)
        self._forget(worker, has_died=False)
        self.transport.send(worker, messages.Dismiss(messages.EXIT_TIMEOUT))

    def _forget(self, worker: int, has_died: bool) -> None:
        if worker in self._gone:
            return
        self._gone.add(worker)
        self.scheduler.lost(worker)
        if has_died and not self._shutting_down and not self._stopping():
            self._give_up_on(worker, "has died, perhaps for lack of memory")

    def _give_up_on(self, worker: int, what: str) -> None:
        host = self.scheduler.workers[worker].host
        self._meter.cut_short(worker, self._clock())
        self._handovers.lost(worker)
        say(
            f"warning: worker {worker}{f' on {host}' if host else ''} {what}; its runs go to others"
        )
        if self.transport.replace(worker):
            self._gone.discard(worker)
            self.scheduler.expect(worker, self._clock())

    def _check_workers(self, now: float) -> None:
        for worker in self.scheduler.overdue(now):
            self._give_up_on(worker, "has gone silent")
        for worker, run in self.scheduler.cancellable():
            self.transport.send(worker, messages.Cancel(run))
        for host in self.scheduler.hosts.banned[self._bans_told :]:
            self._bans_told += 1
            say(f"warning: runs fail on {host} but succeed elsewhere; it gets no more")
        lack, pool = self.scheduler.lack_of_room, self.scheduler.pool
        if lack and pool and pool.falls_back_on_threads():
            say(f"warning: {ON_THREADS}")
        elif lack:
            self.lacks_room = True
            self._give_up(lack)
        if not self.scheduler.has_workers():
            self.reason = self.reason or "no worker is left"

    def _sync_packs(self, now: float) -> None:
        if now >= self._sync_at:
            self._sync_at = now + SYNC_EVERY
            while self._unsynced:
                self.transport.send(self._unsynced.popitem()[1], messages.Sync())

    def _show_progress(self, is_last: bool = False) -> None:
        answers = self.recorder.answer_tally(is_last)
        for run, why in answers.newly_wrong.items():
            self.progress.failure("wrong answer", why, f"run {self._describe(run)}")
        if not is_last:
            self.progress.update(self.scheduler.remaining(), answers)

    def _describe(self, run: int) -> str:
        return f"{self.plan.run_id(run)} ({self.plan.label(run)})"
