"""What a solver's answer, or its exit code, is declared to mean. Runners load this."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, get_args

Meaning = Literal[
    "optimal",
    "feasible",
    "infeasible",
    "unbounded",
    "solved",
    "unknown",
    "timeout",
    "memout",
    "error",
]
Limit = Literal["timeout", "memout"]
MEANINGS: tuple[Meaning, ...] = get_args(Meaning)
LIMITS: tuple[Limit, ...] = get_args(Limit)


class Rule(NamedTuple):
    meaning: Meaning
    regex: str  # for the whole answer


# The lines of the SAT, MaxSAT and SMT competitions, and the meanings' own names.
STANDARD = (
    Rule("feasible", r"(?i)(s +)?SAT(ISFIABLE)?"),
    Rule("infeasible", r"(?i)(s +)?UNSAT(ISFIABLE)?"),
    Rule("optimal", r"(?i)(s +)?OPTIMUM( FOUND)?"),
    Rule("unknown", r"(?i)(s +)?UNKNOWN"),
    *(Rule(meaning, f"(?i){meaning}") for meaning in MEANINGS),
)


def rules_of(answers: Mapping[Meaning, Iterable[str]]) -> tuple[Rule, ...]:
    """Return the rules that the key `answers` gives."""
    return tuple(Rule(meaning, regex) for meaning, own in answers.items() for regex in own)


def meaning_of(answer: Any, rules: Iterable[Rule]) -> Meaning | None:
    """Return the meaning by the first rule that fits. The standard rules come last."""
    if answer is not None:
        text = str(answer).strip()
        for meaning, regex in (*rules, *STANDARD):
            if re.fullmatch(regex, text):
                return meaning
    return None


def limit_of(exit_code: Any, exit_codes: Mapping[Limit, Iterable[int]]) -> Limit | None:
    return next((limit for limit, codes in exit_codes.items() if exit_code in codes), None)
