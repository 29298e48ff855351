import sys
from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.execute.progress import printable
from sweep.launch.target import sweeps_at
from sweep.report.aggregate import aggregate


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    add = parser.add_argument
    add("--metric", metavar="NAME", help="compare this measurement instead of the config's")
    add("--goal", choices=["min", "max"], help="which way is better, instead of the config's")
    add("--par", type=float, metavar="K", help="count an unsolved run as K times the limit")
    add("--all", action="store_true", help="include stored runs outside the current grid")


def main(args: Namespace) -> int:
    code = 0
    for folder in sweeps_at(args.path, args.results, args.overrides):
        try:
            print(printable(aggregate(folder, args.metric, args.par, args.all, args.goal)))
        except SweepError as error:  # the other sweeps are still worth their reports
            print(f"sweep: {error}", file=sys.stderr)
            code = 2
    return code
