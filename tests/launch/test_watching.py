"""`status` while a sweep runs, and `status --watch`."""

import json
import os
import pty
import shutil
import signal
import stat
import threading
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from harness import SWEEP, signal_all, slowly_over_mpi, until
from psutil import Popen

from sweep.batch import commands
from sweep.launch import progress_writer
from sweep.launch.schedule.estimates import Estimates, UnderWay, WorkLeft, seconds_left
from sweep.launch.watching import display, standing, status
from sweep.launch.watching.display import as_text
from sweep.launch.watching.status import SILENT_AFTER
from sweep.store.folder import Folder
from sweep.store.progress_records import NamedRun, read_progress, write_progress

HELD = """
    import os, time
    def f(x: int):
        while os.path.exists(f"hold-{x}"):
            time.sleep(0.02)
        return {}
"""
SOLVERS = """
    def f(solver: str, flags: str, size: int, family: int = 0):
        return {"work": size * {"a": 1, "b": 2, "c": 3}[solver] + len(flags)}
"""


def hold(lab, *xs):
    return [lab.write(f"hold-{x}", "") for x in xs]


def when(lab, condition):
    until(lambda: list(lab.folder.glob("progress/*.json")))
    return until(lambda: condition(found := lab.status()) and found, pause=0.2)


def half_done(lab):
    lab.job(HELD, grid={"x": {"count": 12}})
    lab.here("--shard", "0/2")
    [record] = read_progress(Folder(lab.folder)).values()
    return replace(record, pid_space=None, host="far", shard=(1, 2), core_seconds=0)


def pretend(lab, record, launch="99990101T000000000-a", **fields):
    """A launch on another host."""
    at_work = {"has_ended": False, "running": 3, "runs_left": 5, "written_at": time.time()}
    write_progress(Folder(lab.folder), launch, replace(record, **at_work | fields))


@slowly_over_mpi
@pytest.mark.slow
def test_the_runs_under_way_are_shown_until_their_launch_is_killed(lab, launcher):
    lab.job(HELD, grid={"x": {"count": 300}})
    hold(lab, 17, 203)
    running = lab.start("run", "s.yaml", "--workers", 2, launcher=launcher)
    found = when(lab, lambda s: {run["name"] for run in s["longest"]} == {"x=17", "x=203"})
    assert found["running"] == 2 <= found["pending"]  # whatever else was in their batches
    first, second = found["longest"]
    assert first["seconds"] >= second["seconds"]
    assert first["host"] == os.uname().nodename
    assert found["core_hours"] * 3600 >= first["seconds"]
    assert first["run_id"] in lab.sweep("status", lab.folder)

    signal_all(running.tree(), signal.SIGKILL)
    running.wait()
    found = when(lab, lambda s: not s["running"])
    assert (found["longest"], found["time_left"]) == ([], None)
    assert "has gone silent: it was killed" in lab.sweep("status", lab.folder, "--watch")

    for path in lab.path.glob("hold-*"):
        path.unlink()
    lab.here()
    assert lab.status()["silent"] == []
    assert lab.runs().set_index("run_id")["x"][first["run_id"]] == first["parameters"]["x"]
    assert len(list((lab.folder / "progress").glob("*.json"))) == 2


@pytest.mark.slow
def test_a_redo_is_watched_in_a_terminal_although_nothing_is_pending(lab):
    lab.job(HELD, grid={"x": {"count": 4}})
    lab.here()
    [held] = hold(lab, 2)
    lab.start("run", "s.yaml", "--redo", "x = 2")
    found = when(lab, lambda s: s["running"] and s["time_left"]["seconds"])
    assert (found["running"], found["pending"], found["time_left"]["runs_left_out"]) == (1, 0, 0)

    def watch():
        ours, theirs = pty.openpty()
        words, shown = [*SWEEP, "status", "--watch", lab.folder], b""
        process = Popen(words, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
        os.close(theirs)
        while b"1 run under way" not in shown:
            shown += os.read(ours, 1 << 16)
        return process, ours

    interrupted, screen = watch()
    interrupted.send_signal(signal.SIGINT)
    assert interrupted.wait(30) == 130
    assert b"Traceback" not in os.read(screen, 1 << 16)
    os.close(screen)
    patient, screen = watch()
    held.unlink()
    assert patient.wait(40) == 0
    shown = os.read(screen, 1 << 16)
    os.close(screen)
    assert b"\x1b[2K" in shown
    assert b"Finished." in shown


def test_records_of_other_hosts_count_while_they_are_fresh(lab):
    record = half_done(lab)
    pending = lab.status()["pending"]
    assert "time left: not known" in lab.sweep("status", lab.folder)
    for skew in (-40, 40):
        pretend(lab, record, written_at=time.time() + skew, seconds_left=600)
        found = lab.status()
        assert (found["running"], found["pending"], found["silent"]) == (3, pending, [])
    assert "time left: about 10 min\n" in lab.sweep("status", lab.folder)

    pretend(lab, record, "99990101T000000000-b", shard=(0, 2), core_seconds=7200)
    shutil.copytree(lab.folder, lab.folder.with_name("t"))
    both = json.loads(lab.sweep("status", "results", "--json"))
    assert (both["running"], round(both["core_hours"])) == (12, 4)
    assert "not known yet for 1 of the launches" in lab.sweep("status", lab.folder)

    pretend(lab, record, "99990101T000000000-b", shard=(0, 2), seconds_left=60)
    for skew in (-2 * SILENT_AFTER, 2 * SILENT_AFTER):
        pretend(lab, record, written_at=time.time() + skew)
        said = lab.sweep("status", lab.folder)
        assert "the launch of shard 1 on far has gone silent for 4 min" in said
        assert f"about 60 s; this leaves out {pending} runs that no running launch has" in said

    pretend(lab, record, "99990101T000000000-b", grid="another")
    assert lab.status()["running"] == 0


def test_no_record_is_needed_and_a_damaged_one_is_passed_over(lab):
    record = half_done(lab)
    before = lab.status()
    pretend(lab, record)
    path = lab.folder / "progress" / "99990101T000000000-a.json"
    whole = json.loads(path.read_text())
    faults = [{"running": "many"}, {"shard": [0, 0]}, {"seconds_left": float("nan")}, {"pid": 0}]
    for text in ["", "\0" * 99, "[]", path.read_text()[:50], *(whole | one for one in faults)]:
        path.write_text(text if isinstance(text, str) else json.dumps(text))
        assert lab.status()["running"] == 0
    pretend(lab, record, longest=(NamedRun("f" * 16, "far", 1.0),))
    assert lab.status()["longest"] == []

    shutil.rmtree(lab.folder / "progress")
    assert lab.status()["core_hours"] == before["core_hours"] > 0
    [launch] = lab.folder.glob("launches/*.json")  # as if it had been killed
    kept = {k: v for k, v in json.loads(launch.read_text()).items() if k != "core_seconds"}
    launch.write_text(json.dumps(kept))
    assert lab.status()["core_hours"] * 3600 == pytest.approx(lab.runs()["wall_time"].sum())


def test_a_record_that_cannot_be_written_stops_nothing(lab, monkeypatch):
    lab.job("import time\ndef f(x): return time.sleep(0.3) or {}", grid={"x": {"count": 3}})
    lab.write("results/s/progress", "a file, where a folder should be")
    assert lab.here().count("may not show this launch's runs") == 1
    assert lab.status()["ok"] == 3

    answered = threading.Event()
    monkeypatch.setattr(progress_writer, "write_progress", lambda *_: answered.wait())
    monkeypatch.setattr(progress_writer, "PATIENCE", 0.01)
    lab.here("--set", "x=3")
    answered.set()
    assert lab.runs()["x"].tolist() == [3]


def test_colleagues_can_read_the_records(lab):
    lab.job(HELD, grid={"x": [1]})
    lab.folder.mkdir(parents=True)
    lab.folder.chmod(0o770)
    earlier = os.umask(0o077)
    try:
        lab.here()
    finally:
        os.umask(earlier)
    [path] = (lab.folder / "progress").iterdir()
    assert [stat.S_IMODE(one.stat().st_mode) for one in (path.parent, path)] == [0o770, 0o660]


def time_left(runs, under_way=(), cores=(1, 1), limit=None, pace=2.0, **more):
    """Of two points, whose runs have taken 10 s and 100 s."""
    estimates = Estimates([0, 1])
    estimates.learn([0, 1], [10, 100])
    busy = [UnderWay(run, "host", seconds) for run, seconds in under_way]
    work = WorkLeft(np.array(runs), np.array(cores), busy, limit, **more)
    return seconds_left(work, estimates, pace)


def test_the_time_left_is_the_work_left_at_the_pace_so_far():
    assert time_left([20, 2]) == 200
    assert time_left([20, 2], cores=(1, 4)) == 500
    assert time_left([20, 2], [(1, 60), (None, 0.01)]) == 170
    assert time_left([20, 2], allowance=30) == 15
    assert time_left([0, 1], pace=50) == 100  # no run is split among workers
    assert time_left([1, 0], [(1, 5)]) == 10  # `stop` has no use for that run
    assert time_left([20, 2], pace=0) is None
    nothing_finished = Estimates([0])
    assert seconds_left(WorkLeft(np.ones(1), np.ones(1), [], None), nothing_finished, 1) is None


def test_an_overdue_run_raises_the_time_left():
    assert time_left([1, 0], [(0, 510)]) == 500
    assert time_left([1, 0], [(0, 510)], limit=600) == 90
    assert time_left([11, 0], [(0, 510)], limit=600) == (90 + 10 * 305) / 2


def compare(lab, solvers, sizes, **keys):
    grid = {"solver": solvers, "flags": ["", "--plain"], "size": sizes, **keys.pop("grid", {})}
    keys = {"compare": {"metric": "work", "goal": "min", "block": "size"}} | keys
    lab.job(SOLVERS, grid=grid, **keys)


@pytest.mark.slow
def test_the_standing_has_only_what_all_settings_have_finished(lab):
    names = {"report": {"names": {"b": "Best"}}}
    compare(lab, ["a"], [10, 20, 1000], **names)
    lab.here()
    assert lab.status()["standing"] is None  # it is finished
    compare(lab, ["a", "b"], [10, 20, 1000], **names)
    assert "none until all settings have finished" in lab.sweep("status", "s.yaml")
    lab.here("--set", "size=[10,20]")
    said = lab.sweep("status", "s.yaml")
    assert "provisional standing by mean work (lower is better; not tested" in said
    assert "on the 2 of 3 instances that all 4 settings have finished" in said
    [group] = json.loads(lab.sweep("status", "s.yaml", "--json"))["standing"]["groups"]
    places = [(place["name"], place["score"], place["runs"]) for place in group["leaders"]]
    assert places == [("a", 15, 2), ("a --plain", 22, 2), ("Best", 30, 2), ("Best --plain", 37, 2)]

    for change, first in [("compare.goal=max", "1.  Best --plain"), ("compare.metric=no", None)]:
        said = lab.sweep("status", "s.yaml", "--set", change)
        assert first in said if first else "standing" not in said
    derived = ["--set", "derive={less: '-work'}", "--set", "compare.metric=less"]
    assert "1.  Best --plain  -37.0" in lab.sweep("status", "s.yaml", *derived)


def test_many_groups_get_a_short_table_from_the_first_repeats(lab, monkeypatch):
    by_family = {"metric": "work", "goal": "min", "block": "size", "by": "family"}
    compare(lab, ["a", "b"], [10, 20], grid={"family": {"count": 12}}, compare=by_family, repeats=2)
    lab.here()
    monkeypatch.setattr(standing, "MOST_RUNS", 100)
    said = lab.sweep("status", "s.yaml", "--set", "repeats=3")
    assert "have finished, in the first 1 repeat:\n" in said
    assert "family=9  2 of 2 instances  1. a (15.0)  2. a --plain (22.0)\n" in said
    assert said.endswith("and 2 more groups\n")


def test_under_stop_the_time_is_a_bound_and_beaten_settings_are_left_out(lab):
    source = """
        def f(solver: str, size: int):
            return {"work": 900 if solver == "c" else 10 + size % 7}
    """
    grid = {"solver": ["a", "b", "c"], "size": {"count": 30}}
    lab.job(
        source,
        grid=grid,
        compare={"metric": "work", "goal": "min", "block": "size"},
        metrics={"work": {"ideal": 0}},
        stop={"when": "best"},
    )
    lab.here()
    [record] = read_progress(Folder(lab.folder)).values()
    pretend(lab, replace(record, pid_space=None), seconds_left=600)
    said = lab.sweep("status", lab.folder)
    assert "time left: at most about 10 min" in said
    assert "on the 30 of 30 instances that both settings have finished" in said
    assert "without 1 setting that `stop` found worse" in said


class Clock:
    """A clock for `--watch` that only its sleeps and its full reads move."""

    def __init__(self, monkeypatch, cost, on_tick):
        self.now, self.ticks, self.reads = 0.0, 0, []
        take_snapshot = status.take_snapshot

        def costly(folder):
            self.reads.append(self.now)
            self.now += cost
            return take_snapshot(folder)

        def sleep(seconds):
            self.now, self.ticks = self.now + seconds, self.ticks + 1
            on_tick(self.now)

        monkeypatch.setattr(display, "monotonic", lambda: self.now)
        monkeypatch.setattr(display, "sleep", sleep)
        monkeypatch.setattr(status, "take_snapshot", costly)


@pytest.mark.parametrize(("cost", "reads"), [(0, [0, 60, 120, 180, 240, 290]), (10, [0, 210, 290])])
def test_watching_reads_results_and_the_queue_rarely(lab, monkeypatch, cost, reads):
    record = half_done(lab)
    submission = {"job_name": "s", "count": 2, "shards": [1], "job": "7"}
    lab.write("results/s/slurm/1.json", json.dumps(submission))
    pretend(lab, record)
    clock = Clock(monkeypatch, cost, lambda now: pretend(lab, record, has_ended=now >= 290))
    asked, opened, files = [], Counter(), Folder.files

    def squeue(*_):
        asked.append(clock.now)
        return [commands.Queued("7", 1, "running", None, None, None)] * (clock.now < 290)

    def listing(folder, subfolder, suffix):
        opened[clock.ticks, subfolder] += 1
        return files(folder, subfolder, suffix)

    monkeypatch.setattr(commands, "squeue", squeue)
    monkeypatch.setattr(Folder, "files", listing)
    lines = lab.sweep("status", lab.folder, "--watch", "--json").splitlines()
    assert clock.reads == reads
    assert len(asked) == len(reads)
    assert len({tick for tick, subfolder in opened if subfolder != "progress"}) == len(reads)
    assert [json.loads(line)["running"] for line in lines] == [3] * clock.ticks + [0]
    assert clock.ticks > 50


def test_watching_waits_for_a_queued_shard_and_prints_ever_less_often(lab, monkeypatch):
    half_done(lab)
    submission = {"job_name": "s", "count": 2, "shards": [1], "job": "7"}
    lab.write("results/s/slurm/1.json", json.dumps(submission))
    clock = Clock(monkeypatch, 0, lambda now: None)
    queued = commands.Queued("7", 1, "queued", None, None, None)
    monkeypatch.setattr(commands, "squeue", lambda *_: [queued] * (clock.now < 300))
    said = lab.sweep("status", lab.folder, "--watch")
    assert clock.reads == [0, 60, 120, 180, 240, 300]
    assert 5 < said.count("shard 1: queued") < 15
    assert "\x1b" not in said
    assert said.endswith("Runs are pending, but nothing is running or queued.\n\n")


def test_runs_that_finish_between_two_reads_of_the_results_are_counted(lab):
    lab.job("def f(x): return {}", grid={"x": [1, 2, 3]})
    lab.here()
    [record] = read_progress(Folder(lab.folder)).values()
    assert record.finished == 3
    pretend(lab, record)
    read = status.Status.read(Folder(lab.folder))
    assert "finished since" not in as_text([read])
    read = replace(
        read, snapshot=replace(read.snapshot, counts={**read.snapshot.counts, "pending": 9})
    )
    pretend(lab, record, finished=10)
    assert "about 7 more have finished since" in as_text([read.refreshed()])
    pretend(lab, record, finished=20)
    assert "about 9 more have finished since" in as_text([read.refreshed()])
