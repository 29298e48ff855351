import signal
import sys

import psutil
import pytest
from harness import alive, signal_all, until

from sweep import SweepError
from sweep.jobs.words import fill
from sweep.plan.from_config import read_plan


def shell(script, **keys):
    return {"command": ["sh", "-c", script, "sh", "{x}"], **keys}


def test_measurements_are_typed_and_the_last_match_counts(lab):
    parse = {
        "n": r"^n=(\d+)",
        "f": r"f=(\S+)",
        "word": {"pattern": r"n=(\d+)", "type": "str"},
        "absent": {"pattern": "never", "optional": True},
    }
    script = """echo n=1; echo f=2.5 >&2; echo '{"j": [1, 2]}'; printf "n=$1"; exit 20"""
    lab.config(shell(script, parse=parse, json=True, success=[20]), params={"x": 7})
    lab.run()
    [run] = lab.runs().to_dict("records")
    assert [run[k] for k in ("n", "f", "word", "exit_code")] == [7, 2.5, "7", 20]
    assert (list(run["j"]), run["absent"]) == ([1, 2], None)


def test_failures_keep_the_end_of_the_output(lab):
    script = """echo last words; case $1 in
        exit) exit 3;; signal) kill -SEGV $$;; slow) sleep 60;; fine) echo n=1;; esac"""
    grid = {"x": ["exit", "signal", "slow", "silent", "fine"]}
    lab.config(shell(script, parse={"n": r"n=(\d)"}), grid=grid, limits={"time": 1})
    lab.run(code=1)
    runs = lab.runs()
    assert list(runs["status"]) == ["error", "crash", "timeout", "error", "ok"]
    causes = ["exited with code 3", "SIGSEGV", "time limit", r"'n=(\d)' matches nothing"]
    for cause, error in zip(causes, runs["error"], strict=False):
        assert cause in error
        assert error.endswith("last words")


def test_no_shell_sees_the_words(lab):
    value = "a b; touch hacked $(touch hacked)"
    lab.config({"command": ["echo", "{x}"], "parse": {"said": "(.+)"}}, params={"x": value})
    lab.run()
    assert list(lab.runs()["said"]) == [value]
    assert f"&& echo '{value}'" in lab.sweep("debug", lab.folder, lab.runs()["run_id"][0])
    assert not (lab.path / "hacked").exists()


def test_braces_that_are_no_placeholders_stay():
    assert fill('{"a": {"b": {x}}} ${HOME}', {"x": 1}) == '{"a": {"b": 1}} ${HOME}'
    assert fill("{{x}} {x}", {"x": True}) == "{x} true"


def test_the_time_and_memory_of_all_children_count(lab):
    lab.write(
        "burn.py",
        """
        import time
        held = b"x" * (80 << 20)
        while time.process_time() < 0.5: pass
        time.sleep(1)
        """,
    )
    lab.config(shell('"$1" burn.py & "$1" burn.py; wait'), params={"x": {"text": sys.executable}})
    lab.run()
    [run] = lab.runs().to_dict("records")
    assert run["cpu_time"] >= 1
    assert run["peak_memory"] > 160 << 20


@pytest.mark.slow
def test_a_gigabyte_of_output_does_not_fill_memory(lab):
    script = "head -c 1000000000 /dev/zero; echo; grep VmHWM /proc/$PPID/status"
    lab.config(shell(script, parse={"kb": r"VmHWM:\s*(\d+)"}), params={"x": 0})
    lab.run()
    assert lab.runs()["kb"][0] < 60_000


@pytest.mark.parametrize("role", ["rank", "worker"])
def test_a_program_dies_with_its_sweep(lab, role):
    lab.config(shell("sleep 300 & echo $! > pid.tmp; mv pid.tmp pid; wait"), params={"x": 0})
    running = lab.start("run", "s.yaml")
    until((lab.path / "pid").exists)
    program, roles = psutil.Process(int((lab.path / "pid").read_text())), running.roles()
    signal_all(roles["rank"] + roles[role], signal.SIGKILL)
    until(lambda: not alive([program]))


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"command": ["echo", "{xx}"]}, "did you mean 'x'"),
        ({"command": ["no-such-program"]}, "is not found"),
        ({"command": "echo hi"}, "takes a list of arguments"),
        ({"command": ["echo"], "parse": {"n": "("}}, "not a regular expression"),
    ],
)
def test_a_bad_command_is_refused_beforehand(lab, job, message):
    with pytest.raises(SweepError, match=message):
        read_plan(lab.config(job, params={"x": 1}))


@pytest.mark.parametrize("numbers", [300_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("keys", [{"json": True}, {"parse": {"v": '^."v": (.*)'}}])
def test_a_long_line_is_stored_whole_or_else_is_an_error(lab, numbers, keys):
    script = """echo '{"v": [0]}'; printf '{"v": [%s]}' "$(seq -s, $1)" """
    lab.config(shell(script, **keys), params={"x": numbers})
    lab.here(code=0 if numbers < 1e6 else 1)
    [run] = lab.runs().to_dict("records")
    if numbers < 1e6:
        assert len(run["v"] if "json" in keys else run["v"].split(",")) == numbers
    else:
        assert "in a line of over 8 MB" in run["error"]
