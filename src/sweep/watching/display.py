"""Showing the updates of `--watch`: redrawn in a terminal, and one after another elsewhere."""

import json
import sys
from collections.abc import Iterable, Sequence
from time import localtime, monotonic, strftime, time

from rich.console import Console
from rich.live import Live
from rich.text import Text

from sweep.watching.status import Status, as_json
from sweep.watching.text import as_text

LONGEST_GAP = 60.0  # between printed updates

Updates = Iterable[Sequence[Status]]


def show_as_json(updates: Updates) -> None:
    for statuses in updates:
        print(json.dumps(as_json(statuses)), flush=True)


def show_as_text(updates: Updates) -> None:
    console = Console()
    if sys.stdout.isatty() and console.is_interactive:
        with Live(console=console, auto_refresh=False) as live:
            for statuses in updates:
                live.update(Text(_frame(statuses)), refresh=True)
        return
    started = print_at = monotonic()
    for statuses in updates:
        now = monotonic()
        if now >= print_at or _is_last(statuses):
            print_at = now + min((now - started) / 2, LONGEST_GAP)
            print(f"{_frame(statuses)}\n", flush=True)


def _frame(statuses: Sequence[Status]) -> str:
    if not _is_last(statuses):
        read_at = _clock(max(status.snapshot.taken_at for status in statuses))
        return f"{_clock(time())} (results as of {read_at})\n{as_text(statuses)}"
    if any(status.snapshot.counts["pending"] for status in statuses):
        ending = "Runs are pending, but nothing is running or queued."
    else:
        ending = "Finished. `python -m sweep aggregate` gives the finding."
    return f"{_clock(time())}\n{as_text(statuses)}\n{ending}"


def _is_last(statuses: Sequence[Status]) -> bool:
    return all(status.is_final for status in statuses)


def _clock(unix_time: float) -> str:
    return strftime("%H:%M:%S", localtime(unix_time))
