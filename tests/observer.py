"""All that a user can read of a results folder. As a script, it runs under earlier releases too."""

import contextlib
import io
import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import sweep
from sweep import cli

SAMPLED = 12
COUNTS = ("total", "pending", "ok", "timeout", "memout", "error", "crash", "skipped", "wrong")


def observe(folder):
    """It leaves no tables behind, so that the next observer sees only its own."""
    with warnings.catch_warnings(action="ignore"):
        runs, everything = sweep.load(folder), sweep.load(folder, everything=True)
        sweep.aggregate(folder, overrides=["report.figures=[]"])
    tables = {path.name: path.read_bytes() for path in folder.glob("tables/*.csv")}
    shutil.rmtree(folder / "tables")
    status = json.loads(_command("status", folder, "--json")[1])
    spread = runs["run_id"][:: max(len(runs) // SAMPLED, 1)]
    return {
        "runs": runs,
        "everything": everything,
        "tables": tables,
        "counts": {name: status[name] for name in COUNTS},
        "stop": status["stop"],
        "logs": {run_id: _kept(folder, run_id) for run_id in spread},
    }


def _kept(folder, run_id):
    code, output = _command("logs", folder, run_id)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        assert _command("logs", folder, run_id, "--files", out) == (code, output)
        files = {str(p.relative_to(out)): p.read_bytes() for p in out.rglob("*") if p.is_file()}
    return {"code": code, "output": output, "files": files}


def _command(*words):
    """Its exit code, and the bytes of its standard output."""
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with contextlib.redirect_stdout(printed):
        code = cli.main(list(map(str, words)))
    return code, printed.buffer.getvalue()


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps((sweep.__file__, observe(Path(sys.argv[1])))))
