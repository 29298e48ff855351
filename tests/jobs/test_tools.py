"""The shipped tool descriptions against Debian's programs, and the studies that use them."""

import random
import re
import shutil
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from harness import ROOT, needs

from sweep.config.tools import shipped_names
from sweep.plan.from_config import read_plan

SAMPLES = Path("/usr/share/coin/Data/Sample")
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs coinor-libcoinutils-dev")

PINNED = {
    "cadical": ("cadical {*flags} {input}", [0, 10, 20]),
    "cbc": ("cbc {input} {*flags} solve", [0]),
    "clingo": ("clingo {*flags} {input}", [0, 1, 10, 11, 20, 21, 30, 31]),
    "cryptominisat": ("cryptominisat5 {*flags} {input}", [0, 10, 15, 20]),
    "cvc5": ("cvc5 {*flags} {input}", [0, 1]),
    "glpsol": ("glpsol {*flags} {input}", [0]),
    "maxsat": (None, [0, 10, 20, 30]),
    "minisat": ("minisat {*flags} {input} {outdir}/model.txt", [0, 10, 20]),
    "minizinc": ("minizinc --output-objective --output-mode dzn -i {*flags} {input}", [0]),
    "sat": (None, [0, 10, 20]),
    "smt": (None, [0, 1]),
    "z3": ("z3 {*flags} {input}", [0, 1]),
}


def pigeons(holes):
    """The clauses that put one pigeon more than there are holes into a hole each."""
    rows = [range(p * holes + 1, (p + 1) * holes + 1) for p in range(holes + 1)]
    columns = zip(*rows, strict=True)
    return [*map(list, rows), *([-a, -b] for one in columns for a, b in combinations(one, 2))]


def as_cnf(clauses):
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    return "\n".join([f"p cnf {max(map(max, clauses))} {len(clauses)}", *lines])


def as_smt(clauses):
    lines = [f"(declare-const p{v + 1} Bool)" for v in range(max(map(max, clauses)))]
    for clause in clauses:
        literals = (f"p{v}" if v > 0 else f"(not p{-v})" for v in clause)
        lines.append(f"(assert (or {' '.join(literals)}))")
    return "\n".join(["(set-logic QF_UF)", *lines, "(check-sat)"])


def lp(goal, *rows, kinds=""):
    sense, terms = goal.split(" ", 1)
    named = (f" c{number}: {row}" for number, row in enumerate(rows))
    return "\n".join([sense, f" obj: {terms}", "Subject To", *named, kinds, "End"])


def market_split(goal, slack):
    """Far too hard to finish. With slack any choice is a solution, and without it none is found."""
    draw, rows = random.Random(1), []
    for i in range(7):
        weights = [draw.randrange(1, 100) for _ in range(60)]
        terms = " + ".join(f"{weight} x{j}" for j, weight in enumerate(weights))
        rows.append(f"{terms}{f' + s{i} - t{i}' if slack else ''} = {sum(weights) // 2}")
    return lp(goal, *rows, kinds="Binary\n" + " ".join(f"x{j}" for j in range(60)))


SLACKS = [f"{name}{i}" for name in "st" for i in range(7)]
INTEGER = "(set-logic QF_LIA)\n(declare-const x Int)\n"
APART = "constraint forall(i, j in index_set(x) where i < j)(x[i] != x[j]);"
HOLES = ":- p(P, H), p(Q, H), P < Q."
INPUTS = {
    "sat.cnf": as_cnf([[1, 2], [-1]]),
    "free.cnf": as_cnf([[1, 2]]),
    "unsat.cnf": as_cnf(pigeons(6)),
    "hard.cnf": as_cnf(pigeons(20)),
    "bad.cnf": "p cnf 2 1\n1 x 0",
    "sat.smt2": f"{INTEGER}(assert (> x 3))\n(check-sat)",
    "unsat.smt2": as_smt(pigeons(4)),
    "no_model.smt2": f"{INTEGER}(assert (> x x))\n(check-sat)\n(get-model)",
    "hard.smt2": as_smt(pigeons(20)),
    "bad.smt2": f"{INTEGER}(assert (> y 3))\n(check-sat)",
    "no_question.smt2": INTEGER,
    "two.smt2": f"{INTEGER}(assert (> x 1))\n(check-sat)\n(assert (< x 0))\n(check-sat)",
    "mislabelled.smt2": f"(set-info :status sat)\n{INTEGER}(assert (> x x))\n(check-sat)",
    "phase_1.lp": lp("Minimize 2 x + 3 y", "x + y >= 4"),
    "max.mps": "\n".join(
        [
            *("NAME          MAXI", "OBJSENSE", "    MAX", "ROWS", " N  OBJ", " L  C1", "COLUMNS"),
            "    X         OBJ       3              C1        2",
            *("RHS", "    RHS       C1        6", "ENDATA"),
        ]
    ),
    "mip.lp": lp("Maximize 5 x + 4 y", "6 x + 4 y <= 24", "x + 2 y <= 6", kinds="General\nx y"),
    "lp.lp": lp("Maximize 5 x + 4 y", "6 x + 4 y <= 24", "x + 2 y <= 6"),
    "one_integer.lp": lp("Minimize x + y", "2 x - y = 1", "x + y >= 0.1", kinds="General\nx"),
    "trivial_mip.lp": lp("Maximize 2 x + y", "x + y <= 3", kinds="Binary\nx y"),
    "trivial_lp.lp": lp("Maximize 2 x", "x <= 3"),
    "infeasible_mip.lp": lp("Minimize x", "x + y >= 3", kinds="Binary\nx y"),
    "infeasible_lp.lp": lp("Minimize x", "x + y >= 3", "x + y <= 2"),
    "odd.lp": lp("Minimize x", "x + y = 1", "y + z = 1", "x + z = 1", kinds="Binary\nx y z"),
    "unbounded_mip.lp": lp("Minimize - x", "x - y <= 3", kinds="General\nx y"),
    "unbounded_lp.lp": lp("Minimize - x", "x - y <= 3"),
    "hard.lp": market_split("Minimize " + " + ".join(SLACKS), slack=True),
    "hard_max.lp": market_split("Maximize - " + " - ".join(SLACKS), slack=True),
    "no_incumbent.lp": market_split("Minimize x0", slack=False),
    "bad.lp": "Minimize\n obj: x\nSubject To\n c: x + >= y\nEnd",
    "bad.mps": "NAME x\nROWS\n Q foo\nCOLUMNS\n nonsense",
    "sat.asp": "a. b :- a.",
    "unsat.asp": "a. :- a.",
    "min.asp": "{a; b}. :- not a, not b. #minimize {3: a; 2: b}.",
    "max.asp": "{a; b} 1. #maximize {3: a; 2: b}.",
    "priorities.asp": "{a; b}. :- not a, not b. #minimize {3@2: a; 2@1: b}.",
    "hard.asp": f"1 {{p(P, 1..20)}} 1 :- P = 1..21. {HOLES}",
    "hard_min.asp": f"1 {{p(P, 1..20); no(P)}} 1 :- P = 1..21. {HOLES} #minimize {{1, P: no(P)}}.",
    "bad.asp": "a :- .. (",
    "sat.mzn": "var 1..3: x; constraint x > 1; solve satisfy;",
    "unsat.mzn": "var 1..3: x; constraint x > 5; solve satisfy;",
    "min.mzn": "var 1..3: x; constraint x > 1; solve minimize x;",
    "max.mzn": 'var 1..3: x; solve maximize x; output ["x is \\(x)"];',
    "hard.mzn": f"array[1..21] of var 1..20: x; {APART} solve satisfy;",
    "hard_min.mzn": f"array[1..21] of var 1..30: x; {APART} solve minimize max(x);",
    "bad.mzn": "var 1..3 x;;; solve",
}


class Between(NamedTuple):
    least: float
    most: float


class Case(NamedTuple):
    input: str | Path
    flags: str = ""
    meaning: str | None = None
    objective: float | Between | None = None
    status: str = "ok"
    measured: dict | None = None


def malformed(name, flags=""):
    return Case(name, flags, status="error")


POSITIVE = Between(1, 1e9)
SAT_CASES = [Case("sat.cnf", "", "feasible"), malformed("bad.cnf")]
SMT_CASES = [
    Case("sat.smt2", "", "feasible"),
    Case("unsat.smt2", "", "infeasible"),
    Case("no_model.smt2", "", "infeasible"),
    malformed("bad.smt2"),
    malformed("no_question.smt2"),
    malformed("two.smt2"),
]


def mip_cases(flags):
    return [
        Case("mip.lp", flags, "optimal", 20),
        Case("lp.lp", flags, "optimal", 21),
        Case("one_integer.lp", flags, "optimal", 2),
        Case("phase_1.lp", flags, "optimal", 8),
        Case("trivial_mip.lp", flags, "optimal", 3),
        Case("trivial_lp.lp", flags, "optimal", 6),
        Case("infeasible_mip.lp", flags, "infeasible"),
        Case("infeasible_lp.lp", flags, "infeasible"),
        Case("unbounded_mip.lp", flags, "solved"),
        Case(SAMPLES / "afiro.mps", "", "optimal", -464.7531429),
        Case(SAMPLES / "finnis.mps", "", "optimal", 172791.0656),
        malformed("bad.mps"),
        malformed("bad.lp", flags),
    ]


CASES = {
    "minisat": [
        *SAT_CASES,
        Case(
            "unsat.cnf", "", "infeasible", measured={"conflicts": POSITIVE, "decisions": POSITIVE}
        ),
        Case("hard.cnf", "-cpu-lim=1", "unknown"),
    ],
    "cadical": [
        *SAT_CASES,
        Case("unsat.cnf", "", "infeasible", measured={"version": "sc2021", "conflicts": POSITIVE}),
        Case("hard.cnf", "-t 1", "unknown"),
        Case("hard.cnf", "-q -c 10", "unknown"),
    ],
    "cryptominisat": [
        *SAT_CASES,
        Case("unsat.cnf", "", "infeasible", measured={"version": "5.11.4", "conflicts": POSITIVE}),
        Case("hard.cnf", "--maxconfl 10", "unknown"),
    ],
    "z3": [
        *SMT_CASES,
        Case("unsat.smt2", "-st", "infeasible", measured={"conflicts": POSITIVE}),
        Case("sat.cnf", "", "feasible"),
        Case("unsat.cnf", "", "infeasible"),
        Case("mislabelled.smt2", measured={"wrong_answer": "check annotation that says sat"}),
        Case("hard.smt2", "-T:1", "timeout"),
        Case("hard.smt2", "-t:100", "unknown"),
        Case("hard.smt2", "-memory:1", status="memout"),
    ],
    "cvc5": [
        *SMT_CASES,
        malformed("two.smt2", "--incremental"),
        Case(
            "mislabelled.smt2",
            status="crash",
            measured={"wrong_answer": "Expected result sat but got unsat"},
        ),
        Case("hard.smt2", "--tlimit=300", "timeout", status="timeout"),
        Case("hard.smt2", "--rlimit-per=100", "unknown"),
    ],
    "cbc": [
        *mip_cases(""),
        Case(SAMPLES / "p0033.mps", "", "optimal", 3089, measured={"version": "2.10.8"}),
        Case("odd.lp", "", "solved"),
        Case("odd.lp", "-sec 10", "unknown"),  # in the same words as when the limit stops it
        Case("infeasible_mip.lp", "-sec 10", "infeasible"),
        Case(SAMPLES / "p0033.mps", "-maxIterations 1", "unknown"),
        Case("max.mps", objective=0, status="error"),
        Case("max.mps", "-max", "optimal", 9),
        Case("odd.lp", "-preprocess off -initialSolve", "infeasible"),
        Case("unbounded_lp.lp", "", "unbounded"),
        Case(SAMPLES / "lseu.mps", "-ratioGap 0.5", "solved", Between(1120, 2240)),
        Case(SAMPLES / "afiro.mps", "-maxIterations 2", "unknown"),
        Case(SAMPLES / "p0033.mps", "-cutoff 3000", "infeasible"),
        Case("hard.lp", "-seconds 1", "timeout", POSITIVE),
        Case("hard_max.lp", "-maxNodes 5", "unknown", Between(-1e9, -1), "ok", {"nodes": POSITIVE}),
        Case("no_incumbent.lp", "-initialSolve -seconds 1", "timeout"),
    ],
    "glpsol": [
        *mip_cases("--lp"),
        Case(SAMPLES / "p0033.mps", "", "optimal", 3089, "ok", {"version": "5.0"}),
        Case(SAMPLES / "p0033.mps", "--nointopt", "optimal", 3089, "ok", {"iterations": POSITIVE}),
        Case("odd.lp", "--lp", "infeasible"),
        Case("unbounded_lp.lp", "--lp", "solved"),
        Case("lp.lp", "--lp --dual", "optimal", 21),
        Case("lp.lp", "--lp --exact", "optimal", 21),
        Case("lp.lp", "--lp --interior", "optimal"),
        Case(SAMPLES / "finnis.mps", "--dual", "optimal", 172791.0656),
        Case(SAMPLES / "brandy.mps", "--dual", "optimal", 1518.509896),
        Case(SAMPLES / "lseu.mps", "--mipgap 0.5", "solved", Between(1120, 2240)),
        Case("hard_max.lp", "--lp --tmlim 2", "timeout", Between(-1e9, -1)),
        Case("mip.lp", "--lp --nomip", status="error"),
        Case("hard.lp", "--lp --tmlim 0", "timeout"),
        Case("no_incumbent.lp", "--lp --tmlim 1", "timeout"),
        Case("no_incumbent.lp", "--lp --memlim 1", "memout", status="memout"),
    ],
    "clingo": [
        Case("sat.asp", "", "feasible", measured={"version": "5.4.1"}),
        Case("unsat.asp", "", "infeasible"),
        Case("min.asp", "", "optimal", 2),
        Case("max.asp", "", "optimal", -3),
        Case("priorities.asp", "", "optimal"),
        Case("priorities.asp", "--models=1", "unknown"),
        Case("hard.asp", "--time-limit=1", "timeout"),
        Case("hard.asp", "--solve-limit=10 --stats", "unknown", measured={"conflicts": POSITIVE}),
        Case("hard_min.asp", "--time-limit=2", "timeout", Between(1, 21)),
        malformed("bad.asp"),
        malformed("sat.asp", "--no-such-option"),
    ],
    "minizinc": [
        Case("sat.mzn", "", "feasible"),
        Case("unsat.mzn", "", "infeasible"),
        Case("min.mzn", "-s", "optimal", 2, measured={"nodes": POSITIVE}),
        Case("max.mzn", "", "optimal", 3),
        Case("hard.mzn", "--solver-time-limit 300", "unknown"),
        Case("hard_min.mzn", "--solver-time-limit 2000", "feasible", Between(21, 30)),
        malformed("bad.mzn"),
    ],
}
CUT_OFF = [
    ("minisat", Case("hard.cnf", measured={"conflicts": POSITIVE})),
    ("cadical", Case("hard.cnf", measured={"conflicts": POSITIVE})),
    ("cryptominisat", Case("hard.cnf", measured={"conflicts": POSITIVE})),
    ("z3", Case("hard.smt2")),
    ("cvc5", Case("hard.smt2")),
    ("cbc", Case("hard.lp", objective=POSITIVE)),
    ("cbc", Case("no_incumbent.lp")),
    ("glpsol", Case("hard.lp", "--lp", objective=POSITIVE)),
    ("glpsol", Case("no_incumbent.lp", "--lp")),
    ("clingo", Case("hard_min.asp", objective=Between(1, 21))),
    ("minizinc", Case("hard_min.mzn", objective=Between(21, 30))),
]


def each(pairs):
    params = []
    for tool, case in pairs:
        marks = [needs(PINNED[tool][0].split()[0])]
        marks += [needs_samples] if isinstance(case.input, Path) else []
        name = f"{tool} {case.flags} {Path(case.input).name}"
        params.append(pytest.param(tool, case, marks=marks, id="_".join(name.split())))
    return pytest.mark.parametrize(("tool", "case"), params)


def run_once(lab, job, case, **keys):
    if case.input in INPUTS:
        lab.write(case.input, INPUTS[case.input] + "\n")
    flags = {"flags": case.flags} if case.flags else {}
    lab.config(job, params={"input": str(case.input), **flags}, **keys)
    lab.here(code=int(case.status in ("error", "crash")))
    [run] = lab.runs().to_dict("records")
    return run


def assert_measured(run, case):
    for name, expected in {"objective": case.objective, **(case.measured or {})}.items():
        if expected is None:
            assert pd.isna(run.get(name)), name
        elif isinstance(expected, Between):
            assert expected.least <= run[name] <= expected.most, name
        elif isinstance(expected, str):
            assert run[name] == expected, name
        else:
            assert run[name] == pytest.approx(expected, rel=1e-8), name


def assert_as_expected(run, case):
    assert run["status"] == case.status, run["error"]
    if case.meaning:
        assert run["answer_meaning"] == case.meaning, run["answer"]
    assert_measured(run, case)


def test_what_enters_run_ids_and_fingerprints_never_changes(lab, monkeypatch):
    # `command`, `stdin`, `success` and `json` enter run ids or the job's fingerprint. A release
    # that changed one would make every stored run of that tool stale. Add lines to PINNED, but
    # never edit one: another command needs a description with another name.
    assert shipped_names() == sorted(PINNED)
    monkeypatch.setenv("PATH", str(lab.path), prepend=":")
    lab.write("a.txt", "")
    for tool, (line, success) in PINNED.items():
        words = line.split() if line else ["own", "{*flags}", "{input}"]
        lab.script(words[0], "")
        job = {"tool": tool} if line else {"tool": tool, "command": words}
        plan = read_plan(lab.config(job, params={"input": "a.txt", "flags": ""}))
        [command] = plan.job.commands.values()
        pinned = (list(command.words), list(command.success), command.json, command.stdin)
        assert pinned == (words, success, False, None), tool


@each([("cadical", Case("free.cnf")), ("z3", Case("sat.smt2", "-st"))])
def test_a_count_that_a_solver_omits_from_its_statistics_is_zero(lab, tool, case):
    assert run_once(lab, {"tool": tool}, case)["conflicts"] == 0


@needs("cbc")
def test_a_tool_needs_only_an_input(lab):
    case = Case("mip.lp", "", "optimal", 20)
    assert_as_expected(run_once(lab, {"tool": "cbc"}, case), case)


@pytest.mark.slow
@each((tool, case) for tool, cases in CASES.items() for case in cases)
def test_a_real_programs_output_is_understood(lab, tool, case):
    assert_as_expected(run_once(lab, {"tool": tool}, case, limits={"time": "1m"}), case)


@pytest.mark.slow
@each(CUT_OFF)
def test_a_run_that_sweep_cuts_off_keeps_what_it_has_reached(lab, tool, case):
    run = run_once(lab, {"tool": tool}, case, limits={"cpu_time": 1, "time": 60, "grace": 30})
    assert run["status"] == "timeout"
    assert_measured(run, case)


@pytest.mark.slow
@each(
    [
        *((tool, Case("sat.cnf")) for tool in ("minisat", "cadical", "cryptominisat")),
        ("cryptominisat", Case("free.cnf", "--maxsol 2")),
    ]
)
def test_a_sat_solvers_model_is_checked_by_default(lab, tool, case):
    run = run_once(lab, {"tool": tool}, case)
    assert (run["status"], run["answer_meaning"], run["run_checked"]) == ("ok", "feasible", True)
    assert pd.isna(run["wrong_answer"])


def test_the_sat_convention_refutes_a_false_model_and_adding_that_repeats_no_run(lab):
    lab.write("a.cnf", "p cnf 1 1\n1 0\n")
    lab.script("solver", 'echo 1 >> calls; echo s SATISFIABLE; echo "$1"')
    job = {"tool": "sat", "command": ["./solver", "{says}", "{input}"]}
    grid = {"input": ["a.cnf"], "says": ["v -1 0", "c no model"]}
    lab.config(job | {"check": None}, grid=grid)
    lab.here()
    lab.config(job, grid=grid)
    lab.here()
    runs = lab.runs().set_index("says")
    assert runs["run_checked"].to_dict() == {"v -1 0": True, "c no model": False}
    assert runs["wrong_answer"].dropna().to_dict() == {
        "v -1 0": "the model does not satisfy clause 1"
    }
    assert lab.calls() == [1, 1]


@pytest.mark.parametrize(
    ("job", "checker", "has_pattern"),
    [
        ({"tool": "sat", "check": ["true"]}, ("true",), False),
        ({"tool": "sat", "parse": {"wrong_answer": "x"}}, None, True),
        ({"tool": "smt", "check": ["true"]}, ("true",), False),
    ],
)
def test_a_configs_way_to_find_wrong_answers_replaces_the_tools(lab, job, checker, has_pattern):
    [command] = read_plan(lab.config(job | {"command": ["true"]})).job.commands.values()
    assert (command.check and command.check.words, command.checks) == (checker, ())
    assert ("wrong_answer" in command.parse) == has_pattern


@pytest.mark.parametrize(
    ("job", "limits", "grace"),
    [
        ({"tool": "cbc"}, {"time": 9}, 5),
        ({"tool": "cbc"}, {"time": 9, "grace": 0}, 0),
        ({"signal": "INT"}, {"cpu_time": 9}, 5),
        ({}, {"time": 9, "signal": "INT"}, 5),
        ({"tool": "smt"}, {"time": 9}, 0),
    ],
)
def test_a_solver_that_needs_a_signal_gets_the_time_to_answer_it(lab, job, limits, grace):
    assert read_plan(lab.config(job | {"command": ["true"]}, limits=limits)).limits.grace == grace


def test_a_programs_seeds_are_all_within_cadicals_range(lab):
    plan = read_plan(lab.config({"command": ["echo", "{seed}"]}, repeats=1000))
    assert 1.9e9 < max(plan.seeds(range(plan.total))) < 2e9


@pytest.mark.slow
@each(
    [
        *(("cadical", case) for case in [*SAT_CASES, Case("unsat.cnf", "", "infeasible")]),
        *((program, case) for program in ("z3", "cvc5") for case in SMT_CASES),
    ]
)
def test_a_convention_fits_a_real_program(lab, tool, case):
    job = {"tool": "sat" if tool == "cadical" else "smt", "command": [tool, "{input}"]}
    assert_as_expected(run_once(lab, job, case), case)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "meaning", "objective", "status"),
    [
        ("echo o 9; echo o 4; echo s OPTIMUM FOUND; echo v 01; exit 30", "optimal", 4, "ok"),
        ("echo o 9; echo c o 2; echo s SATISFIABLE; exit 10", "feasible", 9, "ok"),
        ("echo s UNSATISFIABLE; exit 20", "infeasible", None, "ok"),
        ("echo s UNKNOWN", "unknown", None, "ok"),
        ("echo c cannot read line 2", None, None, "error"),
        ("trap 'echo o 7; exit 10' TERM; while :; do :; done", None, 7, "timeout"),
    ],
)
def test_the_maxsat_convention(lab, script, meaning, objective, status):
    # Debian has no solver that follows it, so a script stands in for one.
    lab.script("solver", script)
    case = Case("sat.cnf", "", meaning, objective, status)
    job = {"tool": "maxsat", "command": ["./solver", "{input}"]}
    assert_as_expected(run_once(lab, job, case, limits={"cpu_time": 1, "grace": 30}), case)


def test_a_maxsat_cost_must_be_exact(lab):
    job = {"tool": "maxsat", "command": ["printf", r"o {cost}\ns OPTIMUM FOUND\n"]}
    lab.config(job, grid={"cost": [50_000_000, 50_000_040]}, objective={"optimum": 50_000_000})
    lab.here()
    assert lab.runs().sort_values("cost")["wrong_answer"].notna().tolist() == [False, True]


@pytest.mark.slow
def test_the_manuals_description_works_and_mending_its_pattern_repeats_no_run(lab):
    blocks = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs/reference/tools.md").read_text(), re.DOTALL
    )
    lab.write("tools/mine.yaml", blocks[-1])
    lab.script("mine", "echo 1 >> calls; echo Incumbent: 5; echo Best: 4; echo Status: Optimal")
    case = Case("mip.lp", "", "optimal", 5)
    assert_as_expected(run_once(lab, {"tool": "tools/mine.yaml"}, case), case)
    lab.edit("tools/mine.yaml", "Incumbent", "Best")
    lab.here()
    assert (list(lab.runs()["objective"]), lab.calls()) == ([4], [1])


def run_study(lab, name, *flags):
    text = (ROOT / "jobs" / f"{name}.yaml").read_text()
    assert len(text.splitlines()) < 15
    assert "parse" not in text
    shutil.copytree(ROOT / "jobs", lab.path / "jobs")
    lab.folder = lab.path / "results" / name
    lab.here(*flags, config=f"jobs/{name}.yaml")
    runs = lab.runs()
    return runs.assign(name=[Path(path).stem for path in runs["input"]])


@pytest.mark.slow
@needs("cbc")
@needs("glpsol")
@needs_samples
def test_the_mip_study_finds_the_optima_and_reports_that_the_solvers_differ_on_e226(lab):
    runs = run_study(lab, "mip")
    assert set(runs["answer_meaning"]) == {"optimal"}
    values = runs.pivot(index="name", columns="program", values="objective")
    optima = {"p0033": 3089, "lseu": 1120, "p0201": 7615}
    assert values["cbc"].to_dict() == pytest.approx(optima | {"e226": -11.63892907})
    assert values["glpsol"].to_dict() == pytest.approx(optima | {"e226": -25.86492907})
    said = lab.aggregate()
    assert any(all(word in line for word in ("e226", "cbc", "glpsol")) for line in said.split("\n"))


@pytest.mark.slow
@needs("z3")
@needs("cvc5")
def test_the_smt_study(lab):
    runs = run_study(lab, "smt")
    meanings = runs.pivot(index="name", columns="program", values="answer_meaning")
    expected = {"coins": "infeasible", "cycles": "infeasible", "factors": "feasible"}
    assert meanings.to_dict() == {"z3": expected, "cvc5": expected}
    lab.aggregate()
    assert list(lab.table("ranking")["solved"]) == [3, 3]


@pytest.mark.slow
@needs("clingo")
def test_the_anytime_study_scores_runs_that_time_out_by_their_gap(lab):
    runs = run_study(lab, "primal_gap", "--set=limits.time=1m", "--set=limits.cpu_time=1s")
    assert list(runs["status"]) == ["timeout"] * 6
    best = runs.groupby("name")["objective"].transform("min")
    assert list(runs["primal_gap"]) == pytest.approx(list(1 - best / runs["objective"]))
    lab.aggregate()
    gaps = runs.groupby("flags")["primal_gap"].mean()
    assert list(lab.table("ranking")["score"]) == pytest.approx(sorted(gaps))
