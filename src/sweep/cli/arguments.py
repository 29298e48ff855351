"""Flags that several commands share."""

from argparse import ArgumentParser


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


def add_retry(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--retry",
        metavar="STATUS,...",
        default="",
        help="also repeat runs that ended in error, crash, timeout or memout; or are wrong, cut "
        "or unchecked",
    )
    parser.add_argument(
        "--redo", metavar="EXPR", help="also repeat the runs for which this SQL expression holds"
    )


def add_accept_change(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--accept-change",
        action="store_true",
        help="pool new results with those from before the job changed",
    )


def add_submission(parser: ArgumentParser) -> None:
    add_retry(parser)
    add_accept_change(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="print the batch script; submit and write nothing"
    )
