"""What a reader must know of the answers behind a verdict: news, and what nobody has checked."""

import json
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep.prose import counted, listed
from sweep.report.study import Study
from sweep.row_fields import CHECKED, RESOURCES
from sweep.stats.judge import disputes
from sweep.stats.judge.answers import Answers, CheckedAnswers
from sweep.stats.judge.claims import Says
from sweep.stats.judge.reasons import Reasons
from sweep.stats.labels import format_value
from sweep.stats.outcomes import answers_of

MOST_NAMED = 10


def answer_notes(study: Study) -> list[str]:
    answers, found = answers_of(study.results)
    return [
        *_new_bests(answers, found),
        *_unproven(study, answers, found),
        *_undeclared(study, answers, found),
        *_unchecked(study, answers, found),
        *_unread(study),
        *_without_a_value(study, found),
    ]


def _new_bests(answers: Answers, found: CheckedAnswers) -> Iterator[str]:
    if answers.schema.objective is None or not (beating := answers.new_bests(found)).any():
        return
    known, reasons = answers.claims.known(found.runs), Reasons(answers, found)
    problems = np.where((problems := answers.problems(found.runs)) < 0, found.runs, problems)
    rows = pd.unique(disputes.one_of(beating, problems, found.standing.cost)[beating])
    each = [
        f"{format_value(float(answers.claims.value[row]))} in place of "
        f"{format_value(float(known.sign[row] * known.best[row]))} ({reasons.places(row)}"
        f"{'' if answers.claims.is_checked[row] else ', not checked'})"
        for row in rows
    ]
    yield (
        f"The best known value is beaten on {counted(len(rows), 'instance')}, with a new best of "
        f"{listed(each, MOST_NAMED)}."
    )


def _unproven(study: Study, answers: Answers, found: CheckedAnswers) -> Iterator[str]:
    if study.schema.metric.is_time and (count := (answers.unproven(found) & ~found.wrong).sum()):
        yield (
            f"{counted(int(count), 'run')} ended with a solution that is not proven optimal. Since "
            "the metric is a time, such a run counts as having given up."
        )


def _undeclared(study: Study, answers: Answers, found: CheckedAnswers) -> Iterator[str]:
    """An answer that has met its expectation needs no meaning."""
    words, rules = found.standing.saying(Says.WORD), study.schema.answers
    if words.any() and (rules.expect or rules.expected_by):
        for expected in answers.claims.known(found.runs).expected:
            words &= expected.text != found.standing.said.text
    if not words.any():
        return
    spellings = answers.claims.spellings.entries
    counts = pd.Series(answers.claims.spelling[words]).value_counts()
    named = [f"{spellings[code]!r:.80} ({counted(n, 'run')})" for code, n in counts.items()]
    patterns = [_literal(spellings[code]) for code in counts.index[: MOST_NAMED + 1]]
    yield (
        "Nothing declares what these answers mean, so each counts as solved unless another run "
        f"contradicts it: {listed(named, MOST_NAMED)}. Add this line to the config, and move each "
        "pattern to its meaning, which is optimal, feasible, infeasible, unbounded, solved, "
        "unknown, timeout, memout or error:\n"
        f"answers: {{solved: [{', '.join(patterns)}]}}"
    )


def _without_a_value(study: Study, found: CheckedAnswers) -> Iterator[str]:
    objective = study.schema.objective
    if not objective or study.schema.metric.name not in (objective.column, objective.gap_column):
        return
    if (silent := found.timeout & ~found.standing.has_value).any():
        yield (
            f"{counted(int(silent.sum()), 'run')} timed out with no value of {objective.column}"
            f"{study.by_setting(silent)}, which counts as having no solution. If a solver was "
            "killed before it could print its solution, raise limits.grace."
        )


def _unread(study: Study) -> Iterator[str]:
    """A program that fails at once, but exits with 0, would be the fastest."""
    schema, runs = study.schema, study.results.runs
    is_only_timed = schema.metric.name in RESOURCES and schema.columns.exit_code in runs
    if is_only_timed and schema.columns.answer not in runs and not schema.declared.has_checker:
        yield (
            "No run gives an `answer`, so nothing checks that a run has solved its instance. To "
            "check that, add a pattern for `answer` under `parse`."
        )


def _literal(answer: str) -> str:
    """A pattern for just this answer, quoted for YAML."""
    pattern = re.sub(r"[\\.^$*+?{}\[\]|()]", r"\\\g<0>", answer.strip())
    return "'" + pattern.replace("'", "''") + "'" if pattern.isprintable() else json.dumps(pattern)


def _unchecked(study: Study, answers: Answers, found: CheckedAnswers) -> Iterator[str]:
    if not (study.schema.declared.has_checker or CHECKED in study.results.runs):
        return
    claims = (found.claims | found.standing.has_value | study.outcomes.solved) & ~found.wrong
    unchecked = claims & ~answers.claims.is_checked
    if not unchecked.any():
        return
    kinds = {
        "of a solution": unchecked & found.standing.has_solution,
        "of infeasibility": unchecked & found.standing.saying(Says.INFEASIBLE),
    }
    parts = [f"{own.sum():,} {kind}" for kind, own in kinds.items() if own.any()]
    yield (
        f"{unchecked.sum():,} of the {claims.sum():,} claims that count were not checked"
        f"{f' ({listed(parts)})' if parts else ''}, as far as the column {CHECKED} records."
    )
