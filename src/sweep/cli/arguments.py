"""Flags that several commands share."""

from argparse import ArgumentParser, Namespace

SWITCHES = {
    "--accept-change": "pool new results with those from before the job changed",
    "--keep-going": "go on even if the first runs all fail alike",
    "--pin": "pin each worker to a core, unless the launcher has",
}


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a YAML file, or a sweep's results folder")
    _add_results(parser)
    add_overrides(parser)


def add_path(parser: ArgumentParser) -> None:
    parser.add_argument(
        "path", metavar="PATH", help="a sweep's folder, a folder of sweeps, or a YAML file"
    )
    _add_results(parser)
    add_overrides(parser)


def _add_results(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--results", metavar="DIR", help="the sweep is in DIR/<name>/ (default: results/<name>/)"
    )


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="override the config, as in repeats=2, limits.time=1h or 'darts=[0,10]'",
    )


def add_running(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--retry",
        metavar="STATUS,...",
        default="",
        help="also repeat runs that ended in error, crash, timeout or memout; or are wrong, cut "
        "or unchecked",
    )
    add("--redo", metavar="EXPR", help="also repeat the runs for which this SQL expression holds")
    add(
        "--retry-before",
        type=float,
        metavar="TIME",
        help="retry or redo only runs older than this Unix time",
    )
    for flag, meaning in SWITCHES.items():
        add(flag, action="store_true", help=meaning)


def switches_in(args: Namespace) -> list[str]:
    return [flag for flag in SWITCHES if getattr(args, flag[2:].replace("-", "_"))]


def add_submission(parser: ArgumentParser) -> None:
    add_running(parser)
    parser.add_argument(
        "--take-over", action="store_true", help="also submit a colleague's shards that Slurm hides"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="print the batch script; submit and write nothing"
    )
