"""The costly part of a sweep's status: one read of its results, and one look at the queue."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sweep.decisions import Stopping
from sweep.race.summary import summary_of
from sweep.results import Results
from sweep.row_fields import FILES_NOT_KEPT, WARNING
from sweep.schedule.budget import RECORDED, spent_by_launch
from sweep.slurm.shards import Shard, may_have_work, shard_states
from sweep.sources.checked import checked
from sweep.sources.folder import read_results
from sweep.sources.load import stop_state_in
from sweep.stats.judge.declared import Declared, SpecialColumns
from sweep.stats.outcomes import answers_of
from sweep.stats.tables.failures import FailureGroup, failure_table
from sweep.store.folder import Folder
from sweep.store.progress_records import read_progress
from sweep.store.stored_runs import RunStates, unrecorded_seconds
from sweep.watching.launches import is_at_work, is_replaced
from sweep.watching.standing import Standing, read_standing


@dataclass(frozen=True)
class AnswerCounts:
    wrong: int
    gave_up: int
    own_limit: int
    failed_by_answer: int


@dataclass(frozen=True)
class Findings:
    """What the stored runs show beside their statuses."""

    name: str
    answers: AnswerCounts
    failures: tuple[FailureGroup, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Snapshot:
    folder: Folder  # with the plan that was read
    taken_at: float  # Unix time
    states: RunStates
    counts: Mapping[str, int]  # of those
    findings: Findings
    stopping: Stopping | None
    standing: Standing | None
    shards: tuple[Shard, ...]
    is_in_slurm: bool  # whether a shard with work to do is, or may be, in the queue
    spent: Mapping[str, float]  # core-seconds, by launch
    finished: Mapping[str, int]  # runs, by launch, as its progress record had it
    past_launches: frozenset[str]  # whose progress records have nothing more to tell
    was_running: bool  # as the read began, so that results may have come since


def take_snapshot(folder: Folder) -> Snapshot:
    folder, taken_at = replace(folder, chosen=folder.plan()), time.time()
    # Launches come first, so that all results of those that have ended are read.
    launches = folder.records("launches")
    ended = {launch["id"] for launch in launches if "ended_at" in launch}
    records = read_progress(folder, but=ended)
    at_work = {launch for launch, record in records.items() if is_at_work(record)}

    stop_state = stop_state_in(folder)
    findings, states = _read_findings(folder)
    if stop_state:
        stored = stop_state.stored
        states = RunStates(stored.status, stored.ids, stored.unneeded, stored.groups)
        spent = dict(stop_state.spent)
    else:
        recorded = {launch["id"] for launch in launches if launch.get(RECORDED)}
        spent = spent_by_launch(unrecorded_seconds(folder, {*recorded, *records}), launches)
    for launch, record in records.items():
        spent[launch] = max(spent.get(launch, 0.0), record.core_seconds)

    counts, stopping = states.counts(), summary_of(stop_state) if stop_state else None
    shards, problem = shard_states(folder, states)
    notes = (*findings.notes, *(stop_state.notes if stop_state else ()), *filter(None, [problem]))
    past = {
        launch
        for launch, record in records.items()
        if launch not in at_work
        and (record.has_ended or is_replaced(launch, record, launches, not counts["pending"]))
    }
    will_change = counts["pending"] or any(records[one].grid == states.digest for one in at_work)
    has_results = counts["pending"] + counts["skipped"] < counts["total"]
    return Snapshot(
        folder=folder,
        taken_at=taken_at,
        states=states,
        counts=counts,
        findings=replace(findings, notes=notes),
        stopping=stopping,
        standing=read_standing(folder, stopping) if will_change and has_results else None,
        shards=tuple(shards),
        is_in_slurm=may_have_work(folder, shards),
        spent=spent,
        finished={launch: record.finished for launch, record in records.items()},
        past_launches=frozenset(ended | past),
        was_running=bool(at_work),
    )


def _read_findings(folder: Folder) -> tuple[Findings, RunStates]:
    # Repeats that agree add nothing to the search for wrong answers, only to their count.
    plan = folder.plan()
    special = SpecialColumns.beside(plan.names)
    telling = (*Declared.by(plan, plan.job).columns(plan.names), FILES_NOT_KEPT, WARNING)
    only = ("error", "host", special.gave_up, *telling)
    results, states, *_ = read_results(folder, only=only, lean=True, distinct_in=telling)
    answers = _answer_counts(results)
    if answers != AnswerCounts(0, 0, 0, 0) or WARNING in results.runs:
        results, states, *_ = read_results(folder, only=only, lean=True)
        answers = _answer_counts(results)
    results = checked(results)
    failures = tuple(FailureGroup(**row) for row in failure_table(results).to_dict("records"))
    return Findings(results.name, answers, failures, results.notes), states


def _answer_counts(results: Results) -> AnswerCounts:
    _, found = answers_of(results, are_marked=False)
    ok = (results.runs["status"] == "ok").to_numpy(bool)
    return AnswerCounts(
        wrong=int(found.wrong.sum()),
        gave_up=int(found.giving_up.sum()),
        own_limit=int(((found.timeout | found.memout) & ok).sum()),
        failed_by_answer=int(found.unread.sum()),
    )
