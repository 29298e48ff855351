"""The judge's verdicts on a table of runs, and their footnotes. Every table starts from `judge`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweep.errors import SweepError, suggest
from sweep.jobs.row_fields import BUILT_IN, STATUSES
from sweep.jobs.run_errors import FaultCode, read_error
from sweep.judge import gate, grouping
from sweep.judge.answers import TIMEOUT, Answers, CheckedAnswers
from sweep.judge.arrays import Floats, Indices, Mask
from sweep.judge.metric import Metric, MetricChoice
from sweep.judge.schema import Schema, resolve
from sweep.judge.values import each_of
from sweep.judge.verdicts import OVERSHOOT, Endings, RunJudge, Verdicts, count, limit_penalties
from sweep.prose import listed
from sweep.results import Results
from sweep.results.evidence import Evidence, evidence_of

WINDING_UP = 0.3  # seconds that any solver may need after SIGTERM
FEWEST_FOR_A_RATIO = 6  # values above zero, of a setting whose values are mostly zero


@dataclass(frozen=True)
class Scored(Verdicts):
    """All that a comparison of two settings needs to know of their runs."""

    metric: Metric
    use_differences: bool  # whether scores are subtracted, since their ratios would mean little
    disqualified: Mask  # every run of a setting that has given a wrong answer
    disputed: Mask  # every run of a setting that is party to a dispute which nothing settles

    @cached_property
    def has_negatives(self) -> bool:
        return bool((self.values[self.solved] < 0).any())


@dataclass(frozen=True)
class Outcomes(Scored):
    """What each of a sweep's runs counts as, and what the tables must say about that."""

    schema: Schema
    obstacles: NDArray[np.object_]  # why each run's group gets no verdict, or ""
    unread: Mask  # runs that fail because their value of the metric is no number
    unmeasured: Mask  # runs that fail only because they have no value of the metric
    least_wall_times: Floats  # of a time-out: its limit, or less if only its own total passed that
    has_unused_values: Mask  # time-outs that have a value of the metric, but count as unsolved
    overruns: Floats  # by how many seconds a run that counts at such a value has passed its limit

    def least_values(self, rows: Indices) -> Floats:
        """Return the least that these runs would have measured, had nothing cut them short.

        Only the wall clock is known to pass the limit: a job's own times may leave out anything.
        """
        is_known = self.timed_out[rows] & (self.metric.name == "wall_time")
        unknown = np.where(is_known, self.least_wall_times[rows], -np.inf)
        return np.where(self.solved[rows], self.values[rows], unknown)

    def penalty_notes(self, rows: Indices) -> list[str]:
        """Say how these runs, which are not solved, were counted."""
        name, par = self.metric.name, self.metric.par
        if not len(rows):
            return []
        if self.metric.is_gap:
            return [f"a run without a solution counts at a {name} of {self.metric.worst_gap}"]
        if par is None:
            return [f"unsolved runs have no {name}, and rank last"]
        notes = []
        limited = np.isfinite(self.limits[rows])
        bounded = np.isfinite(self.penalties[rows])
        if bounded.any():
            multiple = "" if par == 1 else f"{par:g} times "
            notes.append(f"unsolved runs count at {multiple}the time limit (PAR-{par:g})")
        if (limited & ~bounded).any():
            notes.append(
                f"in some solved runs {name} is above the limit's worth, so unsolved runs rank last"
            )
        if (
            bounded & (self.penalties[rows] > limit_penalties(self.metric, self.limits[rows]))
        ).any():
            notes.append(f"where a solved run has a higher {name}, unsolved runs count at that")
        if not limited.all():
            notes.append("without a time limit, unsolved runs count as infinitely slow")
        return notes

    def infinity_notes(self, rows: Indices) -> list[str]:
        """Say if some of these runs measured an infinite value."""
        values, notes = self.values[rows[self.solved[rows]]], []
        for infinity in sorted(set(values[np.isinf(values)])):
            rank = "worst" if infinity * self.metric.sign > 0 else "best"
            notes.append(f"some runs have a {self.metric.name} of {infinity}, the {rank} value")
        return notes

    def anytime_notes(self, rows: Indices | None = None) -> list[str]:
        """Say how the values that these runs, or all, had at a time-out are used."""
        chosen, name, notes = slice(None) if rows is None else rows, self.metric.name, []
        if self.anytime[chosen].any():
            counts = "counts" if self.schema.objective else "counts as solved,"
            notes.append(f"a time-out {counts} at the {name} that it had reached")
        if overrun := self.overruns[chosen].max(initial=0):
            notes.append(
                f"some of those went on for up to {overrun:.3g} s of limits.grace, in which they "
                "may have found a better value"
            )
        is_unused = self.has_unused_values[chosen]
        if is_unused.any() and not (
            self.metric.is_duration or name in BUILT_IN or self.metric.anytime
        ):
            notes.append(
                f"some time-outs have a value of {name}, but count as unsolved; if the solver "
                f"improves it as it goes, `anytime: true` under `metrics.{name}` counts "
                "them at that value"
            )
        return notes

    def limit_notes(self, rows: Indices | None = None) -> list[str]:
        """Say if some of these runs, or of all, are judged at a lower limit than they had."""
        lowered = np.flatnonzero(self.lowered) if rows is None else rows[self.lowered[rows]]
        if not len(lowered):
            return []
        limits = listed((f"{limit:g} s" for limit in np.unique(self.limits[lowered])), joint="or")
        return [
            f"some runs timed out under a lower limit than the rest had, so all that are compared "
            f"with them are judged at {limits} (`run` with the higher limit repeats them)"
        ]


def judge(results: Results, metric: str | None = None, par: float | None = None) -> Outcomes:
    """Judge each run as solved, unsolved or failed. `metric` and `par` override the config's."""
    if not isinstance(results, Results):
        raise SweepError(f"expected what `read_sweep` gives, not a {type(results).__name__}")
    is_chosen = metric is not None or par is not None
    schema = resolve(results, MetricChoice(metric, par=par)) if is_chosen else results.schema
    return outcomes_of(results, schema)


def outcomes_of(results: Results, schema: Schema) -> Outcomes:
    runs, metric, endings = results.runs, schema.metric, endings_of(results, schema)
    if metric.refusal:
        raise SweepError(f"{results.name}: {metric.refusal}")
    groups = grouping.codes_of(runs, schema.design.by)
    verdicts, evidence = count(endings, metric, groups), evidence_of(results, schema, endings)
    limits, timeout = verdicts.limits, endings.timeout
    by_the_wall = timeout & (_statuses(runs) == TIMEOUT) if timeout.any() else timeout
    if "error" in runs and by_the_wall.any():
        by_the_wall[by_the_wall] = each_of(runs["error"][by_the_wall], _is_by_the_wall_clock, bool)
    is_late = verdicts.anytime & (endings.durations > limits * OVERSHOOT + WINDING_UP)
    lowest_walls = np.minimum(limits, runs.get("wall_time", 0))
    has_value = runs[metric.name].notna().to_numpy() if metric.name in runs else False
    lacks_a_number = lack_a_number(endings, verdicts, metric)
    cells = grouping.codes_of(runs, (*schema.design.by, *schema.design.setting))
    return Outcomes(
        **vars(verdicts),
        metric=metric,
        use_differences=needs_differences(verdicts, metric, cells),
        disqualified=evidence.disqualified,
        disputed=evidence.contested,
        schema=schema,
        obstacles=_obstacles(evidence, groups, verdicts, metric),
        unread=lacks_a_number & has_value,
        unmeasured=lacks_a_number & np.logical_not(has_value),
        least_wall_times=np.where(by_the_wall, limits, lowest_walls),
        has_unused_values=timeout & ~verdicts.anytime & ~np.isnan(endings.measured),
        overruns=np.where(is_late, endings.durations - limits, 0),
    )


def _obstacles(
    evidence: Evidence, groups: Indices, verdicts: Verdicts, metric: Metric
) -> NDArray[np.object_]:
    is_hopeless = np.bincount(groups, ~evidence.disqualified) == 0
    by_group = np.where(is_hopeless, "every setting has given a wrong answer", "").astype(object)
    for group, rows in grouping.split(np.flatnonzero(verdicts.lowered & metric.anytime), groups):
        by_group[group] = gate.unequal_limits(verdicts.limits[rows].min())
    by_group[list(evidence.obstacles)] = list(evidence.obstacles.values())
    return by_group[groups]


def lack_a_number(endings: Endings, verdicts: Verdicts, metric: Metric) -> Mask:
    """Mark the runs that ended well, and fail only for want of a number for the metric."""
    return verdicts.failed & endings.ok & ~endings.wrong & (not metric.is_gap)


def endings_of(results: Results, schema: Schema) -> Endings:
    """It is an error if runs have answered, yet the metric is missing or is never a number."""
    runs, name, everything = results.runs, schema.metric.name, np.arange(len(results.runs))
    run_judge = RunJudge(Answers(schema, runs, len(runs), results.said))
    run_judge.note(everything, _statuses(runs), runs)
    endings = run_judge.endings(everything)
    if schema.objective and schema.metric.is_gap:
        name = schema.objective.column
    is_all_null = name in runs and runs[name].isna().all()
    if run_judge.has_metric or is_all_null or not (endings.ok & ~endings.gave_up).any():
        return endings
    numeric = {other for other in runs.select_dtypes("number") if other in schema.measurements}
    cause = "is not a number in any run" if name in runs else "is not measured"
    raise SweepError(f"{results.name}: the metric {name!r} {cause}; {suggest(name, numeric)}")


def answers_of(results: Results, are_marked: bool = True) -> tuple[Answers, CheckedAnswers]:
    """Return the answers and what their check finds. Runs are numbered by their rows."""
    runs, everything = results.runs, np.arange(len(results.runs))
    answers = Answers(results.schema, runs, len(runs), results.said if are_marked else None)
    answers.note(everything, runs)
    return answers, answers.check(everything, _statuses(runs))


def _statuses(runs: pd.DataFrame) -> NDArray[np.int8]:
    return each_of(runs["status"], lambda s: STATUSES.index(s) if s in STATUSES else -1, np.int8)


def _is_by_the_wall_clock(error: str | None) -> bool:
    return read_error(error).code not in (FaultCode.CPU_LIMIT, FaultCode.OWN_LIMIT)


def needs_differences(verdicts: Verdicts, metric: Metric, cells: Indices) -> bool:
    """Tell whether ratios of scores would mean little. `cells` has each run's group and setting.

    That is so for negative values, for shares, and if nearly all of a setting's values are zero.
    """
    values, cells = verdicts.values[verdicts.solved], cells[verdicts.solved]
    if (lowest := values.min(initial=np.inf)) != 0:
        return bool(lowest < 0)
    is_a_share = not metric.is_duration and (metric.is_gap or np.isin(values, (0, 1)).all())
    enough = np.minimum(np.bincount(cells) / 2, FEWEST_FOR_A_RATIO)
    return bool(is_a_share or (np.bincount(cells, values > 0) < enough).any())
