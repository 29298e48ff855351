"""Experiments by the real BenchExec and Downward Lab, against the figures that those report."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from harness import needs

TOOLS = Path(sys.executable).parent
FORMULAS = {
    "sat": ("(declare-const x Int)(assert (> x 1))(check-sat)", "true"),
    "unsat": ("(declare-const x Int)(assert (< x x))(check-sat)", "false"),
    "mislabelled": ("(check-sat)", "false"),
    "broken": ("(assert (> y", "true"),
    "open": ("(declare-const x Int)(assert (> x 1))(check-sat-using skip)", "true"),
}
BENCHMARK = """
    <benchmark tool="z3">
      <rundefinition name="plain"/>
      <rundefinition name="seed.2"><option>smt.random_seed=2</option></rundefinition>
      <propertyfile>sat.prp</propertyfile>
      <tasks name="first"><include>t/*sat.yml</include></tasks>
      <tasks name="rest"><include>t/[mbo]*.yml</include></tasks>
    </benchmark>
"""
EXPERIMENT = """
    from downward.reports.absolute import AbsoluteReport
    from lab.environments import LocalEnvironment
    from lab.experiment import Experiment
    from lab.parser import Parser
    from lab.reports import Attribute

    class Report(AbsoluteReport):
        INFO_ATTRIBUTES = []
        ERROR_ATTRIBUTES = ["domain", "problem", "algorithm", "error"]

    def outcome(content, props):
        props["coverage"] = int("steps" in props)
        props["error"] = "success" if props["coverage"] else "search-out-of-time"

    parser = Parser()
    parser.add_pattern("steps", r"steps (\\d+)", type=int)
    parser.add_function(outcome)
    experiment = Experiment(path="data", environment=LocalEnvironment(processes=2))
    experiment.add_parser(parser)
    for algorithm, factor in (("a-1", 1), ("b-2", 7)):
        for domain, size in (("x", 1), ("x", 2), ("y", 1), ("y", 3)):
            script = "while :; do :; done" if factor * size > 20 else f"echo steps {factor * size}"
            run = experiment.add_run()
            run.add_command("solve", ["sh", "-c", script], time_limit=1)
            names = {"algorithm": algorithm, "domain": domain, "problem": f"p{size}"}
            for key, value in (names | {"id": [*names.values()], "time_limit": 1}).items():
                run.set_property(key, value)
    experiment.add_step("build", experiment.build)
    experiment.add_step("start", experiment.start_runs)
    experiment.add_step("parse", experiment.parse)
    experiment.add_fetcher(name="fetch")
    attributes = [Attribute("coverage", absolute=True), "steps"]
    experiment.add_report(Report(attributes=attributes, format="txt"), outfile="report.txt")
    experiment.run_steps()
"""
RESULT = """<result benchmarkname="b" name="0" block="0" timelimit="60s" tool="T" version="1">
  <systeminfo hostname="n1"/>
  <run name="../../t/1.c"><column title="status" value="done"/>
    <column title="category" value="missing"/><column title="cputime" value="1.5s"/></run>
  <run name="../../t/2.c"><column title="status" value="TIMEOUT (true)"/>
    <column title="category" value="error"/><column title="cputime" value="61s"/></run>
  <run name="../../t/3.c"><column title="status" value="OUT OF MEMORY"/>
    <column title="category" value="error"/><column title="memory" value="900B"/></run>
  <run name="../../t/4.c"/>
  <column title="cputime" value="99s"/>
</result>"""


def call(lab, *words):
    done = subprocess.run(words, cwd=lab.path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
@needs("z3")
def test_benchexec(lab):
    """Without limits, since those need cgroups."""
    lab.write("sat.prp", "satisfiable")
    for name, (formula, verdict) in FORMULAS.items():
        lab.write(f"t/{name}.smt2", formula)
        properties = f"[{{property_file: ../sat.prp, expected_verdict: {verdict}}}]"
        task = f"format_version: '2.0'\ninput_files: {name}.smt2\nproperties: {properties}"
        lab.write(f"t/{name}.yml", task)
    lab.write("b.xml", BENCHMARK)
    call(lab, TOOLS / "benchexec", "--no-container", "-o", "out/", "b.xml")
    files = sorted(lab.path.glob("out/*.xml.bz2"))
    assert len(files) == 6
    lab.sweep("import", *files, "--out", "s.yaml")
    assert "WRONG ANSWERS in 2 runs" in lab.aggregate(path="s.yaml")
    runs, solved = lab.runs(), lab.table("solved").set_index("run_set")

    for name in ("plain", "seed.2"):
        [whole] = lab.path.glob(f"out/*.results.{name}.xml.bz2")
        call(lab, TOOLS / "table-generator", "-f", "statistics-tex", "-o", ".", "-n", "t", whole)
        pattern = r"\{(\w+)\}\{(\w+)\}\{\}\{(?:Count|Sum)\}\{([\d.]+)\}"
        text = (lab.path / "t.statistics.tex").read_text()
        theirs = {(what, which): float(value) for what, which, value in re.findall(pattern, text)}
        own, ours = runs[runs["run_set"] == f"b.{name}"], solved.loc[f"b.{name}"]
        assert (ours["runs"], ours["solved"]) == (theirs["Status", "All"], 2)
        assert ours["solved"] == theirs["Status", "Correct"]
        assert ours["mean"] * 2 == pytest.approx(theirs["Cputime", "Correct"], abs=1e-8)
        assert own["wall_time"].sum() == pytest.approx(theirs["Walltime", "All"], abs=1e-8)


def test_benchexecs_limits_and_unfinished_runs(lab):
    lab.write("r.xml", RESULT)
    assert "1 runs in r.xml have no result" in lab.sweep("import", "r.xml", "--out", "s.yaml")
    lab.aggregate(path="s.yaml")
    assert lab.table("ranking")["score"].tolist() == [(1.5 + 120 + 120) / 3]
    assert lab.runs()[["run_set", "task", "status", "host"]].values.tolist() == [
        ["b", f"t/{number}.c", status, "n1"]
        for number, status in enumerate(["ok", "timeout", "memout"], start=1)
    ]


@pytest.mark.slow
def test_lab(lab):
    call(lab, sys.executable, lab.write("experiment.py", EXPERIMENT), "--all")
    report = (lab.path / "data-eval/report.txt").read_text()
    sums = re.findall(r"(coverage|steps)\S* - Sum.*?(\d+)\D+?\|\D+?(\d+)", report)
    theirs = {name: [int(one), int(other)] for name, one, other in sums}
    assert theirs == {"coverage": [4, 3], "steps": [4, 28]}

    assert "state a time limit: 1 s" in lab.sweep("import", "data-eval", "--out", "s.yaml")
    lab.aggregate("--goal=max", path="s.yaml")
    assert lab.table("solved")["solved"].tolist() == theirs["coverage"]
    assert lab.table("solved")["timeout"].tolist() == [0, 1]
    lab.folder = lab.path / "shared"
    lab.aggregate(
        "--metric=steps", "--goal=min", "--where=bool_and(solved)", "--out=shared", path="s.yaml"
    )
    solved = lab.table("solved")
    assert (solved["mean"] * solved["runs"]).tolist() == pytest.approx(theirs["steps"])


def test_a_task_that_benchexec_ran_twice_counts_twice(lab):
    again = RESULT.replace('t/2.c"', 't/1.c" options="--hard"').replace("t/3.c", "t/1.c")
    lab.write("block.xml", again)
    lab.write("whole.xml", again)
    assert "count as its repeats" in lab.sweep(
        "import", "block.xml", "whole.xml", "--out", "s.yaml"
    )
    runs = lab.runs(lab.path / "s.yaml")
    assert runs["status"].tolist() == ["ok", "timeout", "memout"]
    assert runs["options"].dropna().tolist() == ["--hard"]


def test_a_task_that_two_blocks_have_run_counts_twice(lab):
    lab.write("one.xml", RESULT)
    lab.write("two.xml", RESULT.replace("t/1.c", "t/4.c").replace("t/2.c", "t/1.c"))
    lab.sweep("import", "one.xml", "two.xml", "--out", "s.yaml")
    runs = lab.runs(lab.path / "s.yaml")
    assert runs["status"][runs["task"] == "t/1.c"].tolist() == ["ok", "timeout"]
