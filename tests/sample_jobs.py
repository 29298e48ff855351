"""Jobs for the tests. `Lab` copies this file beside each config."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
kept = []


def _called(x):
    with (HERE / "calls").open("a") as calls:
        calls.write(f"{x}\n")


def square(x: int, seed, pause: float = 0):
    _called(x)
    time.sleep(pause)
    return {"y": x * x, "drawn": seed % 1000}


def gated(x: int, free: int = 0):
    """From x = free on, waits for the file `go`."""
    _called(x)
    while x >= free and not (HERE / "go").exists():
        time.sleep(0.02)
    return {"y": x}


def counted_gate(x: int, free: int):
    """After `free` calls, waits for the file `go`."""
    _called(x)
    mine = (HERE / "calls").read_text().split().index(str(x))
    while mine >= free and not (HERE / "go").exists():
        time.sleep(0.02)
    return {"y": x}


def polite(x: int):
    """Returns what it has when it is told to stop."""
    stopped = []
    signal.signal(signal.SIGTERM, lambda *_: stopped.append(True))
    _called(x)
    while not stopped:
        time.sleep(0.001)
    return {"y": "half"}


def misbehave(how: str, x: int = 0):
    if how == "raise":
        raise ValueError("no good")
    if how == "hang":
        while True:
            pass
    if how == "segfault":
        ctypes.string_at(0)
    if how == "exit":
        os._exit(3)
    if how == "sys.exit":
        sys.exit(0)
    if how == "sigkill":
        os.kill(os.getpid(), 9)
    if how == "eat":
        kept.append(b"x" * (400 << 20))
        time.sleep(60)
    if how == "child eats":
        eat = "import time; held = b'x' * (400 << 20); time.sleep(60)"
        subprocess.run([sys.executable, "-c", eat])
    if how == "daemon":
        child = subprocess.Popen(["sleep", "300"], start_new_session=True)
        return {"child": child.pid}
    return None if how == "nothing" else {"y": x}


def rarely_bad(x: int):
    return misbehave({700: "segfault", 900: "hang"}.get(x, "fine"), x)


def memory(megabytes: int, leak: bool = False):
    held = b"x" * (megabytes << 20)
    if leak:
        kept.append(held)
    return {}


def until_mended(x: int):
    if x % 2 and not (HERE / "mended").exists():
        raise RuntimeError(f"odd input {x}")
    return {"y": x}


def needs_a_good_host(x: int):
    if socket.gethostname() == "bad":
        raise OSError("no scratch disk")
    time.sleep(0.05)
    return {"y": x}


def surroundings(x: int):
    time.sleep(0.2)
    heavy = {"mpi4py", "pandas", "pyarrow", "matplotlib", "numpy", "pydantic"} & sys.modules.keys()
    return {
        "heavy": len(heavy),
        "cores": len(os.sched_getaffinity(0)),
        "threads": os.environ["OMP_NUM_THREADS"],
    }


def shifting(x: int):
    return {
        "number": x if x % 2 else x + 0.5,
        "anything": [1, "text", [1, 2], None][x % 4],
        "status": "mine",
        "x": -x,
        **({"late": True} if x == 3 else {}),
    }


def size(data: Path, variant: int = 0):
    return {"bytes": data.stat().st_size}


def verdict(data: Path, solver: str):
    return {"answer": "SAT" if solver == "liar" and data.name == "a.cnf" else "UNSAT"}


def typed(
    i: int = 0,
    f: float = 0.0,
    b: bool = False,
    s: str = "",
    anything=None,
    file: Path | None = None,
):
    return {}
