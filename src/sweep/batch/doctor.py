"""Trying out a cluster with two short tasks: MPI, its plugin, and the results folder."""

import contextlib
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.batch import commands
from sweep.errors import SweepError
from sweep.jobs.environment import for_a_job, for_a_new_allocation
from sweep.store.atomic import scratch_file
from sweep.worker import mpi
from sweep.worker.machine import allocated_cpus

if TYPE_CHECKING:  # each task imports this module
    from sweep.config.sections import Slurm

QUEUE_TIMEOUT, STEP_TIMEOUT, WHOLE_TIMEOUT = 10, 12.0, 55.0
PLUGINS = ("pmix", "pmi2", "cray_shasta")
SITE_DEFAULTS = ("account", "partition", "qos", "reservation")
MARK = "sweep-checkup:"


@dataclass(frozen=True)
class PluginTrial:
    """What the tasks of one step found."""

    findings: list[dict[str, Any]]
    complaint: str  # the most telling line of its errors

    def told(self, key: str) -> list[dict[str, Any]]:
        return [finding for finding in self.findings if key in finding]

    def is_connected(self, tasks: int) -> bool:
        return [finding["ranks"] for finding in self.told("ranks")] == [tasks] * tasks


@dataclass
class Diagnosis:
    lines: list[str] = field(default_factory=list)
    profile: dict[str, object] = field(default_factory=dict)
    healthy: bool = True

    def good(self, text: str) -> None:
        self.lines.append(f"ok       {text}")

    def note(self, text: str) -> None:
        self.lines.append(f"note     {text}")

    def bad(self, text: str) -> None:
        self.lines.append(f"PROBLEM  {text}")
        self.healthy = False


class Doctor:
    def __init__(self, slurm: "Slurm", results: Path) -> None:
        self.slurm, self.results = slurm, results.absolute()
        self.diagnosis = Diagnosis()
        self._deadline = time.monotonic() + WHOLE_TIMEOUT

    def examine(self) -> Diagnosis:
        is_new = not self.results.exists()
        try:
            with scratch_file(self.results) as self._token:
                self._token.touch()
                if shutil.which("srun"):
                    self._examine_slurm()
                else:
                    self._examine_this_machine()
        finally:
            if is_new:
                with contextlib.suppress(OSError):
                    self.results.rmdir()
        return self.diagnosis

    def _examine_this_machine(self) -> None:
        self.diagnosis.note("there is no srun here, so only this machine is tried")
        library = self._judge_library(self._try([], "plain"))
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
        if library and (mpiexec := shutil.which("mpiexec", path=search)):
            trial = self._try([mpiexec, "-n", "2"], "mpi")
            if trial.is_connected(2):
                self.diagnosis.good(f"{mpiexec} connects 2 ranks")
            else:
                self.diagnosis.bad(f"{mpiexec} does not connect its ranks: {trial.complaint}")

    def _examine_slurm(self) -> None:
        try:
            with self._allocation() as (job, nodes):
                tasks = max(nodes, 2)
                srun = ["srun", f"--jobid={job}", "--overlap", "--overcommit", "--export=ALL"]
                self._examine_nodes([*srun, f"--nodes={nodes}", f"--ntasks={tasks}"], tasks)
        except SweepError as error:
            self.diagnosis.bad(f"no node could be tried: {error}")
            self.diagnosis.note("if the queue is busy, run `sweep doctor` inside a job or salloc")
            self._judge_library(self._try([], "plain"))

    def _examine_nodes(self, srun: list[str], tasks: int) -> None:
        diagnosis, plain = self.diagnosis, self._try([*srun, "--mpi=none"], "plain")
        folders = plain.told("folder")
        if len(folders) < tasks:
            diagnosis.profile.clear()
            diagnosis.bad(f"only {len(folders)} of {tasks} tasks ran sweep: {plain.complaint}")
            return
        hosts = sorted({finding["host"] for finding in folders})
        faults = sorted({f"{f['host']} {f['folder']}" for f in folders if f["folder"]})
        if faults:
            diagnosis.bad(
                f"{self.results} is not shared: {'; '.join(faults)}. Pass another --results"
            )
        else:
            diagnosis.good(f"all tasks, on {', '.join(hosts)}, see and can write {self.results}")
        if len(hosts) == 1:
            diagnosis.note("only one node was tried")
        if library := self._judge_library(plain):
            self._judge_plugins(srun, tasks, library["plugins"])

    def _judge_library(self, trial: PluginTrial) -> dict[str, Any] | None:
        found = trial.told("library")
        if not found or not all(finding["library"] for finding in found):
            problem = next((f["problem"] for f in found if not f["library"]), trial.complaint)
            hosts = sorted({finding["host"] for finding in found if not finding["library"]})
            where = f"on {', '.join(hosts)}, " if hosts else ""
            advice = "put your site's `module load` line under slurm.setup"
            self.diagnosis.bad(f"{where}{problem}; {advice}")
            return None
        if len(names := sorted({finding["library"] for finding in found})) > 1:
            self.diagnosis.bad(f"the nodes load different MPI libraries: {', '.join(names)}")
            return None
        self.diagnosis.good(f"the MPI library is {names[0]}")
        return found[0]

    def _judge_plugins(self, srun: list[str], tasks: int, likely: Sequence[str]) -> None:
        offered, chosen = commands.mpi_plugins(), self.slurm.mpi
        candidates = [plugin for plugin in likely or PLUGINS if plugin in offered]
        for plugin in dict.fromkeys([chosen, *candidates] if chosen else candidates):
            trial = self._try([*srun, f"--mpi={plugin}"], "mpi")
            if trial.is_connected(tasks):
                self.diagnosis.good(f"--mpi={plugin} connects {tasks} tasks")
                self.diagnosis.profile["mpi"] = plugin
                return
            say = self.diagnosis.bad if plugin == chosen else self.diagnosis.note
            say(f"--mpi={plugin} does not connect the tasks: {trial.complaint}")
        self.diagnosis.bad(
            f"none of the site's plugins ({', '.join(offered)}) fits; load another MPI, or "
            "else each task does a fixed slice of the runs"
        )
        self.diagnosis.profile["mpi"] = "none"

    @contextlib.contextmanager
    def _allocation(self) -> Iterator[tuple[str, int]]:
        """Yield the id and node count of this process's job, or else of a short new one."""
        if job := os.environ.get("SLURM_JOB_ID"):
            yield self._described(job, len(allocated_cpus()) or 1)
            return
        flags = ["--no-shell", "--job-name=sweep-doctor", "--time=2", "--ntasks-per-node=1"]
        for key in SITE_DEFAULTS:
            if value := getattr(self.slurm, key, None) or os.environ.get(f"SBATCH_{key.upper()}"):
                flags.append(f"--{key}={value}")
        placing = ("-C", "--constraint", "--reservation", "-w", "--nodelist", "-x", "--exclude")
        for line in self.slurm.extra:
            flags += shlex.split(line) if line.startswith(placing) else []
        try:
            job, nodes = _allocate([*flags, "--nodes=2"]), 2
        except SweepError:  # a wait that has run out reads like a lost answer
            job, nodes = _allocate([*flags, "--nodes=1"]), 1
        try:
            yield self._described(job, nodes)
        finally:
            commands.call("scancel", job)

    def _described(self, job: str, nodes: int) -> tuple[str, int]:
        """Note the job's partition and the size of its nodes for the profile."""
        with contextlib.suppress(SweepError, ValueError):
            listed = commands.call("squeue", "--noheader", f"--jobs={job}", "-o", "%P %N")
            partition, hosts = listed.split()
            cores = min(node.cores for node in commands.nodes_named(hosts))
            profile = self.diagnosis.profile
            profile |= {"partition": partition, "tasks_per_node": cores}
            profile |= {k: v for k in ("account", "qos", "setup") if (v := getattr(self.slurm, k))}
        return job, nodes

    def _try(self, launcher: Sequence[str], depth: str) -> PluginTrial:
        """Start tasks as a batch script would: `setup` first, and then the launcher."""
        task = [sys.executable, "-P", "-m", "sweep.batch.doctor", str(self._token), depth]
        script = "\n".join(["set -e", *self.slurm.setup, f"exec {shlex.join([*launcher, *task])}"])
        timeout = max(min(STEP_TIMEOUT, self._deadline - time.monotonic()), 1)
        environment = for_a_new_allocation(os.environ) if launcher else for_a_job(os.environ)
        with subprocess.Popen(
            ["bash", "-c", script],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            text=True,
            errors="replace",
        ) as process:
            try:
                printed, late = process.communicate(timeout=timeout)[0], ""
            except subprocess.TimeoutExpired:
                process.terminate()
                printed, late = "", f"no answer in {timeout:.0f} s"
                with contextlib.suppress(subprocess.TimeoutExpired):
                    printed = process.communicate(timeout=2)[0]
                process.kill()
        lines = printed.splitlines()
        findings = [json.loads(line.partition(MARK)[2]) for line in lines if MARK in line]
        others = [line.strip() for line in lines if MARK not in line and line.strip("- ")]
        telling = [line for line in others if re.search("unsupported|not built", line)]
        return PluginTrial(findings, late or next(iter(telling + others), "each task runs alone"))


def _allocate(flags: Sequence[str]) -> str:
    words = ["salloc", f"--immediate={QUEUE_TIMEOUT}", *flags]
    environment = for_a_new_allocation(os.environ)
    done = commands.run(words, environment, timeout=QUEUE_TIMEOUT + 10)
    said = done.stdout + done.stderr
    if granted := re.search(r"Granted job allocation (\d+)", said):
        return granted[1]
    raise SweepError(f"salloc said {said.strip()!r}")


def _tell(**found: object) -> None:
    print(MARK + json.dumps({"host": socket.gethostname(), **found}), flush=True)


def _as_a_task(token: Path, wants_mpi: bool) -> None:
    """Print what this task finds as lines of JSON, as soon as it knows."""
    try:
        token.read_bytes()
        tempfile.TemporaryFile(dir=token.parent).close()
        _tell(folder=None)
    except OSError as error:
        _tell(folder="does not see it" if not token.exists() else f"cannot write: {error.strerror}")
    try:
        found = mpi.load()
    except mpi.NoLibrary as error:
        _tell(library=None, problem=str(error))
        return
    _tell(library=found.name, plugins=found.plugins)
    started_by = mpi.detect()
    if wants_mpi and started_by and started_by.interface:
        mpi.avoid_ucx_overread(started_by)
        _tell(ranks=mpi.start())


if __name__ == "__main__":
    _as_a_task(Path(sys.argv[1]), wants_mpi=sys.argv[2] == "mpi")
