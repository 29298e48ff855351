"""The process of a batch script that outlives srun, and sees that its shard goes on."""

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from sweep.batch import CONVICTED, KEPT, RESTARTED, THINNING, Cause, commands, cpus_per_task
from sweep.batch.requeue_policy import FINAL, Action, SrunStep, is_worn_out, on_starting
from sweep.batch.this_job import ThisJob, end, go_on, hand_on, log, say
from sweep.errors import SweepError
from sweep.prose import first_few
from sweep.store.atomic import share
from sweep.worker.machine import allocated_cpus
from sweep.worker.mpi import Library, library_here

STRAGGLER_TIMEOUT = 5.0  # for srun to return, once the step is over
HURRIED_TIMEOUT = 1.0
LONGEST_LINGERING = 24 * 3600
MOST_CONVICTED = 100  # the earlier ones are long stored, and a variable's size is limited
TASK_COUNTS = ("SLURM_NTASKS", "SLURM_NTASKS_PER_NODE", "SLURM_NTASKS_PER_SOCKET")
REDIRECTING = ("-o", "--output", "-e", "--error")
IMPATIENT = "--immediate=30"
TASK_FLAGS = ("-n", "--ntasks")


def keep(words: Sequence[str], folder: Path, budget: int, fill: bool, is_submitted: bool) -> int:
    """Run a batch script's srun command until its shard ends, and return the script's exit code."""
    job = ThisJob.from_environment(folder, is_submitted)
    if job is None:
        raise SweepError("keep belongs in a batch script; `sweep submit` writes one")
    keeper = Keeper(job, budget)
    if not keeper.begin():
        return 0
    return keeper.keep(_fitted(words, fill))


def requeue(results: Path, cause: Cause, budget: int, progressed: bool) -> None:
    """Send this job back to the queue if that helps. It is for a batch script without a keeper."""
    if job := ThisJob.from_environment(results / "slurm"):
        go_on(job, cause, budget, progressed, progressed, can_restart=False)
    else:
        print("not requeued: this is not a Slurm job", file=sys.stderr)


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
        """Note that the job has started. Return False if another job does the work."""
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
            return not hand_on(job, later, "it has lost its node too often")
        return True

    def keep(self, words: Sequence[str]) -> int:
        """Run srun's command, again if need be, and return the batch script's exit code."""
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
                action = end(self.job, f"{why}; mend that, or put --exclude under slurm.extra")
            else:
                action = go_on(self.job, cause, self.budget, step.progressed, allocation_progressed)
            if action is not Action.RESTART or self._terminated:
                break
            words = _impatient(words)
        self.job.keep(replace(self.job.tally(), is_running=False))
        deadline = time.monotonic() + LONGEST_LINGERING
        while action is Action.LINGER and not self._terminated and time.monotonic() < deadline:
            time.sleep(0.2)
        return code

    def _lay_the_blame(self, step: SrunStep) -> Cause:
        """Blame one run for the lack of memory, or else thin out the workers."""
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
        environment = _srun_environment() | {KEPT: "1", THINNING: str(tally.thinning)}
        environment[CONVICTED] = json.dumps(tally.convicted[-MOST_CONVICTED:])
        if self._srun or tally.is_successor:
            environment[RESTARTED] = environment["SLURM_JOB_ID"]
        self._srun = process = subprocess.Popen(words, stderr=subprocess.PIPE, env=environment)
        endings = [process.terminate, process.kill]  # on SIGTERM, srun kills its step
        for line in _lines(process):
            log(step.hear(line))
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


def _lines(process: "subprocess.Popen[bytes]") -> Iterator[bytes]:
    """Yield the lines of its standard error, and an empty one after each 0.2 s of silence."""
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


def _fitted(words: Sequence[str], fill: bool) -> list[str]:
    """Return an srun command with what it leaves open filled in, and tell the log of each choice.

    With `fill`, a task count in the environment is sbatch's own guess, and not the user's wish.
    """
    if os.path.basename(words[0]) != "srun":
        return list(words)
    given = list(takewhile(lambda word: not re.search("python|sweep$|sh$", word), words[1:]))
    if any(word.startswith(REDIRECTING) for word in given):
        raise SweepError("keep reads srun's output; give --output and --error to sbatch instead")
    flags = []
    if not any(word.startswith(("-K", "--kill-on")) for word in given):
        flags.append("--kill-on-bad-exit=0")  # the master gives a dead rank's runs to others

    cpus, each = allocated_cpus(), cpus_per_task()
    is_counted = not fill and any(name in os.environ for name in TASK_COUNTS)
    if len(cpus) > 1 and not is_counted and not any(w.startswith(TASK_FLAGS) for w in given):
        tasks = sum(max(own // each, 1) for own in _usable(cpus))
        flags.append(f"--ntasks={tasks}")
        say(f"filling {len(cpus)} nodes with {tasks} tasks")

    has_plugin = "SLURM_MPI_TYPE" in os.environ or any(w.startswith("--mpi") for w in given)
    if not has_plugin and (library := library_here()) and (plugin := _plugin_for(library)):
        flags.append(f"--mpi={plugin}")
        say(f"using --mpi={plugin} for {library.name}; `slurm.mpi` chooses another")
    return [words[0], *flags, *words[1:]]


def _srun_environment() -> dict[str, str]:
    """Return variables that give the tasks all of the script's, and bring their output here."""
    redirecting = ("SLURM_STDOUTMODE", "SLURM_STDERRMODE")
    kept = {name: value for name, value in os.environ.items() if name not in redirecting}
    return kept | {"SLURM_EXPORT_ENV": "ALL", "SRUN_EXPORT_ENV": "ALL"}


def _impatient(words: Sequence[str]) -> list[str]:
    """Keep a later step from waiting for ever if Slurm cannot clear away the one before."""
    is_needed = os.path.basename(words[0]) == "srun" and IMPATIENT not in words
    return [words[0], IMPATIENT, *words[1:]] if is_needed else list(words)


def _usable(cpus: list[int]) -> list[int]:
    """Return each node's CPUs, which with --threads-per-core=1 are at most its cores."""
    if os.environ.get("SLURM_THREADS_PER_CORE") != "1":
        return cpus
    listed = commands.nodes_named(os.environ["SLURM_JOB_NODELIST"])
    return [min(own, node.cores) for own, node in zip(cpus, listed, strict=False)] or cpus


def _plugin_for(library: Library) -> str | None:
    with contextlib.suppress(SweepError):
        offered = commands.mpi_plugins()
        return next((plugin for plugin in library.plugins if plugin in offered), None)
    return None
