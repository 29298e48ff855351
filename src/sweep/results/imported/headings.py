"""The one list of headings and words that say plainly what they mean.

Each pattern is for a whole heading or word, in lower case and with spaces for its punctuation.
"""

import re

from sweep.judge.metric import SECONDS_IN

UNIT = f"( in)?( (?P<unit>{'|'.join(SECONDS_IN)}))?"
HEADINGS = {
    "setting": "(solver|algorithm|planner|prover|tool|program|method|config|configuration|setting)"
    "s?( ?name)?",
    "instance": "(instance|problem|benchmark|task|dataset|domain|file|input)( ?(name|id))?",
    "status": "(run ?)?status|outcome|state",
    "answer": "answer|result|verdict",
    "solved": "solved|success|coverage",
    "exit code": "(exit|return) ?code",
    "expect": "expect|expected( (answer|result|verdict))?",
    "objective": "(objective|obj)( value)?|cost",
    "family": "family",
    "host": "host( ?name)?|node|machine",
    "repeat": "repeat|repetition|rep",
    "seed": "(random )?seed",
    "time": f"((run|running|solve|solving|total) ?)?time{UNIT}|seconds|secs",
    "wall_time": f"(wall( ?clock)?( ?time)?|elapsed( time)?){UNIT}",
    "cpu_time": f"cpu ?time{UNIT}",
    "limit": f"(time ?limit|time ?out|cut ?off( time)?){UNIT}",
    "run_limit": f"(run limit|wall( ?clock)?( ?time)? limit){UNIT}",
    "run_cpu_limit": f"(run )?cpu( ?time)? limit{UNIT}",
    "virtual best": "vbs|vws|virtual (best|worst)( solver)?",
    "total": "(grand )?totals?|sum|mean|average|geo(metric)? ?mean",
    "extreme": "min|max|best|worst|oracle",
}
SUMMARIES = ("virtual best", "total", "extreme")  # such a column is no solver
STATUSES = {
    "ok": "ok|solved|success|successful|completed?",
    "timeout": "t ?o|tle|timed? ?out|time limit( exceeded| reached)?|out of time",
    "memout": "m ?o|mle|oom|mem(ory)? ?out|out of memory",
    "crash": "crash|crashed|segfault",
    "error": "error|fail|failed|failure",
    "unknown": "unknown|unsolved|gave up",
}


def role_of(heading: str) -> str | None:
    return _first_that_fits(heading, HEADINGS)


def status_of(word: str) -> str | None:
    return _first_that_fits(word, STATUSES)


def unit_of(heading: str) -> str | None:
    """Return the unit of time that the heading of a time or a limit states."""
    found = re.fullmatch(HEADINGS.get(role_of(heading) or "", ""), _plain(heading))
    return found.groupdict().get("unit") if found else None


def _first_that_fits(text: str, patterns: dict[str, str]) -> str | None:
    return next((name for name, own in patterns.items() if re.fullmatch(own, _plain(text))), None)


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()
