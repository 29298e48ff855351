"""Every key of a config, declared once. The job's parameters are checked apart, in `values`.

The order of a section's keys is part of a stored plan's hash, so a new key goes last.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field

from sweep.jobs.meanings import Limit, Meaning
from sweep.plan.syntax import key_types as types
from sweep.plan.syntax.key_types import Count, Duration, Line, Names, Whole
from sweep.plan.syntax.keys import REQUIRED, key
from sweep.plan.syntax.source_keys import Source

Goal = Literal["min", "max"]


@dataclass(frozen=True)
class Limits:
    time: Duration | None = key("By the wall clock")
    memory: types.Memory | None = key("Resident, of all the run's processes together")
    silence: Annotated[Duration, Field(ge=1)] | None = key(
        "After this a worker counts as lost. The default grows above 400 workers",
        default_text="20 s",
    )
    cpu_time: Duration | None = key(
        "Of all the run's processes together. Set `time` too, or a run that only waits never ends. "
        "A run that dies of SIGXCPU is a time-out as well"
    )
    grace: types.DurationOrZero = key(
        "At either time limit the run's processes get `signal`, and "
        "[SIGKILL this much later](programs.md#time-outs-and-anytime-solvers)",
        0.0,
    )
    output: types.OutputSize = key(
        "How much of a run's [output](logs.md) is kept", 1 << 20, default_text="1M"
    )
    files: types.FilesSize = key(
        "How much of a run's [files](logs.md#files) is kept", 100 << 20, default_text="100M"
    )
    signal: types.Signal | None = key(
        "With which the `grace` begins: `TERM`, `INT`, `HUP`, `QUIT`, `USR1`, `USR2`, `ALRM` or "
        "`XCPU`",
        default_text="the tool's, or `TERM`",
        since=3,
    )
    hardware_threads: bool = key(
        "With `true`, each hardware thread counts as a [core](#cores)", False, since=3
    )

    @property
    def longest_run(self) -> float | None:
        """In seconds on the wall clock."""
        return self.time and self.time + self.grace


@dataclass(frozen=True)
class Compare:
    """A config's `compare` section. The schema has what follows from it; see docs/explanation/statistics.md."""

    baseline: Mapping[str, Any] = key("The setting that the others are compared with", {})
    metric: str = key(
        "Any numeric or true-or-false measurement. `aggregate --metric` overrides it",
        "wall_time",
        default_text="a time",
    )
    by: Names = key("Each combination of these parameters is a group, with its own ranking", ())
    block: str | None = key(
        "The parameter that tells instances apart. They are pooled, and paired across settings"
    )
    par: Annotated[float, Field(ge=1, le=1e6)] = key(
        "An unsolved run counts as this many times the time limit. Setting it declares that the "
        "metric is in seconds, unless `unit` names another unit of time. `--par` overrides it",
        1.0,
        default_text="inferred",
    )
    goal: Goal = key(
        "`min` or `max`. It also holds for `--metric`, except for a time or `peak_memory`. "
        "`--goal` overrides it",
        "min",
    )
    par_given: bool = False  # tells `par: 1` in a config from the default
    anytime: bool | None = key(
        "Whether a run that timed out or gave up counts at the value that it had reached. "
        "`false` also holds for `--metric`",
        default_text="inferred",
    )
    unit: Annotated[Line, Field(min_length=1)] | None = key(
        "The metric's unit. `ns`, `us`, `ms`, `s`, `min`, `h` and `d` make it a time, and the "
        "limit is converted for `par`. Any other text, such as `MB`, says that it is no time",
        default_text="inferred",
        since=3,
    )
    # Which of `metric` and `goal` the config left out. None if that is not known.
    defaulted: tuple[str, ...] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Objective:
    name: Line = key("The measurement that has the value of a run's solution", "objective")
    goal: Line | None = key(
        "`min`, `max`, or a parameter that has one of these for each instance",
        default_text="the tool's, or `min`",
    )
    best: Line | None = key(
        "The best known value: a number, or a parameter that has one or null for each instance. A "
        "run that beats it is news"
    )
    optimum: Line | None = key(
        "The proven optimum, in the same forms. A run that beats it is wrong"
    )
    tolerance: types.Tolerance | None = key(
        "Values that differ by no more than this are equal. It is relative, and absolute below 1",
        default_text="`1e-6`",
    )


@dataclass(frozen=True)
class Metadata:
    file: Line = key("A CSV or TSV file with a header, or a MIPLIB `.solu` file", REQUIRED)
    key: Line = key("The parameter whose values the file's first column names", REQUIRED)


@dataclass(frozen=True)
class Stop:
    when: Literal["decided", "best"] | None = key(
        "`decided` sets each setting against the baseline, and `best` finds each group's winner"
    )
    tolerance: types.Tolerance = key(
        "A share of the baseline's or the leader's mean, as `0.02` or `2%`. With 0, equal settings "
        "run to the end. So does a setting that is right at the tolerance",
        0.0,
    )
    budget: types.CoreTime | None = key(
        "Ends the sweep at so many core-hours: `500`, `500h` or `90m`. It also works without `when`"
    )
    worst_case: bool = key(
        "With `true`, each comparison runs on until [time-outs among its skipped runs]"
        "(#unseen-time-outs) could not overturn it",
        False,
        since=3,
    )

    @property
    def is_set(self) -> bool:
        return self.when is not None or self.budget is not None


@dataclass(frozen=True)
class Report:
    """How results are shown. It has no effect on any run."""

    metrics: Names = key(
        "The measurements of the table `metrics`", (), default_text="the metric and up to 6 others"
    )
    shift: Annotated[float, Field(ge=0, le=1e15)] = key(
        "Added to each value before the geometric mean is taken, and then taken off. For times, "
        "1 and 10 are usual",
        1.0,
    )
    regression: types.Margin = key(
        "By how much an instance must be worse to be listed", 0.1, default_text="10%"
    )
    names: types.DisplayNames = key(
        "Display names for a value, `parameter=value`, a setting as a legend has it, a parameter "
        "or the metric. Axes, legends, and the titles, headings and cells of tables use them; CSV "
        "files do not",
        {},
    )
    figures: types.FigureNames | None = key(
        "Which to draw. The others are removed, since they would be out of date. `[]` saves some "
        "seconds",
        default_text="all",
    )
    settings: Annotated[Names, Field(max_length=8)] = key(
        "The settings that figures show, as a legend has them", (), default_text="up to 8"
    )
    width: types.Inches | None = key(
        "In `in`, `cm`, `mm` or `pt`. The default is one column of a two-column paper; a figure "
        "of over 12 panels takes both",
        default_text="`3.33in`",
    )
    height: types.Inches | None = key("In the same units", default_text="as needed")
    font: Line | None = key(
        "`serif`, or any font that matplotlib knows", default_text="DejaVu Sans"
    )
    font_size: Annotated[float, Field(ge=4, le=40)] = key("In points", 8.0)
    subsets: dict[str, str] = key(
        "A name and an SQL expression for each [subset](expressions.md#a-table-of-subsets)",
        {},
        since=3,
    )


@dataclass(frozen=True)
class Slurm:
    nodes: Count = key("For each shard", 1)
    tasks_per_node: Count | None = key(
        "Several nodes without it are taken whole, with a task on each core", default_text="Slurm's"
    )
    time: types.SlurmDuration | None = key(
        "For each shard; `limits.time` must fit in it", default_text="Slurm's"
    )
    shards: Annotated[Count, Field(le=100_000)] = key(
        "Array tasks, each with a fixed slice of the runs and a master of its own. Under "
        "[`stop`](../explanation/stopping.md#using-it), at most one for each group",
        1,
    )
    parallel: Count | None = key("How many shards may run at once", default_text="all")
    partition: Line | None = key("Passed on to `sbatch`")
    account: Line | None = key("Passed on to `sbatch`")
    qos: Line | None = key("Passed on to `sbatch`")
    memory: types.SlurmMemory | None = key("For each node")
    mpi: Line | None = key(
        "`srun`'s plugin. By default it is chosen for the library that `setup` loads, and the log "
        "says which",
        default_text="what fits",
    )
    requeue: Annotated[Whole, Field(ge=0)] = key(
        "How often a shard may [go on by itself](slurm.md#going-on-unattended)", 5
    )
    setup: Names = key("Shell lines before `srun`, such as `module load openmpi`", ())
    extra: types.Directives = key("Other `sbatch` options, such as `--exclusive`", ())
    profile: str | None = key(
        "A file of these keys: a path, or NAME for `slurm/NAME.yaml` in or above the config's "
        "folder. See [`example.yaml`](../slurm/example.yaml)"
    )
    python: Line | None = key(
        "The Python that the tasks run, as from [a node's own disk]"
        "(cluster.md#thousands-of-ranks). The shell expands its variables",
        default_text="the one that submits",
        since=3,
    )


@dataclass(frozen=True, kw_only=True)
class Sampling:
    points: Annotated[Count, Field(le=types.MOST_POINTS)] = key("How many to draw", REQUIRED)
    method: Literal["sobol", "latin"] = key("`sobol`, or `latin` for a Latin hypercube", "sobol")
    over: Annotated[dict[str, Any], Field(min_length=1)] = key(
        "A range or a list for each parameter", REQUIRED
    )


@dataclass(frozen=True)
class PatternKeys:
    pattern: str = key("The regular expression", REQUIRED)
    type: Literal["int", "float", "str", "bool"] | None = key(
        "`int`, `float`, `str` or `bool`. Without it, what looks like a number is a number"
    )
    optional: bool = key(
        "With `true`, no match gives null. Otherwise it makes the run an `error`", False
    )
    take: Literal["first", "last", "least", "greatest", "all"] = key(
        "Which match counts: `last`, `first`, `least`, `greatest`, or `all` for a list of up to "
        "100,000",
        "last",
    )
    stream: Literal["stdout", "stderr"] | None = key(
        "`stdout` or `stderr`: the only one to read", default_text="both", since=3
    )
    skip: Annotated[types.Regexes, Field(min_length=2, max_length=2)] | None = key(
        "`[FROM, TO]`: two patterns. The lines from a match of the first up to a match of the "
        "second are not read",
        since=3,
    )


@dataclass(frozen=True)
class ProgramKeys:
    """Of one program, or under `job` of all."""

    command: Any = key("A list of arguments. They run without a shell, in the config's folder")
    parse: dict[str, Any] = key(
        "A [pattern](programs.md#patterns) for each measurement", {}, merges=True
    )
    json: bool = key(
        "With `true`, measurements also come from the last JSON object in the output", False
    )
    success: types.ExitCodes = key("The exit codes that mean success", (0, 10, 20))
    check: Any = key("A [checker](answers.md#checkers) for the answer")
    env: Any = key("With `programs`: variables, added to the config's", merges=True)
    cwd: Any = key("With `programs`: the working folder, in place of the config's")
    cores: Any = key("With `programs`: its cores, in place of the config's")
    gpus: Any = key("With `programs`: its GPUs, in place of the config's", since=3)
    depends: Any = key("With `programs`: more files that its build is made of")
    tool: Line | None = key(
        "A [description](tools.md) that gives the defaults for these keys: the name of a shipped "
        "one, or the path of your own",
        since=3,
    )
    stdin: Any = key('A file for its standard input, such as `"{input}"`', since=3)
    answers: types.Answers = key(
        "[What its answers mean](answers.md), ahead of the config's `answers`", {}, since=3
    )
    exit_codes: dict[Limit, types.ExitCodes] = key(
        "Those by which it tells of a `timeout` or a `memout` of its own, as `{timeout: 124}`",
        {},
        since=3,
        merges=True,
    )
    signal: types.Signal | None = key("In place of `limits.signal`", since=3)
    checks: Annotated[tuple[Meaning, ...], types.LISTED] = key(
        "The meanings of the answers that `check` is for", (), default_text="all", since=3
    )


@dataclass(frozen=True)
class ToolKeys(ProgramKeys):
    objective: dict[Literal["goal"], Goal] | None = key(
        "`{}` if it measures `objective`; with `goal` if that is the same for all its inputs",
        since=3,
    )


@dataclass(frozen=True)
class JobKeys(ProgramKeys):
    programs: Any = key("In place of `command`: a name and these keys for each program")


@dataclass(frozen=True, kw_only=True)
class LayoutKeys:
    """The keys at the top of a config from which `plan.build` makes the job and the grid."""

    job: Any = key(
        "`darts`, `restructure`, another installed job, `module:function`, `file.py:function`, or "
        "[programs](programs.md); see [jobs](functions.md)",
        default_text="required",
        since=1,
    )
    name: types.FolderName | None = key(
        "One folder name: no slash, no leading dot", default_text="the file's stem", since=1
    )
    extends: str | None = key(
        "Another config to [build on](config.md#extending-and-overriding)", since=1
    )
    params: dict[str, Any] = key("Values that are the same in every run", {}, since=1, merges=True)
    grid: dict[str, Any] = key(
        "[Axes](config.md#axes), in every combination", {}, since=1, merges=True
    )
    zip: list[Any] = key("Axes that [move together](config.md#shaping-the-grid)", [], since=1)
    exclude: list[dict[str, Any]] = key("Points to [drop](config.md#shaping-the-grid)", [], since=1)
    include: list[dict[str, Any]] = key("Points to [add](config.md#shaping-the-grid)", [], since=1)
    sample: Sampling | None = key(
        "[A number of points](config.md#sampling) in place of every combination", section=Sampling
    )
    fetch: dict[str, Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]] = key(
        "`path: hash` for files that [`fetch`](darts.md#fetching-instances) can download",
        {},
        since=1,
        merges=True,
    )
    env: Any = key("[Variables](config.md#what-a-run-may-use) for each run", merges=True)
    cwd: Any = key("Each run's [working folder](config.md#what-a-run-may-use)")
    cores: Any = key("How many [cores](config.md#cores) each run has to itself")
    gpus: Any = key("How many [GPUs](config.md#gpus) each run has to itself", since=3)
    depends: Any = key(
        "More files, folders and glob patterns that [results depend on](../explanation/changes.md), such as "
        "`[lib/*.so]`"
    )
    fresh_process: bool = key(
        "Give each run of a function [a new process](functions.md#between-runs)", False
    )
    settings: dict[str, Any] = key(
        "[Named sets of values](config.md#named-settings), which make the axis `setting`",
        {},
        since=3,
        merges=True,
    )
    source: Source | None = key(
        "In place of `job` and `grid`: [results that you already have](sources.md)",
        since=3,
        section=Source,
    )


@dataclass(frozen=True, kw_only=True)
class PlanKeys:
    """The keys at the top of a config that a plan keeps as they are, as its attributes."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = key(
        "Enters every run's id and seed, the order of runs and the bootstrap", 0, since=1
    )
    repeats: Count = key("Runs for each point", 1, since=1)
    limits: Limits = key(
        "[What a run may use](config.md#what-a-run-may-use)",
        Limits(),
        since=1,
        section=Limits,
        stored_by="run",
    )
    instance: Names = key(
        "The parameters that make up one problem; see "
        "[the example](../explanation/statistics.md#block-by-and-instance)",
        (),
        default_text="inferred",
        since=1,
    )
    expect: str | None = key("The `answer` that every run should give", since=1)
    compare: Compare | None = key(
        "[What is compared with what](../explanation/statistics.md)", since=1, section=Compare
    )
    stop: Stop = key(
        "[End the sweep when its answer is clear](../explanation/stopping.md)",
        Stop(),
        section=Stop,
        stored_by="run",
    )
    report: Report = key(
        "[Names, sizes and fonts](report.md#the-report-section) for tables and figures",
        Report(),
        section=Report,
        stored_by="aggregate",
    )
    slurm: Slurm = key(
        "What to ask of [the cluster](slurm.md)", Slurm(), since=1, section=Slurm, stored_by="run"
    )
    answers: types.Answers = key(
        "[What the solvers' answers mean](answers.md)", {}, since=3, merges=True
    )
    objective: Objective | None = key(
        "[The value that solvers optimise](answers.md#objectives)", since=3, section=Objective
    )
    metadata: Metadata | None = key(
        "[Facts about each instance](metadata.md), from a table", since=3, section=Metadata
    )
    derive: dict[str, str] = key(
        "[New measurements](expressions.md#derived-measurements), as SQL expressions",
        {},
        since=3,
        merges=True,
    )


@dataclass(frozen=True, kw_only=True)
class Config(PlanKeys, LayoutKeys):
    """The top of a config."""
