import sys
from argparse import ArgumentParser, Namespace

from sweep.aggregation import Request, aggregate
from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.execute.progress_line import printable
from sweep.launch.target import sweep_at, sweeps_at


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    add = parser.add_argument
    add("--metric", metavar="NAME", help="compare this measurement instead of the config's")
    add("--goal", choices=["min", "max"], help="which way is better, instead of the config's")
    add("--par", type=float, metavar="K", help="count an unsolved run as K times the limit")
    add("--all", action="store_true", help="include stored runs outside the current grid")
    add("--against", metavar="PATH", help="an earlier sweep, to list the regressions since")


def main(args: Namespace) -> int:
    earlier = sweep_at(args.against, args.results) if args.against else None
    request, code = Request(args.metric, args.goal, args.par, args.all, earlier), 0
    for folder in sweeps_at(args.path, args.results, args.overrides):
        try:
            print(printable(aggregate(folder, request)))
        except SweepError as error:  # the other sweeps are still worth their reports
            print(f"sweep: {error}", file=sys.stderr)
            code = 2
    return code
