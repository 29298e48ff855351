"""Writes the archives in tests/store/earlier, by running each earlier release from git's history.

An archive has each project of projects.py as NAME/, and what the release read from it as NAME.json.
It is named for the newest format that its release knew, though 637df7f mostly wrote format 2.
The releases run under neutral paths and a neutral host name, which takes the right to `unshare`.
"""

import contextlib
import getpass
import io
import json
import re
import runpy
import shutil
import socket
import subprocess
import sys
import sysconfig
import tarfile
import time
import zlib
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from sweep.sat import _native

COMMITS = {1: "14904de", 2: "3103f9b", 3: "637df7f"}
ROOT = Path(__file__).resolve().parent.parent
EARLIER = ROOT / "tests/store/earlier"
RELEASES, PROJECT = Path("/tmp/releases"), Path("/tmp/project")
AS_NODE = ["unshare", "--uts", "sh", "-c", 'hostname node1 && exec "$@"', "sh"]
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8", "HOME": str(RELEASES)}


def install(format):
    """Make a Python with that release of sweep, and with links to our other libraries."""
    prefix, stdlib = RELEASES / str(format), Path(sysconfig.get_path("stdlib"))
    packages = prefix / "lib" / stdlib.name / "site-packages"
    shutil.copytree(stdlib, packages.parent, ignore=shutil.ignore_patterns("site-packages", "test"))
    (prefix / "bin").mkdir()
    shutil.copy(sys.executable, prefix / "bin/python")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", f"{COMMITS[format]}:src"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(packages, filter="data")
    shutil.copy(_native.__file__, packages / "sweep/sat")
    for library in Path(sysconfig.get_path("purelib")).iterdir():
        if library.name != "sweep" and library.suffix != ".pth":
            (packages / library.name).symlink_to(library)


@dataclass
class Project:
    """The project's folder, and the release of one format to work in it."""

    format: int
    path = PROJECT
    folder = PROJECT / "results/s"

    def under(self, format):
        return Project(format)

    def write(self, name, text):
        (PROJECT / name).write_text(text)
        (PROJECT / name).chmod(0o755 if text.startswith("#!") else 0o644)

    def edit(self, name, old, new):
        self.write(name, (PROJECT / name).read_text().replace(old, new))

    def config(self, job, **keys):
        self.write("s.yaml", json.dumps({"job": job, **keys} if job else keys))

    def python(self, *words, stderr=subprocess.STDOUT):
        words = [*AS_NODE, RELEASES / f"{self.format}/bin/python", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": stderr}
        return psutil.Popen(words, cwd=PROJECT, env=ENVIRONMENT, text=True, **pipes)

    def sweep(self, *words, code=0):
        process = self.python("-m", "sweep", *words)
        said = process.communicate()[0]
        assert process.returncode == code, said
        return said

    def run(self, *flags, code=0):
        return self.sweep("run", "s.yaml", "--workers", 1, *flags, code=code)

    def run_and_kill(self, after):
        process = self.python("-m", "sweep", "run", "s.yaml", "--workers", 1)
        while sum(p.read_bytes().count(b"\n") - 1 for p in self.folder.glob("journal/*")) < after:
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.5)
        time.sleep(1)  # for the next run to begin
        for one in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                one.kill()
        process.communicate()

    def observe(self):
        words = ["-P", EARLIER / "observer.py", self.folder, self.format]
        process = self.python(*words, stderr=subprocess.PIPE)
        seen, said = process.communicate()
        assert process.returncode == 0, said
        return seen


def content_of(path):
    """Return the file's bytes, with the compressed parts of Parquet files and packs unpacked."""
    data = path.read_bytes()
    if path.suffix == ".parquet":
        return repr((pq.read_table(path).to_pylist(), pq.read_metadata(path).metadata)).encode()
    if path.suffix == ".pack":
        frames = [frame[29:] for frame in data.split(b"\x89swp")[1:]]
        return b"\n".join(zlib.decompress(f[1:]) if f[:1] == b"z" else f for f in frames)
    return data


def pack(folder, archive):
    """Write the archive, unless a file in it would tell of this machine."""
    words = [
        ROOT,
        Path.home(),
        sys.prefix,
        sys.base_prefix,
        socket.gethostname(),
        getpass.getuser(),
    ]
    either = "|".join(re.escape(str(word)) for word in words)
    private = re.compile(rf'(?<!\w)({either})\b(?!":)'.encode())  # plans have a key "root"
    paths = sorted(p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    for path in paths:
        found = private.search(path.name.encode() + b"\n" + content_of(path))
        assert not found, f"{path} has {found[0]}"
    with tarfile.open(archive, "w:xz") as tar:
        for path in paths:
            member = tarfile.TarInfo(str(path.relative_to(folder)))
            member.size, member.mode = path.stat().st_size, path.stat().st_mode
            tar.addfile(member, io.BytesIO(path.read_bytes()))


def main():
    since_format = runpy.run_path(EARLIER / "projects.py")["SINCE_FORMAT"]
    RELEASES.mkdir()
    projects = []
    for format in COMMITS:
        install(format)
        projects += since_format[format]
        done = RELEASES / f"written-{format}"
        for make in projects:
            print(f"format {format}: {make.__name__}", flush=True)
            PROJECT.mkdir()
            make(Project(format))
            shutil.copytree(PROJECT, done / make.__name__)
            (done / f"{make.__name__}.json").write_text(Project(format).observe())
            shutil.rmtree(PROJECT)
        pack(done, EARLIER / f"format-{format}.tar.xz")
    shutil.rmtree(RELEASES)


if __name__ == "__main__":
    main()
