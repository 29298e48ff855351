import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.aggregation import Request, aggregate
from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.execute.progress_line import printable
from sweep.launch.reportable import earlier_sweep, sweeps_to_report


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    add = parser.add_argument
    add("--metric", metavar="NAME", help="compare this measurement instead of the config's")
    add("--goal", choices=["min", "max"], help="which way is better, instead of the config's")
    add("--par", type=float, metavar="K", help="count an unsolved run as K times the limit")
    add("--all", action="store_true", help="include stored runs outside the current grid")
    add("--against", metavar="PATH", help="an earlier sweep, to list the regressions since")
    add("--fail-on-regression", action="store_true", help="with --against: exit 1 on a clear one")
    add("--where", metavar="EXPR", help="only the instances for which this SQL expression holds")
    add("--out", type=Path, metavar="DIR", help="where the tables, the figures and the page go")


def main(args: Namespace) -> int:
    if args.fail_on_regression and not args.against:
        raise SweepError("--fail-on-regression needs --against")
    earlier = earlier_sweep(args.against, args.results) if args.against else None
    request = Request(args.metric, args.goal, args.par, args.all, earlier, args.where, args.out)
    folders, code = sweeps_to_report(args.path, args.results, args.overrides), 0
    for folder in folders:
        try:
            written = aggregate(folder, request.among(folders, folder))
            print(printable(written.text))
            code = max(code, int(args.fail_on_regression and written.has_regressed))
        except SweepError as error:  # the other sweeps are still worth their reports
            print(f"sweep: {error}", file=sys.stderr)
            code = 2
    return code
