import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import arguments
from sweep.errors import SweepError
from sweep.plan.from_config import wanted_files
from sweep.sat.fetch import BASE_URL, fetch


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a config with a `fetch` section")
    parser.add_argument(
        "--base-url",
        default=BASE_URL,
        metavar="URL",
        help="download each instance from `URL/HASH` (default: `%(default)s`)",
    )
    arguments.add_overrides(parser)


def main(args: Namespace) -> int:
    wanted = wanted_files(args.config, args.overrides)
    if not wanted:
        print(f"{args.config} uses no file that its `fetch` section lists")
    failures = 0
    for path, gbd_hash in wanted.items():
        try:
            print("fetched" if fetch(Path(path), gbd_hash, args.base_url) else "have", path)
        except SweepError as error:
            failures += 1
            print(f"sweep: {error}", file=sys.stderr)
    return 1 if failures else 0
