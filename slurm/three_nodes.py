#!/usr/bin/env python3
"""A private Slurm of three nodes and a login node on one machine, for tests. It needs root.

    export SWEEP_CLUSTER=$(slurm/three_nodes.py start)
    slurm/three_nodes.py on login srun --nodes=3 hostname
    slurm/three_nodes.py cut n3        # a power cut; `boot n3` brings it back
    slurm/three_nodes.py stop

Each machine is a set of namespaces: its own network, host name, processes, /dev/shm and /var/tmp.
They share the rest of the file system. Their network reaches neither this machine's nor any other.

`--strict start` gives a site with hardware threads, stand-in GPUs, enforced memory, hidden jobs, a
partition `once` that never requeues, and the users alice and bob: `--user alice on login ...`.
"""

import argparse
import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

LOGIN, NODES = "login", ("n1", "n2", "n3")
NUMBERS = {name: number for number, name in enumerate((LOGIN, *NODES), start=1)}
SEARCH_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
PROGRAMS = ("slurmctld", "slurmd", "munged", "sbatch", "ip", "unshare", "nsenter")
NAMESPACES = ("--net", "--uts", "--mount", "--ipc", "--pid")
# A machine's first process. It reaps orphans, and when it dies the kernel kills all the others.
INIT = "from signal import *; signal(SIGCHLD, SIG_IGN); print(flush=True); pause()"

CONFIG = """\
ClusterName=three
SlurmctldHost=login
SlurmUser=root
AuthType=auth/munge
CredType=cred/munge
# A requeued job waits until its credential has expired.
AuthInfo=socket={state}/munge.socket,cred_expire=5
StateSaveLocation={state}/controller
SlurmdSpoolDir=/var/tmp/spool
SlurmctldPidFile=/var/tmp/slurmctld.pid
SlurmdPidFile=/var/tmp/slurmd.pid
SlurmctldLogFile={state}/slurmctld.log
SlurmdLogFile={state}/%n.log
TmpFS=/var/tmp
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
LaunchParameters=use_interactive_step
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0{scheduling}
SlurmdParameters=config_overrides
MaxArraySize=101
MinJobAge=3600
KillWait=5
SlurmdTimeout=20
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
{site}
PartitionName=main Nodes=ALL Default=YES MaxTime=1-0
PartitionName=grace Nodes=ALL GraceTime=20
PartitionName=scavenger Nodes=ALL PreemptMode=CANCEL
PartitionName=high Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""
LAX = """\
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
NodeName=n[1-3] CPUs={cpus} RealMemory=8000"""
STRICT = """\
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=250
GresTypes=gpu
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
PrivateData=jobs
JobSubmitPlugins=lua
NodeName=n[1-3] CPUs=4 Sockets=1 CoresPerSocket=2 ThreadsPerCore=2 RealMemory=8000 Gres=gpu:4
PartitionName=once Nodes=ALL"""
JOB_SUBMIT = """\
function slurm_job_submit(job)
    if job.partition == "once" then
        job.requeue = 0
        slurm.log_user("jobs in this partition are never requeued")
    end
    return slurm.SUCCESS
end
function slurm_job_modify() return slurm.SUCCESS end
"""
USERS, GROUP = {"alice": 61001, "bob": 61002}, 61000


def why_not() -> str | None:
    """Why the cluster cannot start on this machine, if it cannot."""
    if os.geteuid() != 0:
        return "it needs root"
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]:
        return f"{missing[0]} is not installed (Debian: slurm-wlm, munge and iproute2)"
    trial = "ip link add name a type veth peer name b && ip link add name c type bridge"
    words = ["unshare", *NAMESPACES, "--fork", "--mount-proc", "sh", "-c", trial]
    done = subprocess.run(words, capture_output=True, text=True, env={"PATH": SEARCH_PATH})
    return f"it needs namespaces and bridges: {done.stderr.strip()}" if done.returncode else None


@dataclass(frozen=True)
class Cluster:
    state: Path

    @classmethod
    def start(cls, cpus: int = 2, is_strict: bool = False) -> "Cluster":
        # Short, since the path of a Unix socket has at most 107 bytes.
        state = Path(tempfile.mkdtemp(prefix="sweep-cluster.", dir="/tmp"))
        state.chmod(0o755)
        (state / "controller").mkdir()
        site = STRICT if is_strict else LAX.format(cpus=cpus)
        config = CONFIG.format(state=state, site=site, scheduling=",max_array_tasks=4" * is_strict)
        (state / "slurm.conf").write_text(config)
        if is_strict:
            (state / "gres.conf").write_text("Name=gpu File=/var/tmp/gpu[0-3]\n")
            (state / "job_submit.lua").write_text(JOB_SUBMIT)
        users = "".join(
            f"{name}:x:{uid}:{GROUP}::/var/tmp:/bin/sh\n" for name, uid in USERS.items()
        )
        (state / "passwd").write_text(Path("/etc/passwd").read_text() + users)
        (state / "group").write_text(f"{Path('/etc/group').read_text()}lab:x:{GROUP}:\n")
        hosts = "".join(f"10.77.0.{number} {name}\n" for name, number in NUMBERS.items())
        (state / "hosts").write_text(f"127.0.0.1 localhost\n{hosts}")
        (state / "munge.key").touch(0o600)
        (state / "munge.key").write_bytes(secrets.token_bytes(128))
        cluster = cls(state)
        try:
            cluster._start_login()
            for node in NODES:
                cluster.boot(node)
            _wait(
                lambda: cluster.call(LOGIN, "sinfo", "-h", "-p", "main", "-o", "%T %D") == "idle 3"
            )
        except BaseException:
            cluster.stop()
            raise
        return cluster

    def stop(self) -> None:
        for machine in (*NODES, LOGIN):
            self._power_off(machine)
        shutil.rmtree(self.state, ignore_errors=True)

    def boot(self, node: str) -> None:
        pid, number = self._power_on(node), NUMBERS[node]
        with contextlib.suppress(subprocess.CalledProcessError):  # the cable of an earlier boot
            self.call(LOGIN, "ip", "link", "delete", node)
        # Only the network is entered here, since `pid` means nothing among the login's processes.
        cable = ["type", "veth", "peer", "name", "eth0", "netns", str(pid)]
        network = ["nsenter", "--target", str(self._init(LOGIN)), "--net"]
        subprocess.run(
            [*network, "ip", "link", "add", node, *cable], check=True, env=_environment()
        )
        self.call(LOGIN, "ip", "link", "set", node, "master", "switch", "up")
        self._shell(
            node,
            f"ip link set eth0 address 02:00:00:00:00:0{number} up",
            f"ip address add 10.77.0.{number}/24 dev eth0",
            "mkdir /var/tmp/spool",
            "for n in 0 1 2 3; do mknod -m 666 /var/tmp/gpu$n c 1 3 || touch /var/tmp/gpu$n; done",
            f"slurmd -b -N {node}",
        )

    def cut(self, node: str) -> None:
        """The cable goes first, so that no peer is told that its connections have closed."""
        self.call(LOGIN, "ip", "link", "set", node, "down")
        self._power_off(node)

    def on(self, machine: str, folder: str | Path = ".", user: str | None = None) -> list[str]:
        """The words to put before a command for it to run on that machine, in that folder."""
        enter = ["nsenter", "--target", str(self._init(machine)), *NAMESPACES]
        settings = [f"--chdir={os.path.abspath(folder)}", f"SLURM_CONF={self.state}/slurm.conf"]
        if user:
            enter += ["setpriv", f"--reuid={user}", f"--regid={GROUP}", "--clear-groups"]
            settings += [f"USER={user}", "HOME=/var/tmp"]
        return [*enter, "env", *settings]

    def call(self, machine: str, *words: object) -> str:
        command = [*self.on(machine, "/"), *map(str, words)]
        done = subprocess.run(
            command, capture_output=True, text=True, env=_environment(), timeout=90
        )
        done.check_returncode()
        return done.stdout.strip()

    def processes(self, machine: str) -> list[int]:
        """By their ids on the real machine."""
        own = os.readlink(f"/proc/{self._init(machine)}/ns/pid")
        found = []
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError):
                if os.readlink(f"/proc/{pid}/ns/pid") == own:
                    found.append(int(pid))
        return found

    def _start_login(self) -> None:
        self._power_on(LOGIN)
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "log-file": "log"}
        munge = [f"--{flag}={self.state}/munge.{end}" for flag, end in files.items()]
        self._shell(
            LOGIN,
            "ip link add switch address 02:00:00:00:00:01 type bridge",
            "ip address add 10.77.0.1/24 dev switch",
            "ip link set switch up",
            f"munged --force {' '.join(munge)} --seed-file={self.state}/munge.seed",
            "slurmctld",
        )

    def _power_on(self, machine: str) -> int:
        starter = subprocess.Popen(
            ["unshare", *NAMESPACES, "--fork", "--mount-proc", sys.executable, "-S", "-c", INIT],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert starter.stdout is not None
        with starter.stdout:
            starter.stdout.readline()
        pid = int(Path(f"/proc/{starter.pid}/task/{starter.pid}/children").read_text())
        (self.state / f"{machine}.init").write_text(str(pid))
        self._shell(
            machine,
            f"echo {machine} >/proc/sys/kernel/hostname",
            "ip link set lo up",
            *(f"mount --bind {self.state}/{n} /etc/{n}" for n in ("hosts", "passwd", "group")),
            "mount -t tmpfs shm /dev/shm",
            "mount -t tmpfs local /var/tmp",
        )
        return pid

    def _power_off(self, machine: str) -> None:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            pid = self._init(machine)
            (self.state / f"{machine}.init").unlink()
            if INIT.encode() in Path(f"/proc/{pid}/cmdline").read_bytes():
                os.kill(pid, signal.SIGKILL)

    def _shell(self, machine: str, *lines: str) -> None:
        # Daemons keep what they inherit open, so their output goes to a file.
        with (self.state / "start.log").open("a") as log:
            words = [*self.on(machine, "/"), "sh", "-ec", "\n".join(lines)]
            quiet = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            failed = subprocess.run(words, env=_environment(), **quiet).returncode
        if failed:
            raise RuntimeError(
                f"{machine} did not start:\n{(self.state / 'start.log').read_text()}"
            )

    def _init(self, machine: str) -> int:
        return int((self.state / f"{machine}.init").read_text())


def _environment() -> dict[str, str]:
    return {"PATH": SEARCH_PATH}


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError("the nodes did not come up")
        time.sleep(0.2)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--strict", action="store_true", help="with start")
    parser.add_argument("--user", choices=list(USERS), help="with on")
    parser.add_argument("action", choices=["start", "stop", "on", "cut", "boot"])
    parser.add_argument("machine", nargs="?", choices=list(NUMBERS))
    parser.add_argument("command", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    if args.action == "start":
        if problem := why_not():
            parser.error(f"the cluster cannot start: {problem}")
        print(Cluster.start(is_strict=args.strict).state)
        return
    cluster = Cluster(Path(os.environ.get("SWEEP_CLUSTER", "/nowhere")))
    if not (cluster.state / "login.init").exists():
        parser.error("set SWEEP_CLUSTER to what `start` printed")
    if args.action == "stop":
        cluster.stop()
    elif args.machine is None:
        parser.error("name a machine")
    elif args.action == "on":
        os.execvp("nsenter", [*cluster.on(args.machine, user=args.user), *args.command])
    else:
        (cluster.cut if args.action == "cut" else cluster.boot)(args.machine)


if __name__ == "__main__":
    main()
