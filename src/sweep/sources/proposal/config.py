"""The config that `import` proposes for some files."""

from collections.abc import Sequence

from sweep.errors import SweepError
from sweep.prose import counted, first_few, listed
from sweep.row_fields import BUILT_IN
from sweep.sources.imported.piece import Piece
from sweep.sources.proposal import endings, words
from sweep.sources.proposal.design import Roles, count_of, roles_in
from sweep.sources.proposal.draft import Draft
from sweep.sources.proposal.survey import Survey

KEYS = (
    *("name", "source.file", "source.parameters", "source.wide", "source.columns"),
    *("source.statuses", "answers", "instance", "limits"),
    *(f"compare.{key}" for key in ("metric", "unit", "goal", "par", "block", "baseline")),
)
HEADING = (
    "Written by `sweep import`. The comments say what it has guessed: check that, and edit the "
    "keys where it is wrong."
)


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
    has_status, has_answer = (True, False) if first.statuses else endings.guess_endings(survey)
    limit, repeats = endings.stated_limit(survey), []
    survey.rename("host", survey.take(words.HOST, survey.free), "the host")
    for ours, patterns in (("repeat", words.REPEAT), ("seed", words.SEED)):
        if theirs := survey.take(patterns, survey.free):
            survey.rename(ours, theirs, f"the {ours}")
            repeats.append(theirs)

    is_plain = not (has_status or has_answer or first.parameters)
    if values := _solver_columns(survey) if is_plain else []:
        _as_wide(survey, values)
        is_time = True
    else:
        metric, is_time = _guess_metric(survey)
        values = [metric]
        _guess_design(survey, repeats)
    if not has_status:
        strays = dict.fromkeys(word for name in values for word in survey.strays(name))
        endings.guess_statuses(survey, list(strays), first_few(values, 3))
    endings.ask_for_a_limit(survey, limit, values if is_time else [])
    draft.comment("compare.baseline", "For speed-ups, add `baseline: {PARAMETER: VALUE}`.")


def _guess_metric(survey: Survey) -> tuple[str, bool]:
    """And whether it is a time."""
    numeric, draft = list(filter(survey.is_numeric, survey.free)), survey.draft
    if not numeric:
        raise SweepError(f"{survey.first.label} has no column of numbers, in {survey.sample()}")
    given = survey.first.keys.get("compare", {}).get("metric")
    time = given if given in numeric else words.named(numeric, words.TIME)
    metric: str = time or words.named(numeric, words.QUALITY) or numeric[-1]
    survey.free.remove(metric)
    others = [name for name in numeric if name != metric]
    choice = f" There are also {first_few(others)}." if others else ""
    if time:
        _as_time(draft, metric, f"{metric} is taken for the run time.{choice}")
    else:
        goal = "max" if words.named([metric], words.HIGHER_IS_BETTER) else "min"
        draft.set("compare.metric", metric, f"No column is named like a time.{choice}")
        draft.set("compare.goal", goal, "A guess: min if lower is better, or else max.")
    return metric, bool(time)


def _as_time(draft: Draft, metric: str, comment: str) -> None:
    draft.set("compare.metric", metric, comment)
    draft.set("compare.unit", words.unit_of(metric))
    draft.set("compare.par", 2, "An unsolved run counts as twice the limit: PAR-2.")


def _guess_design(survey: Survey, repeats: list[str]) -> None:
    first = survey.first
    if "instance" in first.keys:
        survey.draft.set("source.parameters", list(first.parameters), "As the format has them.")
        survey.draft.set("compare.block", first.keys["compare"]["block"])
        return
    candidates = [name for name in first.parameters or survey.free if name in survey.texts]
    candidates = [name for name in candidates if name not in BUILT_IN]
    roles = roles_in(survey.frame([*candidates, *repeats]), candidates, repeats)
    rest = [name for name in first.parameters if name not in (*roles.settings, *roles.instances)]
    _set_roles(survey, roles, rest)


def _set_roles(survey: Survey, roles: Roles, more: Sequence[str] = ()) -> None:
    parts = [f"{listed(roles.settings)} for the setting"] if roles.settings else []
    parts += [f"{listed(roles.instances)} for the instance"] if roles.instances else []
    if not parts:
        raise SweepError(f"{survey.first.label} has no column of names, in {survey.sample()}")
    survey.draft.set(
        "source.parameters",
        [*roles.settings, *roles.instances, *more],
        f"A guess: {', and '.join(parts)}. Rows that agree in all these are repeats.",
    )
    if roles.instances:
        survey.draft.set("instance", roles.instances, "Answers on one instance must agree.")
    if len(roles.instances) == 1:
        survey.draft.set("compare.block", roles.instances[0])


def _solver_columns(survey: Survey) -> list[str]:
    """If no column names the solver, and the numbers are not a time beside other things."""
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
    # A column of such words alone is a solver that has solved nothing.
    failing = [n for n in others if all(words.kind_of(w, words.STATUSES) for w in survey.words(n))]
    return [name for name in others if name in (*numeric, *failing)]


def _instance_column(names: Sequence[str]) -> str:
    return words.named(names, words.INSTANCE) or names[0]


def _as_wide(survey: Survey, solvers: list[str]) -> None:
    wide = {"parameter": "solver", "measurement": "seconds", "columns": solvers}
    survey.draft.set("source.wide", wide, "Each of these columns is taken for a solver.")
    others = [name for name in survey.free if name not in solvers]
    frame = survey.frame(others)
    instances = [_instance_column(others)]
    for name in others:  # such as a domain, beside the problem's number in it
        if count_of(frame, *instances, name) > count_of(frame, *instances):
            instances.insert(0, name)
    _set_roles(survey, Roles(["solver"], instances))
    _as_time(survey.draft, "seconds", "A guess: the cells are run times, in seconds.")
