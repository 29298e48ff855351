"""Darts under each reading of "MiniSat": every comparison, and the paper's claims beside them."""

from dataclasses import replace

import claims
import pandas as pd
from common import Analysis, instance_name

from sweep import SweepError
from sweep.report import Table, ratio_figure, ratio_text
from sweep.results import Compare, Results
from sweep.stats import relative_table

READINGS = {
    ("program:minisat -no-pre", ""): "core",
    ("program:minisat", ""): "before",
    ("program:minisat -no-pre", "program:minisat"): "after",
}


def with_readings(results: Results) -> Results:
    """With one axis, `reading`, in place of `solver` and `preprocessor`."""
    runs = results.runs
    spelt = runs.reindex(columns=["solver", "preprocessor"]).astype(object).fillna("")
    readings = [READINGS.get(pair) for pair in spelt.itertuples(index=False, name=None)]
    if not readings or None in readings:
        raise SweepError("this needs the runs of a config such as configs/readings-9.yaml")
    runs = runs.assign(reading=readings)
    runs = runs.sort_values("reading", key=lambda names: names.map(order), kind="stable")
    others = [name for name in results.axes if name not in ("solver", "preprocessor")]
    if set(others) - {"instance"} != {place_of(results), "darts"}:
        raise SweepError(f"darts and either cliques or cnf must vary, but {', '.join(others)} do")
    axes, runs = ("reading", *others), runs.reset_index(drop=True)
    relabelled = Results(results.name, runs, len(runs), axes, axes, seed=results.seed)
    return replace(relabelled, declared=results.declared)


def order(reading: object) -> int:
    return list(READINGS.values()).index(reading)


def place_of(results: Results) -> str:
    return "cnf" if "cnf" in results.runs and results.runs["cnf"].notna().any() else "cliques"


def against(results: Results, metric: str, **baseline: object) -> pd.DataFrame:
    block = "instance" if "instance" in results.axes else None
    return relative_table(replace(results, compare=Compare(baseline, metric, block=block)))


def claims_table(results: Results, metric: str) -> Table:
    tables = [
        against(results, metric, darts=0),
        against(results, metric, darts=claims.SOME_DARTS),
        against(results, metric, reading="core", darts=0),
    ]
    columns = {}
    for reading in results.runs["reading"].unique():
        none, some, core = (table[table["reading"] == reading] for table in tables)
        if place_of(results) == "cliques":
            found = {
                "A gain at 75 to 95 cliques": claims.gain(none),
                "And not elsewhere": claims.not_elsewhere(none),
                "5000 to 7500 darts are best": claims.optimum(none, some),
                "The variance falls tenfold": claims.falling_variance(none),
            }
        else:
            found = {"The industrial rows": claims.industrial_rows(none)}
        found["Settings with darts that beat core without"] = claims.beats_core(core)
        columns[reading] = {claim: ": ".join(finding) for claim, finding in found.items()}
    cells = pd.DataFrame(columns).rename_axis("claim").reset_index()
    return Table(
        f"The paper's claims, in {metric}", cells, ["The rules: docs/case-studies/darts.md."]
    )


def comparisons_table(results: Results, metric: str) -> Table:
    """A row with 0 darts shows what the preprocessor alone does."""
    keys = ["reading", place_of(results), "darts"]
    rows: dict[tuple[object, ...], dict[str, str]] = {}
    own = against(results, metric, darts=0)
    for row in own.to_dict("records"):
        rows[tuple(row[key] for key in keys)] = {
            "runs": str(row["runs"]),
            "mean speed-up": ratio_text(row, "mean_speedup"),
            "median speed-up": ratio_text(row, "median_speedup"),
            "variance ratio": ratio_text(row, "variance_ratio"),
        }
    for row in against(results, metric, reading="core", darts=0).to_dict("records"):
        cells = rows.setdefault(tuple(row[key] for key in keys), {})
        cells["runs beside core"] = str(row["runs"])
        cells["mean speed-up over core"] = ratio_text(row, "mean_speedup")
    points = sorted(rows, key=lambda point: (order(point[0]), *point[1:]))
    table = pd.DataFrame([dict(zip(keys, point, strict=True)) | rows[point] for point in points])
    if "cnf" in keys:
        table["cnf"] = table["cnf"].map(instance_name)
    notes = ["Each against its own reading without darts; the last against core without darts."]
    notes += [f"For some rows: {n}." for n in own["note"].str.split("; ").explode().unique() if n]
    return Table(f"Darts under each reading, in {metric}", table.fillna(""), notes)


analysis = Analysis(__doc__, "results/readings-9")
results, metric = with_readings(analysis.results), analysis.metric or "total_time"
analysis.save(f"comparisons-{metric}", comparisons_table(results, metric))
analysis.save(f"claims-{metric}", claims_table(results, metric))
if place_of(results) == "cliques":
    speedups = against(results, metric, darts=0)
    some = speedups[speedups["darts"] == claims.SOME_DARTS]
    figure = ratio_figure(some, ["mean_speedup"], "cliques", ["reading"])
    analysis.save(f"speedup-{metric}", figure)
