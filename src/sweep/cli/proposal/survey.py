"""What `import` sees in the files' columns, and how it guesses from that how runs have ended.

Each column gets at most one role. A time limit is never guessed.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sweep.cli.draft import Draft
from sweep.cli.proposal import words
from sweep.jobs.meanings import meaning_of
from sweep.jobs.row_fields import CPU_LIMIT, STATUSES
from sweep.judge.values import identity_of
from sweep.prose import counted, first_few
from sweep.results.imported import cells
from sweep.results.imported.joining import SOURCE_FILE
from sweep.results.imported.piece import Piece

MOST_WORDS = 40  # of a status or an answer
ENDING = "how each run has ended"
CLAIMS = {"optimal", "feasible", "infeasible", "unbounded"}
UNSOLVED = {"unknown", "timeout", "memout", "error"}
OUR_LIMITS = ("run_limit", CPU_LIMIT)
YES, NO = ["1", "true", "yes"], ["0", "false", "no"]


class Survey:
    def __init__(self, pieces: Sequence[Piece], draft: Draft) -> None:
        self.pieces, self.first, self.draft = pieces, pieces[0], draft
        self.texts = {
            name: cells.end_to_end([piece.columns[name] for piece in pieces])
            for name in self.first.columns
            if all(name in piece.columns for piece in pieces)
        }
        self.numbers = {name: cells.numbers_in(own) for name, own in self.texts.items()}
        self.free = [name for name in self.texts if name not in self.first.parameters]

    def take(self, patterns: Sequence[str], among: Sequence[str]) -> str | None:
        name = words.named([one for one in among if one in self.free], patterns)
        if name is not None:
            self.free.remove(name)
        return name

    def rename(self, ours: str, theirs: str | None, meaning: str) -> None:
        if theirs not in (None, ours):
            self.draft.set("source.columns", {ours: theirs}, f"{theirs} is taken for {meaning}.")

    def words(self, name: str) -> list[str]:
        """Return the column's distinct values, up to one more than MOST_WORDS."""
        distinct = pc.unique(self.texts[name])[: MOST_WORDS + 1].to_pylist()
        return list(dict.fromkeys(identity_of(word) or "" for word in distinct))

    def strays(self, name: str) -> list[str]:
        """Return its distinct values that are no numbers, up to one more than MOST_WORDS."""
        own = self.texts[name].filter(cells.strays_in(self.texts[name]))
        return list(pc.unique(own)[: MOST_WORDS + 1].to_pylist())

    def values(self, name: str) -> pd.Series:
        """Return the column's numbers."""
        return self.numbers[name].drop_null().to_pandas()

    def is_numeric(self, name: str) -> bool:
        """Words may stand in for some of its numbers."""
        strays, numbers = self.strays(name), self.values(name).nunique()
        are_statuses = all(words.kind_of(one, words.STATUSES) for one in strays)
        return numbers > 0 and (are_statuses or len(strays) < min(numbers, MOST_WORDS))

    def frame(self, names: Sequence[str]) -> pd.DataFrame:
        sizes = [len(piece.places) for piece in self.pieces]
        frame = pd.DataFrame(index=range(sum(sizes)))
        for name in names:
            frame[name] = cells.as_measured(self.texts[name]).to_pandas()
        if len(sizes) > 1:
            frame[SOURCE_FILE] = pd.Series(range(len(sizes))).repeat(sizes).to_numpy()
        return frame

    def sample(self) -> str:
        return first_few([f"{name} ({own[0].as_py()!r:.20})" for name, own in self.texts.items()])


class Flag(NamedTuple):
    """A yes-or-no column that says whether a run is solved."""

    name: str
    if_solved: list[str]
    if_not: list[str]


def guess_endings(survey: Survey) -> tuple[bool, bool]:
    """Return whether the files have a status, and whether they have an answer."""
    few = [name for name in survey.free if len(survey.words(name)) <= MOST_WORDS]
    status = survey.take(words.STATUS, few)
    answer = survey.take(words.ANSWER, [name for name in few if not survey.is_numeric(name)])
    is_a_status = answer and _has(survey, answer, {"solved"}) and not _has(survey, answer, CLAIMS)
    if is_a_status and not status:
        status, answer = answer, None
    elif status and not answer and _has(survey, status, CLAIMS):
        status, answer = None, status
    if answer:
        survey.rename("answer", answer, "each run's answer")
        _guess_answers(survey, answer)
    if status:
        survey.rename("status", status, ENDING)
        guess_statuses(survey, survey.words(status), status)
    if not (status or answer):
        return _guess_by_flag(survey, few), False
    columns = [name for name in (status, answer) if name]
    flag = _flag_that_says_more(survey, few, columns)
    if flag and status and (answer or "" in flag.if_solved):  # an empty answer would give up
        survey.draft.comment(
            "source.columns",
            f"BY {flag.name}, SOME RUNS ARE UNSOLVED THAT ARE SOLVED BY {' AND '.join(columns)}. "
            f"To go by it, put `status: {flag.name}` here, and list its values under `statuses`.",
        )
        return True, bool(answer)
    if flag and status:
        survey.rename("answer", flag.name, f"whether a run is solved, which {status} does not say")
        solved, unknown = ("(?i)" + "|".join(one) for one in (flag.if_solved, flag.if_not))
        survey.draft.set("answers", {"solved": solved, "unknown": unknown})
    elif flag:
        _take_for_the_status(survey, flag)
    return bool(status or flag), bool(answer or flag)


def _has(survey: Survey, name: str, meanings: set[str]) -> bool:
    return any(words.kind_of(word, words.MEANINGS) in meanings for word in survey.words(name))


def _guess_by_flag(survey: Survey, few: Sequence[str]) -> bool:
    """Take a column such as `solved` for the status, or else the exit code."""
    if flag := _flag_in(survey, few):
        _take_for_the_status(survey, flag)
    elif name := survey.take(words.EXIT_CODE, few):
        survey.rename("status", name, ENDING)
        survey.draft.set("source.statuses", words.EXIT_CODES, "The usual exit codes.")
    return bool(flag or name)


def _flag_in(survey: Survey, few: Sequence[str]) -> Flag | None:
    flags = [name for name in few if {*map(str.lower, survey.words(name))} <= {*YES, *NO, ""}]
    if name := survey.take(words.SUCCESS, flags):
        return Flag(name, YES, NO)
    flags = [name for name in flags if survey.words(name) != ["1"]]  # that is a limit of 1 s
    if name := survey.take(words.TIMED_OUT, flags):
        return Flag(name, [*NO, ""] if "" in survey.words(name) else NO, YES)
    return None


def _flag_that_says_more(survey: Survey, few: Sequence[str], columns: Sequence[str]) -> Flag | None:
    """Return a flag that marks a run as unsolved, though no word in those columns does."""
    if (flag := _flag_in(survey, few)) is None:
        return None
    rows = pd.DataFrame({name: survey.texts[name].to_pandas() for name in (flag.name, *columns)})
    for mark, *others in rows.drop_duplicates().itertuples(index=False):
        kinds = {words.kind_of(str(word), words.MEANINGS) for word in others}
        if (identity_of(mark) or "").lower() in flag.if_not and not kinds & UNSOLVED:
            return flag
    return None


def _take_for_the_status(survey: Survey, flag: Flag) -> None:
    survey.rename("status", flag.name, ENDING)
    statuses = {"ok": flag.if_solved, "timeout": flag.if_not}
    survey.draft.set("source.statuses", statuses, "Each unsolved run is taken for a time-out.")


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
    """Return a pattern for each word under its kind, and a list of the words of no kind."""
    found: dict[str, list[str]] = {}
    unknown = []
    for word in spellings:
        if kind := words.kind_of(word, patterns):
            found.setdefault(kind, []).append(re.sub(r"([^\w\s-])", r"\\\1", word))
        else:
            unknown.append(repr(word))
    return found, first_few(unknown)


def limit_column(survey: Survey) -> str | None:
    numeric = [name for name in survey.free if survey.is_numeric(name)]
    if name := survey.take(OUR_LIMITS, numeric):
        return name
    # One that has a 0 only says whether a run timed out.
    return survey.take(words.LIMIT, [one for one in numeric if survey.values(one).min() > 0])


def settle_the_limit(survey: Survey, stated: str | None, times: Sequence[str]) -> None:
    """Beside times that are not in seconds, the unit of a stated limit would be a guess."""
    unit = words.unit_of(times[0]) if len(times) == 1 else "s"
    if stated and (stated in OUR_LIMITS or unit == "s" or words.fits(stated, words.IN_SECONDS)):
        if stated not in OUR_LIMITS:
            survey.rename("run_limit", stated, "each run's time limit, in seconds")
        limits = [f"{limit:g}" for limit in survey.values(stated).unique()]
        survey.draft.comment("limits", f"The files state a time limit: {first_few(limits)} s.")
    elif times:
        values = pd.concat(map(survey.values, times))
        values = values[np.isfinite(values)]
        if stated:
            survey.draft.comment("limits", f"The column {stated} does not say its unit.")
        near = counted(int((values >= 0.99 * values.max()).sum()), "run")
        survey.draft.comment(
            "limits",
            "THE TIME LIMIT IS NOT KNOWN. Until it is set, an unsolved run counts as infinitely "
            f"slow. The longest time is {values.max():g} {unit}, with {near} within 1% of that. "
            "Put the limit that the runs had, in seconds, into this line, and remove its #:",
        )
        survey.draft.comment("limits", "limits: {time: SECONDS}")
