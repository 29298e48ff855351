"""The finding of a single comparison: which setting is best, by how much, and how sure that is."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep.prose import counted, listed
from sweep.report.finding.parts import Finding
from sweep.report.finding.ranked import Contender, RankedGroup
from sweep.report.study import Study
from sweep.report.wording import estimate_text, p_value, with_unit
from sweep.stats.intervals.signs import Wins
from sweep.stats.tables.ranker import ON_COMMON_GROUND, OWN_MEAN, STANDING
from sweep.stats.tables.ranking import comparisons_of


def one_group_finding(study: Study, group: RankedGroup, scope: str) -> Finding:
    """`scope` narrows the verdict, as " so far" does."""
    best = group.best
    if group.obstacle:
        return Finding(f"No winner{scope}", f": {group.obstacle}.")
    if len(group.contenders) == 1:
        reason = f": there is one setting, with {_standing(study, best)}."
        return Finding(f"Nothing to compare{scope}", reason, [f"It solved {best.tally}."])

    close = [one for one in group.behind if not one.is_clearly_behind]
    rivals = (close or group.behind)[:1]
    if group.baseline in group.behind and group.baseline not in rivals:
        rivals.append(group.baseline)
    facts = [_gaps(study, group, rivals), _solved(group, rivals), _wins(study, best, rivals)]
    verdict, reason = _verdict(study, group)
    return Finding(
        verdict + scope,
        reason,
        [fact for fact in facts if fact],
        notes=list(_notes(study, group)),
        footnotes=list(_sign_tests(best, rivals)),
    )


def _verdict(study: Study, group: RankedGroup) -> tuple[str, str]:
    best, standing = group.best, _standing(study, group.best)
    if group.leader is None:
        tied = listed(one.title for one in group.having("best"))
        return "No clear winner", f": {tied} tie for best, with {standing}."
    if group.is_clear:
        second = group.behind[0]
        if _leads_by_solving(best, second):
            reason = f", with {best.tally} solved against {second.tally} for {second.title}."
        elif shares := _infinite_shares(best, second):
            reason = f", with {_infinite_runs(study, best, second, shares)} for {second.title}."
        elif _are_told_by_finite_means(best, second):
            theirs = with_unit(second.row["finite_mean"], study.schema.metric)
            reason = (
                f", with {_finite_mean(study, best)} against {theirs} for {second.title}, "
                f"{_ground(best, second)}."
            )
        else:
            theirs = with_unit(second.row["score"], study.schema.metric)
            reason = f", with {standing} against {theirs} for {second.title}."
        return f"{best.title} is clearly best", reason
    if _leads_by_solving(best, group.behind[0]):
        standing = f"{best.tally} solved"
    elif shares := _infinite_shares(best, group.behind[0]):
        standing = _infinite_runs(study, best, group.behind[0], shares)
    elif _are_told_by_finite_means(best, group.behind[0]):
        standing = f"{_finite_mean(study, best)} {_ground(best)}"
    instances, runs = best.row["instances"], best.row["runs"]
    sample = counted(instances, "instance") if instances > 1 else counted(runs, "run")
    close = _any_of([one.title for one in group.behind if not one.is_clearly_behind])
    return (
        "No clear winner",
        f": {best.title} leads with {standing}, but {sample} cannot separate it from {close}.",
    )


def _finite_mean(study: Study, one: Contender) -> str:
    return f"a mean {study.metric_name} of {with_unit(one.row['finite_mean'], study.schema.metric)}"


def _ground(*settings: Contender) -> str:
    """Which runs their finite means are of."""
    if all(one.row[ON_COMMON_GROUND] for one in settings):
        return "on the instances where all tied settings are finite"
    return "over its own finite values" if len(settings) == 1 else "over different runs"


def _are_told_by_finite_means(best: Contender, other: Contender) -> bool:
    """Whether both scores are infinite, and the other runs have decided the rank."""
    rows = best.row, other.row
    has_means = np.isfinite([row["finite_mean"] for row in rows]).all()
    is_decided_before = _leads_by_solving(best, other) or _infinite_shares(best, other)
    return bool(_are_both_infinite(best, other) and has_means and not is_decided_before)


def _are_both_infinite(best: Contender, other: Contender) -> bool:
    return bool(np.isinf(best.row["score"]) and best.row["score"] == other.row["score"])


def _infinite_shares(best: Contender, other: Contender) -> list[str]:
    """Of the runs of each, if both scores are infinite and these have decided the rank."""
    if not _are_both_infinite(best, other):
        return []
    standings = [one.row[STANDING] for one in (best, other)]
    worst, finest = (
        [one.worst_share for one in standings],
        [-one.less_best_share for one in standings],
    )
    differing = next((shares for shares in (worst, finest) if shares[0] != shares[1]), [])
    return [f"{100 * share:.3g}%" for share in differing]


def _infinite_runs(study: Study, best: Contender, other: Contender, shares: list[str]) -> str:
    """An unsolved run counts among the infinitely bad ones."""
    are_bad = best.row[STANDING].worst_share != other.row[STANDING].worst_share
    unsolved = ", or no result," * (are_bad and (best.has_unsolved_runs or other.has_unsolved_runs))
    return (
        f"an infinite {study.metric_name}{unsolved} in {shares[0]} of its runs against {shares[1]}"
    )


def _any_of(names: list[str]) -> str:
    if len(names) > 3:
        return f"{names[0]} or {len(names) - 1:,} others"
    return listed(names, joint="or")


def _standing(study: Study, one: Contender) -> str:
    if np.isinf(one.row["score"]) and one.has_unsolved_runs:
        return f"{one.tally} solved"
    return f"a {study.score_name} of {with_unit(one.row['score'], study.schema.metric)}"


# The facts. Each is about the best setting and its rivals: the closest setting and the baseline.


def _gaps(study: Study, group: RankedGroup, rivals: list[Contender]) -> str:
    sentences = [_gap(study, one, group.best) for one in rivals]
    if len(rivals) > 1 and sentences[1]:
        sentences[1] = f"At rank {rivals[1].row['rank']}, the baseline {sentences[1]}"
    if (worse := group.having("worse")) and not group.is_clear:
        verb = "is" if len(worse) == 1 else "are"
        names = listed(one.name for one in worse) if len(worse) <= 2 else f"{len(worse):,} settings"
        sentences.append(f"{names} {verb} clearly behind the best.")
    return " ".join(filter(None, sentences))


def _gap(study: Study, one: Contender, best: Contender) -> str:
    metric = study.schema.metric
    if pd.isna(one.row["gap"]):
        return _gap_without_scores(study, one, best)
    gap = estimate_text(one.row, "gap")
    if one.row["gap_kind"] == "difference":
        return f"{one.name} is behind by {gap}{f' {metric.unit}' if metric.unit else ''}."
    if metric.is_time and not (one.has_unsolved_runs or best.has_unsolved_runs):
        return f"{one.name} takes {gap} times as long as {best.name}."
    return f"{one.name} is behind by a factor of {gap}."


def _gap_without_scores(study: Study, one: Contender, best: Contender) -> str:
    metric, name = study.schema.metric, study.metric_name
    if _leads_by_solving(best, one):
        has_anytime = best.tally.unfinished or one.tally.unfinished
        lack = "having a value in fewer runs" if has_anytime else "solving fewer runs"
        text = f"{one.name} ranks lower for {lack}."
        if not np.isfinite(means := [one.row[OWN_MEAN], best.row[OWN_MEAN]]).all():
            return text
        own, leading = (with_unit(mean, metric) for mean in means)
        return (
            f"{text} Its mean {name} is {own} against {leading}, but those means are over "
            "different runs."
        )
    if _are_told_by_finite_means(best, one):
        leading = with_unit(best.row["finite_mean"], metric)
        return f"{one.name} has {_finite_mean(study, one)} against {leading}, {_ground(best, one)}."
    if np.isinf(one.row["score"]) and not one.has_unsolved_runs:
        return f"{one.name} has a mean {name} of {one.row['score']}."
    return ""


def _leads_by_solving(best: Contender, other: Contender) -> bool:
    shares = [one.row["solved"] / one.row["runs"] for one in (best, other)]
    return bool(np.isinf(other.row["score"]) and shares[0] > shares[1])


def _leads_by_score(best: Contender, other: Contender) -> bool:
    return bool(pd.notna(other.row["gap"]) and other.row["score"] != best.row["score"])


def _solved(group: RankedGroup, rivals: list[Contender]) -> str:
    if len({one.tally for one in group.contenders}) == 1:
        return f"Each setting solved {group.best.tally}."
    others = [f"{one.name} solved {one.tally}" for one in rivals]
    return "; ".join([f"{group.best.name} solved {group.best.tally}", *others]) + "."


def _wins(study: Study, best: Contender, rivals: list[Contender]) -> str:
    """A claim of its own, apart from the scores."""
    better, worse = ("faster", "slower") if study.schema.metric.is_time else ("better", "worse")
    sentences: list[str] = []
    for rival, wins in _wins_against(rivals):
        text = f"{'It' if sentences else best.name} is {better} than {rival.name} on "
        text += f"{wins.better_on:,} of {rival.row['instances']:,} instances"
        text += f" and {worse} on {wins.worse_on:,}" if wins.worse_on else ""
        if wins.is_clear(comparisons_of(study.results)):
            more = "wins than losses" if wins.better_on > wins.worse_on else "losses than wins"
            text += f": clearly more {more}"
        if wins.worse_on > wins.better_on and _leads_by_score(best, rival):
            text += "; it leads because its wins are larger"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _wins_against(rivals: list[Contender]) -> Iterator[tuple[Contender, Wins]]:
    """The best setting's."""
    for rival in rivals:
        if pd.notna(rival.row["worse_on"]) and rival.row["instances"] > 1:
            yield rival, Wins(rival.row["worse_on"], rival.row["better_on"])


def _sign_tests(best: Contender, rivals: list[Contender]) -> Iterator[str]:
    tests = [f"{p_value(wins.sign_test_p)} against {r.name}" for r, wins in _wins_against(rivals)]
    if tests:
        yield f"The sign test of the instances that {best.name} wins gives {listed(tests)}."


def _notes(study: Study, group: RankedGroup) -> Iterator[str]:
    best, metric = group.best, study.schema.metric
    if left_out := best.row["instances_left_out"]:
        shared = best.row["instances"]
        yield (
            f"This rests on {shared:,} of {shared + left_out:,} instances, since some setting has "
            "no runs on the others."
        )
    if group.assumes_no_time_out:
        where = "on those" if left_out else "here"
        yield (
            f"{best.name} never timed out {where}. Any clear lead over another setting assumes "
            "that it would not on further instances either."
        )
    for one in group.behind[1:]:  # the first that would look best, but for the runs that it lost
        mean = one.row[OWN_MEAN]
        if _leads_by_solving(best, one) and metric.sign * (mean - best.row[OWN_MEAN]) < 0:
            runs = "have a value" if one.tally.unfinished else "it solved"
            yield (
                f"{one.name} has a mean {study.metric_name} of {with_unit(mean, metric)} over the "
                f"runs that {runs}, but ranks lower for solving only {one.tally}."
            )
            break
    for rival in group.having("undecided")[:1]:
        if pd.notna(more := rival.row["more_needed"]):
            unit = "more instance" if rival.row["instances"] > 1 else "more repeat"
            yield (
                f"If the lead over {rival.name} is real, about {counted(int(more), unit)} would "
                "give an even chance of showing it."
            )
