"""Time-outs that keep what was printed, grace, and CPU limits."""

import pandas as pd
import pytest
from harness import slowly_over_mpi

from sweep.worker.processes import Process, parents_first

BEST = {"best": r"^o (\d+)"}
ANYTIME = """
    trap 'echo "o 5"; exit 0' TERM
    echo "o 9"; echo "o $1"
    while :; do sleep 0.05; done
    """
SPIN = "while :; do :; done"


def only_run(lab):
    [run] = lab.runs().to_dict("records")
    return run


@slowly_over_mpi
@pytest.mark.parametrize(("grace", "best"), [(0, 7), (20, 5)])
def test_a_time_out_keeps_the_last_value(lab, launcher, grace, best):
    lab.script("anytime", ANYTIME)
    lab.config({"command": ["./anytime", "7"], "parse": BEST}, limits={"time": 1, "grace": grace})
    lab.run(launcher=launcher)
    run = only_run(lab)
    assert (run["status"], run["best"]) == ("timeout", best)
    assert run["wall_time"] < 10


@pytest.mark.parametrize("line", ["./anytime 7; true", "trap 'exit 0' TERM; ./anytime 7 & wait"])
def test_a_solver_under_a_shell_has_its_last_word(lab, line):
    lab.script("anytime", ANYTIME.replace('echo "o 5"', 'sleep 0.3; echo "o 5"'))
    job = {"command": ["sh", "-c", line], "parse": BEST}
    lab.config(job, limits={"time": 1, "grace": 20})
    lab.here()
    assert only_run(lab)["best"] == 5


def test_a_run_that_ignores_sigterm_is_killed_after_the_grace(lab):
    job = {"command": ["sh", "-c", "trap '' TERM; echo o 3; sleep 60"], "parse": BEST}
    lab.config(job, limits={"time": 0.5, "grace": 0.5})
    lab.here()
    run = only_run(lab)
    assert (run["status"], run["best"]) == ("timeout", 3)
    assert 0.9 <= run["wall_time"] < 10


@pytest.mark.parametrize("handles", [True, False])
def test_a_function_gets_sigterm_too(lab, handles):
    source = """
        import signal, time
        def f(x, handles):
            told = []
            if handles: signal.signal(signal.SIGTERM, lambda *_: told.append(1))
            while x and not told: time.sleep(0.01)
            return {"best": x}
        """
    limits = {"time": 0.5, "grace": 20}
    lab.job(source, params={"handles": handles}, grid={"x": [0, 1, 2]}, limits=limits)
    lab.here()
    assert list(lab.runs()["status"]) == ["ok", "timeout", "timeout"]
    assert list(lab.runs()["best"].dropna()) == ([0, 1, 2] if handles else [0])


def test_the_value_at_a_time_out_can_be_the_metric(lab):
    lab.script("anytime", ANYTIME)
    job = {"command": ["./anytime", "{x}"], "parse": BEST}
    lab.config(
        job,
        grid={"x": [8, 6]},
        limits={"time": 1},
        compare={"metric": "best", "goal": "min", "anytime": True},
    )
    lab.run()
    lab.aggregate(path="s.yaml")
    ranking = pd.read_csv(lab.folder / "tables/ranking.csv")
    assert ranking[["x", "rank", "score"]].values.tolist() == [[6, 1, 6], [8, 2, 8]]


@pytest.mark.parametrize("kind", ["program", "function"])
def test_the_cpu_limit_covers_all_processes_and_not_sleep(lab, kind):
    lab.script("p", f"[ $1 = 0 ] && exec sleep 1; ({SPIN}) & ({SPIN}) & wait")
    keys = {"grid": {"x": [0, 1]}, "limits": {"cpu_time": 0.6, "time": 60}}
    if kind == "program":
        lab.config({"command": ["./p", "{x}"]}, **keys)
    else:
        lab.job("import os\ndef f(x): os.system(f'./p {x}'); return {}", **keys)
    lab.run()
    runs = lab.runs()
    assert list(runs["status"]) == ["ok", "timeout"]
    assert "CPU time limit of 0.6 s" in runs["error"][1]
    assert 0.6 <= runs["cpu_time"][1] < 2
    assert "1 done, 1 left" in lab.sweep("plan", "s.yaml", "--set", "limits.cpu_time=2")


def test_children_that_have_ended_count_towards_the_cpu_limit(lab):
    short = "sh -c 'i=0; while [ $i -lt 2000 ]; do i=$((i+1)); done'"
    lab.config({"command": ["sh", "-c", f"while :; do {short}; done"]}, limits={"cpu_time": 0.5})
    lab.here()
    assert only_run(lab)["status"] == "timeout"


@pytest.mark.parametrize("script", [SPIN, f"sh -c '{SPIN}'; exit $?"])
def test_sigxcpu_is_a_time_out(lab, script):
    lab.config({"command": ["sh", "-c", f"ulimit -S -t 1; {script}"]})
    lab.here()
    assert only_run(lab)["status"] == "timeout"


@pytest.mark.parametrize("ending", ["sleep 9", "kill -KILL $$"])
def test_half_a_line_is_no_value_now_or_when_read_again(lab, ending):
    for take in ("last", "least"):
        script = f"printf 'o 8999\\no 89'; echo warning >&2; {ending}"
        job = {
            "command": ["sh", "-c", script],
            "parse": {"best": {"pattern": BEST["best"], "take": take}},
        }
        lab.config(job, limits={"time": 0.5})
        lab.here(code=0 if "sleep" in ending else 1)
        assert only_run(lab)["best"] == 8999
    assert "o 89 [sweep: the run was ended" in lab.sweep("logs", "s.yaml", only_run(lab)["run_id"])


def test_after_a_higher_limit_only_the_runs_of_the_lower_one_need_repeating(lab):
    lab.config(
        {"command": ["sh", "-c", "echo {x} >> calls; sleep 9"]},
        grid={"x": [0]},
        limits={"time": 0.2},
    )
    lab.here()
    longer = ["--set", "x=[0,1]", "--set", "limits.time=0.3"]
    lab.here(*longer)
    assert "nothing to do" in lab.here(*longer)
    assert sorted(lab.calls()) == [0, 0, 1]


def test_a_parent_is_signalled_before_its_children():
    parents = {3: 9, 9: 7, 7: 1}
    found = {pid: Process(b"S", parent, 0, 0, 0, 0, 0, False) for pid, parent in parents.items()}
    assert parents_first(found) == [7, 9, 3]


def test_a_run_is_not_charged_for_what_the_one_before_has_printed(lab):
    script = "[ -e printed ] || {{ touch printed; yes | head -c 30000000; exit 1; }}"
    job = {"command": ["sh", "-c", script, "{x}"], "check": ["true"]}
    lab.config(job, grid={"x": [0, 1, 2]})
    lab.here(code=1)
    _, second, third = lab.runs().sort_values("started_at")["peak_memory"]
    assert second < third + (15 << 20)
