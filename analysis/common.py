"""What the scripts here share: their arguments, and writing what they make."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from sweep import SweepError
from sweep.report import Table, ratio_figure, read_sweep, save_figure, write_table
from sweep.report.wording import caveats
from sweep.results import Results
from sweep.stats import relative_table
from sweep.stats.outcomes import judge


class Analysis:
    def __init__(self, description: str | None, folder: str, everything: bool = False) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("results", nargs="?", default=folder, help=f"default: {folder}")
        parser.add_argument("--out", type=Path, help="default: paper/ in the results folder")
        parser.add_argument("--metric", help="default: the config's")
        args = parser.parse_args()
        sys.excepthook = _without_traceback
        self.results: Results = read_sweep(args.results, everything=everything)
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


def instance_name(path: str) -> str:
    name, _, rest = Path(path).name.partition(".cnf")
    return name + "".join(rest.partition("@")[1:])  # a file's earlier content stays apart


def _without_traceback(kind: type[BaseException], error: BaseException, trace: object) -> None:
    if isinstance(error, SweepError):
        print(f"{sys.argv[0]}: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, error.__traceback__)
