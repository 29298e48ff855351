"""Why a run's measurements or files may not be what they seem. Its row has one on each line."""

from typing import Any

from sweep.row_fields import WARNING

LEFT_RUNNING = (
    "some of its processes were still running when it ended, and were killed, so its files may be "
    "cut short; have its script `wait` for them"
)
STREAMS_DIFFER = (
    "standard output and error give different values, and the output's is used; `stream` in a "
    "pattern chooses one. This concerns"
)
STREAMS_UNKNOWN = "its log does not tell the streams apart, so `stream` has no effect"
NOT_CHECKED = "`run --retry unchecked` repeats it for the checker, which cannot use what was kept:"
STREAMS_CHECKED = "the checker also saw its standard error, which its log does not tell apart"
OF_READING = (STREAMS_DIFFER, STREAMS_UNKNOWN)


def add_warning(measured: dict[str, Any], warning: str, detail: str = "") -> None:
    lines = [measured.get(WARNING), f"{warning} {detail}".strip()]
    measured[WARNING] = "\n".join(map(str, filter(None, lines)))


def drop_warnings(measured: dict[str, Any], kinds: tuple[str, ...]) -> None:
    lines = str(measured.pop(WARNING, None) or "").splitlines()
    for line in lines:
        if not line.startswith(kinds):
            add_warning(measured, line)
