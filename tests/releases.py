"""Earlier releases, with their real code from git's history."""

import compileall
import os
import pickle
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import observer
import pytest
from harness import ROOT, Running

from sweep.sat import _native

FORMAT_1 = "14904de"
FORMAT_2 = "3103f9b"
_shared = {}


class Installation:
    """A Python environment with that commit's sweep, and our libraries.

    It lists our folders of libraries without reading their .pth files, since an editable install
    among those would come first.
    """

    def __init__(self, commit, folder):
        self.source, self.python = folder / "src", folder / "venv/bin/python"
        words = ["git", "-C", ROOT, "archive", commit, "src", "pyproject.toml"]
        archive = subprocess.run(words, capture_output=True)
        if archive.returncode:
            pytest.skip(f"this checkout's history lacks commit {commit}")
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        shutil.copy(_native.__file__, self.source / "sweep/sat")
        compileall.compile_dir(self.source, quiet=1)
        self._describe(tomllib.loads((folder / "pyproject.toml").read_text())["project"])

        venv.create(folder / "venv", symlinks=True)
        packages = sysconfig.get_path("purelib", "venv", {"base": folder / "venv"})
        self._paths = Path(packages, "sweep.pth")
        libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
        self._paths.write_text("\n".join([str(self.source), *libraries]))

    def _describe(self, project):
        """So that its version and the names of its jobs are its own too."""
        info = self.source / f"sweep-{project['version']}.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: sweep\nVersion: {project['version']}\n")
        jobs = [f"{name} = {at}" for name, at in project["entry-points"]["sweep.jobs"].items()]
        (info / "entry_points.txt").write_text("\n".join(["[sweep.jobs]", *jobs]))

    def upgrade(self):
        """The same interpreter then has the code under test, and the release is gone."""
        lines = [f"import site; site.addsitedir({path!r})" for path in site.getsitepackages()]
        self._paths.write_text("\n".join(lines))
        shutil.rmtree(self.source)


class Release:
    """A release's command line, in a lab. Tests share its installation, unless it is upgradable."""

    def __init__(self, commit, lab, tmp_path_factory, upgradable=False):
        self.lab, self._factory = lab, tmp_path_factory
        installed = {} if upgradable else _shared
        if commit not in installed:
            installed[commit] = Installation(commit, tmp_path_factory.mktemp(f"release-{commit}-"))
        self.installation = installed[commit]

    def of(self, commit):
        """Another release in the same lab."""
        return Release(commit, self.lab, self._factory)

    def _python(self, *words):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        words = [self.installation.python, *map(str, words)]
        self.lab.started.append(Running(words, self.lab.path, env=environment))
        return self.lab.started[-1]

    def start(self, *words):
        return self._python("-m", "sweep", *words)

    def sweep(self, *words, code=0):
        """Returns what it printed."""
        running = self.start(*words)
        assert running.wait() == code, running.output
        return running.output

    def here(self, *flags, config="s.yaml", code=0):
        """`run` on one worker."""
        return self.sweep("run", config, "--workers", 1, *flags, code=code)

    def observe(self):
        """What `observer.observe` gives under this release."""
        answer = self.lab.path / "observed.pickle"
        running = self._python("-P", observer.__file__, self.lab.folder, answer)
        assert running.wait() == 0, running.output
        package, observed = pickle.loads(answer.read_bytes())
        assert Path(package).is_relative_to(self.installation.source)
        return observed
