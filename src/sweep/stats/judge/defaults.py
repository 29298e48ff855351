"""Every guess about what results mean: from a name, from a wording, or from an axis's place.

Each stands in for something that a config can declare. Released configs rely on them, so they stay
as they are. A new need gets a key, and no further guess.
"""

import re
from collections.abc import Collection, Sequence
from typing import Literal

from sweep.plan.syntax.sections import Compare
from sweep.row_fields import BUILT_IN, CLOCKS

OWN_TOTAL = "total_time"  # the measurement in which a job times itself

# The metric, by its name.

_TIME = re.compile(
    r"time$|(^|_)time_(?!(steps?|points?|slots?|outs?|limit|count)\b)|seconds$|(^|_)secs$|^elapsed"
)
_NOT_SECONDS = re.compile(
    r"(^|_)(ms|us|ns|millis|micros|nanos|minutes|hours)$|(milli|micro|nano)sec"
)
_OBJECTIVE = re.compile(r"(^|_)(best|cost|obj|objective|incumbent|quality|makespan|score|o)(_|$)")


def metric_name(measurements: Collection[str]) -> str:
    """`measurements` are those that the job is known to have."""
    return OWN_TOTAL if OWN_TOTAL in measurements else "wall_time"


def is_time(name: str) -> bool:
    return bool(_TIME.search(name))


def has_other_unit(name: str) -> bool:
    """Whether it is known to have a unit that is not the second."""
    return bool(_NOT_SECONDS.search(name)) or name == "peak_memory"


def is_in_seconds(name: str) -> bool:
    return is_time(name) and not has_other_unit(name)


def is_elapsed(time: str) -> bool:
    """Whether more cores can shorten it."""
    return "cpu" not in time


def spans_the_run(time: str) -> bool:
    """Then the time limit can stand in for it."""
    return time in (*CLOCKS, OWN_TOTAL)


def is_cost(name: str) -> bool:
    """Whether lower is better, whatever goal the config has for another metric."""
    return is_time(name) or name in BUILT_IN


def is_objective(name: str) -> bool:
    """Whether a solver improves it as it goes. A count of work is only cut short by a time-out."""
    return bool(_OBJECTIVE.search(name.lower()))


# Answers, by their wording.

# In capitals, without spaces, and up to any bracket, comma, colon or full stop.
_GIVING_UP = re.compile(
    "|NA|NONE|NULL|UNKNOWN|INDET(ERMINATE)?|UNDETERMINED|UNDECIDED|INCONCLUSIVE|UNSOLVED|NOTSOLVED"
    "|NOANSWER|NORESULT|(GAVE|GIVE|GIVING)UP|INTERRUPTED|ABORTED|ERROR|TIMEDOUT|OUTOF(TIME|MEMORY)"
    "|(TIME|MEM|MEMORY|RESOURCE|NODE|ITERATION|CONFLICT)(OUT|LIMIT)(REACHED|EXCEEDED)?"
)
_NOT_OF_THE_WORD = re.compile(r"^\s*S\s+|(?<=\w)\s*[(,:.].*|[\s_/?-]")  # as in "s UNKNOWN (limit)"
_SPELLINGS = {"SATISFIABLE": "SAT", "UNSATISFIABLE": "UNSAT"}


def is_giving_up(answer: str) -> bool:
    return bool(_GIVING_UP.fullmatch(_NOT_OF_THE_WORD.sub("", answer.upper())))


def standard_spelling(answer: str) -> str:
    word = answer.strip().upper()
    return _SPELLINGS.get(word, word)


# Axes, by their name and their place in the config.

Role = Literal["setting", "block", "by"]
_COUNT_OF_CORES = re.compile(r"(^|_)n?(threads|cores|cpus|procs|processes|ranks|workers)$|^n_jobs$")


def counts_cores(axis: str) -> bool:
    return bool(_COUNT_OF_CORES.search(axis.lower()))


def problem_parameters(files: Sequence[str], compare: Compare | None) -> tuple[str, ...]:
    """The key `instance`, given the parameters whose values are files for every program."""
    by = compare.by if compare and files else ()
    blocked = (*compare.by, compare.block) if compare and compare.block else ()
    return tuple(dict.fromkeys([*files, *by, *blocked]))


def role_of_problem_axis(compare: Compare, is_declared: bool) -> Role | None:
    """Of an axis under `instance` that `compare` does not name. None leaves it to the next rule."""
    if compare.baseline:
        return None
    if not compare.block:
        return "block"
    return "by" if is_declared else None


def role_of_other_axis(compare: Compare, is_a_programs_option: bool) -> Role:
    """With a baseline, like is compared with like. But another program has no such option."""
    return "by" if compare.baseline and not is_a_programs_option else "setting"
