"""The `error` of a run."""

import re

PAST_THE_CPU_LIMIT = "past the CPU time limit"  # how the error of such a time-out starts


def cause_of(error: str) -> str:
    """An error's first line with its own numbers left out, so that like failures group."""
    line = error.partition("\n")[0].removesuffix("; its output ends:")
    return re.sub(r"(?<![\w:.])(?<!code )(0x[0-9a-f]+|\d+(\.\d+)?)", "N", line)
