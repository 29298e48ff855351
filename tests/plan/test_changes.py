"""A change is never missed, and none is imagined."""

import json
import shutil
import sys

import pytest
from harness import slowly_over_mpi

import sweep
from sweep import SweepError
from sweep.jobs.code import code_digest
from sweep.plan.from_config import read_plan

VALUE = {"v": r"v (\d+)"}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("xs[:n]", "xs[n:]"),
        ("xs[:n]", "xs[::n]"),
        ("def f(*a): pass", "def f(**a): pass"),
        ("def f(*, a=1, b): pass", "def f(*, a, b=1): pass"),
        ("{**a, b: c}", "{b: a, **c}"),
        ("x = 1", "x = True"),
        ("x = '.'", "x = None"),
        ("try: a\nfinally: b", "try:\n a\n b\nfinally: pass"),
    ],
)
def test_code_that_differs_hashes_differently(lab, one, other):
    assert code_digest(lab.write("a.py", one)) != code_digest(lab.write("b.py", other))


def test_the_hash_of_code_never_changes(lab):
    source = "async def f(n):\n    '''Words.'''\n    return  xs[:n]  # more words"
    assert code_digest(lab.write("a.py", source)) == "6b8b84b7b4fd019b"


def test_a_changed_default_gives_new_runs_and_relabels_none(lab):
    source = """
        import sweep
        @sweep.job(version=1)
        def f(width: int = 1, shape=(1, 2)):
            return {"used": repr([width, shape])}
    """
    lab.job(source)
    lab.here()
    lab.edit("own.py", "int = 1", "int = 64")
    assert "their defaults have changed" in lab.here(config="results/s", code=2)
    assert "the default of 'width' was 1, and is 64" in lab.here()
    lab.edit("own.py", "(1, 2)", "(3, 4)")
    lab.here()
    rows = lab.runs(everything=True)[["width", "shape", "used"]].values.tolist()
    assert sorted(rows) == [
        [1, "[1, 2]", "[1, (1, 2)]"],
        [64, "[1, 2]", "[64, (1, 2)]"],
        [64, "[3, 4]", "[64, (3, 4)]"],
    ]
    lab.edit("own.py", "(3, 4)", "(1, 2)")
    assert "nothing to do" in lab.here("--set", "width=[1,64]")


def test_a_default_that_is_computed_anew_each_time_is_refused(lab):
    lab.job("import os\ndef f(tag=os.getpid()): return {'got': tag}")
    lab.here()
    [[tag, got]] = lab.runs()[["tag", "got"]].values.tolist()
    assert tag == got
    assert "although the job's file is the same" in lab.here(code=2)
    assert "nothing to do" in lab.here("--set", f"tag={tag}")


def test_a_changed_default_of_a_dataclass_is_a_change(lab):
    source = """
        import dataclasses, sweep
        @dataclasses.dataclass
        class Net:
            depth: int
            rate: float = 0.1
        @sweep.job(version=1)
        def f(net: Net): return {}
    """
    lab.job(source, params={"net": {"depth": 1}})
    lab.here()
    lab.edit("own.py", "0.1", "0.2")
    assert "(the default of Net.rate)" in lab.here()
    assert len(lab.runs(everything=True)) == 2


@pytest.mark.parametrize(
    ("words", "edited"),
    [
        ([sys.executable, "-u", "s.py"], "s.py"),
        ([sys.executable, "-u", "s.py"], "lib/helper.py"),
        ([sys.executable, "-m", "s"], "s.py"),
        (["env", "X=1", "./p"], "p"),
        (["env", "X=1", "on-path"], "bin/on-path"),
        (["nice", "-n", "1", "./{name}"], "p"),
        (["sh", "-c", "./p | cat > /dev/stdout"], "p"),
        (["./p", "-q", "--options=o.cfg"], "o.cfg"),
        (["./p", "-q", "./lib"], "lib/helper.py"),
        (["./train"], "lib/helper.py"),
        (["sh", "-c", "{line}"], "p"),
        (["./p", "{listed}"], "o.cfg"),
        (["./p", "-q", "fold{repeat}.txt"], "fold0.txt"),
        (["sh", "-c", "cat *.cfg"], "o.cfg"),
        ([sys.executable, "-c", "import s"], "lib/helper.py"),
    ],
)
@pytest.mark.slow
def test_an_edit_to_anything_that_a_command_names_is_noticed(lab, monkeypatch, words, edited):
    monkeypatch.setenv("PATH", str(lab.path / "bin"), prepend=":")
    lab.write("s.py", "def f():\n    from lib import helper\nprint('v 1')")
    lab.write("lib/helper.py", "K = 'v 1'")
    lab.write("o.cfg", "v 1")
    lab.write("train", f"#!{sys.executable}\nimport sys\nsys.path.append('lib')\nimport helper")
    lab.write("train", (lab.path / "train").read_text() + "\nprint('v 1')").chmod(0o755)
    lab.write("fold0.txt", "v 1")
    lab.script("p", "echo v 1")
    params = {"name": "p", "line": "sh ./p -q", "listed": ["o.cfg"]}
    lab.script("bin/on-path", "echo v 1")
    lab.config({"command": words, "parse": VALUE}, params=params)
    lab.here()
    assert "nothing to do" in lab.here()
    lab.edit(edited, "v 1", "v 2")
    assert "the job has changed" in lab.sweep("plan", "results/s")
    assert "1 of 1 runs to do" in lab.here()


@pytest.mark.parametrize(
    "statement",
    [
        "from helper import K",
        "K = importlib.import_module('hel' + 'per').K",
        "sys.path.append('elsewhere'); from far import K",
    ],
)
def test_a_module_that_is_imported_inside_the_function_counts(lab, statement):
    lab.write("helper.py", "K = 1")
    lab.write("elsewhere/far.py", "K = 1")
    lab.job(
        f"import importlib, sys\ndef f(x):\n    {statement}\n    return {{'y': K}}", params={"x": 0}
    )
    lab.here()
    lab.here("--set", "x=[0,1]")
    assert lab.runs()["job_version"].nunique() == 1
    lab.write("helper.py", "K = 22")
    lab.write("elsewhere/far.py", "K = 22")
    assert ".py), so the new build does 1 run" in lab.here()
    assert list(lab.runs()["y"]) == [22]


@slowly_over_mpi
def test_runs_on_a_listed_file_or_a_folder_are_redone_when_it_changes(lab, launcher):
    source = """
        from pathlib import Path
        def f(files: list[Path], folder: Path):
            assert all(path.is_absolute() for path in [*files, folder])
            return {"total": sum(int(p.read_text()) for p in [*files, *folder.rglob("*.txt")])}
    """
    for name in ("a.txt", "b.txt", "data/deep/c.txt"):
        lab.write(f"sub/{name}", "1")
    lab.write("sub/own.py", source)
    lab.write("sub/s.yaml", "job: own.py:f\nparams: {files: [a.txt, b.txt], folder: data}")
    lab.sweep("run", "sub/s.yaml", launcher=launcher)
    totals = list(lab.runs()["total"])
    for name, text in (("a.txt", "10"), ("data/new.txt", "100"), ("a.txt", "1")):
        lab.write(f"sub/{name}", text)
        lab.here(config="sub/s.yaml")
        totals += list(lab.runs()["total"])
    assert totals == [3, 12, 112, 103]


@pytest.mark.parametrize("value", ["data", "./data", "data/*", ["data/a"], {"in": "data/a"}])
def test_a_file_or_folder_that_text_names_is_watched(lab, value):
    lab.write("data/a", "1")
    lab.job("def f(x): return {}", params={"x": value})
    lab.here()
    lab.write("data/a", "2")
    assert "the job has changed (" in lab.here()


def test_depends_covers_what_the_user_names(lab):
    lab.write("lib/a.so", "1")
    lab.job("def f(): return {}")
    lab.here()
    lab.job("def f(): return {}", depends=["lib/*.so"])
    assert "nothing to do" in lab.here()
    lab.write("lib/a.so", "2")
    assert "(lib/a.so)" in lab.sweep("plan", "s.yaml")
    lab.write("lib/a.so", "1")
    lab.write("lib/b.so", "1")
    assert "(what matches lib/*.so)" in lab.here()
    assert "nothing matches *.dll" in lab.here("--set", "depends=['*.dll']", code=2)


def test_other_exit_codes_are_a_change(lab):
    lab.config({"command": ["echo", "v 1"]})
    lab.here()
    lab.config({"command": ["echo", "v 1"], "success": [10]})
    assert "(the key success)" in lab.here(code=1)


def test_two_configs_of_one_name_do_not_share_results_of_their_own_data(lab):
    for folder in "ab":
        lab.write(f"{folder}/data", folder)
        lab.write(f"{folder}/own.py", "def f(): return {'v': open(__file__[:-6] + 'data').read()}")
        lab.write(f"{folder}/s.yaml", "job: own.py:f")
    lab.here(config="a/s.yaml")
    assert "/a, which has another data" in lab.here(config="b/s.yaml", code=2)


def test_running_other_points_in_between_does_not_accept_a_change(lab):
    lab.job("def f(x): return {'y': 1}", params={"x": 0})
    lab.here()
    lab.edit("own.py", "1", "2")
    lab.here("--set", "x=1")
    assert "1 of 2 runs to do" in lab.here("--set", "x=[0,1]")
    assert list(lab.runs()["y"]) == [2, 2]


def test_a_project_that_moves_or_is_copied_has_not_changed(lab):
    source = "import pathlib\ndef f(data=pathlib.Path(__file__).parent / 'data'): return {}"
    lab.write("a/own.py", source)
    lab.write("a/s.yaml", "job: own.py:f")
    lab.write("a/notes", "one")
    lab.here("--results", "a/results", config="a/s.yaml")
    shutil.copytree(lab.path / "a", lab.path / "b")
    lab.write("a/notes", "two")
    assert "nothing to do" in lab.here("--results", "b/results", config="b/s.yaml")


APPENDING = """
    def f(n: int, log: str):
        with open(log, "a") as file:
            file.write(f"{n}\\n")
        return {}
"""


@slowly_over_mpi
def test_a_parameter_that_names_an_output_never_becomes_an_input(lab, launcher):
    lab.job(APPENDING, params={"log": "train.log"}, grid={"n": {"count": 3}})
    lab.run(launcher=launcher)
    said = lab.here()
    assert "nothing to do" in said
    assert "warning" not in said
    assert "1 of 4 runs to do" in lab.here("--set", "n={count: 4}")


def test_a_run_that_writes_to_its_input_is_told_what_to_write_instead(lab):
    lab.write("train.log", "")
    lab.job(APPENDING, params={"log": "train.log", "n": 0})
    assert "write it as {text: train.log}" in lab.here(code=75)
    assert lab.runs().empty
    lab.here("--set", "params.log={text: train.log}")


def test_a_file_that_was_missing_while_every_run_failed_becomes_an_input(lab):
    lab.job("def f(data): return {'text': open(data).read()}", params={"data": "a.txt"})
    lab.here(code=1)
    for text in ("one", "two"):
        lab.write("a.txt", text)
        lab.here()
        assert list(lab.runs()["text"]) == [text]
    (lab.path / "a.txt").unlink()
    assert "there is no file" in lab.here(code=2)


def test_a_path_that_is_missing_at_first_is_an_output(lab):
    lab.config({"command": ["sh", "-c", "date +%N >> $0", "out.txt"]})
    lab.here()
    assert "1 of 2 runs to do" in lab.here("--set", "repeats=2")
    lab.write("out.txt", "emptied")
    assert "nothing to do" in lab.here()
    assert "its outputs are out.txt" in lab.sweep("plan", "s.yaml")


@pytest.mark.parametrize(
    ("keys", "declared"),
    [
        ({"words": ["a.txt"]}, {"words": [{"text": "a.txt"}]}),
        ({"words": ["--log=a.txt"]}, {"words": [{"text": "--log=a.txt"}]}),
        ({"env": {"LOG": "a.txt"}}, {"env": {"LOG": {"text": "a.txt"}}}),
    ],
)
def test_a_path_that_exists_at_first_is_an_input_unless_it_is_declared_text(lab, keys, declared):
    lab.write("a.txt", "")
    lab.script("p", "echo 2 >> a.txt")
    lab.config({"command": ["./p", *keys.get("words", ())]}, env=keys.get("env"))
    assert "{text: a.txt}" in lab.here(code=75)
    assert lab.runs().empty
    lab.config({"command": ["./p", *declared.get("words", ())]}, env=declared.get("env"))
    lab.here()
    assert "nothing to do" in lab.here()


def test_a_file_beside_an_input_stops_the_launch_at_the_run_that_reads_it(lab):
    for name in "ab":
        lab.write(f"{name}.cnf", name)
        lab.write(f"{name}.cnf.pre", "1")
    lab.script("p", "echo 2 | tee a.cnf.pre b.cnf.pre")
    lab.config({"command": ["./p", "{cnf}", "{cnf}.pre"]}, grid={"cnf": {"glob": "*.cnf"}})
    assert ".cnf.pre has changed" in lab.here(code=75)
    assert lab.runs().empty


def test_an_input_that_is_gone_is_refused(lab):
    lab.write("options.cfg", "1")
    lab.config({"command": ["true", "--options=options.cfg"]})
    lab.here()
    (lab.path / "options.cfg").unlink()
    assert "options.cfg is gone" in lab.here(code=2)


def test_a_large_folder_must_be_declared(lab, monkeypatch):
    monkeypatch.setattr("sweep.plan.identity.MOST_FILES", 1)
    lab.write("big/a", "1"), lab.write("big/b", "1")
    lab.config({"command": ["true", "big"]})
    assert "add `depends: [big]`" in lab.here(code=2)
    lab.here("--set", "depends=[big]")


def test_a_trial_does_not_hide_the_unfinished_sweep(lab):
    lab.config("square", grid={"x": {"count": 10}}, repeats=4)
    lab.here("--shard", "0/2")
    trial = ["--set", "x=99", "--set", "repeats=1"]
    assert "goes on showing its unfinished sweep" in lab.here(*trial)
    assert lab.status()["total"] == 40
    assert json.loads(lab.sweep("status", "s.yaml", *trial, "--json"))["ok"] == 1
    lab.here(config="results/s")
    assert list(lab.runs()["status"]) == ["ok"] * 40


def test_files_of_equal_content_and_unused_parameters_get_a_warning(lab):
    for name, text in (("a.txt", "same"), ("b.txt", "same"), ("c.txt", "other")):
        lab.write(name, text)
    config = lab.config({"command": ["cat", "{file}"]}, grid={"file": {"glob": "*.txt"}})
    unused, merged = read_plan(config, ["solvr=x"]).notes
    assert "never uses {solvr}" in unused
    assert merged.endswith("run once: b.txt is the same as a.txt")


def test_an_include_may_not_leave_a_commands_parameter_null(lab):
    config = lab.config({"command": ["echo", "{a}", "{b}"]}, grid={"a": [1]}, include=[{"b": 2}])
    with pytest.raises(SweepError, match=r"needs \{b\}, but `include` leaves it null"):
        read_plan(config)


def test_pooled_processors_and_libraries_are_pointed_out(lab):
    lab.config("square", params={"x": 1})
    lab.here()
    [path] = lab.folder.glob("launches/*")
    record = json.loads(path.read_text())
    record["versions"]["numpy"], record["cpu_models"] = "0.1", ["Z80"]
    path.write_text(json.dumps(record))
    lab.here("--set", "repeats=2")
    with pytest.warns(UserWarning) as caught:
        sweep.load(lab.folder)
    processors, libraries = (str(warning.message) for warning in caught)
    assert "2 CPU models (Z80; " in processors
    assert "2 versions of numpy (0.1; " in libraries


@pytest.mark.parametrize(
    ("default", "edited"),
    [
        ("Options(3)", "Options(9)"),
        ("partial(max, 3)", "partial(max, 9)"),
        ("lambda: 3", "lambda: 9"),
    ],
)
def test_a_default_that_is_an_object_counts_as_it_is_written(lab, default, edited):
    source = f"""
        import sweep, uuid
        from functools import partial
        class Options:
            def __init__(self, k): self.k = k
        CHOSEN = {default}
        @sweep.job(version=1)
        def f(x=CHOSEN, tag=uuid.uuid4()): return {{}}
    """
    lab.job(source)
    lab.here()
    assert "nothing to do" in lab.here()
    lab.edit("own.py", default, edited)
    lab.here()
    assert lab.runs()[["x", "tag"]].values.tolist() == [[edited, "uuid.uuid4()"]]


def test_a_module_that_moves_and_changes_is_a_change(lab):
    lab.write("helper.py", "K = 1")
    lab.job("from helper import K\ndef f(): return {'y': K}")
    lab.here()
    (lab.path / "helper.py").unlink()
    lab.write("helper/__init__.py", "K = 1")
    assert "nothing to do" in lab.here()
    shutil.rmtree(lab.path / "helper")
    lab.write("lib/helper.py", "K = 2")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(lab.path / "lib"))
        assert "(what is imported by job)" in lab.here()


def test_accepting_one_change_does_not_accept_the_next(lab):
    for name in "ab":
        lab.write(f"{name}/x", "1")
    lab.job("from pathlib import Path\ndef f(d, p=Path('b/x')): return {}", grid={"d": ["a", "z"]})
    lab.here()
    lab.write("b/x", "2")
    assert "nothing to do" in lab.here("--accept-change")
    lab.write("a/x", "2")
    assert "1 of 2 runs to do" in lab.here()


def test_a_mapping_keeps_the_order_that_its_runs_had(lab):
    lab.job("def f(x): return {'got': ''.join(x)}", params={"x": {"a": 1, "b": 2}})
    lab.here()
    assert "differ only in their order" in lab.here(
        "--set", "params.x={b: 2, a: 1}", "--set", "repeats=2"
    )
    assert lab.runs()[["x", "got"]].values.tolist() == [['{"a": 1, "b": 2}', "ab"]] * 2


def test_a_folder_goes_on_after_its_job_has_gained_a_parameter(lab):
    lab.job("import sweep\n@sweep.job(version=1)\ndef f(x): return {}", grid={"x": [1, 2, 3, 4]})
    lab.here("--shard", "0/2")
    lab.edit("own.py", "f(x)", "f(x, depth=3)")
    lab.here(config=lab.folder)
    assert "nothing to do" in lab.here()
    assert list(lab.runs(everything=True)["depth"]) == [3] * 4
