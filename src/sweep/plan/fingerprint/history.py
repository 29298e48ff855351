"""What a sweep's earlier plans have settled, so that the same config keeps meaning the same runs.

A run's id depends on things that a config leaves unsaid: whether `train.log` is an input file or
just text, and which value is a parameter's default. Each is decided once for a results folder.
"""

import enum
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.errors import SweepError
from sweep.jobs.files import InputFile, files_in
from sweep.jobs.spec import Command, JobSpec
from sweep.plan.fingerprint.file_references import FileReference, is_too_large
from sweep.plan.model import format_1
from sweep.plan.model.grid import canonical, shown
from sweep.plan.model.plan import Plan, own_defaults
from sweep.row_fields import FAILED


class Role(enum.Enum):
    FILE = "file"
    TEXT = "text"


@dataclass
class History:
    plans: Sequence[Plan] = ()  # oldest first
    launches: Sequence[Mapping[str, Any]] = ()  # their records
    statuses: Callable[[], Collection[str]] = tuple  # of all stored runs; slow, so rarely called
    accepts_builds: bool = False  # whether a rebuilt program is to keep its runs
    current: Plan | None = None  # the one that the folder shows

    @cached_property
    def outputs(self) -> set[str]:
        """The parameters and words that name what runs have written."""
        return {origin for launch in self.launches for origin in launch.get("outputs", ())}

    @cached_property
    def imported(self) -> set[str]:
        """The modules that runs loaded, though no import statement has them."""
        return {label for launch in self.launches for label in launch.get("imported", ())}

    def role(self, job: JobSpec, name: str, text: str) -> Role | None:
        """What this value of a parameter has been so far, unless that led only to failures."""
        role = self._roles.get((job.identity, name, text))
        if role is Role.FILE and not self._statuses - set(FAILED):
            return None
        if role is Role.TEXT and self._statuses and self._statuses <= set(FAILED):
            return Role.TEXT if name in self.outputs else None  # perhaps for want of the file
        return role

    def is_output(self, reference: FileReference) -> bool:
        if reference.origin in self.outputs or reference.label in self._rewritten:
            return True
        try:  # where nobody watched, a file's time can tell
            is_doubtful = bool(self._unwatched) and not reference.is_program
            is_doubtful = is_doubtful and not is_too_large(reference.path)
            return is_doubtful and format_1.was_written_within(reference.path, self._unwatched)
        except (OSError, ValueError):
            return False

    def in_first_order(self, job: JobSpec, name: str, value: Any) -> Any:
        """Mappings that differ only in the order of their keys are one run, so one order holds."""
        first = self._nested.get((job.identity, name, canonical(value)))
        return value if first is None else _ordered_like(value, first)

    def first_content(self, label: str) -> str | None:
        """The content that a file's bare name stands for in run ids."""
        return self._named_files.get(label)

    def build_of(self, name: str, command: Command) -> str:
        """What stands for a program in run ids: its content, unless the user has said otherwise."""
        earlier = self._earlier_builds(name)
        for build in earlier:
            if build.content == command.content:
                return build.build
        is_alike = earlier and (earlier[0].words, earlier[0].context) == (
            command.words,
            command.context,
        )
        return earlier[0].build if self.accepts_builds and is_alike else command.content

    def rebuilt(self, job: JobSpec) -> list[str]:
        """A note on each program that differs from what the folder has."""
        notes = []
        for name, command in job.commands.items() if job.has_programs else ():
            last = next(iter(self._earlier_builds(name)), command)
            if last.build != command.build:
                notes.append(
                    f"{name} has changed, so it has new runs. `aggregate --all` shows the earlier "
                    f"ones as {name}@{last.build[:8]}"
                )
            elif last.content != command.content:
                notes.append(f"{name} has changed, and keeps its runs, as --accept-change has said")
        return notes

    def build_named(self, text: str) -> str | None:
        """If it is an earlier one's name, such as `cadical@1f0c93ab`."""
        name, _, start = text.partition("@")
        return next(
            (one.build for one in self._earlier_builds(name) if one.build[:8] == start), None
        )

    def _earlier_builds(self, name: str) -> list[Command]:
        """The latest first."""
        plans = filter(None, [self.current, *reversed(self.plans)])
        return [plan.builds[name] for plan in plans if name in plan.builds]

    def omitted(self, job: JobSpec) -> dict[str, str]:
        """For each parameter, the value that run ids leave out: the default that it first had."""
        omitted = own_defaults(job)
        for name, declared in job.parameters.items():
            having = [plan for plan in self._plans_of(job) if name in plan.job.parameters]
            if not having:
                continue
            later, oldest = format_1.apart(having)
            first = (later or oldest)[0]
            settled = first.omitted.get(name)
            if settled is None:
                omitted.pop(name, None)
            elif format_1.hides_default(first, name, declared):
                continue
            elif _moved(settled, first.job, job) != omitted.get(name):
                omitted[name] = settled
        return omitted

    def late_labels(self, job: JobSpec, labels: Iterable[str]) -> tuple[str, ...]:
        """Those that no run's id has had so far. They stay out of ids, so that no run is lost."""
        plans = self._plans_of(job)
        keyed = {n for p in plans for program in p.job.commands for n in p.keyed_names(program)}
        return tuple(name for name in labels if plans and name not in keyed)

    def changed_defaults(self, job: JobSpec, used: Collection[str]) -> list[str]:
        """Notes on those of the `used` defaults that differ from the last plan's."""
        earlier = self._plans_of(job)
        notes = []
        for name in used if earlier else ():
            last = earlier[-1].job
            old, new = last.parameters.get(name), job.parameters[name]
            if old is None or old.required:
                continue
            if format_1.hides_default(earlier[-1], name, new):
                if job.version is not None:
                    notes.append(
                        f"the stored results do not record the default of {name!r}; "
                        f"it is taken to have been {shown(new.default)}"
                    )
                continue
            if _moved(canonical(old.default), last, job) == canonical(new.default):
                continue
            change = (
                f"the default of {name!r} was {shown(old.default)}, and is {shown(new.default)}"
            )
            if last.source and job.source and last.source.digest == job.source.digest:
                raise SweepError(
                    f"{change}, although the job's file is the same. Set {name!r} under params: "
                    "to the old value to go on, or to another to do the runs anew"
                )
            notes.append(f"{change}; runs with the new value are other runs")
        return notes

    def _plans_of(self, job: JobSpec) -> list[Plan]:
        return [plan for plan in self.plans if plan.job.identity == job.identity]

    @cached_property
    def _rewritten(self) -> set[str]:
        return rewritten_in(self.launches)

    @cached_property
    def _unwatched(self) -> list[format_1.TimeSpan]:
        return format_1.unwatched_spans(self.launches)

    @cached_property
    def _statuses(self) -> set[str]:
        return set(self.statuses())

    @cached_property
    def _roles(self) -> dict[tuple[str, str, str], Role]:
        roles: dict[tuple[str, str, str], Role] = {}
        later, oldest = format_1.apart(self.plans)
        # A later plan keeps the roles of those before it, so the latest knows best.
        for plan in [*reversed(later), *oldest]:
            for name, value in plan.grid.written():
                if isinstance(value, InputFile):
                    roles.setdefault((plan.job.identity, name, value.label), Role.FILE)
                elif isinstance(value, str):
                    roles.setdefault((plan.job.identity, name, value), Role.TEXT)
        return roles

    @cached_property
    def _nested(self) -> dict[tuple[str, str, str], Any]:
        return {
            (plan.job.identity, name, canonical(value)): value
            for plan in reversed(self.plans)
            for name, value in plan.grid.written()
            if isinstance(value, list | dict)
        }

    @cached_property
    def _named_files(self) -> dict[str, str]:
        values = (value for plan in reversed(self.plans) for _, value in plan.grid.written())
        return {f.label: f.sha256 for value in values for f in files_in(value) if f.by_name}


def rewritten_in(launches: Iterable[Mapping[str, Any]]) -> set[str]:
    """The labels of the files that existed, and then changed while these launches ran."""
    return {label for launch in launches for label in launch.get("rewritten", ())}


def _ordered_like(value: Any, model: Any) -> Any:
    if isinstance(value, dict):
        return {key: _ordered_like(value[key], item) for key, item in model.items()}
    return list(map(_ordered_like, value, model)) if isinstance(value, list) else value


def _moved(text: str, old: JobSpec, new: JobSpec) -> str:
    """A default such as `HERE / "data"` is the same default after the job's folder has moved."""
    old_root, new_root = (job.root or job.target.rpartition("/")[0] for job in (old, new))
    return text.replace(json.dumps(old_root)[:-1], json.dumps(new_root)[:-1]) if old_root else text
