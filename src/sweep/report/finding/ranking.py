"""The answer in plain words: which setting is best, by how much, and how sure that is.

Every figure in it is a cell of the ranking table, so the two cannot disagree.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sweep.prose import counted, listed
from sweep.report import wording
from sweep.report.table import number
from sweep.report.wording import estimate_text, p_value
from sweep.results import Results
from sweep.stats.intervals.signs import Wins
from sweep.stats.judge.metric import Metric
from sweep.stats.labels import key_label
from sweep.stats.outcomes import NO_UNSEEN_TIME_OUT
from sweep.stats.tables.ranker import OWN_MEAN, UNFINISHED
from sweep.stats.tables.ranking import comparisons_of

MOST_GROUPS = 4  # that each get a paragraph


class Tally(NamedTuple):
    """Runs that count at their value. An unfinished one is never called solved."""

    finished: int
    unfinished: int
    runs: int

    @classmethod
    def of(cls, rows: Sequence[dict[str, Any]]) -> "Tally":
        solved, unfinished, runs = (sum(r[n] for r in rows) for n in ("solved", UNFINISHED, "runs"))
        return cls(solved - unfinished, unfinished, runs)

    @property
    def share(self) -> str:
        return f"{self.finished:,} of {counted(self.runs, 'run')}"

    @property
    def plus(self) -> str:
        return f", plus {self.unfinished:,} unfinished at their anytime value" * bool(
            self.unfinished
        )


@dataclass(frozen=True)
class Contender:
    name: str
    is_baseline: bool
    row: dict[str, Any]  # of the ranking table

    @property
    def tally(self) -> "Tally":
        return Tally.of([self.row])


@dataclass(frozen=True)
class RankedGroup:
    name: str
    contenders: list[Contender]  # the best first

    def having(self, verdict: str) -> list[Contender]:
        return [one for one in self.contenders if one.row["versus_best"] == verdict]

    @property
    def obstacle(self) -> str | None:
        """Why no setting can be called the best."""
        if not self.contenders[0].row["instances"]:
            return "No instance has runs of every setting, so none is ranked."
        if not self.having("best"):
            return "No setting solved any run, so none is best."
        return None

    @property
    def winner(self) -> Contender | None:
        is_contest = not self.obstacle and len(self.contenders) > 1
        return self.contenders[0] if is_contest and len(self.having("best")) == 1 else None


def winners(ranking: pd.DataFrame, results: Results) -> dict[str, list[str]]:
    """By group, the settings that are best. A group that has none is left out."""
    groups = [group for group in _groups(ranking, results) if not group.obstacle]
    return {group.name: [one.name for one in group.having("best")] for group in groups}


def headline(ranking: pd.DataFrame, results: Results, metric: Metric) -> list[str]:
    """Paragraphs, from the ranking table."""
    groups, comparisons = _groups(ranking, results), comparisons_of(results)
    if not groups:
        return ["There are no results to compare yet."]
    if len(groups) > MOST_GROUPS:
        return _over_groups(groups)
    if results.schema.design.by:
        return [f"At {group.name}: {_in_group(group, metric, comparisons)}" for group in groups]
    return [_in_group(groups[0], metric, comparisons)]


def terms_of_ranking(results: Results, metric: Metric) -> str:
    terms = [f"{wording.better(metric).capitalize()} {metric.name} counts as better."]
    terms += wording.caveats(results)
    if results.compare is None:
        terms.append("A `compare` section can choose another metric, goal or grouping.")
    if comparisons := comparisons_of(results):
        allowing = f", allowing for {comparisons:,} comparisons" if comparisons > 1 else ""
        terms.append(f"“Clearly” means with 95% confidence{allowing}.")
    return " ".join(terms)


def beyond_the_grid(ranking: pd.DataFrame, results: Results) -> str | None:
    """What the ranking says of further instances, to set beside `stop`'s verdict on this grid."""
    groups = [g for g in _groups(ranking, results) if not g.obstacle and len(g.contenders) > 1]
    if not groups:
        return None
    kind = "instances" if results.schema.design.block else "repeats"
    start = f"On further {kind} like these, which takes more runs to settle:"
    if len(groups) > 1:
        clear = sum(bool(group.winner) and not group.having("undecided") for group in groups)
        return f"{start} the best is clearly ahead in {clear:,} of {len(groups):,} groups."
    if len(groups[0].having("best")) == len(groups[0].contenders):
        return f"{start} these runs cannot tell the settings apart."
    certainty = _certainty(groups[0])
    return f"{start} {certainty[0].lower()}{certainty[1:]}"


def _groups(ranking: pd.DataFrame, results: Results) -> list[RankedGroup]:
    design = results.schema.design
    by, setting = wording.key_columns(ranking, results)
    texts = wording.readable(ranking[by + setting], by + setting, results).to_numpy().tolist()
    groups: dict[tuple[str, ...], RankedGroup] = {}
    for row, text in zip(ranking.to_dict("records"), texts, strict=True):
        where, what = tuple(text[: len(by)]), text[len(by) :]
        if where not in groups:
            groups[where] = RankedGroup(key_label(dict(zip(design.by, where, strict=True))), [])
        values = {name: row[column] for name, column in zip(design.setting, setting, strict=True)}
        name = wording.label_of(dict(zip(design.setting, what, strict=True)))
        groups[where].contenders.append(
            Contender(name, results.schema.design.is_baseline(values), row)
        )
    return list(groups.values())


def _in_group(group: RankedGroup, metric: Metric, comparisons: int) -> str:
    if group.obstacle:
        return group.obstacle
    best, *others = group.contenders
    if not others:
        return f"There is one setting, with {_standing(best, metric)}."
    tied = group.having("best")
    if len(tied) > 1:
        names = listed(one.name for one in tied)
        sentences = [f"{names} tie for best; the first has {_standing(best, metric)}."]
    else:
        sentences = [f"{_named(best)} is best, with {_standing(best, metric)}."]

    behind = group.contenders[len(tied) :]
    if behind:
        sentences.append(f"Next is {_behind(behind[0], best, metric)}.")
        baselines = [one for one in group.contenders if one.is_baseline]
        if len(baselines) == 1 and baselines[0] in behind[1:]:
            rank = baselines[0].row["rank"]
            sentences.append(f"At rank {rank} is {_behind(baselines[0], best, metric)}.")
        if _leads_by_solving(best, behind[0]):
            sentences.append(_lead_by_solving(best, behind[0], metric))
        sentences.append(_certainty(group))
        sentences += _provisos(group)
        compared = [behind[0], *(one for one in baselines[:1] if one in behind[1:])]
        sentences += [text for one in compared for text in _by_instance(one, metric, comparisons)]
        sentences += _held_back(behind[1:], best, metric)
    if left_out := best.row["instances_left_out"]:
        shared = best.row["instances"]
        sentences.append(
            f"This rests on {shared:,} of {shared + left_out:,} instances, since some setting "
            "has no runs on the others."
        )
    return " ".join(sentences)


def _held_back(others: list[Contender], best: Contender, metric: Metric) -> list[str]:
    """On the first setting that would look better than the best, but for runs that it lost."""
    for one in others:
        mean = one.row[OWN_MEAN]
        if _leads_by_solving(best, one) and metric.sign * (mean - best.row[OWN_MEAN]) < 0:
            tally = one.tally
            which = "have one" if tally.unfinished else "it solved"
            return [
                f"{one.name} has a mean {metric.name} of {number(mean)} over the runs that "
                f"{which}, but ranks lower for solving only {tally.share}{tally.plus}."
            ]
    return []


def _lead_by_solving(best: Contender, second: Contender, metric: Metric) -> str:
    has_anytime = best.tally.unfinished or second.tally.unfinished
    text = (
        "It leads by having a value in more runs"
        if has_anytime
        else "It leads by solving more runs"
    )
    means = [one.row[OWN_MEAN] for one in (best, second)]
    if not np.isfinite(means).all():
        return f"{text}."
    leading, other = map(number, means)
    return (
        f"{text}. Over the runs that each {'has' if has_anytime else 'solved'}, which need not be "
        f"the same, the mean {metric.name} is {leading} against {other}."
    )


def _leads_by_solving(best: Contender, second: Contender) -> bool:
    shares = [one.row["solved"] / one.row["runs"] for one in (best, second)]
    return bool(np.isinf(second.row["score"]) and shares[0] > shares[1])


def _named(one: Contender) -> str:
    return f"{one.name} (the baseline)" if one.is_baseline else one.name


def _standing(one: Contender, metric: Metric) -> str:
    row, solved = one.row, f"{one.tally.share} solved{one.tally.plus}"
    if np.isfinite(row["score"]):
        return f"{_score_name(metric, one)} of {number(row['score'])} and {solved}"
    if _is_penalized(one):
        return solved
    return f"{solved} but a mean {metric.name} of {row['score']}"


def _score_name(metric: Metric, one: Contender) -> str:
    if metric.par and _is_penalized(one):
        return f"a PAR-{metric.par:g} score in {metric.name}"
    return f"a mean {metric.name}"


def _is_penalized(one: Contender) -> bool:
    return bool(one.row["solved"] < one.row["runs"])


def _behind(one: Contender, best: Contender, metric: Metric) -> str:
    text = f"{_named(one)}, with {_standing(one, metric)}"
    if pd.isna(one.row["gap"]):
        means = [rival.row["finite_mean"] for rival in (one, best)]
        same_score = one.row["score"] == best.row["score"]
        if same_score and np.isfinite(means).all() and not _leads_by_solving(best, one):
            own, leading = map(number, means)
            return f"{text}: its finite values have a mean of {own}, against {leading}"
        return text
    gap = estimate_text(one.row, "gap")
    if one.row["gap_kind"] == "difference":
        return f"{text}: worse by {gap}"
    if metric.is_time and not (_is_penalized(one) or _is_penalized(best)):
        return f"{text}: it takes {gap} times as long"
    return f"{text}: worse by a factor of {gap}"


def _certainty(group: RankedGroup) -> str:
    undecided, worse = group.having("undecided"), group.having("worse")
    if not undecided:
        others = "other" if len(group.having("best")) == 1 else "remaining"
        which = worse[0].name if len(worse) == 1 else f"the {others} {len(worse):,} settings"
        return f"The best is clearly ahead of {which}."
    text = f"These runs cannot tell the best from {listed(one.name for one in undecided)}"
    if worse:
        return f"{text}, but it is clearly ahead of {counted(len(worse), 'other')}."
    return f"{text}."


def _provisos(group: RankedGroup) -> list[str]:
    best, sentences = group.contenders[0], []
    if group.having("worse") and NO_UNSEEN_TIME_OUT in best.row["note"]:
        sentences.append(f"That assumes no unseen time-out of {best.name}.")
    for rival in group.having("undecided")[:1]:
        if not pd.isna(more := rival.row["more_needed"]):
            units = counted(
                int(more), "more instance" if rival.row["instances"] > 1 else "more repeat"
            )
            sentences.append(
                f"If the lead over {rival.name} is real, about {units} would give an even chance "
                "of showing it."
            )
    return sentences


def _by_instance(rival: Contender, metric: Metric, comparisons: int) -> list[str]:
    """A claim of its own, apart from the scores."""
    row = rival.row
    if pd.isna(row["worse_on"]) or row["instances"] < 2:
        return []
    wins = Wins(row["worse_on"], row["better_on"])
    better, worse = ("faster", "slower") if metric.is_time else ("better", "worse")
    text = f"The best is {better} on {wins.better_on:,} of {row['instances']:,} instances"
    text += f" and {worse} on {wins.worse_on:,}" * bool(wins.worse_on) + f" against {rival.name}"
    if wins.is_clear(comparisons):
        often = better if wins.better_on > wins.worse_on else worse
        text += f": clearly more often {often} (sign test, {p_value(wins.sign_test_p)})"
    return [f"{text}."]


def _over_groups(groups: list[RankedGroup]) -> list[str]:
    wins = Counter(group.winner.name for group in groups if group.winner)
    paragraphs = []
    for name, _ in wins.most_common(MOST_GROUPS):
        won = [group for group in groups if group.winner and group.winner.name == name]
        paragraphs.append(_wins(won, len(groups)))
    if others := wins.most_common()[MOST_GROUPS:]:
        rest = counted(sum(count for _, count in others), "group")
        paragraphs.append(f"Other settings are best in {rest}.")
    if without := len(groups) - wins.total():
        paragraphs.append(
            f"In {without:,} of {len(groups):,} groups no one setting is best: they tie, solve "
            "nothing, or have nothing to be compared with."
        )
    partial = [g for g in groups if not g.obstacle and g.contenders[0].row["instances_left_out"]]
    if partial:
        paragraphs.append(
            f"In {counted(len(partial), 'group')} some instances lack a setting and are left out."
        )
    baselines = [one for group in groups for one in group.contenders if one.is_baseline]
    if len({one.name for one in baselines}) == 1:
        beaten = sum(one.row["versus_best"] == "worse" for one in baselines)
        paragraphs.append(
            f"The best is clearly ahead of the baseline in {beaten:,} of {len(groups):,} groups."
        )
    return paragraphs


def _wins(won: list[RankedGroup], total: int) -> str:
    """Of the groups that one setting wins."""
    winners, seconds = zip(*(group.contenders[:2] for group in won), strict=True)
    clear = sum(not group.having("undecided") for group in won)
    tally = Tally.of([one.row for one in winners])
    text = (
        f"{_named(winners[0])} is best in {len(won):,} of {total:,} groups, and clearly so in "
        f"{clear:,}. There it solved {tally.share}{tally.plus}"
    )
    gaps = [one.row["gap"] for one in seconds]
    if np.isnan(gaps).any():
        return f"{text}."
    span = " to ".join(dict.fromkeys(map(number, (min(gaps), max(gaps)))))
    kind = "a factor of " if seconds[0].row["gap_kind"] == "ratio" else ""
    return f"{text}, and the next is worse by {kind}{span}."
