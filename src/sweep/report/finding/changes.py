"""The finding of `--against`: what has changed since an earlier sweep."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sweep.prose import counted, listed
from sweep.report import wording
from sweep.report.finding.parts import Finding
from sweep.report.study import Study
from sweep.stats.labels import key_label
from sweep.stats.tables.regressions import KINDS, Against


def changes_finding(study: Study, against: Against, own: Finding, scope: str) -> Finding:
    """Its verdict agrees with `--fail-on-regression`. The sweep's `own` verdict becomes a fact."""
    changes, kinds = against.change_rows, Counter(against.regression_rows["regression"])
    rows = list(zip(_names(study, against), changes.to_dict("records"), strict=True))

    def with_verdict(verdict: str) -> list[str]:
        return [name + _scores(against, row) for name, row in rows if row["verdict"] == verdict]

    causes, score = [], wording.score_name(against.counted, against.metric, study.results)
    if contradicted := kinds[KINDS[0]]:
        causes.append(f"the answer contradicts the earlier one in {counted(contradicted, 'case')}")
    if broken := int(against.broken.sum()):
        causes.append(f"every run now fails in {counted(broken, 'case')} where all were solved")
    if worse := with_verdict("worse"):
        causes.append(f"the {score} is clearly worse{_for(study, worse)}")
    losers = [
        f"{name} ({row['worse_on']:,} against {row['better_on']:,}, of {row['instances']:,})"
        for (name, row), loses in zip(rows, against.loses_more_often, strict=True)
        if loses and row["verdict"] != "worse"
    ]
    if losers:
        causes.append(f"clearly more instances are worse than better{_for(study, losers)}")
    better = with_verdict("better")
    gain = f"the {score} is clearly better{_for(study, better)}" if better else ""

    tally = ", ".join(f"{kinds[kind]:,} {kind}" for kind in KINDS if kinds[kind])
    improvements = counted(int(changes["improvements"].sum()), "improvement")
    facts = [
        f"Instance by instance there are {counted(kinds.total(), 'regression')}"
        f"{f' ({tally})' if tally else ''} and {improvements}, among "
        f"{counted(len(against.examples), 'pair')} of a setting and an instance."
    ]
    if against.is_clear_regression:
        verdict, reason = "A clear regression", ", and ".join(causes)
        facts += [f"T{gain[1:]}."] if gain else []
    else:
        verdict = "No clear regression"
        reason = gain or f"these runs show no {score} to be clearly better or worse"
    if len(study.setting_names) > 1:
        facts.append(f"In this sweep alone: {own.sentence}")
    verdict += f" since {study.earlier_name}{scope}"
    return replace(own, verdict=verdict, reason=f": {reason}.", facts=facts, table=None)


def changes_warnings(study: Study, against: Against) -> list[str]:
    earlier = against.before.results
    theirs = [*earlier.notes, *wording.caveats(earlier)]
    return [*against.notes, *(f"in {study.earlier_name}: {note}" for note in theirs)]


def _names(study: Study, against: Against) -> list[str]:
    changes, by = against.change_rows, study.design.by
    names = [study.setting_names[number] for number in study.settings_of(changes)]
    if not by:
        return names if study.design.setting else [""] * len(names)
    groups = wording.readable(changes.iloc[:, : len(by)], by, study.results).to_numpy()
    places = [key_label(dict(zip(by, group, strict=True))) for group in groups]
    if not study.design.setting:
        return places
    return [f"{name} at {place}" for name, place in zip(names, places, strict=True)]


def _for(study: Study, names: list[str]) -> str:
    """A sweep's only setting has no name, but just its figures."""
    return f" for {listed(names)}" if study.design.by or study.design.setting else names[0]


def _scores(against: Against, row: dict[str, float]) -> str:
    scores = row["score_before"], row["score_now"]
    if not np.isfinite(scores).all():
        return ""
    before, now = (wording.with_unit(score, against.metric) for score in scores)
    return f" (from {before} to {now})"
