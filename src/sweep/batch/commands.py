"""Calls to Slurm's commands, and what they say of jobs and nodes. None needs accounting."""

import contextlib
import os
import re
import subprocess
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from sweep.errors import SweepError

TIMEOUT = 120
WAITING = ("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD", "SPECIAL_EXIT")
# The request may have reached the controller, although its answer did not come back.
UNANSWERED = re.compile("timed out|Zero Bytes|message receive|Connection reset", re.IGNORECASE)
JOB_ID = re.compile(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", re.MULTILINE)
PATIENCE = 10.0  # with a question about nodes, which may go unanswered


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
    """Submit a script. The job's logs go beside it."""
    words = ["sbatch", "--parsable", *flags, script.name]
    done = run(words, environment, cwd=script.parent)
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
            job, shard, state, time_left, start, reason = [*map(str.strip, words), "", "", ""][:6]
            if state in WAITING:
                why = None if reason in ("", "None") else reason
                found.append(Queued(job, int(shard), "queued", why, None, _if_a_time(start)))
            else:
                found.append(Queued(job, int(shard), "running", None, _if_a_time(time_left), None))
    return found


def _if_a_time(word: str) -> str | None:
    return word if word[:1].isdigit() else None


def setting(name: str, cluster: str | None = None) -> str | None:
    """Return a value from the site's slurm.conf."""
    with contextlib.suppress(SweepError):
        shown = call("scontrol", *[f"--clusters={cluster}"] * bool(cluster), "show", "config")
        if found := re.search(rf"^{name}\s*= (.*)$", shown, re.M):
            return found[1].strip()
    return None


def mpi_plugins() -> list[str]:
    """Return the plugins that srun offers. Some versions list them on standard error."""
    done = run(["srun", "--mpi=list"])
    return re.findall(r"^(?:srun:)?\s*(\w+)\s*$", done.stdout + done.stderr, re.MULTILINE)


def call(*words: str, timeout: float = TIMEOUT) -> str:
    return run(words, timeout=timeout).stdout


def run(
    words: Sequence[str],
    environment: Mapping[str, str] = os.environ,
    cwd: Path | None = None,
    timeout: float = TIMEOUT,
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


class Node(NamedTuple):
    name: str
    cpus: int  # as Slurm counts them: hardware threads at most sites, cores at others
    cores: int
    memory: int  # bytes
    gpus: int = 0

    @property
    def cpus_per_core(self) -> int:
        return max(self.cpus // self.cores, 1)


class Partition(NamedTuple):
    nodes: tuple[Node, ...] = ()
    memory_per_cpu: int | None = None  # for a job that asks for none
    memory_per_node: int | None = None


def nodes_named(names: str) -> list[Node]:
    """Return the nodes of a list such as `n[1-3]`."""
    return list(dict.fromkeys(node for _, node in _listed("--all", f"--nodes={names}")))


def partition(name: str | None) -> Partition:
    """Describe a partition, or the default one. Of `a,b`, take all nodes and a's memory."""
    listed = _listed(f"--partition={name}") if name else _listed()
    listed = [(where.rstrip("*"), node) for where, node in listed if name or where.endswith("*")]
    if not listed:
        return Partition()
    nodes = tuple(dict.fromkeys(node for _, node in listed))
    for question in (("partition", listed[0][0]), ("config",)):
        with contextlib.suppress(SweepError):
            shown = call("scontrol", "show", *question, timeout=PATIENCE)
            sizes = {k: int(v) << 20 for k, v in re.findall(r"DefMemPer(\w+) *= *(\d+)", shown)}
            if sizes:
                return Partition(nodes, sizes.get("CPU"), sizes.get("Node"))
    return Partition(nodes)


def _listed(*flags: str) -> list[tuple[str, Node]]:
    """Return each node with its partition, or nothing if Slurm does not answer."""
    found = []
    with contextlib.suppress(SweepError, ValueError):
        words = ["sinfo", "--noheader", "--Node", *flags, "-o", "%P %N %c %X %Y %m %G"]
        for line in call(*words, timeout=PATIENCE).splitlines():
            where, name, *numbers, gres = line.split()
            cpus, sockets, cores, megabytes = map(int, numbers)
            gpus = sum(map(int, re.findall(r"\bgpu:(?:[^:,(]+:)?(\d+)(?=$|[,(])", gres)))
            node = Node(name, cpus, min(sockets * cores, cpus), megabytes << 20, gpus)
            found.append((where, node))
    return found


def ranges(numbers: Sequence[int]) -> str:
    """Write 0, 1, 2, 5 as `0-2,5`."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
