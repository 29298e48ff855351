"""The process of a batch script that outlives srun, and sees that its shard goes on."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence

from sweep.errors import SweepError
from sweep.slurm import commands, srun
from sweep.slurm.continuing import Action, Cause, Decision, Standing, decide
from sweep.slurm.reports import KEPT, Step
from sweep.slurm.this_job import ThisJob

STRAGGLER_TIMEOUT = 5.0  # for srun to return, once the step is over
HURRIED_TIMEOUT = 1.0
LONGEST_LINGERING = 24 * 3600


def keep(job: ThisJob, words: Sequence[str], budget: int) -> int:
    """Run srun's command, again if need be. Returns the batch script's exit code."""
    terminated: list[int] = []
    # Slurm's signals reach the tasks by themselves, and what they mean is asked of Slurm.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, lambda number, _: terminated.append(number))
    if twin := _earlier_twin():
        _say(f"job {twin} is doing this shard already")
        return 0
    words, notes = srun.fitted(words)
    for note in notes:
        _say(note)

    allocation_progressed = False
    while True:
        step, code = _run(words, terminated)
        cause, code = step.result(code)
        allocation_progressed |= step.progressed
        action = go_on(job, cause, budget, step.progressed, allocation_progressed)
        if action is Action.RESTART:
            words = srun.impatient(words)
            continue
        deadline = time.monotonic() + LONGEST_LINGERING
        while action is Action.LINGER and not terminated and time.monotonic() < deadline:
            time.sleep(0.2)
        return code


def go_on(
    job: ThisJob,
    cause: Cause,
    budget: int,
    step_progressed: bool,
    allocation_progressed: bool,
    can_restart: bool = True,
) -> Action:
    """Decide, tell the log, and requeue the job if that is the decision."""
    try:
        is_final = cause in (Cause.FINISHED, Cause.NEEDS_THE_USER)
        decision = decide(
            cause,
            Standing() if is_final else job.standing(),
            job.tally(),
            budget,
            step_progressed=step_progressed,
            allocation_progressed=allocation_progressed,
        )
        if cause is Cause.FINISHED:
            return Action.END
        return _carry_out(job, decision, can_restart)
    except (SweepError, OSError) as error:
        _say(f"not requeued: {error}")
        return Action.END


def _carry_out(job: ThisJob, decision: Decision, can_restart: bool) -> Action:
    action = decision.action
    if action is Action.END:
        _say(f"this job ends, since {decision.why}")
        return action
    job.keep(decision.tally)
    if action is Action.RESTART and can_restart:
        _say(f"starting the tasks again, since {decision.why}")
    elif action is Action.LINGER:
        _say(f"leaving it to Slurm to requeue this job, since {decision.why}")
    else:
        _say(f"requeueing job {job.id}, since {decision.why}")
        job.requeue()
        return Action.REQUEUE
    return action


def _run(words: Sequence[str], terminated: list[int]) -> tuple[Step, int]:
    process = subprocess.Popen(words, stderr=subprocess.PIPE, env=os.environ | {KEPT: "1"})
    step, over_at = Step(), None
    endings = [process.terminate, process.kill]  # on SIGTERM, srun kills its step
    for line in _lines(process):
        _log(step.hear(line))
        # After SIGTERM, Slurm soon kills this process too, which must requeue before that.
        hurry = signal.SIGTERM in terminated or step.result(0)[0] is Cause.WARNED
        if step.is_over or hurry:
            over_at = over_at or time.monotonic()
            waited = time.monotonic() - over_at
            if hurry and waited > HURRIED_TIMEOUT:
                return step, 1
            if endings and waited > STRAGGLER_TIMEOUT:
                endings.pop(0)()
                over_at = None
    return step, process.wait()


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


def _earlier_twin() -> str | None:
    """A submission that Slurm accepted only after `sbatch` had given up may have been repeated."""
    name, array, shard = map(
        os.environ.get, ("SLURM_JOB_NAME", "SLURM_ARRAY_JOB_ID", "SWEEP_SHARD")
    )
    if name and array and shard:
        with contextlib.suppress(SweepError):
            for entry in commands.squeue([name]):
                is_twin = str(entry.shard) == shard and int(entry.job) < int(array)
                if is_twin and entry.state == "running":
                    return entry.job
    return None


def _log(data: bytes) -> None:
    with contextlib.suppress(OSError):  # a full disk must not end the keeper
        sys.stderr.buffer.write(data)
        sys.stderr.buffer.flush()


def _say(text: str) -> None:
    _log(f"sweep: {text}\n".encode(errors="backslashreplace"))
