"""The MPI library: which it is, which launchers it fits, and starting it."""

import contextlib
import faulthandler
import os
import re
import signal
import sys
import tempfile
from dataclasses import dataclass

from sweep.mpi.detection import Launcher

STARTING_TIMEOUT = 900
NETWORK = "MPIR_CVAR_CH4_NETMOD"


class NoLibrary(Exception):
    pass


@dataclass(frozen=True)
class Library:
    name: str
    plugins: tuple[str, ...]  # of srun's, those that can fit, the likeliest first

    def is_made_for(self, interface: str) -> bool:
        """Otherwise it may still work, if it was built with more than the usual."""
        return not self.plugins or (self.plugins[0] == "pmix") == (interface == "pmix")


def identify(version: str) -> Library:
    """From what MPI_Get_library_version says."""
    name = " ".join(version.strip("\0").splitlines()[0].split())
    if "Open MPI" in name:
        return Library(name.partition(",")[0], ("pmix", "pmi2"))
    if "CRAY" in version.upper():
        return Library(name, ("cray_shasta", "pmi2"))
    if re.search(r"--with-pmix(?!=no)|--with-pmi(lib)?=pmix", version):
        return Library(name, ("pmix", "pmi2"))
    known = any(family in name for family in ("MPICH", "Intel", "MVAPICH"))
    return Library(name, ("pmi2", "pmix") if known else ())


def load() -> Library:
    """Loads the library without starting it."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise NoLibrary(f"no MPI library will load ({str(error).splitlines()[0]})") from None
    return identify(MPI.Get_library_version())


def avoid_ucx_overread(started_by: Launcher) -> bool:
    """Returns whether MPI can start in a process that has already used its heap.

    Across nodes MPICH 5 publishes 4 KB for a UCX address of some 260 bytes, reading past its end.
    Zeros are abbreviated, so on a fresh heap that is one short line. On a used one, lines pass the
    1,024 bytes that Slurm's pmi2 plugin takes, and MPI_Init fails. Over OFI it does not.
    """
    from mpi4py import MPI

    version = MPI.Get_library_version()
    device = re.search(r"MPICH Version:\s*5\..*?Device:\s*ch4:(ucx[^\n]*)", version, re.DOTALL)
    if not device or not started_by.srun or os.environ.get("SLURM_STEP_NUM_NODES") == "1":
        return True
    if "ofi" in device[1]:
        os.environ.setdefault(NETWORK, "ofi")
    return os.environ.get(NETWORK, "ucx") != "ucx"


def start() -> int:
    """Returns how many ranks MPI sees."""
    from mpi4py import MPI

    if not MPI.Is_initialized():
        # Needs no Python thread, so it works while MPI spins waiting for a rank that never comes.
        faulthandler.dump_traceback_later(STARTING_TIMEOUT, exit=True, file=2)
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        MPI.COMM_WORLD.Barrier()
        faulthandler.cancel_dump_traceback_later()
        _unlink_shared_memory()
    return MPI.COMM_WORLD.Get_size()


def _unlink_shared_memory() -> None:
    """MPICH names its segment after the Slurm job and step, and leaves it behind when killed.

    A requeued job has the same ids, finds that segment, and hangs in MPI_Init. Every rank has it
    mapped by now, so the name can go.
    """
    with open("/proc/self/maps", errors="replace") as maps:
        for path in set(re.findall(r"/dev/shm/mpich_shm_\w+$", maps.read(), re.M)):
            with contextlib.suppress(OSError):
                os.unlink(path)


class Trial:
    """A start of MPI that may well fail, which ends the process that tries it.

    So the process forks first. If the child gets MPI up it does all the work, and the parent only
    waits to pass on its exit code. If the child dies trying, the parent goes on without MPI.
    """

    def __init__(self) -> None:
        self.failure: str | None = None  # in the parent: the library's last words
        self._said = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        reading, self._survived = os.pipe()
        sys.stdout.flush()
        sys.stderr.flush()
        if child := os.fork():
            os.close(self._survived)
            self._stand_by(child, reading)
        os.close(reading)

    def start(self) -> int:
        """In the child. Returns how many ranks MPI sees."""
        own_stderr = os.dup(2)
        os.dup2(self._said.fileno(), 2)
        try:
            return start()
        finally:
            os.dup2(own_stderr, 2)
            os.write(self._survived, b"!")

    def _stand_by(self, child: int, reading: int) -> None:
        stopping = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2)
        before = {n: signal.signal(n, lambda n, _: os.kill(child, n)) for n in stopping}
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os.set_blocking(reading, False)
        with contextlib.suppress(BlockingIOError):
            if os.read(reading, 1):
                os._exit(code if code >= 0 else 128 - code)
        for number, handler in before.items():
            signal.signal(number, handler)
        self._said.seek(0)
        lines = self._said.read().decode(errors="replace").splitlines()
        telling = [line.strip() for line in lines if re.search("unsupported|not built|PMI", line)]
        self.failure = telling[-1] if telling else f"MPI_Init ended with code {code}"


if __name__ == "__main__":  # for a process that must not load the library itself
    with contextlib.suppress(NoLibrary):
        found = load()
        print(found.name, *found.plugins, sep="\n")
