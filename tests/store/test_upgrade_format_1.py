"""Folders that the released format 1 really wrote. Its code comes from git's history."""

import json
import sys

import pytest
from harness import comparable, signal_all, until
from releases import FORMAT_1, Release

pytestmark = pytest.mark.slow


@pytest.fixture
def old(lab, tmp_path_factory):
    """Starts that release."""
    return Release(FORMAT_1, lab, tmp_path_factory).start


FUNCTION = """
    import enum
    from pathlib import Path
    from helper import K
    class Mode(enum.Enum):
        FAST = "fast"
    def f(n: int, log: str, files: list[Path], data: Path, sizes=(1, 2), mode=Mode.FAST):
        import late
        open(log, "a").write("x")
        return {"y": K * sum(list(range(10))[:n])}
"""


def a_function(lab):
    for name in ("helper.py", "late.py", "a.txt", "b.txt"):
        lab.write(name, f"K = {len(name)}")
    params = {"log": "train.log", "files": ["a.txt"], "data": "b.txt"}
    lab.job(FUNCTION, params=params, grid={"n": [1, 2]})
    return "own.py", "[:n]", "[n:]"


def a_command(lab):
    lab.write("s.py", "print('v 1')")
    job = {"command": [sys.executable, "-u", "s.py", "{x}"], "parse": {"v": r"v (\d)"}}
    lab.config(job, grid={"x": [1, 2]})
    return "s.py", "v 1", "v 2"


def darts(lab):
    params = {"vertices": 30, "edges": 60, "colors": 4, "cliques": 2}
    lab.write("s.yaml", json.dumps({"job": "darts", "params": params, "grid": {"darts": [0, 10]}}))


@pytest.mark.parametrize("first", ["s.yaml", "results/s"])
@pytest.mark.parametrize("sweep_of", [a_function, a_command, darts])
def test_a_finished_folder_opens_whole_and_nothing_is_redone(lab, old, sweep_of, first):
    edit = sweep_of(lab)
    assert old("run", "s.yaml").wait() == 0
    assert json.loads((lab.folder / "sweep.json").read_text())["format"] == 1
    before = lab.runs()
    assert list(before["status"]) == ["ok", "ok"]

    for config in (first, "s.yaml", "results/s"):
        said = lab.here(config=config)
        assert "nothing to do" in said
        assert "has changed" not in said
    if edit:
        name, text, edited = edit
        lab.edit(name, text, edited)
        assert "the job has changed" in lab.here(code=2)
        lab.edit(name, edited, text)
    assert "2 of 4 runs to do" in lab.here("--set", "repeats=2")
    after = lab.runs()
    assert after["job_version"].nunique() == 1
    same = before.columns.difference(["sizes", "mode"])  # format 1 showed these defaults as null
    assert comparable(after[after["repeat"] == 0][same]) == comparable(before[same])


def test_a_new_folder_has_the_ids_and_seeds_of_format_1(lab, old):
    a_function(lab)
    assert old("run", "s.yaml", "--results", "old").wait() == 0
    (lab.path / "train.log").unlink()
    lab.here()
    assert lab.runs()[["run_id", "seed"]].equals(lab.runs(lab.path / "old")[["run_id", "seed"]])


def test_a_killed_launch_goes_on_from_its_frozen_plan(lab, old):
    lab.config("counted_gate", params={"free": 4}, grid={"x": {"count": 12}})
    running = old("run", "s.yaml", "--workers", "1")
    until(lambda: lab.journalled() == 4 and len(lab.calls()) == 5)
    signal_all(running.tree(), 9)
    lab.write("go", "")
    [frozen] = lab.folder.glob("plans/*")
    assert "8 of 12 runs to do" in lab.here(config=str(frozen))
    assert "nothing to do" in lab.here()
    assert list(lab.runs()["y"]) == list(range(12))


def test_a_change_from_before_the_upgrade_is_still_noticed(lab, old):
    a_function(lab)
    assert old("run", "s.yaml").wait() == 0
    lab.write("helper.py", "K = 100")
    assert "the job has changed (helper.py)" in lab.here(code=2)


def test_format_1_refuses_a_newer_folder_and_leaves_it_alone(lab, old):
    darts(lab)
    lab.here()
    running = old("status", "results")
    assert running.wait() == 2
    assert "upgrade sweep" in running.output
    assert len(lab.runs()) == 2
