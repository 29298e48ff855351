"""Guessing how runs have ended, and finding their time limit. A limit is never guessed."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sweep.jobs.meanings import meaning_of
from sweep.prose import counted, first_few
from sweep.row_fields import CPU_LIMIT, STATUSES
from sweep.sources.proposal import words
from sweep.sources.proposal.survey import MOST_WORDS, Survey

ENDING = "how each run has ended"
CLAIMS = {"optimal", "feasible", "infeasible", "unbounded"}
YES, NO = ["1", "true", "yes"], ["0", "false", "no"]


def guess_endings(survey: Survey) -> tuple[bool, bool]:
    """Whether the files have a status, and whether they have an answer."""
    few = [name for name in survey.free if len(survey.words(name)) <= MOST_WORDS]
    status = survey.take(words.STATUS, few)
    answer = survey.take(words.ANSWER, [name for name in few if not survey.is_numeric(name)])
    if (
        answer
        and not status
        and not _has(survey, answer, CLAIMS)
        and _has(survey, answer, {"solved"})
    ):
        status, answer = answer, None
    elif status and not answer and _has(survey, status, CLAIMS):
        status, answer = None, status
    if answer:
        survey.rename("answer", answer, "each run's answer")
        _guess_answers(survey, answer)
    if status:
        survey.rename("status", status, ENDING)
        guess_statuses(survey, survey.words(status), status)
    return bool(status) or (not answer and _guess_by_flag(survey, few)), bool(answer)


def _has(survey: Survey, name: str, meanings: set[str]) -> bool:
    return any(words.kind_of(word, words.MEANINGS) in meanings for word in survey.words(name))


def _guess_by_flag(survey: Survey, few: Sequence[str]) -> bool:
    """By a column such as `solved`, or else by the exit code."""
    flags = [name for name in few if {*map(str.lower, survey.words(name))} <= {*YES, *NO, ""}]
    unsolved = "Each run that is not solved is taken for a time-out."
    for patterns, among, statuses, comment in (
        (words.SUCCESS, flags, {"ok": YES, "timeout": NO}, unsolved),
        (words.TIMED_OUT, flags, {"ok": NO, "timeout": YES}, unsolved),
        (words.EXIT_CODE, few, words.EXIT_CODES, "The usual exit codes."),
    ):
        if name := survey.take(patterns, among):
            survey.rename("status", name, ENDING)
            survey.draft.set("source.statuses", statuses, comment)
            return True
    return False


def guess_statuses(survey: Survey, spellings: Sequence[str], where: str) -> None:
    foreign = [word for word in spellings if word.lower() not in STATUSES]
    found, unknown = _by_kind(foreign, words.STATUSES)
    if found:
        survey.draft.set("source.statuses", found, f"The words in {where}, by their spelling.")
    if unknown:
        survey.draft.comment(
            "source.statuses",
            f"Runs with {unknown} in {where} count as failed, until `statuses` here lists that "
            "under ok, timeout, memout, error or crash.",
        )


def _guess_answers(survey: Survey, name: str) -> None:
    spellings = [word for word in survey.words(name) if word]
    if _has(survey, name, CLAIMS) and not all(meaning_of(word, ()) for word in spellings):
        found, unknown = _by_kind(spellings, words.MEANINGS)
        failing = f" Runs with {unknown} count as failed until that is listed." if unknown else ""
        survey.draft.set("answers", found, f"The words in {name}, by their spelling.{failing}")


def _by_kind(
    spellings: Sequence[str], patterns: Mapping[str, str]
) -> tuple[dict[str, list[str]], str]:
    """A pattern for each word, under its kind; and a list of the words of no known kind."""
    found: dict[str, list[str]] = {}
    unknown = []
    for word in spellings:
        if kind := words.kind_of(word, patterns):
            found.setdefault(kind, []).append(re.sub(r"([^\w\s-])", r"\\\1", word))
        else:
            unknown.append(repr(word))
    return found, first_few(unknown)


def stated_limit(survey: Survey) -> str | None:
    """The column that has it."""
    numeric = [name for name in survey.free if survey.is_numeric(name)]
    if name := survey.take(["run_limit", CPU_LIMIT], numeric):
        return name
    # One that has a 0 only says whether a run timed out.
    name = survey.take(words.LIMIT, [one for one in numeric if survey.values(one).min() > 0])
    survey.rename("run_limit", name, "each run's time limit, in seconds")
    return name


def ask_for_a_limit(survey: Survey, stated: str | None, times: Sequence[str]) -> None:
    if stated:
        limits = [f"{limit:g}" for limit in survey.values(stated).unique()]
        survey.draft.comment("limits", f"The files state a time limit: {first_few(limits)} s.")
    elif times:
        values = pd.concat(map(survey.values, times))
        values, unit = values[np.isfinite(values)], words.unit_of(times[0] * (len(times) == 1))
        near = counted(int((values >= 0.99 * values.max()).sum()), "run")
        survey.draft.comment(
            "limits",
            "THE TIME LIMIT IS NOT KNOWN. Until it is set, an unsolved run counts as infinitely "
            f"slow. The longest time is {values.max():g} {unit}, with {near} within 1% of that. "
            "Put the limit that the runs had, in seconds, into this line, and remove its #:",
        )
        survey.draft.comment("limits", "limits: {time: SECONDS}")
