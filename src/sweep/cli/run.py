from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.launch.options import Options, Repeats, parse_retry, parse_shard
from sweep.launch.start import launch


def configure(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    add = parser.add_argument
    add(
        "--workers",
        type=int,
        metavar="N",
        help="start N workers; ignored under MPI (default: one for each usable physical core)",
    )
    add("--shard", default="0/1", metavar="I/N", help="do only shard I of N, where I counts from 0")
    arguments.add_running(parser)
    add(
        "--requeue",
        type=int,
        default=0,
        metavar="N",
        help="requeue this Slurm job if it stops with work left, at most N times",
    )


def main(args: Namespace) -> int:
    return launch(
        Options(
            args.config,
            args.results,
            args.overrides,
            args.workers,
            parse_shard(args.shard),
            Repeats(parse_retry(args.retry), args.redo, args.retry_before),
            args.accept_change,
            args.keep_going,
            args.pin,
            args.requeue,
            owns_the_process=True,
        )
    )
