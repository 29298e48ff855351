"""What has changed since an earlier sweep, in words."""

from collections import Counter

from sweep.prose import counted, listed
from sweep.report import wording
from sweep.report.study import Study
from sweep.stats.tables.regressions import KINDS, Against


def changes_finding(study: Study, against: Against) -> str:
    changes, kinds = against.change_rows, Counter(against.regression_rows["regression"])
    tally = ", ".join(f"{kinds[kind]:,} {kind}" for kind in KINDS if kinds[kind])
    improvements = counted(int(changes["improvements"].sum()), "improvement")
    sentences = [
        f"Against {study.earlier_name}: {counted(kinds.total(), 'regression')}"
        f"{f' ({tally})' if tally else ''} and {improvements}, among "
        f"{counted(len(against.examples), 'pair')} of a setting and an instance."
    ]
    axes = (*study.design.by, *study.design.setting)
    frame = wording.readable(changes.iloc[:, : len(axes)], axes, study.results)
    keys = [dict(zip(frame.columns, row, strict=True)) for row in frame.to_numpy()]
    for verdict in ("worse", "better"):
        found = zip(keys, changes["verdict"], strict=True)
        if names := [wording.label_of(key) for key, own in found if own == verdict]:
            sentences.append(f"Over all instances, clearly {verdict}: {listed(names)}.")
    if len(sentences) == 1:
        sentences.append(
            "Over all instances, these runs show no score to be clearly better or worse."
        )
    losers = changes[against.loses_more_often & (changes["verdict"] != "worse")]
    if len(losers):
        names = [
            f"{wording.label_of(keys[position])} on {row.worse_on:,} of {row.instances:,}"
            for position, row in zip(losers.index, losers.itertuples(), strict=True)
        ]
        sentences.append(f"But worse on clearly most instances (sign test): {listed(names)}.")
    return " ".join(sentences)


def changes_notes(study: Study, against: Against) -> list[str]:
    earlier = against.before.results
    theirs = [*earlier.notes, *wording.caveats(earlier)]
    return [*against.notes, *(f"in {study.earlier_name}: {note}" for note in theirs)]
