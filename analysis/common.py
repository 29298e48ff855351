"""What the scripts here share: their arguments, and writing what they make."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sweep import SweepError
from sweep.jobs.files import MANIFEST
from sweep.judge.declared import Declared
from sweep.report import Table, ratio_figure, read_sweep, save_figure, write_table
from sweep.report.wording import caveats
from sweep.results import Compare, Results
from sweep.results.outcomes import judge
from sweep.sat.job import METRICS
from sweep.stats import relative_table

EXPORTED = "runs.csv"  # what export_runs.py writes, and results/measured/ keeps
SEED = 2013  # of the darts configs


class Analysis:
    def __init__(self, description: str | None, folder: str, everything: bool = False) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("results", nargs="?", default=folder, help=f"default: {folder}")
        parser.add_argument("--out", type=Path, help="default: paper/ in the results folder")
        parser.add_argument("--metric", help="default: the config's")
        args = parser.parse_args()
        sys.excepthook = _without_traceback
        if Path(args.results, EXPORTED).exists() and not Path(args.results, MANIFEST).exists():
            self.results = read_exported(Path(args.results))
        else:
            self.results = read_sweep(args.results, everything=everything)
        self.metric: str | None = args.metric
        self.out: Path = args.out or Path(args.results, "paper")
        for note in (*self.results.notes, *judge(self.results, self.metric).limit_notes()):
            print(f"warning: {note}", file=sys.stderr)
        for caveat in caveats(self.results):
            print(f"warning: {caveat}", file=sys.stderr)

    def only_file(self, name: str) -> None:
        """Keep the runs of one industrial instance."""
        runs = self.results.runs
        kept = runs[runs["cnf"].map(instance_name) == name].reset_index(drop=True)
        if kept.empty:
            raise SweepError(f"these results have no run of {name}")
        self.results = replace(self.results, runs=kept)

    def ratios(self, name: str, ratios: list[str], x: str, lines: list[str]) -> None:
        table = relative_table(self.results, self.metric)
        if table.empty:
            raise SweepError("there is nothing to compare with the baseline yet")
        self.save(name, ratio_figure(table, ratios, x, lines))

    def save(self, name: str, made: Figure | Table) -> None:
        if isinstance(made, Table):
            print(made.text(), end="\n\n")
            written = write_table(made, self.out / name)
        else:
            written = save_figure(made, self.out / name)
        print("wrote", *written)


def read_exported(folder: Path) -> Results:
    runs = pd.read_csv(folder / EXPORTED)
    if "run_limit" not in runs:
        if (runs["status"] != "ok").any():
            raise SweepError(
                f"{folder / EXPORTED} has unsolved runs, but no limits; export it again"
            )
        runs["run_limit"] = float("nan")
    axes = tuple(runs.columns[: runs.columns.get_loc("repeat")])
    block = "instance" if "instance" in axes else None
    compare = Compare({"darts": 0}, metric="total_time", block=block)
    results = Results(folder.name, runs, len(runs), axes, axes, compare=compare, seed=SEED)
    return replace(results, declared=Declared(metrics=METRICS))


def instance_name(path: str) -> str:
    name, _, rest = Path(path).name.partition(".cnf")
    return name + "".join(rest.partition("@")[1:])  # a file's earlier content stays apart


def _without_traceback(kind: type[BaseException], error: BaseException, trace: object) -> None:
    if isinstance(error, SweepError):
        print(f"{sys.argv[0]}: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, error.__traceback__)
