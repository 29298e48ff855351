"""What a report opens with, after its finding. The terminal and the page agree on this."""

from sweep.report.study import Study
from sweep.stats.tables.stopped import was_tested


def main_tables(study: Study) -> list[str]:
    """Those that answer what the user asked, by name."""
    if study.against:
        return ["changes", "regressions"]
    if study.deciding_race:
        is_enough = was_tested(study.results, study.schema.metric)
        return ["decisions"] if is_enough else ["decisions", "ranking"]
    if study.report.subsets:
        return ["subsets"]
    return ["relative"] if _is_a_curve(study) else ["ranking"]


def main_figure(study: Study) -> str | None:
    return "speedup" if _is_a_curve(study) and not study.against else None


def _is_a_curve(study: Study) -> bool:
    """Whether the settings are the steps of one number, such as darts, against a baseline."""
    design, runs = study.design, study.results.runs
    if not design.baseline or len(design.setting) != 1 or runs.empty:
        return False
    return bool(runs[design.setting[0]].dtype.kind in "iuf")
