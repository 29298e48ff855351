import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sweep.cli import new_config
from sweep.errors import SweepError
from sweep.sources.imported.config import is_written_into, read_source
from sweep.sources.imported.formats import read_piece
from sweep.sources.proposal.config import proposal
from sweep.sources.proposal.draft import as_seen_from
from sweep.store.folder import MANIFEST


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        type=Path,
        help="CSV, TSV, Parquet, BenchExec's XML, Lab's properties, or a sweep's folder",
    )
    new_config.add_out(parser)


def main(args: Namespace) -> int:
    out: Path = args.out
    new_config.refuse_to_overwrite(out)
    pieces = [read_piece(path, as_seen_from(out, path)) for path in dict.fromkeys(args.files)]
    folder = Path("results", out.stem)
    is_taken = (folder / MANIFEST).exists() or any(is_written_into(folder, f) for f in args.files)
    text = proposal(pieces, f"{out.stem}-imported" if is_taken else None)
    del pieces
    new_config.write(out, text)
    print(text)
    try:
        notes = read_source(out).read(lean=True)[0].notes
    except SweepError as error:
        raise SweepError(f"wrote {out}, but it needs an edit: {error}") from None
    for note in notes:
        print(f"warning: {note}")
    print(f"Wrote {out}. For the report: python -m sweep aggregate {shlex.quote(str(out))}")
    return 0
