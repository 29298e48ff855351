"""The one list of headings and words that say plainly what they mean.

Each pattern is for a whole heading or word, in lower case and with spaces for its punctuation.
"""

import re

import pyarrow.compute as pc

from sweep.judge.metric import SECONDS_IN
from sweep.results.imported.piece import Column

UNIT = f"( in)?( ({'|'.join(SECONDS_IN)}))?"
DOUBTFUL_UNITS = (" min", " h", " d")  # `time_min` may be the least of several times
SUMMING = r"total|sum|mean|average|avg|median|geo(metric)? ?mean|min|max|best|worst|oracle|solved"
SUMMING += r"|timeouts|par ?\d+|score"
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
    "host": "host( ?name)?|machine",
    "repeat": "repeat|repetition|rep",
    "seed": "(random )?seed",
    "time": f"((run|running|solve|solving|total) ?)?time{UNIT}|seconds|secs",
    "wall_time": f"(wall( ?clock)?( ?time)?|elapsed( time)?){UNIT}",
    "cpu_time": f"cpu ?time{UNIT}",
    "limit": f"(time ?limit|time ?out|cut ?off( time)?){UNIT}",
    "run_limit": f"(run limit|wall( ?clock)?( ?time)? limit){UNIT}",
    "run_cpu_limit": f"(run )?cpu( ?time)? limit{UNIT}",
    "total": "(grand |sub ?)?totals?|(.* )?(vbs|vws|virtual (best|worst))( .*)?",  # never a run
    "summary": f"({SUMMING})( ({SUMMING}|time))*",
}
SUMMARIES = ("total", "summary")
STATUSES = {
    "ok": "ok|solved|success|successful|completed?|finished",
    "timeout": "t ?o|tle|timed? ?out|time limit( exceeded| reached)?|out of time|inf",
    "memout": "m ?o|mle|oom|mem(ory)? ?out|out of memory",
    "crash": "crash|crashed|segfault",
    "error": "error|fail|failed|failure",
    "unknown": "unknown|unsolved|gave up",
}


def role_of(heading: str) -> str | None:
    is_unclear = _plain(heading).endswith(DOUBTFUL_UNITS) and not unit_of(heading)
    return None if is_unclear else _first_that_fits(heading, HEADINGS)


def summaries_in(column: Column) -> list[str]:
    """Return the column's distinct values that read like a total, a mean or a virtual best."""
    words = pc.unique(column)
    plain = pc.utf8_trim(pc.replace_substring_regex(words, r"[^\pL\pN]+", " "), " ")
    pattern = f"(?i)^({'|'.join(HEADINGS[role] for role in SUMMARIES)})$"
    return list(words.filter(pc.match_substring_regex(plain, pattern)).to_pylist())


def status_of(word: str) -> str | None:
    return _first_that_fits(word, STATUSES)


def unit_of(heading: str) -> str | None:
    """Return the unit of time that ends a heading. A doubtful one needs brackets, or "in"."""
    *words, last = _plain(heading).split(" ")
    is_doubtful = f" {last}" in DOUBTFUL_UNITS and words[-1:] != ["in"] and heading[-1] not in ")]"
    return last if words and last in SECONDS_IN and not is_doubtful else None


def _first_that_fits(text: str, patterns: dict[str, str]) -> str | None:
    return next((name for name, own in patterns.items() if re.fullmatch(own, _plain(text))), None)


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()
