"""Writes the relative tables of a darts folder in results/measured/ from its runs.csv."""

import argparse
from pathlib import Path

import pandas as pd

from sweep.report import Table, ratio_figure, save_figure
from sweep.results import Compare, Results
from sweep.stats import relative_table

SEED = 2013  # of the replication's configs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--out", type=Path, help="default: the folder")
parser.add_argument("--figure", type=Path, help="also draw Figure 1, to this stem")
args = parser.parse_args()

runs = pd.read_csv(args.folder / "runs.csv").assign(run_limit=float("nan"))
if (runs["status"] != "ok").any():
    parser.error("runs.csv has no time limits, so every run in it must be solved")
axes = tuple(runs.columns[: runs.columns.get_loc("repeat")])
compare = Compare({"darts": 0}, block="instance" if "instance" in axes else None)
results = Results(args.folder.name, runs, len(runs), axes, axes, compare=compare, seed=SEED)
tables = {metric: relative_table(results, metric) for metric in ("total_time", "conflicts")}
for metric, table in tables.items():
    path = (args.out or args.folder) / f"relative-{metric}.csv"
    path.write_text(Table(metric, table).csv(), encoding="utf-8")
    print("wrote", path)
if args.figure:
    figure = ratio_figure(tables["total_time"], ["mean_speedup"], "cliques", ["darts"])
    print("wrote", *save_figure(figure, args.figure))
