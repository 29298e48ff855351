"""The fixed keys of a config. The job's parameters are checked apart, in `values`."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sweep.errors import suggest
from sweep.plan.syntax import units
from sweep.plan.syntax.document import Map, Node, Seq, is_null

OWN_DIRECTIVES = ("--array", "-a", "--job-name", "-J", "--time", "-t", "--signal")


def _text_as(read: Callable[[str], Any]) -> BeforeValidator:
    """Numbers pass as they are: they come from a stored plan, in seconds and bytes."""
    return BeforeValidator(lambda value: read(value) if isinstance(value, str) else value)


def _one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("expected one line of text")
    return text


def folder_name(name: str) -> str:
    size = len(name.encode("utf-8", "replace"))
    if not 0 < size <= 200 or name[0] == "." or re.search(r"[/\\\x00-\x1f]", name):
        raise ValueError(f"{name!r} cannot name a folder in the results folder")
    return name


def _directive(text: str) -> str:
    if not text.startswith("-"):
        raise ValueError(f"expected an sbatch option such as --constraint=avx2, not {text!r}")
    if re.split(r"[=\s]", text)[0] in OWN_DIRECTIVES:
        raise ValueError(f"sweep sets {text!r} itself; see the keys shards, parallel and time")
    return text


def _tolerance(share: float) -> float:
    if not 0 <= share < 1:
        raise ValueError(f"expected a share from 0 to below 1, such as 0.02 or 2%, not {share:g}")
    return share


def _distinct_names(names: dict[str, str]) -> dict[str, str]:
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise ValueError(f"{name!r} is given to several, which nobody could then tell apart")
    return names


def _margin(text: str) -> float:
    share = units.fraction(text)
    if share >= 1 and not text.endswith("%"):
        raise ValueError(f"write {text}%, or {share:.0%} if that is meant")
    return share


def _printable(inches: float) -> float:
    if not 1.5 <= inches <= 50:
        raise ValueError("expected a length from 1.5in to 50in, which is 3.9cm to 127cm")
    return inches


def _core_seconds(text: str) -> float:
    return units.duration(text, bare=3600)


_listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Whole = Annotated[int, _text_as(units.whole)]
Count = Annotated[Whole, Field(ge=1)]
Span = Annotated[float, Field(gt=0, le=1e9)]
Seconds = Annotated[Span, _text_as(units.duration)]
Line = Annotated[str, AfterValidator(_one_line)]
Names = Annotated[tuple[str, ...], _listed]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Limits(Section):
    time: Seconds | None = None
    memory: Annotated[int, _text_as(units.size)] | None = None
    silence: Annotated[Seconds, Field(ge=1)] | None = None
    cpu_time: Seconds | None = None
    grace: Annotated[float, Field(ge=0, le=1e9), _text_as(units.duration)] = 0.0
    output: Annotated[int, Field(le=1 << 30), _text_as(partial(units.size, least=1024))] = 1 << 20
    files: Annotated[int, _text_as(partial(units.size, least=0))] = 100 << 20

    @property
    def longest_run(self) -> float | None:
        """In seconds on the wall clock."""
        return self.time and self.time + self.grace


class Stop(Section):
    when: Literal["decided", "best"] | None = None
    tolerance: Annotated[float, _text_as(units.fraction), AfterValidator(_tolerance)] = 0.0
    budget: Annotated[float, Field(gt=0, le=1e15), _text_as(_core_seconds)] | None = None

    @property
    def is_set(self) -> bool:
        return self.when is not None or self.budget is not None


FigureName = Literal[
    "race",
    "changes",
    "cactus",
    "scatter",
    "profile",
    "distribution",
    "speedup",
    "variance",
    "heatmap",
    "scaling",
]
Inches = Annotated[float, _text_as(units.length), AfterValidator(_printable)]


class Report(Section):
    """How results are shown. It has no effect on any run."""

    metrics: Names = ()
    shift: Annotated[float, Field(ge=0, le=1e15)] = 1.0
    regression: Annotated[float, Field(ge=0, le=1e6), _text_as(_margin)] = 0.1
    names: Annotated[dict[str, Line], AfterValidator(_distinct_names)] = Field(default_factory=dict)
    figures: Annotated[tuple[FigureName, ...], _listed] = get_args(FigureName)
    settings: Annotated[Names, Field(max_length=8)] = ()
    width: Inches | None = None
    height: Inches | None = None
    font: Line | None = None
    font_size: Annotated[float, Field(ge=4, le=40)] = 8.0


class Slurm(Section):
    nodes: Count = 1
    tasks_per_node: Count | None = None
    time: Annotated[Span, _text_as(partial(units.duration, bare=60))] | None = None
    shards: Annotated[Count, Field(le=100_000)] = 1
    parallel: Count | None = None
    partition: Line | None = None
    account: Line | None = None
    qos: Line | None = None
    memory: Annotated[int, _text_as(partial(units.size, bare=1 << 20))] | None = None
    mpi: Line | None = None
    requeue: Annotated[Whole, Field(ge=0)] = 5
    setup: Names = ()
    extra: Annotated[tuple[Annotated[Line, AfterValidator(_directive)], ...], _listed] = ()
    profile: str | None = None


class PatternSection(Section):
    pattern: str
    type: Literal["int", "float", "str", "bool"] | None = None
    optional: bool = False
    take: Literal["first", "last", "least", "greatest", "all"] = "last"


class ProgramKeys(Section):
    parse: dict[str, Any] = Field(default_factory=dict)
    json_line: bool = Field(default=False, alias="json")
    success: Annotated[tuple[Whole, ...], _listed] = (0, 10, 20)
    check: Any = None
    env: Any = None
    cwd: Any = None
    cores: Any = None
    depends: Any = None


class CommandSection(ProgramKeys):
    command: Annotated[tuple[str, ...], Field(min_length=1)]


class JobSection(ProgramKeys):
    command: Any = None
    programs: Any = None


class Top(Section):
    job: Any
    name: Annotated[str, AfterValidator(folder_name)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    repeats: Count = 1
    params: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    zip: list[Any] = Field(default_factory=list)
    include: list[dict[str, Any]] = Field(default_factory=list)
    exclude: list[dict[str, Any]] = Field(default_factory=list)
    instance: Names = ()
    expect: str | None = None
    fetch: dict[str, Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]] = Field(default_factory=dict)
    limits: Any = None
    compare: Any = None
    stop: Any = None
    report: Any = None
    slurm: Any = None
    extends: str | None = None
    depends: Any = None
    fresh_process: bool = False
    sample: Any = None
    env: Any = None
    cwd: Any = None
    cores: Any = None


Model = TypeVar("Model", bound=Section)


def checked(model: type[Model], node: Node | None, label: str, base: Model | None = None) -> Model:
    """The section, on top of `base`; or an error at the line of its first fault."""
    if node is None or is_null(node):
        return base or model()
    if not isinstance(node, Map):
        raise node.place.error(f"{label} takes `key: value` pairs")
    known = [field.alias or name for name, field in model.model_fields.items()]
    for key in node:
        if key not in known:
            raise node.place_of(key).error(f"{label} has no key {key!r}; {suggest(key, known)}")
    given = (base.model_dump() if base else {}) | node
    try:
        return model.model_validate(
            {key: value for key, value in given.items() if not is_null(value)}
        )
    except ValidationError as error:
        fault = error.errors()[0]
    key = str(fault["loc"][0])
    if fault["type"] == "missing":
        raise node.place.error(f"{label} needs the key {key!r}")
    inner: Any = node
    for step in fault["loc"]:
        if (isinstance(inner, Map) and step in inner) or (
            isinstance(inner, Seq) and step != str(step)
        ):
            inner = inner[step]  # type: ignore[index]
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    cause = cause.replace("a valid tuple", "a list").replace("a valid dictionary", "a mapping")
    raise inner.place.error(f"{key}: {cause}")
