"""What the runs allow a verdict to say: who cannot win, and where there is no verdict at all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.jobs.row_fields import SOLUTION_TIMES, SOLUTION_VALUES
from sweep.jobs.run_errors import FaultCode, read_error
from sweep.judge import gate, grouping
from sweep.judge.anytime import has_times
from sweep.judge.arrays import Indices, Mask
from sweep.judge.schema import DISPUTE, SHORTENED, Schema
from sweep.judge.values import each_of, has_truth_among_numbers
from sweep.judge.verdicts import Endings
from sweep.prose import counted
from sweep.results import Results

MOSTLY_DISPUTED = "answers disagree on most instances, and nothing shows who is right"
CHECKER_FAILED = (
    "the checker has failed on some runs, so their answers are not known to be right or wrong. "
    "Mend the checker; `run` then checks them again"
)


@dataclass(frozen=True)
class Evidence:
    """The masks have an entry for each run, and hold for all runs of a setting or for none."""

    disqualified: Mask  # the setting has a wrong answer, and ranks behind all others
    contested: Mask  # it is party to a dispute that nothing settles, and is never named the winner
    obstacles: Mapping[int, str]  # why a group gets no verdict, by `codes_of(runs, design.by)`
    of_the_runs: str  # an obstacle that holds whatever these runs are compared with


def evidence_of(results: Results, schema: Schema, endings: Endings) -> Evidence:
    """Return the evidence on these runs. Wrong answers count even if a filter has removed them."""
    _require_times(results, schema)
    runs, design = results.runs, schema.design
    groups, settings = (grouping.codes_of(runs, names) for names in (design.by, design.setting))
    is_wrong = np.isin(settings, settings[endings.wrong])
    is_wrong |= _of_settings(results, results.wrong_runs)
    disqualified = is_wrong & schema.disqualifies
    keys = grouping.keys_of(runs, design.setting, settings)
    hosts, host_names = pd.factorize(runs["host"] if "host" in runs else np.full(len(runs), ""))
    is_disputed = runs[DISPUTE].notna().to_numpy() if DISPUTE in runs else np.zeros(len(runs), bool)
    is_raced = bool(results.stopping and results.stopping.decisions)
    for_all = results.obstacle or _mixed_metric(runs, schema.metric.name)
    for_all = for_all or _of_the_objective(runs, schema)

    is_unchecked = ~disqualified & each_of(runs.get("error", [None]), _is_the_checkers, bool)

    def of_the_runs(rows: Indices) -> str:
        if is_unchecked[rows].any():
            return CHECKER_FAILED
        return MOSTLY_DISPUTED if is_disputed[rows].any() else ""

    def obstacle(members: Indices) -> str:
        rows_of = dict(grouping.split(members, settings))
        entrants = {
            setting: gate.Entrant(
                grouping.key_label(keys[setting]),
                endings,
                rows,
                frozenset(host_names[code] for code in pd.unique(hosts[rows]) if code >= 0) - {""},
                # `stop` pairs its own runs, and a baseline is paired with each setting in turn.
                None if is_raced or design.baseline else endings.instances[rows],
            )
            for setting, rows in rows_of.items()
            if not disqualified[rows[0]]
        }
        return (
            for_all
            or gate.obstacle_to(list(entrants.values()), schema)
            or gate.ambiguous_baseline(design, [keys[setting] for setting in rows_of])
            or of_the_runs(members)
        )

    found = {group: obstacle(own) for group, own in grouping.split(np.arange(len(runs)), groups)}
    return Evidence(
        disqualified=disqualified,
        contested=_of_settings(results, results.disputed_runs),
        obstacles={group: text for group, text in found.items() if text},
        of_the_runs=for_all or of_the_runs(np.arange(len(runs))),
    )


def _is_the_checkers(error: str | None) -> bool:
    return read_error(error).code is FaultCode.CHECKER


def _require_times(results: Results, schema: Schema) -> None:
    """Refuse a metric that depends on when runs found their values, where that is not known."""
    runs, metric, objective = results.runs, schema.metric, schema.objective
    untimed = np.zeros(len(runs), bool)
    if metric.anytime and SHORTENED in runs:
        untimed = runs[SHORTENED].fillna(False).to_numpy(bool)
        is_timed = objective and metric.name in (objective.column, *objective.gap_columns)
        if is_timed and SOLUTION_TIMES in runs:
            untimed = untimed & runs[SOLUTION_TIMES].isna().to_numpy()
    if metric.is_integral:
        if "run_limit" not in runs or runs["run_limit"].isna().any():
            raise SweepError(
                f"{results.name}: {metric.name} needs a time limit; add `--set limits.time=…`"
            )
        untimed = untimed | ~has_times(runs, schema)
    if untimed.any():
        count, example = counted(int(untimed.sum()), "run"), runs["run_id"].iloc[untimed.argmax()]
        raise SweepError(
            f"{results.name}: this needs the times at which runs found their values, which are not "
            f"known for {count}, such as {example}. sweep records them only for a program's "
            "`objective`; to get them for stored runs, repeat those with `run --redo true`"
        )


def _of_the_objective(runs: pd.DataFrame, schema: Schema) -> str:
    """Say why the objective's values cannot be compared, if the metric rests on them."""
    objective, metric = schema.objective, schema.metric
    if not (objective and metric.name in (objective.column, *objective.gap_columns)):
        return ""
    if metric.is_gap and objective.gap_column in runs and runs[objective.gap_column].isna().any():
        return (
            "no runs are known to share an instance, so their gaps have no reference. Name the "
            "parameters that make one up under `instance`, or set `objective.best`"
        )
    curves = runs[SOLUTION_VALUES].dropna() if SOLUTION_VALUES in runs else ()
    moves = {
        "max" if one[-1] > one[0] else "min" for one in curves if len(one) and one[-1] != one[0]
    }
    if objective.goal in ("min", "max") and moves and objective.goal not in moves:
        line = f"`objective: {{goal: {moves.pop()}}}`"
        return f"every run's {objective.column} gets worse as it goes. Write {line}"
    return ""


def _mixed_metric(runs: pd.DataFrame, name: str) -> str:
    if not (name in runs and has_truth_among_numbers(runs[name])):
        return ""
    return (
        f"{name} is a number in some runs, and true or false in others. To keep only its numbers, "
        "`derive` a metric with `try_cast(… as double)`"
    )


def _of_settings(results: Results, examples: pd.DataFrame | None) -> Mask:
    """Mark the runs that have the setting of one of these examples."""
    if examples is None or examples.empty:
        return np.zeros(len(results.runs), bool)
    own, others = grouping.joint_codes(results.runs, examples, results.schema.design.setting)
    return np.isin(own, others)


def without_disputes(results: Results) -> Results:
    """Leave out each disputed instance for all settings.

    Where that would be most of a group's instances they stay, and the group gets no verdict.
    """
    runs, design = results.runs, results.schema.design
    if DISPUTE not in runs:
        return results
    groups = grouping.codes_of(runs, design.by)
    instances = grouping.codes_of(runs, (*design.by, *design.block))
    is_disputed = np.bincount(instances, runs[DISPUTE].notna()) > 0  # by instance
    shares = pd.Series(is_disputed).groupby(groups[grouping.first_rows(instances)]).mean()
    left_out = is_disputed[instances] & (shares.to_numpy()[groups] <= 0.5)
    kept = runs[~left_out].reset_index(drop=True)
    total = results.total - int(left_out.sum())
    return replace(results, runs=kept, total=total, left_out_runs=runs[left_out])
