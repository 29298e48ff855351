"""The whole finding: the verdict that suits the study, and all that undermines it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.prose import counted, listed
from sweep.race.messages import standing
from sweep.report import wording
from sweep.report.finding.answers import answer_notes
from sweep.report.finding.changes import changes_finding
from sweep.report.finding.many_groups import many_groups_finding
from sweep.report.finding.one_group import one_group_finding
from sweep.report.finding.parts import Finding
from sweep.report.finding.race import race_finding
from sweep.report.finding.ranked import ranked_groups
from sweep.report.finding.warnings import warnings_of
from sweep.report.study import Study
from sweep.results import Results
from sweep.stats.labels import key_label
from sweep.stats.outcomes import outcomes_of
from sweep.stats.tables.ranking import comparisons_of


def finding_of(study: Study) -> Finding:
    results = study.results
    if race := study.deciding_race:
        found = race_finding(study, race)
        notes = [*found.notes, *wording.unread_logs(results)]
    else:
        found = (
            _without_the_metric(study) or _under_both_readings(study) or _from_the_ranking(study)
        )
        budget = standing(results.stopping) if results.stopping else []
        notes = [*wording.caveats(results), *found.notes, *budget]
        found = replace(found, footnotes=[*_method(study), *found.footnotes])
    subset = [f"This is only the subset {results.subset}."] if results.subset else []
    notes = [*subset, *notes, *_failures(study), *_on_the_baseline(study), *answer_notes(study)]
    found = replace(found, warnings=warnings_of(study), notes=notes)
    return changes_finding(study, study.against, found, _scope(study)) if study.against else found


def _scope(study: Study) -> str:
    """What a verdict adds if it rests on a part of the runs."""
    results = study.results
    missing = study.race.stopping.pending if study.race else results.total - len(results.runs)
    return (" on this subset" if results.subset else "") + (" so far" if missing > 0 else "")


def _from_the_ranking(study: Study) -> Finding:
    groups = ranked_groups(study)
    if not groups:
        return Finding("Nothing to compare", ": there are no results yet.")
    if len(groups) > 1:
        return many_groups_finding(study, groups, _scope(study))
    place = f" at {key_label(groups[0].key)}" if groups[0].key else ""
    return one_group_finding(study, groups[0], place + _scope(study))


def _without_the_metric(study: Study) -> Finding | None:
    """A setting that never reports the metric ranks last, but is not shown to be worse."""
    outcomes, settings = study.outcomes, study.setting_of_run
    if not (outcomes.unmeasured.any() and outcomes.solved.any()):
        return None
    has_value = study.results.runs[study.schema.metric.name].notna().to_numpy()
    if not len(silent := np.setdiff1d(settings[outcomes.unmeasured], settings[has_value])):
        return None
    names = listed(study.setting_names[setting] for setting in silent)
    return Finding(
        f"No winner by {study.metric_name}",
        f": {names} {'has' if len(silent) == 1 else 'have'} no value of it in any run.",
        ["Add a way to measure it, or leave such a setting out with `--where`."],
    )


def _under_both_readings(study: Study) -> Finding | None:
    """If only its name says that the metric is anytime, and that guess would pick the winner."""
    metric = study.schema.metric
    if metric.anytime is not None or not study.outcomes.anytime.any():
        return None
    schema = replace(study.schema, metric=replace(metric, anytime=False))
    strict = replace(study, outcomes=outcomes_of(study.results, schema))
    if _winners(strict).items() <= _winners(study).items():
        return None
    facts = [
        f"With `anytime: false`, which suits a count of work: {_from_the_ranking(strict).sentence}",
        "With `anytime: true`, which suits the best value found so far, and which the tables "
        f"assume: {_from_the_ranking(study).sentence}",
    ]
    return Finding(
        f"The winner depends on what {metric.name} means in a run that timed out",
        ", and the config does not say; set compare.anytime.",
        facts,
    )


def _winners(study: Study) -> dict[tuple[str, ...], list[str]]:
    """By group, the settings that are best. A group that has none is left out."""
    return {
        tuple(group.key.values()): [one.name for one in group.having("best")]
        for group in ranked_groups(study)
        if not group.obstacle
    }


def _failures(study: Study) -> Iterator[str]:
    if (failed := study.outcomes.failed & ~study.outcomes.unmeasured).any():
        yield (
            f"{counted(int(failed.sum()), 'run')} failed{study.by_setting(failed)}. A failed run "
            "counts as unsolved, and the page lists errors and crashes by cause."
        )


def _on_the_baseline(study: Study) -> Iterator[str]:
    if not study.design.baseline:
        return
    if len(fitting := study.fitting_the_baseline) > 1:
        taken = study.setting_names[fitting[0]]
        yield f"Several settings fit compare.baseline, and {taken} is taken."
    groups = ranked_groups(study)
    if lacking := sum(group.baseline is None for group in groups):
        where = f" in {counted(lacking, 'group')}" if len(groups) > 1 else ""
        yield f"There are no baseline runs{where} yet."


def _method(study: Study) -> Iterator[str]:
    if study.results.runs.empty:
        return
    which = wording.better(study.schema.metric).capitalize()
    yield f"{which} {study.metric_name} counts as better."
    if comparisons := comparisons_of(study.results):
        allowing = f", allowing for {comparisons:,} comparisons" if comparisons > 1 else ""
        yield f"“Clearly” and intervals in brackets mean 95% confidence{allowing}."
    if study.results.compare is None:
        yield "A `compare` section can choose another metric, goal or grouping."


def completeness(results: Results) -> str:
    """`results` has all stored runs."""
    done, skipped = len(results.runs), results.stopping.skipped if results.stopping else 0
    text = f"{done:,} of {results.total:,} runs done"
    if done:
        statuses = results.runs["status"].value_counts()
        text += f" ({', '.join(f'{count:,} {status}' for status, count in statuses.items())})"
    if skipped:
        text += f" and {skipped:,} skipped"
    if done + skipped < results.total:
        text = f"Unfinished, {100 * (done + skipped) // results.total}% complete: {text}"
    return f"{text}."
