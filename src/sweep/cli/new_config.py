"""The config file that `init` or `import` writes."""

import os
from argparse import ArgumentParser
from pathlib import Path

from sweep.atomic import storing
from sweep.errors import SweepError

DEFAULT = Path("study.yaml")


def add_out(parser: ArgumentParser) -> None:
    meaning = f"the config to write (default: {DEFAULT})"
    parser.add_argument("--out", metavar="CONFIG", type=Path, default=DEFAULT, help=meaning)


def refuse_to_overwrite(out: Path) -> None:
    if out.is_dir():
        raise SweepError(f"{out} is a folder; --out takes a file, such as {out / DEFAULT}")
    if os.path.lexists(out):
        raise SweepError(f"{out} exists; remove it, or name another config with --out")


def write(out: Path, text: str) -> None:
    with storing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
