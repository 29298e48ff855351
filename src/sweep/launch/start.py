"""Finding this process's role: alone, a rank of an MPI job, or a task that lacks MPI.

Every rank comes through here, so what only the master needs is imported late.
"""

from __future__ import annotations

import socket
import sys
import traceback
from contextlib import nullcontext
from typing import TYPE_CHECKING

from sweep.errors import StoreError, SweepError
from sweep.execute import launcher
from sweep.execute.local import LocalPool, WorkerProcess
from sweep.execute.mpi import Mailbox, MpiPool, relay
from sweep.execute.signals import StopRequest, catching_stops
from sweep.launch.options import BAD_CALL, INTERNAL_ERROR, UNFINISHED, Options
from sweep.slurm.commands import ending_the_step_if_killed, requeue_self

if TYPE_CHECKING:
    from sweep.execute.messages import Transport
    from sweep.launch.session import Session

DISMISSAL_TIMEOUT = 10.0


def launch(options: Options) -> int:
    """Returns the exit code, which under MPI is the same on every rank."""
    with catching_stops() as stop:
        try:
            started_by = launcher.detect()
            if started_by and started_by.size != 1:
                watched = started_by.srun and started_by.offers_mpi and started_by.rank == 0
                with ending_the_step_if_killed() if watched else nullcontext():
                    return _as_one_of_many(options, started_by, stop)
            cores = launcher.usable_cores() if not started_by or started_by.srun else 1
            return _on_this_host(_session(options), options.workers or cores, stop)
        except UnicodeEncodeError as error:
            raise SweepError(
                f"{error.object!r} cannot be written in this locale ({error.encoding}); "
                "set PYTHONUTF8=1"
            ) from None
        except SweepError as error:
            if stop.signal:  # it reached the process that was loading the job
                print("sweep: stopped before any run began; run it again", file=sys.stderr)
            elif isinstance(error, StoreError) and error.full:
                print(f"sweep: {error}", file=sys.stderr)
            else:
                raise
            return UNFINISHED


def _session(options: Options) -> Session:
    from sweep.launch.session import Session

    return Session(options)


def _on_this_host(session: Session, workers: int, stop: StopRequest) -> int:
    pool = LocalPool(min(workers, len(session.runs)))
    try:
        return _lead(session, pool, stop, None)
    finally:
        pool.close()


def _lead(session: Session, transport: Transport, stop: StopRequest, library: str | None) -> int:
    code = session.run(transport, stop, library)
    if code == UNFINISHED and session.wants_requeue and session.options.requeue:
        print(requeue_self(session.options.requeue), file=sys.stderr)
    return code


def _as_one_of_many(options: Options, started_by: launcher.Launcher, stop: StopRequest) -> int:
    # Whatever forks comes before MPI_Init, which some MPI stacks do not survive otherwise.
    worker = WorkerProcess() if started_by.rank else None
    planned: Session | Exception | None = None
    if worker is None:
        try:
            planned = _session(options)
        except Exception as error:  # raised later: the other ranks would wait in MPI_Init for ever
            planned = error
    library, problem = _join_mpi(started_by)

    if problem is None:
        mailbox = Mailbox()
        try:
            if mailbox.rank:
                return relay(mailbox, worker or WorkerProcess(), stop)
            return _as_master(MpiPool(mailbox), planned or _session(options), stop, library)
        except SweepError:
            raise
        except Exception:
            print(f"sweep: rank {mailbox.rank} on {socket.gethostname()} failed:", file=sys.stderr)
            traceback.print_exc()
            mailbox.abort(INTERNAL_ERROR)

    if worker:
        worker.end(timeout=2)
    if started_by.size is None:
        raise SweepError(f"{problem}, and the launcher does not say how many tasks there are")
    if isinstance(planned, Exception):
        raise planned
    session = planned or _session(options)
    if started_by.rank == 0:
        print(
            f"warning: {problem}. Each of the {started_by.size} tasks does a fixed slice of the "
            "runs instead: every run is done once, but some tasks will finish early.",
            file=sys.stderr,
        )
    session.choose(started_by.rank, started_by.size)
    return _on_this_host(session, 1, stop)


def _join_mpi(started_by: launcher.Launcher) -> tuple[str | None, str | None]:
    """The library's name, and what is wrong if it does not connect the tasks."""
    try:
        library = launcher.mpi_library()
    except (ImportError, RuntimeError, OSError) as error:
        return None, (
            f"no MPI library will load ({str(error).splitlines()[0]}); load your site's MPI "
            f"module{', and pass srun its plugin, such as --mpi=pmi2' * started_by.srun}"
        )
    if started_by.offers_mpi and launcher.start_mpi() > 1:
        return library, None
    advice = f"add {launcher.srun_flag(library)} to srun" if started_by.srun else "use its mpiexec"
    return library, f"the tasks are not connected through {library}; {advice}"


def _as_master(
    pool: MpiPool, planned: Session | Exception, stop: StopRequest, library: str | None
) -> int:
    try:
        if isinstance(planned, Exception):
            raise planned
        if planned.options.workers:
            print(
                "warning: under MPI the ranks are the workers; ignoring --workers", file=sys.stderr
            )
        code = _lead(planned, pool, stop, library)
    except SweepError as error:
        unfinished = stop.signal or (isinstance(error, StoreError) and error.full)
        pool.dismiss(UNFINISHED if unfinished else BAD_CALL, DISMISSAL_TIMEOUT)
        raise
    pool.dismiss(code, DISMISSAL_TIMEOUT)
    return code
