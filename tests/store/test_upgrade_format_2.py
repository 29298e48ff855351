"""Folders that the released format 2 really wrote. Its code comes from git's history.

Every job here appends its seed to `calls`, which tells what has really been run.
"""

import io
import json
import os
import shutil
import subprocess
from dataclasses import dataclass

import pandas as pd
import pytest
from clusters import LIBRARIES, one_node_slurm
from harness import ROOT, Lab, signal_all, until
from observer import observe
from releases import FORMAT_1, FORMAT_2, Release

import sweep

# Columns that a release may add at the end, or word otherwise.
OF_THE_METHOD = ["better_on", "worse_on", "sign_test_p", "more_needed", "note"]
COST = r"^o (\d+)"
SOLVER = r"""
    echo $1 >> calls
    printf 'c caf\351 %s\n' "$MODE"
    echo "o $(($2 * 10 + $1 % 7))"
    echo "t 1.5" >&2
    if [ -n "$3" ]; then mkdir "$3/deep"; printf '\0\377%s' $1 > "$3/deep/proof"; fi
"""
FUNCTION = r"""
    import os
    from pathlib import Path
    from helper import K
    def f(x: int, data: Path, seed, outdir, sizes=(1, 2)):
        print(seed, file=open("calls", "a"))
        print("solving", x, flush=True)
        os.write(2, b"caf\xe9\n")
        Path(outdir, "deep").mkdir()
        Path(outdir, "deep/proof").write_bytes(b"\0\xff%d" % seed)
        return {"cost": K * x + seed % 7, "trace": [x, 2.5], "text": data.read_text()}
"""


@dataclass
class Sweep:
    """How a test goes on with what a release has written."""

    growth: str = "x=[1,2,3]"  # for --set
    edit: tuple[str, str, str] = ("solver", "* 10", "* 11")
    code: int = 0  # of `run`


class Writer:
    """Runs the lab's config with `run`, which is the release's or that of the code under test."""

    def __init__(self, run, release):
        self._run, self._release = run, release

    def here(self, *flags, code=0):
        for path in self._release.lab.path.iterdir():  # a plan records when its files were written
            os.utime(path, (1e9, 1e9))
        return self._run(*flags, code=code)

    def format_1(self):
        return Writer(self._release.of(FORMAT_1).here, self._release)


def solving(lab, parse=None, **keys):
    lab.script("solver", SOLVER)
    words = ["./solver", "{seed}", "{x}", "{outdir}"]
    defaults = {"grid": {"x": [1, 2]}, "compare": {"metric": "cost"}}
    lab.config({"command": words, "parse": parse or {"cost": COST}}, **defaults | keys)


def kept(seen, part):
    return [log[part] for log in seen["logs"].values()]


def a_function(lab, writer):
    lab.write("helper.py", "K = 10")
    lab.write("a.txt", "an input")
    compare = {"metric": "cost", "baseline": {"x": 1}}
    lab.job(FUNCTION, params={"data": "a.txt"}, grid={"x": [1, 2]}, repeats=3, compare=compare)
    writer.here()
    return Sweep(edit=("helper.py", "10", "11"))


def a_command(lab, writer):
    solving(lab, repeats=2, limits={"time": "1m", "memory": "1G"})
    writer.here()
    return Sweep()


def programs(lab, writer):
    for name in ("solver", "rival"):
        lab.script(name, SOLVER)
    lab.script("judge", '[ "$1" != 2 ] || { echo "no such model"; exit 1; }')
    for name in ("shared.txt", "own.txt", "a.cnf", "b.cnf"):
        lab.write(name, f"the content of {name}")
    solver = {"command": ["./solver", "{seed}", "{x}", "{outdir}", "{cnf}"], "depends": ["own.txt"]}
    rival = {
        "command": ["./rival", "{seed}", "3", "{outdir}", "{cnf}"],
        "env": {"MODE": "own"},
        "parse": {"t": {"pattern": "^t (.*)", "type": "float", "optional": True}},
        "check": ["true"],
    }
    job = {"programs": {"solver": solver, "rival": rival}, "parse": {"cost": COST}}
    lab.config(
        job | {"check": ["./judge", "{x}"], "success": [0]},
        grid={"cnf": {"glob": "*.cnf"}, "x": [1, 2]},
        env={"MODE": "shared"},
        depends=["shared.txt"],
        cores=1,
        limits={"time": "1m", "cpu_time": "30s", "grace": 1, "output": "64K", "files": "1M"},
        compare={"metric": "cost", "baseline": {"program": "rival"}, "block": "cnf"},
        report={"names": {"rival": "The rival"}, "metrics": ["cost", "t"], "shift": 10},
    )
    writer.here()
    return Sweep(edit=("shared.txt", "content", "other content"))


def a_python_checker(lab, writer):
    lab.script("solver", SOLVER)
    lab.write("mine.py", "def judge(x, output): return 'no such model' if x == 2 else None")
    job = {"command": ["./solver", "{seed}", "{x}"], "parse": {"cost": COST}}
    lab.config(job | {"check": "mine.py:judge"}, grid={"x": [1, 2]}, compare={"metric": "cost"})
    writer.here()
    return Sweep(edit=("mine.py", "== 2", "== 1"))


def sampled(lab, writer, method="sobol", growth="sample.points=8"):
    lab.script("solver", SOLVER)
    over = {
        "x": {"from": 1, "to": 1000, "log": True},
        "decay": {"from": 0.75, "to": 0.999},
        "phase": ["saved", "random"],
    }
    words = ["./solver", "{seed}", "{x}", "{outdir}", "{decay}", "{phase}"]
    lab.config(
        {"command": words, "parse": {"cost": COST}},
        sample={"points": 4, "method": method, "over": over},
        seed=7,
        compare={"metric": "cost"},
    )
    writer.here()
    return Sweep(growth)


def sampled_latin(lab, writer):
    return sampled(lab, writer, "latin", "repeats=2")


def decided(lab, writer):
    compare = {"metric": "cost", "baseline": {"x": 1}}
    stop = {"when": "decided", "tolerance": 0.1}
    solving(lab, grid={"x": [1, 5]}, repeats=60, compare=compare, stop=stop)
    writer.here()
    return Sweep("x=[1,5,9]")


def best(lab, writer):
    solving(lab, grid={"x": [1, 5, 7]}, repeats=60, stop={"when": "best", "tolerance": "2%"})
    writer.here()
    return Sweep("x=[1,5,7,9]")


def out_of_budget(lab, writer):
    solving(lab, repeats=4, stop={"budget": "1s"})
    lab.script("solver", f"{SOLVER}\n    [ $(wc -l < calls) != 4 ] || sleep 60")
    writer.here()
    return Sweep("stop.budget=1h")


def read_again(lab, writer):
    solving(lab, {"cost": "^O (.*)"})
    writer.here(code=1)
    solving(lab, {"cost": COST, "t": "^t (.*)"})
    assert "logs read again: 2" in writer.here()
    return Sweep()


def unmatched(lab, writer):
    """The pattern fits only x = 1. It fails x = 2 as its log is read again, and 4 as it runs."""
    solving(lab)
    writer.here()
    parse = {"cost": COST, "tens": "^o (1)"}
    solving(lab, parse)
    assert "logs read again: 2" in writer.here(code=1)
    solving(lab, parse, grid={"x": [1, 2, 4]})
    writer.here(code=1)
    return Sweep("x=[1,2,3,4]", code=1)


def timed_out(lab, writer):
    lab.script("solver", f"{SOLVER}\n    while [ $2 = 2 ]; do :; done")
    job = {"command": ["./solver", "{seed}", "{x}", "{outdir}"], "parse": {"cost": COST}}
    limits, compare = {"cpu_time": 0.3, "time": "1m"}, {"metric": "cpu_time", "par": 2}
    lab.config(job, grid={"x": [1, 2]}, limits=limits, compare=compare)
    writer.here()
    return Sweep()


def begun_in_format_1(lab, writer):
    lab.script("solver", SOLVER)
    job = {"command": ["./solver", "{seed}", "{x}"], "parse": {"cost": COST}}
    lab.config(job, grid={"x": [1, 2]}, compare={"metric": "cost", "baseline": {"x": 1}})
    writer.format_1().here("--set", "x=[1]")
    assert json.loads((lab.folder / "sweep.json").read_text())["format"] == 1
    assert "1 of 2 runs to do" in writer.here()
    return Sweep()


def has_logs_and_files(seen):
    outputs, files = kept(seen, "output"), kept(seen, "files")
    return all(b"caf\xe9" in one for one in outputs) and all("deep/proof" in one for one in files)


def has_a_wrong_answer(seen):
    runs = seen["runs"]
    flagged = runs[runs["wrong_answer"].str.endswith("no such model", na=False)]
    return set(flagged["x"]) == {2}


def has_decided(seen):
    is_over = seen["counts"]["skipped"] and not seen["stop"]["open"]
    return is_over and "decisions.csv" in seen["tables"]


def statuses(seen):
    return list(seen["runs"]["status"])


# Each kind of folder, and what shows that it is of that kind.
KINDS = {
    a_function: has_logs_and_files,
    a_command: has_logs_and_files,
    programs: lambda seen: has_logs_and_files(seen) and has_a_wrong_answer(seen),
    a_python_checker: has_a_wrong_answer,
    sampled: lambda seen: seen["runs"]["decay"].nunique() == 4,
    sampled_latin: lambda seen: seen["runs"]["decay"].nunique() == 4,
    decided: has_decided,
    best: has_decided,
    out_of_budget: lambda seen: seen["stop"]["out_of_budget"] and seen["counts"]["skipped"],
    read_again: lambda seen: list(seen["runs"]["t"]) == [1.5, 1.5],
    unmatched: lambda seen: statuses(seen) == ["ok", "error", "error"],
    timed_out: lambda seen: statuses(seen) == ["ok", "timeout"],
    begun_in_format_1: lambda seen: kept(seen, "code") == [2, 0],
}
# The plan of a Python function, which a checker can be too, records sys.path.
WITHOUT_PYTHON = [kind for kind in KINDS if kind not in (a_function, a_python_checker)]


def of_kinds(kinds, quick=(programs,)):
    """A kind's tests share one folder, and so one xdist worker."""

    def case(kind):
        marks = [pytest.mark.xdist_group(f"format-2-{kind.__name__}")]
        marks += [] if kind in quick else [pytest.mark.slow]
        return pytest.param(kind, marks=marks, id=kind.__name__)

    return pytest.mark.parametrize("written", list(map(case, kinds)), indirect=True)


class Written:
    """A lab as the release has left it, and what the release sees in it."""

    def __init__(self, kind, tmp_path_factory):
        self.kind, self.lab = kind, Lab(tmp_path_factory.mktemp(kind.__name__))
        self.old = Release(FORMAT_2, self.lab, tmp_path_factory)
        self._copy = tmp_path_factory.mktemp("copy") / "lab"
        try:
            self.sweep = kind(self.lab, Writer(self.old.here, self.old))
            shutil.copytree(self.lab.path, self._copy)
            self.seen = self.old.observe()
        finally:
            self.lab.close()
        self.calls = self.lab.calls()
        assert json.loads((self.lab.folder / "sweep.json").read_text())["format"] == 2
        assert KINDS[kind](self.seen), self.seen

    def restore(self):
        """In the same place, since plans hold absolute paths."""
        shutil.rmtree(self.lab.path)
        shutil.copytree(self._copy, self.lab.path)

    def sources(self):
        """The config, the folder, and the plan that was frozen last."""
        launches = [json.loads(p.read_text()) for p in sorted(self.lab.folder.glob("launches/*"))]
        return ["s.yaml", "results/s", f"results/s/plans/{launches[-1]['plan']}"]


@pytest.fixture(scope="session")
def written_so_far():
    return {}


@pytest.fixture
def written(request, written_so_far, tmp_path_factory):
    if request.param not in written_so_far:
        written_so_far[request.param] = Written(request.param, tmp_path_factory)
    made = written_so_far[request.param]
    made.restore()
    yield made
    made.lab.close()


@pytest.fixture
def old(lab, tmp_path_factory):
    return Release(FORMAT_2, lab, tmp_path_factory)


def assert_same(seen, expected):
    for name in ("runs", "everything"):
        pd.testing.assert_frame_equal(seen[name], expected[name], check_exact=True)
    assert expected["tables"]
    for name in ("logs", "counts", "stop"):
        assert seen[name] == expected[name]
    assert seen["tables"].keys() == expected["tables"].keys()
    for name, text in seen["tables"].items():
        tables = [
            pd.read_csv(io.BytesIO(one), dtype=str) for one in (text, expected["tables"][name])
        ]
        own, other = (table.drop(columns=OF_THE_METHOD, errors="ignore") for table in tables)
        pd.testing.assert_frame_equal(own, other, obj=name)


def assert_only_added(lab, runs, calls):
    """Since it had those, each new run was done once, and no other."""
    after = lab.runs()
    is_earlier = after["run_id"].isin(runs["run_id"])
    both = (after[is_earlier], runs)
    both = (frame.drop(columns="run_checked", errors="ignore") for frame in both)  # only we add it
    now, then = (frame.set_index("run_id").sort_index() for frame in both)
    pd.testing.assert_frame_equal(now, then, check_exact=True, check_like=True)
    assert not is_earlier.all()
    assert sorted(lab.calls()[len(calls) :]) == sorted(after["seed"][~is_earlier])
    assert set(after["job_version"]) == set(runs["job_version"])


def plans(lab):
    return {path.name: path.read_bytes() for path in lab.folder.glob("plans/*")}


@of_kinds(KINDS)
def test_a_folder_gives_the_rows_logs_files_and_tables_that_it_gave(written):
    assert_same(observe(written.lab.folder), written.seen)


@of_kinds(KINDS)
def test_nothing_is_redone_from_the_config_the_folder_or_the_frozen_plan(written):
    lab = written.lab
    for source in written.sources():
        written.restore()
        said = lab.here(config=source, code=written.sweep.code)
        assert "nothing to do" in said
        assert "has changed" not in said
        assert "read again" not in said
        assert lab.calls() == written.calls
        pd.testing.assert_frame_equal(lab.runs(), written.seen["runs"], check_exact=True)


@of_kinds(KINDS)
def test_a_grown_sweep_does_only_its_new_runs_as_the_same_job(written):
    said = written.lab.here("--set", written.sweep.growth, code=written.sweep.code)
    assert "has changed" not in said
    assert_only_added(written.lab, written.seen["runs"], written.calls)


@of_kinds(KINDS)
def test_an_edit_from_before_the_upgrade_is_still_noticed(written):
    name, text, edited = written.sweep.edit
    written.lab.edit(name, text, edited)
    said = written.lab.here(code=2)
    assert "the job has changed" in said
    assert name in said
    assert written.lab.calls() == written.calls


@of_kinds([programs], quick=())
@pytest.mark.parametrize("name", ["solver", "own.txt"])
def test_a_program_rebuilt_before_the_upgrade_is_the_only_one_with_new_runs(written, name):
    lab = written.lab
    with (lab.path / name).open("a") as file:
        file.write("# rebuilt\n")
    assert "solver has changed, so it has new runs" in lab.here()
    runs, called = lab.runs(), lab.calls()[len(written.calls) :]
    assert sorted(called) == sorted(runs["seed"][runs["program"] == "solver"])
    assert len(lab.runs(everything=True)) == len(runs) + 4


@of_kinds([unmatched])
def test_a_mended_pattern_mends_the_runs_that_the_release_stored_as_errors(written):
    lab = written.lab
    assert written.seen["runs"]["error"][1:].str.contains("matches nothing").all()
    lab.edit("s.yaml", "^o (1)", "^o (.)")
    assert "logs read again: 3" in lab.here()
    assert lab.runs()[["status", "tens"]].values.tolist() == [["ok", 1], ["ok", 2], ["ok", 4]]
    assert lab.runs()["error"].isna().all()
    assert lab.calls() == written.calls


@pytest.mark.slow
def test_of_a_cut_log_each_stored_pattern_error_stays_until_its_pattern_is_mended(lab, old):
    lab.script("solver", "echo $1 >> calls; echo o 9; seq 5000; echo t 1.5")
    job = {"command": ["./solver", "{seed}"], "parse": {"cost": "^O (.*)", "t": "^T (.*)"}}
    lab.config(job, limits={"output": "1K"})
    old.here(code=1)
    lab.edit("s.yaml", "^O ", "^o ")
    lab.here(code=1)
    [error] = lab.runs()["error"]
    assert "^T " in error
    assert "^O " not in error
    lab.edit("s.yaml", "^T ", "^t ")
    lab.here()
    columns = ["status", "cost", "t", "log_state"]
    assert lab.runs()[columns].values.tolist() == [["ok", 9, 1.5, "cut"]]
    assert len(lab.calls()) == 1


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "aggregate"])
def test_values_that_the_release_misread_are_mended_once_and_with_a_note(lab, old, command):
    says = [r"o 90\ro 10\r\n{\n \"k\": [\n  {\"inner\": 1}\n ]\n}\n", r"o 7\n{\"inner\": 2}\n"]
    lab.script("solver", 'echo $1 >> calls; printf "$2"')
    job = {"command": ["./solver", "{seed}", "{says}"], "parse": {"cost": COST}, "json": True}
    lab.config(job, grid={"says": [text.replace('\\"', '"') for text in says]})
    old.here()
    before, parts = lab.runs(), {p: p.read_bytes() for p in lab.folder.glob("parts/*")}
    assert before["inner"].tolist() == [1, 2]
    note = f"1 runs have other values, such as {before['run_id'][0]}"
    assert note in lab.sweep(command, "s.yaml", "--set=report.figures=[]")
    assert "other values" not in lab.sweep(command, "s.yaml", "--set=report.figures=[]")
    assert lab.runs()[["cost", "inner"]].fillna(0).values.tolist() == [[10, 0], [7, 2]]
    assert parts == {path: path.read_bytes() for path in lab.folder.glob("parts/*")}
    assert len(lab.calls()) == 2


@of_kinds([read_again])
def test_the_values_from_before_a_reading_count_again_when_its_edit_is_undone(written):
    lab = written.lab
    assert list(lab.folder.glob("readings/*"))
    solving(lab, {"cost": "^O (.*)"})
    lab.here(code=1)
    assert list(lab.runs()["status"]) == ["error"] * 2
    assert "t" not in lab.runs()
    assert lab.calls() == written.calls


@of_kinds(WITHOUT_PYTHON)
def test_a_new_folder_has_the_releases_plans_and_the_release_reads_and_resumes_it(written):
    lab, old = written.lab, written.old
    frozen = plans(lab)
    shutil.rmtree(lab.folder)
    (lab.path / "calls").unlink()
    written.kind(lab, Writer(lab.here, old))
    assert frozen
    assert plans(lab) == frozen

    seen, calls = observe(lab.folder), lab.calls()
    assert KINDS[written.kind](seen)
    assert_same(old.observe(), seen)
    assert "has changed" not in old.here("--set", written.sweep.growth, code=written.sweep.code)
    assert_only_added(lab, seen["runs"], calls)


@pytest.mark.slow
def test_a_killed_launch_opens_from_its_journal_and_goes_on_from_its_frozen_plan(lab, old):
    solving(lab, grid={"x": {"count": 8}})
    gate = "while [ $(wc -l < calls) -gt 4 ] && [ ! -e go ]; do sleep 0.02; done"
    lab.script("solver", f"{SOLVER}\n    {gate}")
    running = old.start("run", "s.yaml", "--workers", 1)
    until(lambda: lab.journalled() == 4 and len(lab.calls()) == 5)
    signal_all(running.tree(), 9)
    running.wait()
    assert not list(lab.folder.glob("parts/*"))
    seen, calls = old.observe(), lab.calls()
    assert has_logs_and_files(seen)
    assert_same(observe(lab.folder), seen)

    lab.edit("solver", "* 10", "* 11")
    assert "the job has changed" in lab.here(code=2)
    lab.edit("solver", "* 11", "* 10")
    lab.write("go", "")
    [frozen] = lab.folder.glob("plans/*")
    assert "4 of 8 runs to do" in lab.here(config=str(frozen))
    assert_only_added(lab, seen["runs"], calls)
    assert seen["logs"].items() <= observe(lab.folder)["logs"].items()
    for source in ("s.yaml", "results/s", str(frozen)):
        said = lab.here(config=source)
        assert "nothing to do" in said
        assert "has changed" not in said


def call(*words):
    return subprocess.check_output(words, text=True, timeout=90).strip()


@pytest.fixture
def slurm(monkeypatch):
    # mpi4py looks for the wheel's library only in the environment that it runs in.
    monkeypatch.setenv("MPI4PY_LIBMPI", str(LIBRARIES["mpich"][0]))
    with one_node_slurm():
        yield


@pytest.mark.slow
@pytest.mark.xdist_group("slurm")
def test_shards_that_the_release_submitted_run_to_their_end_after_the_upgrade(
    lab, slurm, tmp_path_factory
):
    old = Release(FORMAT_2, lab, tmp_path_factory, upgradable=True)
    source = """
        import sweep
        def f(x: int, seed):
            print(seed, file=open("calls", "a"))
            print("solving", x)
            return {"package": sweep.__file__}
    """
    profile = str(ROOT / "slurm/one-node.yaml")
    held = {"shards": 2, "tasks_per_node": 3, "time": "10m", "extra": ["--hold"]}
    lab.job(source, grid={"x": {"count": 16}}, slurm=held | {"profile": profile})
    old.here("--set", "x=[0,1,2,3]")
    before, calls = lab.runs(), lab.calls()
    job = old.sweep("submit", "s.yaml").split("submitted job ")[1].split()[0]
    [script] = lab.folder.glob("slurm/*.sbatch")
    assert f"exec {old.installation.python} " in script.read_text()

    old.installation.upgrade()
    assert [shard["state"] for shard in lab.status()["shards"]] == ["queued"] * 2
    assert "nothing to submit" in lab.sweep("resubmit", "results/s")
    call("scontrol", "release", job)
    until(lambda: not call("squeue", "--noheader"), 120, pause=0.5)

    said = "".join(path.read_text() for path in lab.folder.glob("slurm/*.log"))
    assert [shard["state"] for shard in lab.status()["shards"]] == ["finished"] * 2, said
    assert call("scontrol", "show", "job", job).count("JobState=COMPLETED") == 2
    assert said.count("on 2 workers") == 2
    assert_only_added(lab, before, calls)
    runs = lab.runs()
    assert list(runs["status"]) == ["ok"] * 16
    assert list(runs["package"]) == (
        [str(old.installation.source / "sweep/__init__.py")] * 4 + [sweep.__file__] * 12
    )
    assert "nothing to do" in lab.here()
