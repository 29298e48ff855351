"""One task of `sweep doctor`. It prints what it finds as lines of JSON, as soon as it knows."""

import json
import socket
import sys
import tempfile
from pathlib import Path

from sweep.mpi import detection, library

MARK = "sweep-checkup:"


def tell(**found: object) -> None:
    print(MARK + json.dumps({"host": socket.gethostname(), **found}), flush=True)


def main(token: Path, wants_mpi: bool) -> None:
    try:
        token.read_bytes()
        tempfile.TemporaryFile(dir=token.parent).close()
        tell(folder=None)
    except OSError as error:
        tell(folder="does not see it" if not token.exists() else f"cannot write: {error.strerror}")
    try:
        found = library.load()
    except library.NoLibrary as error:
        tell(library=None, problem=str(error))
        return
    tell(library=found.name, plugins=found.plugins)
    started_by = detection.detect()
    if wants_mpi and started_by and started_by.interface:
        library.avoid_ucx_overread(started_by)
        tell(ranks=library.start())


if __name__ == "__main__":
    main(Path(sys.argv[1]), wants_mpi=sys.argv[2] == "mpi")
