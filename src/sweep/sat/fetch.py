"""Downloading instances from the Global Benchmark Database (GBD) by their hashes."""

import http.client
import shutil
import urllib.request
from pathlib import Path

from sweep.errors import SweepError
from sweep.sat.dimacs import read_dimacs
from sweep.sat.files import create, pieces
from sweep.store.atomic import scratch_file

BASE_URL = "https://benchmark-database.de/file/"
PATIENCE = 60


def fetch(path: Path, gbd_hash: str, base_url: str = BASE_URL) -> bool:
    """Returns whether it had to download. A file that is there is checked, never replaced."""
    if path.exists():
        if (found := read_dimacs(path).hash) != gbd_hash:
            raise SweepError(f"{path} has the hash {found}, not {gbd_hash}; move it away")
        return False
    url = f"{base_url.rstrip('/')}/{gbd_hash}"
    with scratch_file(path.parent) as download:
        try:
            with (
                urllib.request.urlopen(url, timeout=PATIENCE) as reply,
                download.open("wb") as file,
            ):
                shutil.copyfileobj(reply, file)
            found = read_dimacs(download).hash
        except (OSError, ValueError, http.client.HTTPException, SweepError) as error:
            cause = str(error).replace(str(download), "the download")
            raise SweepError(f"cannot fetch {path.name} from {url}: {cause}") from None
        if found != gbd_hash:
            raise SweepError(f"{url} gave a formula with the hash {found}; {path} is not written")
        with create(path) as file:
            file.writelines(pieces(download))
    return True
