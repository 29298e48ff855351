"""The whole finding: what has changed, which setting is best, and how far the sweep is."""

from dataclasses import replace

from sweep.race.messages import standing
from sweep.report.finding.answers import answers_finding
from sweep.report.finding.changes import changes_finding
from sweep.report.finding.race import race_finding
from sweep.report.finding.ranking import headline, terms_of_ranking, winners
from sweep.report.study import Study
from sweep.results import Results
from sweep.stats.outcomes import outcomes_of


def finding_of(study: Study) -> list[str]:
    """Paragraphs."""
    results, metric = study.results, study.schema.metric
    changes = [changes_finding(study, study.against)] if study.against else []
    answers = answers_finding(study)
    if study.race:
        return [*changes, *race_finding(study.race, study.ranking, metric), *answers]
    verdict = _under_both_readings(study) or headline(study.ranking, results, metric)
    terms = [terms_of_ranking(results, metric)] if len(results.runs) else []
    stopping = standing(results.stopping) if results.stopping else []
    return [*changes, *verdict, *terms, *answers, *stopping]


def _under_both_readings(study: Study) -> list[str] | None:
    """If only its name says that the metric is anytime, and that guess would pick the winner."""
    results, metric = study.results, study.schema.metric
    if metric.anytime is not None or not study.outcomes.anytime.any():
        return None
    schema = replace(study.schema, metric=replace(metric, anytime=False))
    finished = replace(study, outcomes=outcomes_of(results, schema)).ranking
    if winners(finished, results).items() <= winners(study.ranking, results).items():
        return None
    return [
        f"The winner depends on what {metric.name} means in a run that timed out, and the config "
        "does not say. Set compare.anytime.",
        "With `anytime: false`, which suits a count of work: "
        + " ".join(headline(finished, results, schema.metric)),
        "With `anytime: true`, which suits the best value found so far, and which the tables "
        "assume: " + " ".join(headline(study.ranking, results, metric)),
    ]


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
