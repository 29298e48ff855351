"""Several programs in one sweep, their words, and what a run is given."""

import os

import pandas as pd
import pytest
from harness import slowly_over_mpi

from sweep import SweepError
from sweep.jobs.words import fill_words
from sweep.plan.from_config import read_plan

SAID = {"said": "^said (.*)"}


def two_programs(lab, more=None, **keys):
    for name in ("a", "b"):
        if not (lab.path / name).exists():
            lab.script(name, f'echo {name} >> calls; echo "said $#: $*"')
    programs = {"a": {"command": ["./a", "{x}"]}, "b": {"command": ["./b", "{*flags}", "{x}"]}}
    grid = {"x": [1, 2], "flags": ["", "-p 'q r'"]}
    return lab.config({"programs": programs | (more or {}), "parse": SAID}, grid=grid, **keys)


def calls(lab):
    return "".join(sorted((lab.path / "calls").read_text().split()))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (None, []),
        ("", []),
        ("  ", []),
        ([], []),
        ("--a 'b c'", ["--a", "b c"]),
        (["--a", "b c", 3, ""], ["--a", "b c", "3", ""]),
        (0, ["0"]),
    ],
)
def test_a_starred_name_is_any_number_of_words(value, words):
    assert fill_words(["p", "{*v}", "{w}"], {"v": value, "w": ""}) == ["p", *words, ""]


@slowly_over_mpi
def test_a_program_runs_once_for_the_parameters_that_it_uses(lab, launcher):
    two_programs(lab)
    lab.run(launcher=launcher)
    runs = lab.runs().fillna({"flags": "null"})
    assert runs[["program", "flags", "said"]].values.tolist() == [
        ["a", "null", "1: 1"],
        ["a", "null", "1: 2"],
        ["b", "", "1: 1"],
        ["b", "-p 'q r'", "3: -p q r 1"],
        ["b", "", "1: 2"],
        ["b", "-p 'q r'", "3: -p q r 2"],
    ]


def test_adding_a_program_or_its_parameter_leaves_the_others_alone(lab):
    two_programs(lab)
    lab.here()
    lab.script("c", "echo c >> calls; echo said c")
    two_programs(lab, {"c": {"command": ["./c", "{depth}"]}}, params={"depth": 3})
    lab.here()
    lab.here("--set", "flags=['', -z]", "--set", "depth=[3,4]")
    assert calls(lab) == "aabbbbbbcc"


@pytest.mark.slow
def test_a_rebuilt_program_has_new_runs_and_can_be_set_against_its_old_ones(lab):
    two_programs(lab, compare={"block": "x"})
    lab.here()
    lab.edit("a", "said", "said new")
    assert "a has changed (./a), so the new build does 2 runs" in lab.here()
    assert calls(lab) == "aaaabbbb"
    assert list(lab.runs()["said"][:2]) == ["new 1: 1", "new 1: 2"]
    lab.aggregate("--all")
    ranking = pd.read_csv(lab.folder / "tables/ranking.csv")
    assert sorted(name[:2] for name in ranking["program"]) == ["a", "a@", "b", "b"]
    assert set(ranking["runs"]) == {2}
    [old] = [name for name in ranking["program"] if "@" in name]
    lab.sweep("aggregate", "s.yaml", "--all", "--set", f"compare.baseline={{program: {old}}}")
    assert list(pd.read_csv(lab.folder / "tables/relative.csv")["baseline_runs"]) == [2] * 3

    lab.edit("a", "said new", "said")
    assert "nothing to do" in lab.here()
    assert list(lab.runs()["said"][:2]) == ["1: 1", "1: 2"]
    assert "has changed" not in lab.here()


def test_an_accepted_rebuild_keeps_its_runs_and_says_so(lab):
    two_programs(lab)
    lab.here()
    lab.edit("a", "echo a", "echo  a")
    assert "nothing to do" in lab.here("--accept-change")
    lab.here("--set", "repeats=2")
    assert calls(lab) == "aaaabbbbbbbb"
    assert "pool 2 builds of a" in lab.sweep("status", lab.folder)


def test_a_program_that_changes_during_a_sweep_stops_it(lab):
    lab.script("a", 'echo "# $1" >> a')
    lab.config({"programs": {"a": {"command": ["./a", "{x}"]}}}, grid={"x": [1, 2]})
    assert "has changed since the sweep was planned" in lab.here(code=75)


def test_a_programs_own_keys_win(lab):
    programs = {
        "a": {"command": ["sh", "-c", "echo n=1 m=2 $V$W"]},
        "b": {
            "command": ["sh", "-c", "echo N=5 $V$W; exit 7"],
            "parse": {"n": r"N=(\d)", "m": None},
            "success": [7],
            "env": {"W": "own"},
        },
        "absent": {"command": ["not-installed"]},
    }
    job = {"programs": programs, "parse": {"n": r"n=(\d)", "m": r"m=(\d)", "v": r"\S+$"}}
    lab.config(job, grid={"program": ["a", "b"]}, env={"V": "v", "W": "w"})
    lab.here()
    assert lab.runs()[["n", "m", "v"]].fillna(0).values.tolist() == [[1, 2, "vw"], [5, 0, "vown"]]


def test_each_set_of_options_is_compared_with_the_baseline_program(lab):
    two_programs(lab, compare={"baseline": {"program": "a"}, "block": "x"})
    lab.here("--set", "program=b")
    lab.here()
    lab.aggregate()
    relative = pd.read_csv(lab.folder / "tables/relative.csv")
    assert relative[["program", "runs", "baseline_runs"]].values.tolist() == [["b", 2, 2]] * 2


def test_variables_and_the_working_folder_follow_the_parameters(lab):
    for name in "pq":
        lab.write(f"{name}/here", name)
    lab.script("show", 'echo "said $(cat here) $V"')
    keys = {"grid": {"d": ["p", "q"]}, "env": {"V": "{d}:${HOME}"}, "cwd": "{d}"}
    lab.config({"command": ["./show"], "parse": SAID}, **keys)
    lab.here()
    expected = [f"{name} {name}:{os.environ['HOME']}" for name in "pq"]
    assert list(lab.runs()["said"]) == expected

    source = """
        import os
        V = os.environ.get("V")
        def f(d): return {"said": f"{open('here').read()} {V}"}
        """
    lab.job(source, name="function", **keys)
    lab.here()
    assert list(lab.runs(lab.path / "results/function")["said"]) == expected


@pytest.mark.parametrize("keys", [{"env": {"V": "1"}}, {"cwd": "p"}, {"cores": 1}])
def test_other_surroundings_are_a_change_of_the_job(lab, keys):
    lab.write("p/here", "")
    lab.config({"command": ["true"]})
    lab.here()
    lab.config({"command": ["true"]}, **keys)
    assert f"(the key {min(keys)})" in lab.here()


@pytest.mark.parametrize(
    ("job", "keys", "message"),
    [
        (
            {"programs": {"a": {"command": ["true"]}}},
            {"grid": {"program": ["b"]}},
            "no program 'b'",
        ),
        ({"programs": {"a": {"command": ["nowhere"]}}}, {}, "'nowhere' is not found"),
        ({"programs": {"a": {"parse": {}}}}, {}, "a needs the key 'command'"),
        ({"programs": {"a": {"command": ["true", "{y}"]}}}, {}, "the command of a names {y}"),
        ({"command": ["true", "{*x}"]}, {"params": {"x": "'open"}}, "cannot be split"),
        ({"command": ["true"]}, {"env": {"V": "{y}"}}, "env names {y}"),
        ({"command": ["true"]}, {"cwd": "nowhere"}, "there is no folder"),
        ({"command": ["true"]}, {"cores": "{x}", "grid": {"x": [1, 0]}}, "from 1, but {x} is '0'"),
        ({"command": ["true"], "check": "jobs.py:square"}, {}, "the checker takes 'x'"),
    ],
)
def test_what_no_run_could_do_is_refused_beforehand(lab, job, keys, message):
    with pytest.raises(SweepError, match=rf"s\.yaml:1: .*{message}"):
        read_plan(lab.config(job, **keys))


def test_an_empty_word_stays_but_gets_a_warning(lab):
    job = {"command": ["sh", "-c", 'echo "said $#"', "sh", "{flag}"], "parse": SAID}
    lab.config(job, params={"flag": ""})
    assert "write {*flag} to give none" in lab.here()
    assert list(lab.runs()["said"]) == [1]


def test_a_binary_that_two_programs_name_is_watched_for_both(lab):
    lab.script("p-fast", "true")
    programs = {"a": {"command": ["./p-fast"]}, "b": {"command": ["./p-{variant}", "-q"]}}
    lab.config({"programs": programs}, params={"variant": "fast"})
    lab.here()
    lab.edit("p-fast", "true", ":")
    assert "2 of 2 runs to do" in lab.here()


def test_a_path_that_would_choose_another_program_is_refused(lab):
    lab.script("v2/true", "exit 0")
    lab.config(
        {"command": ["true"]}, env={"PATH": f"{lab.path}/v{{v}}:${{PATH}}"}, grid={"v": [1, 2]}
    )
    assert "write the program's path in the command" in lab.here(code=2)


def test_data_is_found_from_the_working_folder_and_a_doubtful_script_is_refused(lab):
    for folder in (".", "d"):
        lab.write(f"{folder}/in.txt", f"said {folder}")
    lab.config({"command": ["cat", "in.txt"], "parse": SAID}, cwd="d")
    lab.here()
    assert list(lab.runs()["said"]) == ["d"]
    for folder in (".", "d"):
        lab.write(f"{folder}/p.sh", "")
    lab.config({"command": ["sh", "p.sh"]}, cwd="d")
    assert "p.sh is both beside the config and in" in lab.here(code=2)


def test_a_file_that_a_variable_names_is_watched(lab):
    lab.write("q.cfg", "1")
    lab.config({"command": ["true"]}, env={"CFG": "q.cfg"})
    lab.here()
    lab.write("q.cfg", "2")
    assert "(q.cfg)" in lab.here()


def test_likely_slips_in_variables_get_warnings(lab):
    job = {"command": ["sh", "-c", "echo said $MY_PATH"], "parse": SAID}
    env = {"MY_PATH": "/a:${MY_PATH}", "V": "${NOT_SET} $HOME"}
    lab.config(job, env=env)
    said = lab.here()
    assert all(w in said for w in ("${NOT_SET}, which is not set", "has $HOME"))
    assert set(lab.runs()["said"]) == {"/a"}
