import argparse
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.batch.keeper import keep
from sweep.errors import SweepError


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--requeue",
        type=int,
        default=5,
        metavar="N",
        help="restart the command or requeue the Slurm job at most N times (default: %(default)s)",
    )
    add(
        "--folder",
        default=".",
        metavar="DIR",
        help="where the count of restarts is stored (default: the current folder)",
    )
    add(
        "--fill",
        action="store_true",
        help="start a task on each usable CPU of the Slurm job's nodes",
    )
    add("--submitted", action="store_true", help=argparse.SUPPRESS)  # by `sweep submit`
    add(
        "words",
        nargs=argparse.REMAINDER,
        metavar="srun ... python -m sweep run ...",
        help="the command to run; it comes after all flags of `keep`",
    )


def main(args: Namespace) -> int:
    words = args.words[1:] if args.words[:1] == ["--"] else args.words
    if not words:
        raise SweepError("keep takes a command, such as `srun python -m sweep run CONFIG`")
    return keep(words, Path(args.folder), args.requeue, args.fill, args.submitted)
