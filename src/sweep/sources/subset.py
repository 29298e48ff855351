"""`--where`: the results of a subset, which say that they are one."""

from dataclasses import replace

from sweep.results import Results
from sweep.stats.expressions import Expression
from sweep.stats.judge.metric import MetricChoice
from sweep.stats.judge.resolve import resolve
from sweep.stats.outcomes import outcomes_of
from sweep.stats.tables.subsets import subset_of

UNDER_STOP = (
    "the decisions of `stop` are about the whole grid; on this subset, settings are compared on "
    "the runs that it happened to need, and the intervals do not allow for that"
)


def selected(results: Results, where: str, choice: MetricChoice) -> Results:
    """Pending runs still count as missing, since any of them may come to belong."""
    expression = Expression(where, "--where")
    kept, notes = subset_of(results, outcomes_of(results, resolve(results, choice)), expression)
    if not kept.any():
        raise expression.error(f"it holds for none of the {len(kept):,} runs")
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
