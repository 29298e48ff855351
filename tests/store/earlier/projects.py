"""The projects in the archives. Each function does what a user did with an earlier release.

scripts/earlier_folders.py calls them. Every job but darts appends its seed to the file `calls`,
which tells what has really been run.
"""

import os
import re

SOLVER = r"""#!/bin/sh
echo $1 >> calls
printf 'c caf\351\n'
echo "o $(($2 * 10 + $1 % 7))"
echo "t 1.5" >&2
if [ -d "$3" ]; then mkdir "$3/deep"; printf '\0\377%s' $1 > "$3/deep/proof"; fi
"""
FUNCTION = r"""from pathlib import Path
from helper import K

def f(
    x: int, data: Path, files: list[Path], seed,
    outdir,
    sizes=(1, 2),
):
    import late
    print(seed, file=open("calls", "a"))
    print("solving", x)
    Path(outdir, "proof").write_bytes(b"\0\xff%d" % seed)
    text = "".join(Path(one).read_text() for one in [data, *files])
    return {"cost": K * x + late.K + seed % 7, "trace": [x, 2.5], "text": text}
"""
VERSIONED = """import sweep

@sweep.job(version="1")
def f(x: int, seed):
    print(seed, file=open("calls", "a"))
    return {"cost": x * 10}
"""
COST = {"cost": r"^o (\d+)"}
COMPARE = {"metric": "cost", "baseline": {"x": 1}}


def _command(p, *more, program="solver"):
    return [f"./{program}", "{seed}", "{x}", "{outdir}" if p.format > 1 else "none", *more]


def _solving(p, *more, ending="", job=None, **keys):
    p.write("solver", SOLVER + ending)
    job = {"command": _command(p, *more), "parse": COST} | (job or {})
    p.config(job, **{"grid": {"x": [1, 2]}} | keys)


def _report(p):
    """Aggregate, and keep only the start of the page and of each figure."""
    p.sweep("aggregate", "results/s")
    os.truncate(p.folder / "report.html", 1000)
    for path in p.folder.glob("figures/*"):
        os.truncate(path, 16)


def darts(p):
    params = {"vertices": 30, "edges": 60, "colors": 4, "cliques": 2}
    compare = {"metric": "total_time", "baseline": {"darts": 0}}
    p.config("darts", params=params, grid={"darts": [0, 10]}, repeats=2, compare=compare)
    p.run()
    _report(p)


def function(p):
    """Outside the grid are x = 3, and the runs from before each input was edited."""
    lines = FUNCTION.splitlines(keepends=True)
    p.write("own.py", "".join(line for line in lines if p.format > 1 or "outdir" not in line))
    p.write("helper.py", "K = 10")
    p.write("late.py", "K = 0")
    for name in ("input.txt", "listed.txt"):
        p.write(name, f"first {name}")
    params = {"data": "input.txt", "files": ["listed.txt"]}
    p.config("own.py:f", params=params, grid={"x": [1, 2]})
    p.run()
    p.edit("input.txt", "first", "second")
    if p.format > 1:
        p.edit("listed.txt", "first", "second")
    p.run("--set", "x=[1,2,3]")
    p.run()


def versioned(p):
    """The code was edited between two launches, and its version was not."""
    p.write("own.py", VERSIONED)
    p.config("own.py:f", grid={"x": [1, 2]})
    p.run("--set", "x=[1]")
    p.edit("own.py", "x * 10", "10 * x")
    p.run()


def command(p):
    """It names a data file and an output. Outside the grid are x = 3 and an earlier input."""
    for name in ("input.txt", "data.txt"):
        p.write(name, f"first {name}")
    keys = {"params": {"input": "input.txt"}, "limits": {"time": "1m", "memory": "1G"}}
    _solving(p, "{input}", "data.txt", "out.txt", ending='echo $1 > "$6"\n', **keys)
    p.run()
    p.edit("input.txt", "first", "second")
    p.run("--set", "x=[1,2,3]")
    p.run()


def failures(p):
    """In their second attempts, x = 2 and 3 succeeded, 4 failed and 5 timed out."""
    ending = "[ ! -e fail-$2 ] || exit 3\n[ ! -e hang-$2 ] || sleep 60\n"
    _solving(p, ending=ending, grid={"x": [1, 2, 3, 4, 5]}, limits={"time": "3s"})
    for name in ("fail-2", "hang-3", "fail-4", "hang-5"):
        p.write(name, "")
    p.run(code=1)
    for name in ("fail-2", "hang-3"):
        (p.path / name).unlink()
    p.run("--retry", "error,timeout", code=1)


def accepted(p):
    _solving(p)
    p.run("--set", "x=[1]")
    p.edit("solver", "echo $1", "echo  $1")
    p.run("--accept-change")


def mended(p):
    """The first build solved x = 1. The second was retried on x = 2."""
    _solving(p, ending="[ $2 != 2 ] || exit 3\n")
    p.run(code=1)
    p.write("solver", SOLVER)
    p.run("--retry", "error")


def left_failed(p):
    """The first build failed its only run, x = 1. The second did only x = 2."""
    _solving(p, ending="exit 3\n")
    p.run("--set", "x=[1]", code=1)
    p.write("solver", SOLVER)
    p.run(code=1)


def labelled(p):
    """The label `size` was there from the start. Format 3 got `kind` later."""
    grid = {"x": [1, 2], "size": ["small", "large"]}
    _solving(p, grid=grid, zip=list(grid))
    p.run()
    if p.format > 2:
        grid = {"x": [1, 2, 3], "size": ["small", "large", "huge"], "kind": ["odd", "even", "odd"]}
        _solving(p, grid=grid, zip=list(grid))
        p.run()


def killed(p):
    """Two of four runs are in the journal. The others wait for the file `go`."""
    gate = "while [ $(wc -l < calls) -gt 2 ] && [ ! -e go ]; do sleep 0.02; done\n"
    _solving(p, ending=gate, grid={"x": [1, 2, 3, 4]})
    p.run_and_kill(after=2)


def programs(p):
    """`rebuilt` has an earlier build, and `accepted` has two builds that count as one."""
    names = ("solver", "rebuilt", "accepted")
    for name in names:
        p.write(name, f"{SOLVER}# {name} 1\n")
    p.write("judge", '#!/bin/sh\n[ "$1" != 2 ] || { echo "no such model"; exit 1; }\n')
    p.write("data.txt", "first")
    each = {name: {"command": _command(p, program=name)} for name in names}
    each["solver"] |= {"depends": ["data.txt"], "env": {"MODE": "own"}}
    each["accepted"] |= {"check": ["./judge", "{x}"]}
    compare = {"metric": "cost", "baseline": {"program": "solver"}, "block": "x"}
    p.config({"programs": each, "parse": COST}, grid={"x": [1, 2]}, compare=compare)
    p.run("--set", "x=[1]")
    p.edit("accepted", "accepted 1", "accepted 2")
    p.run("--accept-change")
    p.edit("rebuilt", "rebuilt 1", "rebuilt 2")
    p.run()
    _report(p)


def patterns(p):
    """A wrong pattern was mended, and another was added. Then x = 3 ran with those."""
    _solving(p, job={"parse": {"cost": "^O (.*)"}})
    p.run(code=1)
    _solving(p, job={"parse": COST | {"t": "^t (.*)"}}, grid={"x": [1, 2, 3]})
    assert "logs read again: 2" in p.run()


def decided(p):
    stop = {"when": "decided", "tolerance": 0.1}
    _solving(p, grid={"x": [1, 5]}, repeats=40, compare=COMPARE, stop=stop)
    p.run()


def against_earlier(p):
    """`stop` has decided between a program and its earlier build."""
    p.write("solver", SOLVER)
    job = {"programs": {"solver": {"command": _command(p)}}, "parse": COST}
    keys = {"grid": {"x": {"from": 11, "to": 50}}, "compare": {"metric": "cost", "block": "x"}}
    p.config(job, **keys)
    p.run()
    p.edit("solver", "* 10", "* 500")
    [earlier] = re.findall(r"the earlier ones as (\S+)", p.sweep("plan", "s.yaml"))
    keys["compare"]["baseline"] = {"program": earlier}
    p.config(job, **keys, stop={"when": "decided"})
    p.run()


def checked_later(p):
    p.write("mine.py", "def judge(x, output): return 'no such model' if x == 2 else None")
    _solving(p)
    p.run()
    _solving(p, job={"check": "mine.py:judge"})
    p.run()


def redone(p):
    """Both runs succeeded and were redone. The second attempt at x = 2 failed, and counts."""
    _solving(p, ending="[ ! -e fail-$2 ] || exit 3\n")
    p.run()
    p.write("fail-2", "")
    p.run("--redo", "x > 0", code=1)


def settings(p):
    named = {"default": {}, "plain": {"flags": "--plain --quiet"}}
    _solving(p, "{*flags}", settings=named)
    p.run()


def misread(p):
    """Format 2 misread the logs, and format 3 read them again."""
    says = r"""printf 'o 90\ro 10\r\n{\n "k": [\n  {"inner": 1}\n ]\n}\n'"""
    other = """echo '{"inner": 2}'"""
    _solving(p, ending=f"if [ $2 = 1 ]; then {says}; else {other}; fi\n", job={"json": True})
    p.under(2).run()
    assert "1 runs have other values" in p.run()


def handed_down(p):
    """Each release added a run."""
    function(p.under(1))
    p.under(2).run("--set", "x=[1,2,4]")
    p.edit("s.yaml", "[1, 2]", "[1, 2, 4, 5]")
    p.run()


def imported(p):
    rows = [f"{name},i{i},{i * k}.5" for name, k in (("a", 1), ("b", 3)) for i in range(1, 4)]
    p.write("runs.csv", "\n".join(["solver,instance,seconds", *rows]))
    source = {"file": "runs.csv", "parameters": ["solver", "instance"]}
    compare = {"metric": "seconds", "block": "instance"}
    p.config(None, source=source, limits={"time": 100}, compare=compare)
    p.sweep("aggregate", "s.yaml")
    _report(p)


SINCE_FORMAT = {
    1: [
        darts,
        function,
        versioned,
        command,
        failures,
        accepted,
        mended,
        left_failed,
        labelled,
        killed,
    ],
    2: [programs, patterns, decided],
    3: [against_earlier, checked_later, redone, settings, misread, handed_down, imported],
}
