"""A worker's part in storing a run: its output and its files go to the pack, not to the master."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from time import sleep
from typing import NamedTuple

from sweep.errors import StoreError
from sweep.execute.messages import Setup, Task
from sweep.jobs.log import Printed
from sweep.jobs.outcome import Outcome
from sweep.jobs.plain_values import clean
from sweep.row_fields import FILES_NOT_KEPT
from sweep.store.packs import LARGEST_FRAME, Key, Kind, PackWriter

NEARLY_FULL = 1 << 16  # free bytes
STAYING_FULL = 1.0  # seconds, so that the runs of other launches find a full disk still full
MOST_NAMED = 10


class OutdirsFull(StoreError):
    """A host's runs share the disk of their outdirs, so any of them may have failed of this."""

    def __init__(self, scratch: str) -> None:
        message = f"a run has filled the disk of {scratch}; TMPDIR can name another"
        super().__init__(message, errno.ENOSPC)


class Ended(NamedTuple):
    task: Task
    outcome: Outcome
    printed: Printed | None  # None if it was lost with a program's runner


class Archive:
    """Each method may block on a disk, and raise StoreError. So a thread of its own calls them."""

    def __init__(self, setup: Setup, note_progress: Callable[[], None]) -> None:
        """`note_progress` is called while large files are packed."""
        self.setup, self._note_progress = setup, note_progress
        self.pack = PackWriter(setup.logs)
        self.waits_for = self.pack.path  # the place that it last turned to
        self._scratch: str | None = None

    def is_needed_for(self, ended: Ended) -> bool:
        """Even a silent program is noted, so that a later pattern can tell that from a lost log."""
        task, _, printed = ended
        return printed is not None and bool(self.setup.job.commands or printed.start or task.outdir)

    def new_outdir(self) -> str:
        """A full disk stays full, so that other workers can tell what their runs have failed of."""
        if self._scratch:
            self.waits_for = self._scratch
            if _is_full(self._scratch):
                raise OutdirsFull(self._scratch)
        self._clear()
        try:
            self.waits_for = _local_disk()
            self._scratch = tempfile.mkdtemp(prefix="sweep-", dir=self.waits_for)
            os.mkdir(outdir := os.path.join(os.path.abspath(self._scratch), "outdir"))
        except OSError as error:
            raise StoreError(f"cannot make a run's outdir: {error}", error.errno) from None
        return outdir

    def _clear(self) -> None:
        if self._scratch:
            self.waits_for = self._scratch
            for parent, children, _ in os.walk(self._scratch):  # a run may have locked some
                for child in children:
                    if not os.path.islink(path := os.path.join(parent, child)):
                        os.chmod(path, 0o700)
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch = None

    def close(self) -> None:
        if self._scratch and _is_full(self._scratch):
            sleep(STAYING_FULL)
        self._clear()
        self.pack.sync()

    def keep(self, runs: list[Ended]) -> None:
        self.waits_for = self.pack.path
        for ended in filter(self.is_needed_for, runs):
            self._keep(ended.task, ended.outcome, ended.printed or Printed())
        self.pack.flush()

    def _keep(self, task: Task, outcome: Outcome, printed: Printed) -> None:
        if task.outdir:
            _require_it_had_room(task.outdir, outcome)
        self.pack.begin(Key(task.seed, int(outcome.started_at * 1e6)))
        if printed.start:
            self.pack.add(Kind.START, printed.start)
        if printed.left_out:
            self.pack.add(Kind.GAP, b"%d" % printed.left_out)
            self.pack.add(Kind.END, printed.end)
        if printed.errors:
            self.pack.add(Kind.ERRORS, b" ".join(b"%d" % edge for edge in printed.errors))
        if task.outdir and (missing := self._keep_files(task.outdir)):
            self.pack.add(Kind.NOT_KEPT, os.fsencode("\n".join(missing)))
            more = f" and {len(missing) - MOST_NAMED:,} more" if len(missing) > MOST_NAMED else ""
            outcome.measurements[FILES_NOT_KEPT] = clean(", ".join(missing[:MOST_NAMED]) + more)
        self.pack.add(Kind.CLOSE, b"")

    def _keep_files(self, outdir: str) -> list[str]:
        """The smallest first, while they fit. Returns the others, each with the reason."""
        room, missing = self.setup.files_limit, []
        for status, path in sorted(
            _entries(outdir), key=lambda entry: (entry[0].st_size, entry[1])
        ):
            name = os.path.relpath(path, outdir)
            if not stat.S_ISREG(status.st_mode):
                missing.append(f"{name} (no plain file, or cannot be read)")
            elif status.st_size > room:
                missing.append(f"{name} ({status.st_size:,} bytes, past limits.files)")
            else:
                room -= status.st_size
                try:
                    self._keep_file(path, name, status.st_size)
                except OSError as error:
                    missing.append(f"{name} ({error.strerror})")
        return missing

    def _keep_file(self, path: str, name: str, size: int) -> None:
        with open(path, "rb") as file:
            self.pack.add(Kind.FILE, os.fsencode(name))
            while size and (piece := file.read(min(size, LARGEST_FRAME))):
                self.pack.add(Kind.CONTENT, piece)
                size -= len(piece)
                self._note_progress()
        self._note_progress()


def _local_disk() -> str:
    """Not left to `tempfile`, which moves on to another disk when this one is full."""
    named = (os.environ.get(name, "") for name in ("SLURM_TMPDIR", "TMPDIR"))
    return next((folder for folder in named if os.access(folder, os.W_OK)), "/tmp")


def _entries(folder: str) -> Iterator[tuple[os.stat_result, str]]:
    """All under it but the folders that can be listed. Links are not followed."""
    folders = [folder] if os.path.isdir(folder) else []
    while folders:
        current = folders.pop()
        try:
            entries = [
                (entry.stat(follow_symlinks=False), entry.path) for entry in os.scandir(current)
            ]
        except OSError:
            entries = []
            yield os.lstat(current), current
        for status, path in entries:
            if stat.S_ISDIR(status.st_mode):
                folders.append(path)
            else:
                yield status, path


def _is_full(scratch: str) -> bool:
    space = shutil.disk_usage(scratch) if os.path.isdir(scratch) else None
    return bool(space and space.total and space.free < NEARLY_FULL)


def _require_it_had_room(outdir: str, outcome: Outcome) -> None:
    """A run that has met a full disk says nothing of its parameters, however it ended."""
    scratch, lines = os.path.dirname(outdir), (outcome.error or "").splitlines()
    says_so = any(outdir in line and os.strerror(errno.ENOSPC) in line for line in lines)
    if says_so or _is_full(scratch):
        raise OutdirsFull(scratch)
