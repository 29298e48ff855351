"""What is kept of a run: its output and its files."""

import math
import os
import resource
import signal
import subprocess
from types import SimpleNamespace

import pytest
from harness import SWEEP, signal_all, slowly_over_mpi, until

from sweep.jobs.log import Log
from sweep.store.packs import Key, Kind, PackReader, PackWriter
from sweep.worker import outbox


def shell(lab, script, **keys):
    lab.config({"command": ["sh", "-c", script]}, **keys)


def logs(lab, *flags):
    return [lab.sweep("logs", lab.folder, run_id, *flags) for run_id in lab.runs()["run_id"]]


@slowly_over_mpi
def test_a_programs_output_is_kept_however_it_ends(lab, launcher):
    script = (
        "echo out {x}; echo err >&2; case {x} in 1) exit 3;; 2) kill -SEGV $$;; 3) sleep 9;; esac"
    )
    shell(lab, script, grid={"x": {"count": 4}}, limits={"time": 1})
    said = lab.run(launcher=launcher, code=1)
    assert list(lab.runs()["status"]) == ["ok", "error", "crash", "timeout"]
    assert [sorted(log.splitlines()) for log in logs(lab)] == [
        ["err", f"out {x}"] for x in range(4)
    ]
    assert len(said.splitlines()) == 6  # a line for each failure, one before and two after
    assert len(list(lab.folder.glob("logs/*"))) == 1


@slowly_over_mpi
def test_a_functions_output_is_kept_however_it_ends(lab, launcher):
    source = """
        import ctypes, os, time
        def f(x):
            print("python", x)
            os.system(f"echo child {x} >&2")
            if x == 1: raise ValueError("no good")
            if x == 2: ctypes.string_at(0)
            if x == 3: time.sleep(9)
            return {}
        """
    lab.job(source, grid={"x": {"count": 4}}, limits={"time": 1})
    assert "python 0" not in lab.run(launcher=launcher, code=1)
    found = logs(lab)
    assert [log.splitlines()[:2] for log in found] == [
        [f"python {x}", f"child {x}"] for x in range(4)
    ]
    assert "Traceback" in found[1]
    assert "Segmentation fault" in found[2]


def test_tiny_runs_never_get_each_others_output(lab):
    lab.job("def f(x):\n if x % 3 == 0: print(x)\n return {}", grid={"x": {"count": 600}})
    lab.run()
    [path] = lab.folder.glob("logs/*")
    with path.open("rb") as file:
        pack = PackReader(file)
        texts = {key.tag: next(pack.read(own, Kind.START))[1] for key, own in pack.index().items()}
    runs = lab.runs()[::3]
    assert texts == {Key.of(run.run_id, 0).tag: b"%d\n" % run.x for run in runs.itertuples()}


def test_a_long_output_keeps_its_start_and_end_and_patterns_see_all(lab):
    job = {"command": ["seq", "100000"], "parse": {"middle": "^(5432.)$"}}
    lab.config(job, limits={"output": "2K"})
    lab.here()
    [log] = logs(lab)
    assert log.startswith("1\n2\n")
    assert log.endswith("99999\n100000\n")
    assert f"[sweep: {588_895 - 2048:,} bytes are left out here" in log
    assert list(lab.runs()["middle"]) == [54329]


def test_lines_of_two_streams_do_not_mix():
    log = Log(1024)
    for stream, piece in ((1, b"o 1"), (2, b"warning\n"), (1, b"2\no 3"), (2, b"end")):
        log.add(piece, stream)
    assert log.printed().marked() == b"warning\no 12\no 3\nend"


@pytest.mark.parametrize("kind", ["program", "function"])
@pytest.mark.slow
def test_a_gigabyte_of_output_does_not_raise_the_workers_memory(lab, kind):
    worker = "$(cut -d' ' -f4 /proc/$PPID/stat)"
    script = f"yes 0123456789 | head -c $1; echo; grep VmHWM /proc/{worker}/status"
    lab.script("flood", script)
    grid = {"size": [10, 10**9]}
    if kind == "program":
        lab.config({"command": ["./flood", "{size}"]}, grid=grid)
    else:
        source = "import subprocess\ndef f(size): subprocess.run(['./flood', str(size)]); return {}"
        lab.job(source, grid=grid)
    peaks = []
    for size in grid["size"]:  # each under a worker of its own
        lab.here("--set", f"size={size}")
        peaks.append(int(logs(lab)[0].split()[-2]))
    assert peaks[1] < peaks[0] + 8000
    assert sum(path.stat().st_size for path in lab.folder.glob("logs/*")) < 100_000


@slowly_over_mpi
@pytest.mark.slow
def test_a_kill_loses_no_log_of_a_stored_run(lab, launcher):
    # The kill below may reach `sleep` first, which its shell would report.
    shell(lab, "exec 2> /dev/null; echo {x}; sleep 0.01", grid={"x": {"count": 3000}})
    running = lab.start("run", "s.yaml", launcher=launcher)
    until(lambda: lab.journalled() > 20)
    signal_all(running.tree()[::-1], signal.SIGKILL)
    running.wait()
    assert logs(lab) == [f"{x}\n" for x in lab.runs()["x"]]


def test_a_torn_frame_costs_only_its_own_run(tmp_path):
    writer = PackWriter(str(tmp_path / "launch"))
    for seed in range(3):
        writer.begin(Key(seed, 0))
        writer.add(Kind.START, os.urandom(500))
        writer.add(Kind.CLOSE, b"")
        writer.flush()
        if seed == 1:
            os.truncate(writer.path, os.path.getsize(writer.path) - 300)
    with open(writer.path, "rb") as file:
        found = PackReader(file).index()
    assert [frames[-1].kind == Kind.CLOSE for frames in found.values()] == [True, False, True]


def test_a_damaged_log_is_never_shown_as_whole(lab):
    shell(lab, "seq 1000")
    lab.here()
    [path] = lab.folder.glob("logs/*")
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)
    assert "is damaged" in lab.sweep("logs", "s.yaml", lab.runs()["run_id"][0], code=2)
    path.unlink()
    assert "is not in" in lab.sweep("logs", "s.yaml", lab.runs()["run_id"][0], code=2)


@pytest.mark.slow
def test_logs_prints_bytes_as_they_were(lab):
    shell(lab, r"printf '\377\033[0m'")
    lab.here()
    words = [*SWEEP, "logs", lab.path / "results", lab.runs()["run_id"][0][:5]]
    assert subprocess.run(words, capture_output=True, check=True).stdout == b"\xff\x1b[0m"


@slowly_over_mpi
@pytest.mark.parametrize("kind", ["program", "function"])
def test_each_run_has_a_fresh_outdir_whose_files_are_kept(lab, launcher, kind, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(lab.write("local/kept", "").parent))
    lab.script("leave", 'ls -A "$2"; mkdir "$2/sub"; echo $1 > "$2/sub/a b"; echo "$2"; exit $1')
    if kind == "program":
        lab.config({"command": ["./leave", "{x}", "{outdir}"]}, grid={"x": [0, 1, 2]})
    else:
        call = "subprocess.run(['./leave', str(x), outdir], check=True)"
        lab.job(f"import subprocess\ndef f(x, outdir): {call}; return {{}}", grid={"x": [0, 1, 2]})
    lab.run(launcher=launcher, code=1)
    for x, run_id in enumerate(lab.runs()["run_id"]):
        assert lab.sweep("logs", "s.yaml", run_id, "--files", x).startswith(f"{lab.path}/local/")
        assert (lab.path / f"{x}/sub/a b").read_text() == f"{x}\n"
    assert "exists already" in lab.sweep("logs", "s.yaml", run_id, "--files", 0, code=2)
    assert not list(lab.path.glob("local/sweep-*"))


def test_a_parameter_named_outdir_stays_a_parameter(lab):
    lab.config({"command": ["echo", "{outdir}"]}, params={"outdir": "mine"})
    lab.here()
    assert logs(lab) == ["mine\n"]


def test_a_run_says_which_files_were_not_kept(lab):
    script = "cd {outdir}; seq 9 > small; seq 9999 > large; ln -s /etc/passwd link"
    shell(lab, script, limits={"files": "1K"})
    assert "large (48,888 bytes, past limits.files)" in lab.here()
    assert "not kept: large" in logs(lab, "--files", "out")[0]
    assert os.listdir(lab.path / "out") == ["small"]
    assert "link (no plain file" in lab.runs()["files_not_kept"][0]
    assert "were not kept" in lab.sweep("status", lab.folder)


@slowly_over_mpi
@pytest.mark.slow
def test_a_pack_that_cannot_grow_stops_the_sweep_cleanly(lab, launcher):
    shell(lab, "echo {x}; head -c 3000000 /dev/urandom", grid={"x": {"count": 40}})

    def small_files():  # MPI's shared memory must still fit
        resource.setrlimit(resource.RLIMIT_FSIZE, (20 << 20, 20 << 20))

    said = lab.run(code=75, launcher=launcher, preexec_fn=small_files)
    assert "The disk is full" in said
    assert "Traceback" not in said
    assert 10 < len(lab.runs()) < 21
    lab.run()
    assert [log.split()[0] for log in logs(lab)] == [str(x) for x in range(40)]


def statuses_with_a_small_disk(lab, place, monkeypatch, *flags):
    """Runs the sweep with 2 MB for `results`, or for the outdirs in `local`."""
    small = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*small, f"mount -t tmpfs none {lab.path}"]).returncode:
        pytest.skip("a small file system cannot be mounted here")
    for name in ("results", "local"):
        (lab.path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(lab.path / "local"))
    script = (
        f'mount -t tmpfs -o size=2m none {place}; "$@"; c=$?; cp -r results local seen; exit $c'
    )
    (lab.path / "seen").mkdir()
    said = lab.run(*flags, code=75, launcher=[*small, script, "sh"])
    assert "The disk is full" in said
    assert "Traceback" not in said
    assert not os.listdir(lab.path / "seen/local")
    return set(lab.runs(lab.path / "seen/results/s")["status"])


@pytest.mark.slow
def test_a_full_results_disk_stops_the_sweep_and_fails_no_run(lab, monkeypatch):
    shell(lab, "head -c 200000 /dev/urandom > {outdir}/{x}", grid={"x": {"count": 30}})
    assert statuses_with_a_small_disk(lab, "results", monkeypatch) == {"ok"}


@pytest.mark.slow
def test_a_full_disk_of_outdirs_fails_no_run_of_any_worker(lab, monkeypatch):
    """The runs meet it one after another, some of them as the first one's files are removed."""
    script = "sleep $(({x} / 10)).$(({x} % 10)); head -c 3000000 /dev/urandom > {outdir}/{x}"
    shell(lab, script, grid={"x": {"count": 20}})
    assert statuses_with_a_small_disk(lab, "local", monkeypatch, "--workers", 12) == set()


@pytest.mark.slow
def test_output_for_a_checker_that_fills_the_disk_fails_no_run(lab, monkeypatch):
    """The second run needs little room, again and again."""
    lab.write(
        "run.sh",
        """
        if [ $1 = 0 ]; then sleep 0.3; exec head -c 3000000 /dev/zero; fi
        while head -c 40000 /dev/zero > $2/small; do rm $2/small; done
        exit 1
        """,
    )
    command = ["sh", "run.sh", "{x}", "{outdir}"]
    lab.config({"command": command, "check": ["true"]}, grid={"x": [0, 1]})
    assert statuses_with_a_small_disk(lab, "local", monkeypatch, "--workers", 2) == set()


def test_a_full_disk_stays_full_for_the_runs_of_other_launches(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    archive = outbox.Archive(SimpleNamespace(logs=str(tmp_path / "logs")), lambda: None)
    outdir, was_there = archive.new_outdir(), []
    monkeypatch.setattr(outbox, "NEARLY_FULL", math.inf)
    monkeypatch.setattr(outbox, "sleep", lambda _: was_there.append(os.path.isdir(outdir)))
    archive.close()
    assert was_there == [True]
    assert not os.path.exists(outdir)
