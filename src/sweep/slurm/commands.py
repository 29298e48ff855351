"""Calls to sbatch, squeue, scontrol and srun. Nothing here needs accounting."""

import contextlib
import os
import re
import subprocess
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sweep.errors import SweepError

TIMEOUT = 120
WAITING = ("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD", "SPECIAL_EXIT")
# The request may have reached the controller, although its answer did not come back.
UNANSWERED = re.compile("timed out|Zero Bytes|message receive|Connection reset", re.IGNORECASE)
JOB_ID = re.compile(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", re.MULTILINE)


class Refused(SweepError):
    """Slurm said no."""


class Unanswered(SweepError):
    """Slurm may or may not have done what it was asked."""


@dataclass(frozen=True)
class Queued:
    job: str
    shard: int
    state: str  # queued or running
    reason: str | None  # why it waits, in Slurm's word
    time_left: str | None  # as squeue prints it
    start: str | None  # when Slurm expects a waiting one to start


@dataclass(frozen=True)
class Accepted:
    job: str
    cluster: str | None
    notices: tuple[str, ...] = ()  # whatever else sbatch printed


def sbatch(script: Path, environment: Mapping[str, str], flags: Sequence[str] = ()) -> Accepted:
    """The job's logs go beside the script."""
    words = ["sbatch", "--parsable", *flags, script.name]
    done = _run(words, script.parent, environment, TIMEOUT)
    if not (found := JOB_ID.findall(done.stdout)):
        raise Unanswered(f"sbatch printed no job id, but {done.stdout.strip()!r}")
    rest = f"{done.stderr}\n{JOB_ID.sub('', done.stdout)}".splitlines()
    return Accepted(found[-1][0], found[-1][1] or None, tuple(filter(str.strip, rest)))


def squeue(job_names: Collection[str], cluster: str | None = None) -> list[Queued]:
    where = [f"--clusters={cluster}"] if cluster else []
    names = f"--name={','.join(sorted(job_names))}"
    listing = call(
        "squeue", "--noheader", "--all", "--array", *where, names, "-o", "%F %K %T %L %S %r"
    )
    found = []
    for line in listing.splitlines():
        words = line.split(maxsplit=5)
        if len(words) >= 3 and words[1].isdigit():
            job, shard, state, time_left, start, reason = [*words, "", "", ""][:6]
            waits = state in WAITING
            found.append(
                Queued(
                    job,
                    int(shard),
                    "queued" if waits else "running",
                    reason.strip() if waits and reason.strip() not in ("", "None") else None,
                    time_left if not waits and time_left[:1].isdigit() else None,
                    start if waits and start[:1].isdigit() else None,
                )
            )
    return found


def setting(name: str, cluster: str | None = None) -> str | None:
    """From the site's slurm.conf."""
    with contextlib.suppress(SweepError):
        shown = call("scontrol", *[f"--clusters={cluster}"] * bool(cluster), "show", "config")
        if found := re.search(rf"^{name}\s*= (.*)$", shown, re.M):
            return found[1].strip()
    return None


def mpi_plugins() -> list[str]:
    """Those that the site's srun offers. Some versions list them on standard error."""
    printed = call("srun", "--mpi=list", with_errors=True)
    return re.findall(r"^(?:srun:)?\s*(\w+)\s*$", printed, re.MULTILINE)


@contextlib.contextmanager
def ending_the_step_if_killed() -> Iterator[None]:
    """srun lets the other tasks live on when one dies, and without a master they only idle."""
    step = "{SLURM_JOB_ID}.{SLURM_STEP_ID}".format_map(os.environ)
    script = 'trap "" INT TERM USR1 USR2; read -r _ || scancel "$0"'
    with subprocess.Popen(["sh", "-c", script, step], stdin=subprocess.PIPE) as watcher:
        try:
            yield
        finally:
            watcher.communicate(b"\n")


def call(
    *words: str,
    environment: Mapping[str, str] = os.environ,
    timeout: float = TIMEOUT,
    with_errors: bool = False,
) -> str:
    done = _run(words, None, environment, timeout)
    return done.stdout + done.stderr if with_errors else done.stdout


def _run(
    words: Sequence[str], cwd: Path | None, environment: Mapping[str, str], timeout: float
) -> "subprocess.CompletedProcess[str]":
    # SQUEUE_STATES and its like would hide jobs, and a hidden shard would be submitted twice.
    hiding = ("SQUEUE_", "SCANCEL_", "SINFO_", "SLURM_TIME_FORMAT")
    try:
        done = subprocess.run(
            words,
            cwd=cwd,
            env={name: v for name, v in environment.items() if not name.startswith(hiding)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            timeout=timeout,
        )
    except FileNotFoundError:
        raise Refused(f"{words[0]} is not on the PATH; is this a Slurm login node?") from None
    except subprocess.TimeoutExpired:
        raise Unanswered(f"{words[0]} gave no answer in {timeout:g} s") from None
    complaint = done.stderr.strip()
    if done.returncode < 0 or (done.returncode and UNANSWERED.search(complaint)):
        raise Unanswered(f"{words[0]} got no answer: {complaint}")
    if done.returncode:
        raise Refused(f"{words[0]} refused: {complaint}")
    return done
