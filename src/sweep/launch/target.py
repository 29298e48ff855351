"""The plan and the folder that a command works on."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.execute.progress_line import say
from sweep.plan.build.config import ConfigOrPath, read_plan
from sweep.plan.build.resume import as_submitted, with_current_job, with_report, with_resources
from sweep.plan.fingerprint.history import History, rewritten_in
from sweep.plan.fingerprint.job_parts import format_parts, guessed_inputs
from sweep.plan.fingerprint.outputs import unwatched_notes
from sweep.plan.fingerprint.versions import Changes, Versions
from sweep.plan.model import format_1
from sweep.plan.model.plan import Plan
from sweep.plan.syntax.units import spell_duration
from sweep.prose import first_few
from sweep.race.state import StopState, read_stop_state
from sweep.row_fields import CENSORED, CPU_LIMIT
from sweep.schedule.estimates import Estimates
from sweep.stats.judge.describe import metric_warnings
from sweep.stats.judge.metric import metric_of
from sweep.store.facts import metadata_notes
from sweep.store.folder import MANIFEST, Folder, find_sweeps, is_frozen_plan, read_plan_file
from sweep.store.reparse import reparse
from sweep.store.reparsed_rows import Cause
from sweep.store.stored_runs import Stored, statuses_in

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Admission:
    """What it takes to add runs to a folder."""

    warnings: list[str]
    accepted: Changes  # by which earlier results are pooled although the job has changed


@dataclass(frozen=True)
class Target:
    plan: Plan
    folder: Folder
    stop_state: StopState
    launches: list[dict[str, Any]]
    frozen: bool  # a submitted copy, which must not displace a newer config
    overridden: bool  # by --set

    @property
    def stored(self) -> Stored:
        return self.stop_state.stored

    @cached_property
    def versions(self) -> Versions:
        return Versions(str(self.folder.path), self.launches)

    def estimates(self) -> Estimates:
        estimates = Estimates(self.plan.groups)
        timed = self.stored.having(["ok", *CENSORED]).nonzero()[0]
        estimates.learn(timed, self.stored.by_run("wall_time")[timed])
        return estimates

    def job_change(self) -> str | None:
        """What has changed in the job since it gave the results here, unless that is accepted."""
        parts = dict.fromkeys(part for parts in self._changes.values() for part in parts)
        if not parts:
            return None
        changed = format_parts(parts)
        return f"the job has changed ({changed}) since it gave the results in {self.folder.path}"

    def warnings(self, retry: Sequence[str] = ()) -> list[str]:
        warnings = [*self.plan.notes, *self.stored.notes, *self.stop_state.notes]
        metric = metric_of(self.plan.compare, self.plan.job.measures.keys() - {*self.plan.names})
        warnings += metric_warnings(metric, self.plan.names)
        warnings += metadata_notes(self.plan)
        warnings += unwatched_notes(self.plan.job, rewritten_in(self.launches))
        if unrecorded := self.versions.unrecorded(self.plan.job, self._used):
            warnings.append(
                f"the stored results do not record {first_few(unrecorded)}; they are taken to "
                "come from what is there now, and any later edit is noticed"
            )
        if "memout" not in retry:
            warnings += self.stored.lower_memory_note(self.launches, self.plan.limits.memory)
        if "timeout" not in retry and (lower := self._lower_limits()):
            warnings.append(lower)
        if lacking := self._lacking_of_earlier_builds():
            warnings.append(lacking)
        return warnings

    def admit_runs(self, accept_change: bool, retry: Sequence[str]) -> Admission:
        """Refuse to add runs of a changed job unasked."""
        if lacking := self._lacking_of_earlier_builds():
            raise SweepError(lacking)
        change = self.job_change()
        if change is None:
            return Admission(self.warnings(retry), {})
        if not (accept_change or retry):  # whoever retries has most likely just mended the job
            changed = {part for parts in self._changes.values() for part in parts}
            guess = min(map(str, changed & guessed_inputs(self.plan.job)), default=None)
            hint = f". If {guess} is no input, write it as {{text: {guess}}}" if guess else ""
            raise SweepError(
                f"{change}. Start afresh under another name or --results folder; or, if the "
                f"change cannot affect results, pass --accept-change to pool them{hint}"
            )
        pooled = f"{change}; old and new runs are pooled, and differ in job_version"
        return Admission([*self.warnings(retry), pooled], self._changes)

    def displacement(self) -> tuple[bool, str | None]:
        """Whether this plan becomes the one that the folder shows, and a note if work is at stake.

        A trial with --set does not take the place of a sweep that has other runs left to do.
        """
        if self.frozen:
            return False, None
        current = current_plan(self.folder)
        if current is None or _lays_out_the_same(current, self.plan):
            return True, None
        theirs = read_stop_state(self.folder, current).stored
        only_theirs = ~np.isin(theirs.ids, self.stored.ids)
        hidden = int((theirs.left() & only_theirs).sum())
        if not hidden:
            gone = 0 if self.overridden else int(only_theirs.sum())
            return True, format_1.lost_runs_note(current, gone)
        place = shlex.quote(os.fspath(self.folder.path))
        if self.overridden:
            return False, (
                f"{place} goes on showing its unfinished sweep, which has {hidden:,} other runs "
                "to do; to see these runs, give `status` or `aggregate` this config and its --set"
            )
        return True, f"{hidden:,} pending runs of the config that {place} had are not in this one"

    @cached_property
    def _used(self) -> set[str]:
        return self.stored.versions()

    @cached_property
    def _changes(self) -> Changes:
        return self.versions.changes(self.plan.job, self._used)

    def _lacking_of_earlier_builds(self) -> str | None:
        if not (lacking := int((self.stored.missing() & self.stop_state.stored_only()).sum())):
            return None
        return (
            f"{', '.join(self.plan.grid.earlier_builds)} lacks {lacking:,} of its runs in this "
            "grid, and cannot run again; narrow the grid and the repeats to what it has run, "
            "or list its binary as another program"
        )

    def _lower_limits(self) -> str | None:
        now = {"run_limit": self.plan.limits.time, CPU_LIMIT: self.plan.limits.cpu_time}
        race = self.stop_state.race
        timed_out = self.stored.having(["timeout"]) & (race.counted() if race else True)
        for column in [name for name in now if name in self.stored.table.schema.names]:
            limits = self.stored.by_run(column)[timed_out]
            if len(lower := limits[limits < (now[column] or np.inf)]):
                effect = f", so tables judge all runs at {spell_duration(lower.min())}"
                kind, effect = ("CPU limit", "") if column == CPU_LIMIT else ("limit", effect)
                flags = "--retry timeout"
                if len(lower) < len(limits):
                    starts = self.stored.by_run("started_at")[timed_out][np.isin(limits, lower)]
                    flags += f" --retry-before {starts.max() / 1e6 + 0.001:.3f}"
                advice = f"{flags} repeats them"
                if self.stop_state.stored_only()[timed_out][np.isin(limits, lower)].any():
                    advice = "those of the earlier build cannot be repeated, so keep to its limit"
                return (
                    f"{len(lower):,} runs timed out under a lower {kind} than this one{effect}; "
                    f"{advice}"
                )
        return None


def open_for_running(
    source: ConfigOrPath,
    results: Location | None,
    overrides: Sequence[str],
    accept_change: bool,
    retry: Sequence[str],
) -> Target:
    """With the kept logs read again, if that is due. It may refuse a changed job."""
    target = open_target(source, results, overrides, accept_change)
    if not (outdated := target.stored.outdated):
        return target
    if outdated.keys() == {Cause.READER} and target.job_change():
        return target  # the logs may be those of another job's settings
    target.admit_runs(accept_change, retry)
    reparse(target.folder, target.plan, say, outdated)
    return replace(target, stop_state=read_stop_state(target.folder, target.plan))


def open_target(
    source: ConfigOrPath,
    results: Location | None,
    overrides: Sequence[str] = (),
    accepts_builds: bool = False,
) -> Target:
    """`source` is a config, a sweep's folder, or a plan that `submit` froze in one."""
    path = None if isinstance(source, Mapping) else Path(source)
    launches: list[dict[str, Any]] = []

    def folder_of(name: str) -> Folder:
        if results is not None:
            return Folder(Path(results, _as_file_name(name)))
        if path and is_folder:
            return Folder(path)
        return Folder(
            path.parent.parent if path and frozen else Path("results", _as_file_name(name))
        )

    def history_of(name: str) -> History:
        folder = folder_of(name)
        folder.check_format()
        launches[:] = folder.records("launches")
        return History(
            plans=folder.plans(launches),
            launches=tuple(launches),
            statuses=lambda: statuses_in(folder),
            accepts_builds=accepts_builds,
            current=current_plan(folder),
        )

    is_folder = path is not None and (path / MANIFEST).is_file()
    frozen = path is not None and not is_folder and is_frozen_plan(path)
    if path and is_folder:
        plan = read_plan_file(path / MANIFEST)
        plan = with_resources(with_current_job(plan, history_of(plan.name)), overrides)
    elif path and frozen:
        plan = with_resources(read_plan_file(path), overrides)
        if format_1.lacks_job(plan):
            plan = as_submitted(plan, history_of(plan.name))
        else:
            launches[:] = folder_of(plan.name).records("launches")
    else:
        plan = read_plan(source, overrides, history_of)
    folder = folder_of(plan.name)
    stop_state = read_stop_state(folder, plan)
    return Target(plan, folder, stop_state, launches, frozen, bool(overrides))


def sweeps_at(path: str, results: Location | None, overrides: Sequence[str]) -> list[Folder]:
    """For a command that reads: a config's sweep, or each sweep at or under a folder."""
    if not os.path.isfile(path):
        if results is not None:
            raise SweepError(f"--results goes with a config, but {path} is no file")
        folders = find_sweeps(path)
        if not overrides:
            return folders
        return [replace(one, chosen=with_report(one.plan(), overrides)) for one in folders]
    target = open_target(path, results, overrides)
    if not (target.folder.path / MANIFEST).is_file():
        raise SweepError(f"there is no sweep in {target.folder.path}; `sweep run {path}` makes one")
    return [replace(target.folder, chosen=target.plan)]


def current_plan(folder: Folder) -> Plan | None:
    try:
        return read_plan_file(folder.path / MANIFEST)
    except (SweepError, FileNotFoundError, NotADirectoryError):
        return None


def _lays_out_the_same(one: Plan, other: Plan) -> bool:
    def layout(plan: Plan) -> tuple[Any, ...]:
        builds = {name: program.build for name, program in plan.builds.items()}
        return plan.job.identity, builds, plan.seed, plan.repeats, plan.omitted, plan.grid

    return layout(one) == layout(other)


def _as_file_name(name: str) -> str:
    """In an ASCII locale, a name's UTF-8 bytes."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "surrogateescape"))
    return name
