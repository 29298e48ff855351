"""The process of a batch script that outlives srun, and sees that its shard goes on."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sweep.atomic import share
from sweep.errors import SweepError
from sweep.prose import first_few
from sweep.slurm import srun
from sweep.slurm.keeper_messages import CONVICTED, KEPT, THINNING, SrunStep
from sweep.slurm.requeue_policy import (
    FINAL,
    Action,
    Cause,
    JobCondition,
    Tally,
    decide,
    is_worn_out,
    on_starting,
)
from sweep.slurm.this_job import RequeueDisabled, ThisJob

STRAGGLER_TIMEOUT = 5.0  # for srun to return, once the step is over
HURRIED_TIMEOUT = 1.0
LONGEST_LINGERING = 24 * 3600
MOST_CONVICTED = 100  # the earlier ones are long stored, and a variable's size is limited


class Keeper:
    def __init__(self, job: ThisJob, budget: int) -> None:
        self.job, self.budget = job, budget
        self._srun: subprocess.Popen[bytes] | None = None
        self._terminated = self._warned = False
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._note_termination)
        for number in (signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(number, self._pass_on)

    def begin(self) -> bool:
        """False if another job does the work."""
        job, is_submitted = self.job, self.job.is_submitted
        if is_submitted and (twin := job.earlier_twin()):
            say(f"this job ends, since job {twin} is doing this shard already")
            return False
        if is_submitted:
            share(Path(os.path.realpath("/proc/self/fd/2")))  # the log, which Slurm has made
        tally = on_starting(job.tally())
        job.keep(tally)
        if is_submitted and is_worn_out(tally, self.budget):
            later = replace(tally, used=tally.used + 1, idle_starts=0, vanishings=0)
            return not _hand_on(job, later, "it has lost its node too often")
        return True

    def keep(self, words: Sequence[str]) -> int:
        """Run srun's command, again if need be. Returns the batch script's exit code."""
        allocation_progressed = False
        while True:
            step, srun_code = self._run(words)
            cause, code = step.result(srun_code)
            if cause not in FINAL and (self._terminated or self._warned):
                cause = Cause.TOLD_TO_STOP if self._terminated else Cause.WARNED
            allocation_progressed |= step.progressed
            if cause is Cause.OUT_OF_MEMORY:
                cause = self._lay_the_blame(step)
            if hosts := step.hosts_without_mpi:
                why = f"the MPI library cannot be loaded on {first_few(hosts)}"
                action = _end(self.job, f"{why}; mend that, or put --exclude under slurm.extra")
            else:
                action = go_on(self.job, cause, self.budget, step.progressed, allocation_progressed)
            if action is not Action.RESTART or self._terminated:
                break
            words = srun.impatient(words)
        self.job.keep(replace(self.job.tally(), is_running=False))
        deadline = time.monotonic() + LONGEST_LINGERING
        while action is Action.LINGER and not self._terminated and time.monotonic() < deadline:
            time.sleep(0.2)
        return code

    def _lay_the_blame(self, step: SrunStep) -> Cause:
        """For running out of memory."""
        tally = self.job.tally()
        if culprit := step.culprit:
            say(f"run {culprit.run_id} has taken the step down, and is stored as a memout")
            self.job.keep(replace(tally, convicted=[*tally.convicted, culprit], thinning=1))
            return Cause.RUN_TOO_LARGE
        self.job.keep(replace(tally, thinning=2 * tally.thinning))
        say(
            f"no one run is to blame for the lack of memory, so only one in {2 * tally.thinning} "
            "workers does runs from now on. To use all, raise slurm.memory and submit again"
        )
        return Cause.OUT_OF_MEMORY

    def _note_termination(self, *_: object) -> None:
        """Slurm signals the tasks by itself. Why it does so is asked of it afterwards."""
        self._terminated = True

    def _pass_on(self, number: int, _: object) -> None:
        self._warned |= number == signal.SIGUSR1
        if self._srun:
            self._srun.send_signal(number)

    def _run(self, words: Sequence[str]) -> tuple[SrunStep, int]:
        step, over_at = SrunStep(), None
        if self._terminated:
            return step, 1
        tally = self.job.tally()
        environment = srun.environment() | {KEPT: "1", THINNING: str(tally.thinning)}
        environment[CONVICTED] = json.dumps(tally.convicted[-MOST_CONVICTED:])
        self._srun = process = subprocess.Popen(words, stderr=subprocess.PIPE, env=environment)
        endings = [process.terminate, process.kill]  # on SIGTERM, srun kills its step
        for line in _lines(process):
            _log(step.hear(line))
            # The job is about to end, and this process must requeue it before it is killed.
            hurry = self._terminated or step.was_warned
            over_at = (over_at or time.monotonic()) if step.is_over or hurry else None
            waited = time.monotonic() - over_at if over_at else 0
            if hurry and waited > HURRIED_TIMEOUT:
                return step, 1
            if endings and waited > STRAGGLER_TIMEOUT:
                endings.pop(0)()
                over_at = None
        return step, process.wait()


def go_on(
    job: ThisJob,
    cause: Cause,
    budget: int,
    step_progressed: bool,
    allocation_progressed: bool,
    can_restart: bool = True,
) -> Action:
    """Decide, tell the log, and requeue the job if that is the decision."""
    if cause is Cause.FINISHED:
        return _end(job)
    try:
        standing = JobCondition() if cause in FINAL else job.standing()
    except SweepError as error:
        say(f"this job ends, since Slurm does not say whether it was cancelled: {error}")
        return Action.END
    decision = decide(
        cause,
        standing,
        job.tally(),
        budget,
        step_progressed=step_progressed,
        allocation_progressed=allocation_progressed,
    )
    if decision.action is Action.END:
        return _end(job, decision.why, is_for_good=not standing.requeued)
    if not job.keep(decision.tally) and job.restarts >= budget:
        say(f"this job ends, since its restarts cannot be counted in {job.folder}")
        return Action.END
    if decision.action is Action.RESTART and can_restart:
        say(f"starting the tasks again, since {decision.why}")
        return Action.RESTART
    if decision.action is not Action.LINGER:
        try:
            say(f"requeueing job {job.id}, since {decision.why}")
            job.requeue()
            return Action.REQUEUE
        except SweepError as error:
            say(f"not requeued: {error}")
            is_disabled = isinstance(error, RequeueDisabled)
            if is_disabled and job.is_submitted and _hand_on(job, decision.tally):
                return Action.END
            if not standing.preempted:
                return _end(job, is_for_good=is_disabled)
    say(f"leaving it to Slurm to requeue this job, since {decision.why}")
    return Action.LINGER


def _end(job: ThisJob, why: str | None = None, is_for_good: bool = True) -> Action:
    if why:
        say(f"this job ends, since {why}")
    job.keep(replace(job.tally(), has_ended=is_for_good))
    return Action.END


def _hand_on(job: ThisJob, tally: Tally, why: str = "this site does not requeue it") -> bool:
    """Whether a new job takes over."""
    try:
        successor = job.submit_successor()
    except SweepError as error:
        say(f"no new job can take over: {error}")
        return False
    successor.keep(replace(tally, is_running=False))
    say(f"this job ends, since {why}; job {successor.id} goes on")
    return True


def _lines(process: "subprocess.Popen[bytes]") -> Iterator[bytes]:
    """Of its standard error. While it is silent, an empty one comes five times a second."""
    assert process.stderr is not None
    unfinished = b""
    with process.stderr as pipe:
        while True:
            if not select.select([pipe], [], [], 0.2)[0]:
                if process.poll() is not None:  # a child of srun's holds the pipe
                    break
                yield b""
                continue
            if not (piece := os.read(pipe.fileno(), 1 << 16)):
                break
            *lines, unfinished = (unfinished + piece).split(b"\n")
            yield from (line + b"\n" for line in lines)
            if len(unfinished) > 1 << 16:  # a progress bar; no report is that long
                yield unfinished[:-100]
                unfinished = unfinished[-100:]
    yield unfinished


def _log(data: bytes) -> None:
    with contextlib.suppress(OSError):  # a full disk must not end the keeper
        sys.stderr.buffer.write(data)
        sys.stderr.buffer.flush()


def say(text: str) -> None:
    _log(f"sweep: {text}\n".encode(errors="backslashreplace"))
