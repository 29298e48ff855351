"""A checked config, and its runs. Stored results rely on these ids and seeds."""

import json
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any

from sweep.jobs.context import Need
from sweep.jobs.files import InputFile, files_in
from sweep.jobs.spec import LONE, Command, JobSpec, program_in
from sweep.jobs.words import names_with_part
from sweep.plan.model.grid import Grid, Point, canonical, shown
from sweep.plan.syntax.sections import PlanKeys
from sweep.row_fields import PROGRAM, SETTING

FORMAT = 2  # of all that is stored, but for a plan that sets a key of a later format
NEWEST_FORMAT = 3


@dataclass(frozen=True, kw_only=True)
class Plan(PlanKeys):
    """Runs are numbered `repeat * len(points) + point`; the numbers are never stored."""

    name: str
    job: JobSpec
    grid: Grid
    omitted: dict[str, str]  # for a parameter, the canonical value that run ids leave out
    labels: tuple[str, ...] = ()  # the parameters that run ids leave out, whatever their values
    instance_declared: bool = False  # by the job or the config; otherwise `instance` is inferred
    # From `metadata`: by column, the fact for the text of each value of its key that has a row.
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)
    format: int = FORMAT
    notes: tuple[str, ...] = field(default=(), compare=False)  # warnings from reading the config

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.grid.names

    @property
    def described_by(self) -> tuple[str, ...]:
        """The parameters, and the columns of `metadata`, which analysis takes for such."""
        return (*self.names, *self.facts)

    @cached_property
    def _keyed(self) -> tuple[list[Point], list[bytes]]:
        job, unique = self.job, dict[bytes, Point]()
        recipes = {name: self._recipe(name) for name in job.commands or [LONE]}
        recipes |= {name: self._recipe(name) for name in self.grid.earlier_builds}
        # A program keeps its runs when another is added that uses the folder of its input.
        locating = {
            name for name, one in job.commands.items() if names_with_part(one.line, "parent")
        }
        chooser = self.names.index(PROGRAM) if job.has_programs else None
        for point in self.grid.points():
            program = LONE if chooser is None else point[chooser]
            key, columns = recipes[program]
            values = point
            if chooser is not None and program in self.grid.earlier_builds:
                program = program_in(program)
                values = (*point[:chooser], program, *point[chooser + 1 :])
            values = _anywhere(values) if locating and program not in locating else values
            for position, label, default in columns:
                if (text := canonical(values[position])) != default:
                    key += label + text
            unique.setdefault(blake2b(key.encode(), digest_size=16).digest(), point)
        return list(unique.values()), list(unique)

    def keyed_names(self, program: str) -> list[str]:
        """The parameters that can be part of the ids of that program's runs."""
        return sorted({*self.grid.job_names} - {*self.grid.unused.get(program, ()), *self.labels})

    def _recipe(self, program: str) -> tuple[str, list[tuple[int, str, str | None]]]:
        """How a point's key starts; and each parameter's position, label and value to leave out."""
        builds = {name: one.build for name, one in self.builds.items()} | self.grid.earlier_builds
        identity = builds[program] if program else self.job.identity
        columns = []
        for name in self.keyed_names(program_in(program)):
            default = self.omitted.get(name)
            if [canonical(value) for value in self.grid.values(name)] != [default]:
                columns.append((self.names.index(name), f"\n{json.dumps(name)}=", default))
        return json.dumps([identity, self.seed]), columns

    @property
    def builds(self) -> dict[str, Command]:
        """By program, the commands whose build is part of run ids. A lone command's is not."""
        return self.job.commands if self.job.has_programs else {}

    @cached_property
    def partial(self) -> tuple[str, ...]:
        """The parameters that some program does not use."""
        unused = {name for names in self.grid.unused.values() for name in names}
        return tuple(name for name in self.names if name in unused)

    @cached_property
    def widths(self) -> list[int] | None:
        """For each point, how many cores its runs have; None if the config does not say."""
        return [need.cores for need in self.needs] if self.job.has_cores else None

    @cached_property
    def needs(self) -> list[Need]:
        """For each point. Empty unless some run has cores or GPUs to itself."""
        job, has_cores = self.job, self.job.has_cores
        if not (has_cores or job.has_gpus):
            return []
        needs = []
        for point in map(self.parameters, range(len(self.points))):
            context = job.context_for(point)
            needs.append(Need(context.width(point) if has_cores else 0, context.gpu_count(point)))
        return needs if any(map(any, needs)) else []

    @cached_property
    def least_need(self) -> Need:
        return Need(*map(min, zip(*self.needs, strict=True)))

    @cached_property
    def most_need(self) -> Need:
        return Need(*map(max, zip(*self.needs, strict=True)))

    def most_at_once(self, workers: int, cores: int, gpus: int) -> int:
        """How many runs can be under way on a host that has so much."""
        counts = zip((cores, gpus), self.least_need, strict=True)
        return min([workers, *(there // needed for there, needed in counts if needed)])

    @cached_property
    def points(self) -> list[Point]:
        return self._keyed[0]

    @property
    def total(self) -> int:
        return len(self.points) * self.repeats

    def run_id(self, run: int) -> str:
        repeat, point = divmod(run, len(self.points))
        return blake2b(b"%b%d" % (self._keyed[1][point], repeat), digest_size=8).hexdigest()

    def run_ids(self) -> Iterator[str]:
        return map(self.run_id, range(self.total))

    def id_bytes(self) -> bytearray:
        """All run ids, eight bytes each: a twentieth of the memory that they take as text."""
        packed, keys = bytearray(), self._keyed[1]
        for repeat in range(self.repeats):
            ending = b"%d" % repeat
            packed += b"".join([blake2b(key + ending, digest_size=8).digest() for key in keys])
        return packed

    def parameters(self, run: int) -> dict[str, Any]:
        return dict(zip(self.names, self.points[run % len(self.points)], strict=True))

    def arguments(self, run: int) -> dict[str, Any]:
        """The parameters that the job gets."""
        point = self.parameters(run)
        if self.grid.has_settings:
            del point[SETTING]
        return point

    @property
    def job_points(self) -> tuple[tuple[str, ...], list[Point]]:
        """The names that the job gets, and each point's values of those."""
        if not self.grid.has_settings:
            return self.names, self.points
        points = [tuple(self.arguments(number).values()) for number in range(len(self.points))]
        return self.grid.job_names, points

    def label(self, run: int) -> str:
        values = self.parameters(run)
        unused = self.grid.unused.get(self.job.program_of(values), ())
        words = [f"{name}={shown(values[name])}" for name in self.shown_axes if name not in unused]
        return " ".join([*words, f"repeat={run // len(self.points)}"])

    @cached_property
    def axes(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if len(self.grid.values(name)) > 1)

    @cached_property
    def shown_axes(self) -> tuple[str, ...]:
        """With a setting's name in place of its values."""
        return tuple(name for name in self.axes if name not in self.grid.options)

    @cached_property
    def files(self) -> dict[str, list[InputFile]]:
        found = {
            name: [value for value in self.grid.values(name) if isinstance(value, InputFile)]
            for name in self.names
        }
        return {name: files for name, files in found.items() if files}

    @cached_property
    def inputs(self) -> list[InputFile]:
        """Every input file, also those inside lists and mappings."""
        holders = (v for _, v in self.grid.written() if isinstance(v, InputFile | list | dict))
        return list(dict.fromkeys(file for value in holders for file in files_in(value)))

    @cached_property
    def groups(self) -> "array[int]":
        """For each point, the number of its instance."""
        positions = [self.names.index(name) for name in self.instance if name in self.axes]
        numbers: dict[str, int] = {}
        keys = ("\n".join([canonical(point[i]) for i in positions]) for point in self.points)
        return array("i", (numbers.setdefault(key, len(numbers)) for key in keys))


def _anywhere(point: Point) -> Point:
    return tuple(replace(v, in_folder=False) if isinstance(v, InputFile) else v for v in point)


def own_defaults(job: JobSpec) -> dict[str, str]:
    """What run ids leave out in a new sweep."""
    return {name: canonical(p.default) for name, p in job.parameters.items() if not p.required}


def seed_of(run_id: str) -> int:
    return int(seed_in(int(run_id, 16)))


def seed_in(number: Any) -> Any:
    """Of an id as a number, or an array of them: 31 bits, so that any solver takes it."""
    return number >> 33


@dataclass(frozen=True)
class Slice:
    """Shard `index` of `count`; within it, the share of one of `tasks` that lack MPI."""

    index: int = 0
    count: int = 1
    task: int = 0
    tasks: int = 1

    def holds(self, numbers: Any) -> Any:
        """For the low 32 bits of a run id, or an array of them."""
        return (numbers % self.count == self.index) & (
            numbers // self.count % self.tasks == self.task
        )
