"""The warnings and notes of a finding: all that undermines or limits its verdict."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep.jobs.row_fields import CHECKED, RESOURCES
from sweep.judge import disputes
from sweep.judge.answers import Answers, CheckedAnswers
from sweep.judge.grouping import format_value
from sweep.judge.reasons import Reasons
from sweep.prose import counted, listed, sentence
from sweep.report import wording
from sweep.report.study import Study
from sweep.results.outcomes import answers_of
from sweep.results.race.decisions import spending, standing
from sweep.stats.tables import instances
from sweep.stats.tables.stopped import was_tested

MEMORY_FLOOR = 15 << 20
MOST_NAMED = 10


def notes_of(study: Study) -> list[str]:
    """Return what a reader must know of the runs and the answers behind a verdict."""
    results, (answers, found) = study.results, answers_of(study.results)
    return [
        *([f"This is only the subset {results.subset}."] if results.subset else []),
        *_missing_runs(study),
        *_failures(study),
        *_without_a_penalty(study),
        *_on_the_baseline(study),
        *_new_bests(answers, found),
        *_unproven(study, answers, found),
        *_unchecked(study, answers, found),
        *_unread(study),
        *_without_a_value(study, found),
    ]


def _missing_runs(study: Study) -> Iterator[str]:
    results = study.results
    if (race := study.race) is None:
        yield from wording.caveats(results)
        yield from standing(results.stopping) if results.stopping else ()
        return
    stopping = race.stopping
    yield from spending(stopping)
    if not was_tested(results, study.schema.metric):
        yield (
            f"`stop` tested only the config's {race.score}. The other tables count runs in "
            "another way, on the runs that this left."
        )
    elif results.total > stopping.stored + stopping.pending + stopping.skipped:
        yield "The other tables also have runs outside this grid, which did not race."
    if stopping.uncounted:
        yield (
            f"The tables leave out {counted(stopping.uncounted, 'stored run')} beyond those that "
            "the decisions rest on; `aggregate CONFIG --set stop=null` has all."
        )
    yield from wording.unread_logs(results)


def _failures(study: Study) -> Iterator[str]:
    if (failed := study.outcomes.failed & ~study.outcomes.unmeasured).any():
        yield (
            f"{counted(int(failed.sum()), 'run')} failed{study.by_setting(failed)}. A failed run "
            "counts as unsolved, and the page lists errors and crashes by cause."
        )


def _without_a_penalty(study: Study) -> Iterator[str]:
    """Say why unsolved runs rank last, where a reader expects them to count at a time limit."""
    outcomes, metric = study.outcomes, study.schema.metric
    last = ~outcomes.solved & np.isinf(outcomes.values) & np.isfinite(outcomes.limits)
    way = "" if metric.par else " Set `compare.par` to count them at a multiple of the time limit."
    for note in outcomes.penalty_notes(np.flatnonzero(last)) if metric.is_time else ():
        yield sentence(note) + way


def _on_the_baseline(study: Study) -> Iterator[str]:
    if study.design.baseline and study.baseline is None:
        yield "There are no baseline runs yet."


def warnings_of(study: Study) -> list[str]:
    """Return the faults in the runs and in the config."""
    results, outcomes, metric = study.results, study.outcomes, study.schema.metric
    notes = list(results.notes)
    if outcomes.unread.any():
        run_id, value = results.runs[["run_id", metric.name]].iloc[outcomes.unread.argmax()]
        notes.append(
            f"{outcomes.unread.sum():,} runs have a {metric.name} that is no number, and count as "
            f"failed (run {run_id}: {value!r:.60})"
        )
    if (unmeasured := outcomes.unmeasured).any():
        notes.append(
            f"{metric.name} is missing in {counted(int(unmeasured.sum()), 'run')} that ended "
            f"well{study.by_setting(unmeasured)}; such a run counts as failed and unsolved"
        )
    is_memory = metric.name == "peak_memory" and results.launches
    if is_memory and (outcomes.values[outcomes.solved] < 2 * MEMORY_FLOOR).any():
        notes.append(
            f"peak_memory is never below about {MEMORY_FLOOR >> 20} MB, the size of the process "
            "that starts a run, so it cannot tell small runs apart"
        )
    notes += [*outcomes.limit_notes(), *outcomes.anytime_notes()]
    notes += study.naming_notes()
    if against := study.against:
        earlier = against.before.results
        theirs = [*earlier.notes, *wording.caveats(earlier)]
        notes += [*against.notes, *(f"in {study.earlier_name}: {note}" for note in theirs)]
    if study.by_instance is None and len(results.runs):
        notes.append(
            f"there are no tables by instance for over {instances.MOST_SETTINGS:,} settings or "
            f"{instances.MOST_CELLS:,} cells; `compare.block` names the axis of the instances"
        )
    return notes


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


def _without_a_value(study: Study, found: CheckedAnswers) -> Iterator[str]:
    objective = study.schema.objective
    if not objective or study.schema.metric.name not in (objective.column, *objective.gap_columns):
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


def _unchecked(study: Study, answers: Answers, found: CheckedAnswers) -> Iterator[str]:
    if not (study.schema.declared.has_checker or CHECKED in study.results.runs):
        return
    are_checked = answers.claims.is_checked[found.standing.has_solution & ~found.wrong]
    if unchecked := int((~are_checked).sum()):
        yield f"No checker has seen {unchecked:,} of the {counted(len(are_checked), 'solution')}."
