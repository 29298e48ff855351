import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from harness import ROOT


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_wheel_built_from_the_sdist_runs_a_sweep_outside_the_checkout(tmp_path):
    def call(*words, **options):
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    venv.create(tmp_path / "env")
    python, [wheel] = tmp_path / "env/bin/python", tmp_path.glob("dist/*.whl")
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel)
    # The dependencies are borrowed. PYTHONPATH does not run the editable install's hook.
    own = call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    borrowed = {"env": os.environ | {"PYTHONPATH": f"{own}:{sysconfig.get_path('purelib')}"}}
    assert call(python, "-c", "import sweep; print(sweep.__file__)", **borrowed).startswith(own)

    (tmp_path / "s.yaml").write_text("job: darts\nparams: {colors: 7, cliques: 9, darts: 9}")
    call(tmp_path / "env/bin/sweep", "run", "s.yaml", **borrowed)
    assert "1 ok" in call(python, "-m", "sweep", "aggregate", "results", **borrowed)

    (tmp_path / "a.txt").touch()
    printed = call(python, "-m", "sweep", "init", "cat", "--inputs", "a.txt", **borrowed)
    schema = Path(own, "sweep", "config.schema.json")
    assert schema.is_file() and schema.as_uri() in printed
