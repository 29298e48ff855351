"""Statistics as tables for people, whose cells and footnotes say what they are."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from sweep.errors import SweepError
from sweep.prose import sentence
from sweep.report import wording
from sweep.report.naming import displayed
from sweep.report.table import Table
from sweep.report.wording import estimate_text, ratio_text, readable
from sweep.results import Results
from sweep.stats.judge import design
from sweep.stats.judge.metric import Metric, metric_of
from sweep.stats.labels import format_value, key_label
from sweep.stats.outcomes import Outcomes
from sweep.stats.tables.dominance import ALPHA, FEWEST_REPEATS, MOST_SETTINGS, Dominance, dominance
from sweep.stats.tables.key_columns import with_notes_joined
from sweep.stats.tables.ranking import comparisons_of
from sweep.stats.tables.solved import par2_clock
from sweep.stats.tables.stopped import DROPPED_NOTE, is_raced

VERDICTS = {"best": "best", "undecided": "cannot tell", "worse": "clearly worse", "": ""}


def ranking_view(table: pd.DataFrame, results: Results, outcomes: Outcomes) -> Table:
    """`table` is from `ranking_rows`."""
    metric, records = outcomes.metric, table.to_dict("records")
    gap = "difference" if outcomes.use_differences else "factor"
    columns = {
        "rank": ["dropped" if DROPPED_NOTE in row["note"] else row["rank"] for row in records],
        "score": [estimate_text(row, "score") for row in records],
        "solved": [f"{row['solved']} of {row['runs']}" for row in records],
        f"{gap} behind": [estimate_text(row, "gap") for row in records],
        "against the best": table["versus_best"].map(VERDICTS).tolist(),
    }
    instances = design.design_of(results).block
    weighing = f", with each {' and '.join(instances)} weighing the same" if instances else ""
    notes = [f"The score is the mean {metric.name}{weighing}; {wording.better(metric)} is better."]
    if np.isinf(table["score"]).any():
        columns["finite mean"] = table["finite_mean"].tolist()
        notes.append(
            "Infinite scores rank by their share of infinite runs, and then by the finite mean: "
            "that of the other runs, which can be of other instances than another setting's."
        )
    intervals = "Brackets are 95% intervals."
    if (comparisons := comparisons_of(results)) > 1:
        intervals += (
            f" Those of the {gap}, and the verdicts, allow for {comparisons:,} comparisons."
        )
    title = f"Ranking by {results.display_names.get(metric.name, metric.name)}"
    if np.isfinite(outcomes.values[~outcomes.solved]).any():
        title += f" (PAR-{metric.par:g})"
    return _view(title, table, results, columns, [*notes, intervals])


def relative_view(table: pd.DataFrame, results: Results, outcomes: Outcomes) -> Table:
    """`table` is from `relative_rows`."""
    assert results.compare is not None
    metric, records = outcomes.metric, table.to_dict("records")
    columns = {"runs": table["runs"].tolist()}
    if "decision" in table.columns[-1:]:
        columns = {"on this grid": table["decision"].tolist(), **columns}
    for name, shown in (("censored", "unsolved"), ("failed", "failed")):
        if (table[name] + table[f"baseline_{name}"]).any():
            columns[f"{shown} (baseline)"] = [
                f"{r[name]} ({r[f'baseline_{name}']})" for r in records
            ]
    figures = [*centre_columns(outcomes), "variance_ratio"]
    for name in figures:
        columns[wording.heading(name, metric)] = [ratio_text(row, name) for row in records]
    if results.compare.block:
        figures.append("within_variance_ratio")
        columns["within instances"] = [ratio_text(row, "within_variance_ratio") for row in records]

    notes = [
        f"{wording.how_to_read(metric, outcomes.use_differences)} "
        "Variance is setting over baseline.",
        "Brackets are 95% intervals, each on its own.",
    ]
    bounds = {row[wording.BOUND_COLUMNS[n]] for row in records for n in figures if pd.notna(row[n])}
    if bounds & {"lower", "upper"}:
        notes.append("≥ and ≤ mark a bound that holds however long the time-outs would have taken.")
    if "both" in bounds:
        causes = []
        if np.isfinite(outcomes.values[outcomes.unsolved]).any():
            causes.append(f"is of PAR-{metric.par:g} scores")
        elif outcomes.unsolved.any():
            causes.append("rests on unsolved runs")
        if outcomes.failed.any():
            causes.append("leaves out failed runs")
        notes.append(
            f"≈ marks a figure that {' or '.join(causes)}; the true one may be higher or lower."
        )
    names, baseline = results.display_names, results.compare.baseline
    shown_baseline = {
        names.get(k, k): displayed(k, format_value(v), names) for k, v in baseline.items()
    }
    title = f"{names.get(metric.name, metric.name)} relative to {key_label(shown_baseline)}"
    return _view(title, table, results, columns, notes)


def centre_columns(outcomes: Outcomes) -> list[str]:
    """The relative table's comparisons of means and medians that suit the metric."""
    if outcomes.use_differences:
        return ["mean_difference", "median_difference"]
    return ["mean_speedup", "median_speedup"]


def _view(
    title: str,
    table: pd.DataFrame,
    results: Results,
    columns: dict[str, list[object]],
    notes: Sequence[str],
) -> Table:
    """The table's keys, these columns, and its rows' own notes as numbered footnotes."""
    numbers = {note: n for n, note in enumerate(dict.fromkeys(chain(*table["note"])), start=1)}
    if numbers:
        own = [",".join(map(str, sorted(numbers[note] for note in row))) for row in table["note"]]
        columns = columns | {"notes": [*own]}
    keys = list(chain(*wording.key_columns(table, results)))
    cells = pd.concat([readable(table[keys], keys, results), pd.DataFrame(columns)], axis=1)
    footnotes = [f"{n}: {sentence(note)}" for note, n in numbers.items()]
    footnotes += wording.caveats(results)
    return Table(title, cells, [*notes, *footnotes], with_notes_joined(table))


def solved_view(table: pd.DataFrame, results: Results, outcomes: Outcomes) -> Table:
    name, keys = outcomes.metric.name, list(chain(*wording.key_columns(table, results)))
    shown = ["runs", "solved", "timeout", "memout", "gave_up", "failed", "par2", "mean", "median"]
    shown.append("shifted_geomean")
    headings = {
        "gave_up": "gave up",
        "par2": f"PAR-2 of {par2_clock(outcomes.metric)}",
        "mean": f"mean {name}",
        "median": f"median {name}",
        "shifted_geomean": "shifted geometric mean",
    }
    also = ", and of time-outs that have a value" if outcomes.anytime.any() else " only"
    cells = readable(table[keys + shown], keys, results).rename(columns=headings)
    notes = [
        f"PAR-2 is the mean {par2_clock(outcomes.metric)} with each unsolved or failed run at "
        "twice the time limit: infinite without one, and never below a solved run.",
        f"Mean and median are of solved runs{also}. Each instance weighs the same.",
        *(
            f"The geometric mean is of {name} plus {shift:g}, less that again (report.shift). It "
            "has unsolved and failed runs at the ranking's penalty, and is empty unless all "
            "those sums are positive."
            for shift in table["geomean_shift"][:1]
        ),
        *map(sentence, outcomes.limit_notes()),
    ]
    if is_raced(results):
        notes.append("`stop` gave settings different runs, so these rows cannot be compared.")
    else:
        notes += wording.caveats(results)
    return Table("Solved runs and PAR-2", cells, notes, table)


def dominance_tables(results: Results, metric: str) -> tuple[Table, Table]:
    """Pairwise wins, and unbeaten counts."""
    if found := dominance(results, metric):
        return dominance_views(found, results, metric_of(results, metric))
    raise SweepError(
        f"dominance takes 2 to {MOST_SETTINGS} settings and at least {FEWEST_REPEATS} repeats, "
        "none of them skipped by `stop`"
    )


def dominance_views(found: Dominance, results: Results, metric: Metric) -> tuple[Table, Table]:
    notes = [
        f"One-sided Kolmogorov–Smirnov test at {ALPHA}, on each of {found.instances:,} instances. "
        "Unsolved and failed runs tie for last."
    ]
    better = f"{wording.better(metric)} {metric.name}"
    unbeaten = readable(found.unbeaten, design.design_of(results).by, results)
    return (
        Table(f"Instances on which the row has {better} than the column", found.wins, notes),
        Table(f"Instances on which no setting has {better}", unbeaten, notes, found.unbeaten),
    )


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
