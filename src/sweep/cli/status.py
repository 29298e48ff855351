import json
from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.launch.target import sweeps_at
from sweep.launch.watching.display import as_json, as_text, show_as_json, show_as_text, updates
from sweep.launch.watching.status import Status


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON; with `--watch`, one line for each update")
    add("--watch", action="store_true", help="keep updating until nothing runs or is queued")


def main(args: Namespace) -> int:
    folders = sweeps_at(args.path, args.results, args.overrides)
    if args.watch:
        show = show_as_json if args.json else show_as_text
        show(updates(folders))
    else:
        statuses = list(map(Status.read, folders))
        print(json.dumps(as_json(statuses), indent=1) if args.json else as_text(statuses))
    return 0
