"""The config that `import` proposes for some files."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from sweep.cli.draft import Draft, Inline
from sweep.cli.proposal import words
from sweep.cli.proposal.survey import (
    Survey,
    guess_endings,
    guess_statuses,
    limit_column,
    settle_the_limit,
)
from sweep.errors import SweepError
from sweep.jobs.row_fields import BUILT_IN, column_of
from sweep.judge.grouping import codes_of
from sweep.judge.values import number_of
from sweep.prose import counted, first_few, listed
from sweep.results.imported.joining import SOURCE_FILE
from sweep.results.imported.piece import Piece

KEYS = (
    *("name", "source.file", "source.parameters", "source.wide", "source.columns"),
    *("source.statuses", "answers", "objective", "instance", "limits"),
    *(f"compare.{key}" for key in ("metric", "unit", "goal", "par", "block", "baseline")),
)
HEADING = (
    "Written by `sweep import`. The comments say what it has guessed: check that, and edit the "
    "keys where it is wrong."
)
MOSTLY = 0.9


class Roles(NamedTuple):
    settings: list[str]
    instances: list[str]


def proposal(pieces: Sequence[Piece], name: str | None) -> str:
    draft, labels = Draft(*KEYS), [piece.label for piece in pieces]
    draft.set("name", name)
    kinds = listed(dict.fromkeys(piece.kind for piece in pieces))
    rows = counted(sum(len(piece.places) for piece in pieces), "row")
    draft.set("source.file", labels if len(labels) > 1 else labels[0], f"Read as {kinds}: {rows}.")
    if pieces[0].plan:
        inherited = "The first folder gives compare, instance, answers, objective and report."
        draft.comment("source.parameters", inherited)
    else:
        _guess(Survey(pieces, draft))
    return draft.text(HEADING)


def _guess(survey: Survey) -> None:
    first, draft = survey.first, survey.draft
    has_status, has_answer = (True, False) if first.statuses else guess_endings(survey)
    limit, repeats = limit_column(survey), []
    survey.rename("host", survey.take(words.HOST, survey.free), "the host")
    for ours, patterns in (("repeat", words.REPEAT), ("seed", words.SEED)):
        if theirs := survey.take(patterns, survey.free):
            survey.rename(ours, theirs, f"the {ours}")
            repeats.append(theirs)

    is_plain = not (has_status or has_answer or first.parameters)
    if values := _solver_columns(survey, repeats) if is_plain else []:
        _as_wide(survey, values)
        is_time = True
    else:
        metric, is_time = _guess_metric(survey)
        values = [metric]
        if has_answer:
            _offer_the_objective(survey, metric)
        _guess_design(survey, repeats)
    if not has_status:
        strays = dict.fromkeys(word for name in values for word in survey.strays(name))
        guess_statuses(survey, list(strays), first_few(values, 3))
    settle_the_limit(survey, limit, values if is_time else [])
    draft.comment("compare.baseline", "For speed-ups, add `baseline: {PARAMETER: VALUE}`.")


def _guess_metric(survey: Survey) -> tuple[str, bool]:
    """Return the metric's column, and whether it is a time."""
    numeric, draft = list(filter(survey.is_numeric, survey.free)), survey.draft
    if not numeric:
        raise SweepError(
            f"{survey.first.label} has no column that could be the metric, in {survey.sample()}; "
            "that takes plain numbers, without a unit, a % or a colon"
        )
    given = survey.first.keys.get("compare", {}).get("metric")
    time = given if given in numeric else words.named(numeric, words.TIME)
    metric: str = time or words.named(numeric, words.QUALITY) or numeric[-1]
    if math.isfinite(number_of(metric)):
        raise SweepError(f"{survey.first.label} starts with a row of values; add a header")
    survey.free.remove(metric)
    others = [name for name in numeric if name != metric]
    choice = f" There are also {first_few(others)}." if others else ""
    if time:
        _as_time(draft, metric, f"{metric} is taken for the run time.{choice}")
    else:
        ours = column_of(metric, ["error"])
        survey.rename(ours, metric, "a measurement, since a run's `error` is its message")
        draft.set("compare.metric", ours, f"No column is named like a time.{choice}")
        asking = "REMOVE THE # BELOW. Write min if lower is better, or max if higher is."
        draft.offer("compare.goal", "min", asking)
    return metric, bool(time)


def _offer_the_objective(survey: Survey, metric: str) -> None:
    """Whether it is minimised is never guessed, since that decides who is called wrong."""
    numeric = filter(survey.is_numeric, [metric, *survey.free])
    if name := words.named(numeric, words.OBJECTIVE):
        survey.draft.offer(
            "objective",
            Inline(name=name, goal="min"),
            f"THE VALUES IN {name} ARE NOT CHECKED. To find solvers that claim different optima, "
            "set the goal to min or max in this line, and remove its #:",
        )


def _as_time(draft: Draft, metric: str, comment: str) -> None:
    draft.set("compare.metric", metric, comment)
    draft.set(
        "compare.unit",
        words.unit_of(metric),
        "For a metric that is no time, replace unit and par by `goal: min` or `goal: max`.",
    )
    draft.set("compare.par", 2, "An unsolved run counts as twice the limit: PAR-2.")


def _guess_design(survey: Survey, repeats: list[str]) -> None:
    first = survey.first
    if "instance" in first.keys:
        survey.draft.set("source.parameters", list(first.parameters), "As the format has them.")
        survey.draft.set("compare.block", first.keys["compare"]["block"])
        return
    candidates = [name for name in first.parameters or survey.free if name in survey.texts]
    candidates = [name for name in candidates if name not in BUILT_IN]
    roles, uneven = _roles_in(survey.frame([*candidates, *repeats]), candidates, repeats)
    rest = [name for name in first.parameters if name not in (*roles.settings, *roles.instances)]
    _set_roles(survey, roles, rest)
    if others := [name for name in survey.free if name not in (*roles.settings, *roles.instances)]:
        survey.draft.comment("source.parameters", f"Taken for measurements: {first_few(others)}.")
    for name in [name for name in uneven if name in others]:
        survey.draft.comment(
            "source.parameters",
            f"IF {name} IS AN OPTION, ADD IT HERE. It has few values, as an option has, but they "
            "have unequal numbers of runs.",
        )


def _set_roles(survey: Survey, roles: Roles, more: Sequence[str] = ()) -> None:
    parts = [f"{listed(roles.settings)} for the setting"] if roles.settings else []
    parts += [f"{listed(roles.instances)} for the instance"] if roles.instances else []
    label = survey.first.label
    if not parts:
        raise SweepError(f"{label} has no column of names, in {survey.sample()}")
    survey.draft.set(
        "source.parameters",
        [*roles.settings, *roles.instances, *more],
        f"A guess: {', and '.join(parts)}. Rows that agree in all these are repeats.",
    )
    if roles.instances:
        survey.draft.set("instance", roles.instances, "These make up one problem.")
    for last in (survey.texts[n][-1].as_py() or "" for n in roles.instances if n in survey.texts):
        if words.fits(last, words.TOTAL):
            raise SweepError(f"{label} ends with a row {last!r}; remove rows of totals")
    if len(roles.instances) == 1:
        survey.draft.set("compare.block", roles.instances[0])


def _solver_columns(survey: Survey, repeats: list[str]) -> list[str]:
    """Return a wide table's solvers. It has no column that names them, nor a plain time."""
    if not survey.free or words.named(survey.free, words.SETTING):
        return []
    instance = _instance_column(survey.free)
    others = [name for name in survey.free if name != instance]
    numeric = list(filter(survey.is_numeric, others))
    are_measurements = {
        bool(words.named([name], (*words.TIME, *words.QUALITY))) for name in numeric
    }
    if len(numeric) < 2 or len(are_measurements) > 1 or words.named(numeric, words.PLAIN_TIME):
        return []
    naming = _instance_columns(survey, [instance, *(n for n in others if n not in numeric)])
    frame = survey.frame([*naming, *repeats])
    if _count_of(frame, *frame.columns) < MOSTLY * len(frame):
        return []
    # A column of such words alone is a solver that has solved nothing.
    failing = [n for n in others if all(words.kind_of(w, words.STATUSES) for w in survey.words(n))]
    return [name for name in others if name in (*numeric, *failing)]


def _instance_column(names: Sequence[str]) -> str:
    return words.named(names, words.INSTANCE) or names[0]


def _instance_columns(survey: Survey, names: Sequence[str]) -> list[str]:
    """Return the instance's column after any that it needs, as a problem needs its domain."""
    frame, found = survey.frame(names), [_instance_column(names)]
    for name in [name for name in names if words.named([name], words.PART_OF_AN_INSTANCE)]:
        if _count_of(frame, *found, name) > _count_of(frame, *found):
            found.insert(0, name)
    return found


def _as_wide(survey: Survey, solvers: list[str]) -> None:
    wide = {"parameter": "solver", "measurement": "seconds", "columns": solvers}
    survey.draft.set("source.wide", wide, "Each of these columns is taken for a solver.")
    others = [name for name in survey.free if name not in solvers]
    _set_roles(survey, Roles(["solver"], _instance_columns(survey, others)))
    _as_time(survey.draft, "seconds", "A guess: the cells are run times, in seconds.")


def _roles_in(
    frame: pd.DataFrame, candidates: Collection[str], repeats: list[str]
) -> tuple[Roles, list[str]]:
    """Give roles by name, or else by number of values; then to columns that split equal rows.

    Also returns the numeric columns that split them unevenly, as outcomes do. Those get no role.
    """
    usable = [name for name in candidates if name != SOURCE_FILE]
    labels = [name for name in usable if not pd.api.types.is_numeric_dtype(frame[name])]
    setting, instance = words.named(usable, words.SETTING), words.named(usable, words.INSTANCE)
    rest = sorted(
        (n for n in labels if n not in (setting, instance)), key=lambda n: _count_of(frame, n)
    )
    instance = instance or (rest.pop() if rest else None)
    if setting is None and SOURCE_FILE in frame:
        setting = SOURCE_FILE
    roles = Roles([setting] if setting else [], [instance] if instance else [])
    # A row counter, or a seed of each run's own, would explain away every other column.
    repeats = [name for name in repeats if _count_of(frame, name) <= len(frame) / 2]
    uneven = []
    for name in [*rest, *(name for name in usable if name not in labels)]:
        known = [*roles.settings, *roles.instances, *repeats]
        if name in known or _count_of(frame, *known, name) * MOSTLY < _count_of(frame, *known):
            continue
        as_setting = Roles([*roles.settings, name], roles.instances)
        as_instance = Roles(roles.settings, [name, *roles.instances])
        is_text = name in labels and bool(roles.settings)
        is_of_instance = words.named([name], (*words.INSTANCE, *words.PART_OF_AN_INSTANCE))
        choices = (as_instance, as_setting) if is_of_instance else (as_setting, as_instance)
        fitting = [one for one in choices if _fill(frame, one) >= MOSTLY]
        if not fitting or not (is_text or _count_of(frame, name) <= len(frame) / 2):
            continue
        if name in labels or _splits_evenly(frame, known, name):
            roles = fitting[0]
        else:
            uneven.append(name)
    return roles, uneven


def _count_of(frame: pd.DataFrame, *names: str) -> int:
    return int(codes_of(frame, names).max(initial=-1)) + 1


def _splits_evenly(frame: pd.DataFrame, known: list[str], name: str) -> bool:
    """Tell whether, among rows that agree in `known`, its values mostly have as many rows."""
    keys = pd.DataFrame({"rows": codes_of(frame, known), "value": codes_of(frame, [name])})
    return bool((keys.value_counts().groupby("rows").nunique() == 1).mean() >= MOSTLY)


def _fill(frame: pd.DataFrame, roles: Roles) -> float:
    """Return the share of all pairs of a setting and an instance that have a row."""
    pairs = _count_of(frame, *roles.settings) * _count_of(frame, *roles.instances)
    return _count_of(frame, *roles.settings, *roles.instances) / pairs
