"""The names and words by which `import` guesses. No other command goes by them."""

import re
from collections.abc import Iterable, Mapping

# Each pattern is for a whole name or word, in lower case and with `_` between its parts. Of
# several patterns for one role, the earlier wins.

SETTING = (
    "(solver|algorithm|algo|alg|tool|program|planner|prover|method|heuristic)(_?(name|id))?",
    "(config|configuration|setting|variant|approach|system|optimi[sz]er|strategy)(_?(name|id))?",
    "model|classifier|estimator|compiler|engine|library|implementation|codec|version",
)
INSTANCE = (
    "(instance|inst|problem|task|benchmark|formula|cnf|dataset|data_set)(_?(name|id|file|path))?",
    "(file|input|graph|query|case|test|name|path|hash)(_?(name|id|file|path))?",
)
PART_OF_AN_INSTANCE = ("domain|family|(.*_)?set|suite|category|class|track|logic|(.*_)?size|n",)
TOTAL = "total|sum|mean|average|avg|median|geo(metric)?_?mean"
REPEAT = ("repeat|repetition|rep|replicate|trial|fold|run|run_(no|number)|iteration",)
SEED = ("(random_|rng_)?seed",)
HOST = ("host|hostname|node|machine",)
STATUS = ("(run_?|solver_)?status", "outcome|state|termination(_.*)?")
SUCCESS = ("(is_)?(solved|success|successful|finished|completed|ok)",)
TIMED_OUT = ("(is_|has_)?timed?_?out",)
EXIT_CODE = ("(exit|return|ret)_?(code|status|value)|exit|exitval|rc|ret",)
ANSWER = ("answer", "result|verdict|res")
LIMIT = ("(time_?limit|time_?out|cut_?off(_time)?|max_time)(_(s|sec|secs|seconds))?",)
IN_SECONDS = ".*_(s|sec|secs|seconds)"
UNITS = {
    "ms": "ms|msec|millis|milliseconds",
    "us": "us|µs|micros|microseconds",
    "ns": "ns|nanos|nanoseconds",
    "min": "min|mins|minutes",
    "h": "h|hours",
}
_UNIT = f"(_in)?(_(s|sec|secs|seconds|{'|'.join(UNITS.values())}))?"
PLAIN_TIME = (
    f"(total_?|run_?|running_|solve_?|solving_)?time{_UNIT}|seconds|secs",
    f"cpu(_?time)?{_UNIT}",
    f"(wall(_?clock)?(_?time)?|elapsed(_time)?|duration|real){_UNIT}",
)
TIME = (*PLAIN_TIME, f"(.*time|time_.*|.*_(s|sec|secs|seconds|ms)){_UNIT}")
OBJECTIVE = ("(.*_)?(objective|obj|cost)(_val(ue)?)?",)
QUALITY = (
    "(.*_)?(objective|obj|cost|loss|score|value|makespan|length)",
    "(.*_)?(accuracy|acc|auc|f1|reward|throughput|precision|recall|coverage|solved)",
)

_TIMEOUT = "t_?o|tle?|timed?_?out|time_limit(_.*)?|out_of_time|cutoff|over_\\d.*"
_MEMOUT = "m_?o|mle|oom|mem(ory)?_?(out|limit)(_.*)?|out_of_memory"
_ERROR = "error|err|fail|failed|failure|exception|wrong|abort|aborted"
EXIT_CODES = {"ok": ["0", "10", "20"], "timeout": ["124"], "error": [".*"]}
_CRASH = "crash|crashed|segfault|killed"
STATUSES = {
    "ok": "ok|solved|success|successful|succeeded|done|finished|completed?|correct|passed"
    "|(un)?sat(isfiable)?|optimal|optimum",
    "timeout": _TIMEOUT,
    "memout": _MEMOUT,
    "crash": _CRASH,
    "error": _ERROR,
}
MEANINGS = {
    "optimal": "(s_)?opt|optimal(_solution)?(_found)?|(s_)?optimum(_found)?",
    "feasible": "(s_)?sat|(s_)?satisfiable|feasible|satisfied",
    "infeasible": "(s_)?unsat|(s_)?unsatisfiable|infeasible",
    "unbounded": "unbounded",
    "solved": STATUSES["ok"],
    "unknown": "(s_)?unknown|indet|indeterminate|unsolved",
    "timeout": _TIMEOUT,
    "memout": _MEMOUT,
    "error": f"{_ERROR}|{_CRASH}",
}


def fits(text: str, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", text).lower().replace(">", "over ")
    return bool(re.fullmatch(pattern, re.sub(r"\W+", "_", spaced).strip("_")))


def named(names: Iterable[str], patterns: Iterable[str]) -> str | None:
    """Return the first name that fits the earliest pattern."""
    names = list(names)
    return next((name for pattern in patterns for name in names if fits(name, pattern)), None)


def kind_of(word: str, patterns: Mapping[str, str]) -> str | None:
    return next((kind for kind, pattern in patterns.items() if fits(word, pattern)), None)


def unit_of(name: str) -> str:
    return kind_of(name, {unit: f".*_({own})" for unit, own in UNITS.items()}) or "s"
