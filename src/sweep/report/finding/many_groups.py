"""The finding of several groups: how often each setting wins, and a table with a row for each."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep.prose import counted, listed, sentence
from sweep.report.finding.parts import Finding
from sweep.report.finding.ranked import RankedGroup, Tally
from sweep.report.study import Study
from sweep.report.table import Table, number
from sweep.report.wording import estimate_text, with_unit
from sweep.stats.outcomes import NO_UNSEEN_TIME_OUT
from sweep.stats.tables.ranker import left_out_note
from sweep.stats.tables.ranking import comparisons_of

MOST_NOTES = 8


def many_groups_finding(study: Study, groups: list[RankedGroup], scope: str) -> Finding:
    """`scope` narrows the verdict, as " so far" does."""
    verdict, reason = _verdict(study, groups)
    facts = [_against_the_baseline(groups), _leaders(groups), _solved(groups)]
    return Finding(
        verdict + scope,
        reason,
        [fact for fact in facts if fact],
        notes=list(_notes(groups)),
        table=_table(study, groups),
    )


def _verdict(study: Study, groups: list[RankedGroup]) -> tuple[str, str]:
    total, by = len(groups), f"by {study.score_name}"
    clear = Counter(group.best.title for group in groups if group.is_clear)
    if not clear:
        return f"No clear winner in any of the {total:,} groups", f", {by}."
    (title, count), *others = clear.most_common()
    if count == total:
        return f"{title} is clearly best in all {total:,} groups", f", {by}{_lead(study, groups)}."
    rest = [f"{name} in {won:,}" for name, won in others]
    reason = f", {by}" + (f", and {listed(rest, 2)}" if rest else "")
    if without := total - clear.total():
        reason += (
            f"; {counted(without, 'group')} {'has' if without == 1 else 'have'} no clear winner"
        )
    return f"{title} is clearly best in {count:,} of {total:,} groups", f"{reason}."


def _lead(study: Study, groups: list[RankedGroup]) -> str:
    seconds = [group.behind[0].row for group in groups]
    gaps = [row["gap"] for row in seconds]
    if np.isnan(gaps).any():
        return ""
    ends = min(gaps), max(gaps)
    if seconds[0]["gap_kind"] == "ratio":
        span = "a factor of " + " to ".join(dict.fromkeys(map(number, ends)))
    else:
        span = " to ".join(dict.fromkeys(with_unit(end, study.schema.metric) for end in ends))
    return f"; the next is behind by {span}"


def _against_the_baseline(groups: list[RankedGroup]) -> str:
    baselines = [group.baseline for group in groups if group.baseline and not group.obstacle]
    if len({one.name for one in baselines}) != 1:
        return ""
    if not (beaten := sum(one.is_clearly_behind for one in baselines)):
        return f"In no group is the best setting clearly ahead of {baselines[0].title}."
    return (
        f"The best setting is clearly ahead of {baselines[0].title} in {beaten:,} of "
        f"{len(groups):,} groups."
    )


def _leaders(groups: list[RankedGroup]) -> str:
    """Unless the verdict has named them all."""
    if not any(group.leader and not group.is_clear for group in groups):
        return ""
    (first, most), *others = Counter(g.leader.name for g in groups if g.leader).most_common()
    parts = [f"{first} ranks first in {counted(most, 'group')}"]
    parts += [f"{name} in {count:,}" for name, count in others[:2]]
    if rest := others[2:]:
        parts.append(f"{counted(len(rest), 'other')} in {sum(count for _, count in rest):,}")
    return f"{listed(parts)}."


def _solved(groups: list[RankedGroup]) -> str:
    ranked = [group for group in groups if not group.obstacle]
    if not ranked:
        return ""
    everyone = Tally.of([one for group in groups for one in group.contenders])
    if everyone.finished == everyone.runs:
        is_partial = any(group.best.row["instances_left_out"] for group in ranked)
        return f"All {everyone.runs:,} {'compared ' * is_partial}runs were solved."
    return f"The best settings solved {Tally.of([group.best for group in ranked])}."


def _notes(groups: list[RankedGroup]) -> Iterator[str]:
    for obstacle, count in Counter(group.obstacle for group in groups if group.obstacle).items():
        yield f"In {counted(count, 'group')}, {obstacle}."
    if partial := sum(not g.obstacle and bool(g.best.row["instances_left_out"]) for g in groups):
        yield f"In {counted(partial, 'group')}, some instances lack a setting and are left out."
    if assuming := sum(group.assumes_no_time_out for group in groups):
        yield (
            f"In {counted(assuming, 'group')}, the best setting is clearly ahead of some other "
            "setting, and never timed out in the compared runs. That lead assumes that it would "
            "not on further instances either."
        )


def _table(study: Study, groups: list[RankedGroup]) -> Table:
    kind = "difference" if study.outcomes.use_differences else "factor"
    keys = pd.DataFrame([group.key for group in groups]).rename(columns=study.results.display_names)
    cells = pd.DataFrame([_row(study, group) for group in groups]).fillna("")
    notes = [
        f"“Behind” is the {kind} by which a setting is worse than the best. Its 95% interval "
        f"allows for {counted(comparisons_of(study.results), 'comparison')}."
    ]
    of_rows = dict.fromkeys(note for group in groups for note in _row_notes(group))
    notes += map(sentence, list(of_rows)[:MOST_NOTES])
    title = f"The best setting of each group, by {study.score_name}"
    return Table(title, pd.concat([keys, cells], axis=1), notes)


def _row_notes(group: RankedGroup) -> list[str]:
    """Without what `_notes` says with a count of groups."""
    if group.obstacle:
        return []
    said = (NO_UNSEEN_TIME_OUT, left_out_note(group.best.row["instances_left_out"]))
    shown = (group.best, *group.behind[:1])
    return [note for one in shown for note in one.row["note"] if note not in said]


def _row(study: Study, group: RankedGroup) -> dict[str, str]:
    columns = ["best", "score", "verdict", "next", "behind"]
    row = dict.fromkeys(columns + ["baseline behind"] * bool(study.design.baseline), "")
    if group.obstacle:
        return row | {"verdict": "no winner"}
    row["best"] = listed((one.name for one in group.having("best")), 1)
    row["score"] = with_unit(group.best.row["score"], study.schema.metric)
    if group.leader:
        row["verdict"] = "clear" if group.is_clear else "not clear"
    else:
        row["verdict"] = "tie" if len(group.contenders) > 1 else "no rival"
    for second in group.behind[:1]:
        row |= {"next": second.name, "behind": estimate_text(second.row, "gap")}
    if group.baseline:
        row["baseline behind"] = estimate_text(group.baseline.row, "gap")
    return row
