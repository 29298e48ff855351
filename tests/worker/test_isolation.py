"""One run cannot affect the next."""

import signal
import sys
import time
from pathlib import Path

import pytest
from harness import signal_all, slowly_over_mpi, until

from sweep.worker.timing import Attempt, Pauses


@slowly_over_mpi
def test_each_run_starts_in_the_same_surroundings(lab, launcher):
    source = """
        import io, os, signal, subprocess, sys, tempfile, time
        def f(n):
            seen = [
                os.getcwd(),
                sorted(os.environ.items()),
                sorted(subprocess.check_output("env").split()),
                os.umask(0o077),
                os.sched_getaffinity(0),
                sys.stdout is sys.__stdout__,
                signal.getsignal(signal.SIGTERM),
                signal.alarm(100),
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2]),
                os.fstat(1).st_ino,
            ]
            with tempfile.TemporaryDirectory() as scratch:
                os.chdir(scratch)
            if n % 2:
                os.putenv("BEHIND_PYTHONS_BACK", "1")
            else:
                os.environ["LEAK"] = os.environ.pop("OMP_NUM_THREADS")
            os.sched_setaffinity(0, [min(seen[4])])
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            sys.stdout = io.StringIO()
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            return {"seen": repr(seen), "pid": os.getpid(), "folder": seen[0]}
    """
    lab.job(source, grid={"n": {"count": 12}})
    lab.run(launcher=launcher)
    runs = lab.runs()
    assert set(runs["folder"]) == {str(lab.path.resolve())}
    assert runs["pid"].nunique() <= 2
    assert list(runs.groupby("pid")["seen"].nunique().unique()) == [1]


@pytest.mark.parametrize(
    ("statement", "keys", "processes"),
    [
        ("pass", {}, 1),
        ("pass", {"fresh_process": True}, 3),
        ("state.seen = 1", {}, 3),
        ("os.nice(1)", {}, 3),
        ("resource.setrlimit(resource.RLIMIT_CPU, (99, 99))", {}, 3),
        ("threading.Timer(0.3, int).start()", {}, 3),
        ("threading.Thread(target=time.sleep, args=[99], daemon=True).start()", {}, 1),
    ],
)
def test_a_process_is_reused_only_while_that_is_safe(lab, statement, keys, processes):
    source = f"""
        import os, resource, threading, time
        class State: ...
        calls = []
        def f(state=State()):
            calls.append(1)
            {statement}
            time.sleep(0.05)
            return {{"calls": len(calls)}}
    """
    lab.job(source, repeats=3, **keys)
    lab.here()
    assert list(lab.runs()["calls"]).count(1) == processes


@slowly_over_mpi
def test_a_wrapper_that_signals_its_group_affects_only_itself(lab, launcher):
    lab.script("wrap.sh", """trap 'trap "" TERM; kill 0' EXIT; sleep 30 & echo "value $1" """)
    job = {"command": ["./wrap.sh", "{n}"], "parse": {"value": r"^value (\d+)"}}
    lab.config(job, grid={"n": {"count": 3}})
    lab.run(launcher=launcher)
    assert list(lab.runs()["value"]) == [0, 1, 2]


@slowly_over_mpi
def test_a_function_that_signals_itself_or_its_group_costs_one_row(lab, launcher):
    source = """
        import os, signal, subprocess
        def f(how):
            exec(how)
            return {}
    """
    hows = ["os.killpg(0, 2)", "os.system('kill 0')", "os.kill(os.getpid(), 15)", "pass"]
    lab.job(source, grid={"how": hows})
    assert "to its own process or group" in lab.run(launcher=launcher, code=1)
    assert list(lab.runs()["status"]) == ["crash", "crash", "crash", "ok"]


@slowly_over_mpi
def test_runners_exit_normally(lab, launcher):
    source = """
        import atexit, functools, time
        atexit.register(lambda: (time.sleep(1.5), open("atexit.txt", "a").write("ran")))
        @functools.cache
        def trace():
            return open("trace.csv", "a")
        def f(n):
            trace().write(f"{n}\\n")
            return {}
    """
    lab.job(source, grid={"n": {"count": 5}})
    lab.run(launcher=launcher)
    assert sorted((lab.path / "trace.csv").read_text().split()) == list("01234")
    assert (lab.path / "atexit.txt").read_text().startswith("ran")


def test_a_crash_does_not_lose_what_earlier_runs_wrote(lab):
    source = """
        import os
        trace, calls = open("trace.csv", "a"), []
        def f():
            calls.append(1)
            if len(calls) == 3:
                os.abort()
            trace.write("x")
            return {}
    """
    lab.job(source, repeats=3)
    lab.here(code=1)
    assert (lab.path / "trace.csv").read_text() == "xx"


def test_a_child_that_python_would_wait_for_does_not_hold_up_the_sweep(lab):
    source = """
        import multiprocessing, time
        def f():
            multiprocessing.Process(target=time.sleep, args=[300]).start()
            return {}
    """
    lab.job(source)
    assert "was killed" not in lab.here()


@slowly_over_mpi
@pytest.mark.slow
def test_joblib_leaves_no_shared_memory_even_after_a_time_out(lab, launcher):
    source = """
        import os, time, numpy
        from joblib import Parallel, delayed
        def f(hang):
            with open("pids", "a") as pids:
                pids.write(f"{os.getpid()}\\n")
            Parallel(2)(delayed(len)(numpy.ones(2_000_000)) for _ in range(2))
            shared = [name for name in os.listdir("/dev/shm") if str(os.getpid()) in name]
            if hang and shared:
                os.abort()  # the same end as a time-out, without the wait
            return {"shared": len(shared)}
    """
    lab.job(source, grid={"hang": [False, True]})
    lab.run(launcher=launcher, code=1)
    assert list(lab.runs()["status"]) == ["ok", "crash"]
    pids = (lab.path / "pids").read_text().split()
    assert not [path for path in Path("/dev/shm").iterdir() if any(p in path.name for p in pids)]


WORKING = """
    import pathlib, time
    def f():
        pathlib.Path("begun").touch()
        started = time.monotonic()
        for _ in range(20):
            time.sleep(0.05)
        return {"own_time": time.monotonic() - started}
    if __name__ == "__main__":
        f()
"""


@pytest.mark.parametrize("whom", ["everyone", "runner", "program"])
@pytest.mark.slow
def test_the_time_for_which_a_run_was_suspended_is_not_stored(lab, whom):
    lab.job(WORKING, limits={"time": 3})
    if whom == "program":
        lab.config({"command": [sys.executable, "own.py"]}, limits={"time": 3})
    running = lab.start("run", "s.yaml")
    until((lab.path / "begun").exists)
    [runner] = running.roles()["runner"]
    stopped = {"everyone": running.tree(), "runner": [runner], "program": runner.children()}[whom]
    signal_all(stopped, signal.SIGSTOP)
    time.sleep(3.2)
    signal_all(stopped, signal.SIGCONT)
    assert running.wait() == 0
    [run] = lab.runs().to_dict("records")
    assert run["status"] == "ok"
    assert 1 <= run["wall_time"] < 3
    assert run.get("own_time", 0) < 3


def test_pauses_are_taken_off_once_even_if_they_were_seen_twice():
    pauses = Pauses()
    attempt = Attempt(None, pauses, since=100, started_at=0)
    attempt.note_sample(110, stopped=False, memory=0, cpu_time=0)
    pauses.add(110, 170)
    attempt.note_sample(171, stopped=True, memory=0, cpu_time=0)
    assert attempt.elapsed(180) == 19
    assert pauses.within(100, 120) == 10


@pytest.mark.slow
def test_no_tiny_run_is_stored_with_a_suspension_in_it(lab):
    lab.job("def f(): return {'y': sum(range(10_000))}", repeats=30_000)
    running = lab.start("run", "s.yaml", "--workers", 1)
    until(lab.journalled)
    tree = running.tree()
    for _ in range(6):
        signal_all(tree, signal.SIGSTOP)
        time.sleep(0.6)
        signal_all(tree, signal.SIGCONT)
        time.sleep(0.1)
    assert running.wait() == 0
    assert lab.runs()["wall_time"].max() < 0.5
