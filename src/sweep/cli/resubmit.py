import os
from argparse import ArgumentParser, Namespace

from sweep.cli import arguments
from sweep.cli.submit import submit_and_tell
from sweep.errors import SweepError
from sweep.store.folder import find_sweeps


def configure(parser: ArgumentParser) -> None:
    arguments.add_path(parser)
    arguments.add_submission(parser)


def main(args: Namespace) -> int:
    if os.path.isfile(args.path):
        submit_and_tell(args.path, args.results, args, is_continuing=True)
        return 0
    if args.results is not None:
        raise SweepError(f"--results goes with a config, but {args.path} is no file")
    folders = find_sweeps(args.path)
    for folder in folders:
        if len(folders) > 1 and not folder.records("slurm"):
            print(f"{folder.path}: never submitted, so left alone")
        else:
            submit_and_tell(folder.path, None, args, is_continuing=True)
    return 0
