"""Telling a file's format by its content, and reading it."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

from sweep.errors import SweepError
from sweep.origin import ProgramFiles
from sweep.plan.syntax.text_files import encoding_of, read_bytes
from sweep.sources.imported import benchexec, folders, lab, tables
from sweep.sources.imported.piece import Piece
from sweep.sources.imported.tables import MOST_BYTES

UNREADABLE = {
    b"PK\3\4": "a workbook or a zip archive; save it as CSV, or leave it out",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed by zstd; use gzip, bzip2 or xz",
}


def read_piece(path: Path, label: str) -> Piece:
    if path.is_dir():
        inside = [path / name for name in lab.FILES if (path / name).is_file()]
        return read_piece(inside[0], label) if inside else folders.read(path, label)
    data = read_bytes(path, "a file of results", MOST_BYTES)
    if cause := UNREADABLE.get(data[:4]):
        raise SweepError(f"{path}: this is {cause}")
    start = data[:1024].decode(encoding_of(data), "ignore")
    if data.startswith(b"PAR1") and b"\0" in data:
        piece = tables.read_parquet(data, path, label)
    elif re.match(r"\s*<([?!]|result|test)", start):
        piece = benchexec.read(data, path, label)
    elif re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', start):
        piece = lab.read(data, path, label)
    else:
        piece = tables.read_text(data, path, label)
    if not len(piece.places):
        raise SweepError(f"{path}: this has no runs")
    own = [f"{label} {hashlib.sha256(data).hexdigest()[:8]}"]
    programs = piece.programs or [ProgramFiles(piece.kind, None, None, ())]
    return replace(piece, programs=[one._replace(files=own) for one in programs])
