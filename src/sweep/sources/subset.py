"""`--where`: the results of a subset, which say that they are one."""

from dataclasses import replace

from sweep.errors import SweepError
from sweep.results import Results
from sweep.stats.judge.metric import MetricChoice
from sweep.stats.judge.resolve import resolve
from sweep.stats.outcomes import outcomes_of
from sweep.stats.tables.subsets import subset_of

UNDER_STOP = (
    "the decisions of `stop` are about the whole grid; on this subset, settings are compared on "
    "the runs that it happened to need, and the intervals do not allow for that"
)


def selected(results: Results, where: str, choice: MetricChoice, is_against: bool) -> Results:
    """Pending runs still count as missing, since any of them may come to belong."""
    outcomes = outcomes_of(results, resolve(results, choice))
    kept, notes, is_by_results = subset_of(results, outcomes, where, "--where")
    if not kept.any():
        raise SweepError(f"--where {where!r} holds for none of the {len(kept):,} runs")
    if is_by_results and is_against:
        raise SweepError(
            "with --against, --where takes only parameters and metadata, since choosing by this "
            "sweep's results would hide its regressions"
        )
    stopping = results.stopping
    notes += [UNDER_STOP] if stopping and stopping.decisions else []
    pending = 0 if stopping else results.total - len(kept)
    return replace(
        results,
        runs=results.runs[kept].reset_index(drop=True),
        total=int(kept.sum()) + pending,
        stopping=None,
        notes=(*notes, *results.notes),
        subset=" and ".join(filter(None, [results.subset, f"where {' '.join(where.split())}"])),
    )
