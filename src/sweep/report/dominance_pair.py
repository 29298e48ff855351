"""The two tables of dominance, for a script of the user's own."""

from sweep.errors import SweepError
from sweep.plan.syntax.sections import Report
from sweep.report.study import Study
from sweep.report.table import Table
from sweep.report.tables import dominance, unbeaten
from sweep.results import Results
from sweep.stats.outcomes import judge
from sweep.stats.tables.dominance import FEWEST_REPEATS, MOST_SETTINGS


def dominance_tables(results: Results, metric: str) -> tuple[Table, Table]:
    """Pairwise wins, and unbeaten counts."""
    study = Study(results, judge(results, metric), Report())
    if (wins := dominance.make(study)) and (counts := unbeaten.make(study)):
        return wins, counts
    raise SweepError(
        f"dominance takes 2 to {MOST_SETTINGS} settings and at least {FEWEST_REPEATS} repeats, "
        "none of them skipped by `stop`"
    )
