"""The manual's commands and code, run as they are written."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import three_nodes
from clusters import ClusterLab
from harness import ROOT, needs

import sweep
from sweep.plan.build.config import read_plan

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
USE = 'slowest runs" f" to {study.report.digits} digits"'


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def follow(steps, folder, shell):
    """A block of YAML goes into the config: under `parse` if it is indented, or else at the end."""
    config = folder / "study.yaml"
    for kind, text in steps:
        if kind == "sh":
            shell(text)
        elif text.startswith(" "):
            config.write_text(config.read_text().replace("  parse:\n", f"  parse:\n{text}"))
        else:
            config.write_text((config.read_text() if config.exists() else "") + text)


@pytest.mark.slow
@needs("minisat")
@needs("cadical")
def test_the_tutorial(tmp_path):
    steps, said = blocks("docs/start/tutorial.md"), []
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def here(script):
        words = ["bash", "-ec", f"exec 2>&1\n{script}"]
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        said.append(done.stdout)

    follow(steps[:-3], tmp_path, here)
    for part in (
        "36 of 36 runs done",
        "| total | 12 |",
        "logs read again: 36",
        "is best to within 10%",
    ):
        assert part in "".join(said)
    assert "warning" not in "".join(said)
    assert (tmp_path / "out/model.txt").read_text() == "UNSAT\n"
    assert sweep.load(tmp_path / "results/study/runs.parquet")["conflicts"].min() > 0

    if problem := three_nodes.why_not():
        pytest.skip(f"only the last step is left, but the three-node Slurm cannot start: {problem}")
    lab = ClusterLab(tmp_path, three_nodes.Cluster.start())
    lab.use("mpich")

    def on_the_cluster(script):
        running = lab.shell("bash", "-ec", script)
        assert running.wait(200) == 0, running.output
        lab.drained()

    try:
        follow(steps[-3:], tmp_path, on_the_cluster)
    finally:
        lab.cluster.stop()
        lab.close()
    assert "best" in list(
        pd.read_csv(tmp_path / "results/cluster/tables/decisions.csv")["decision"]
    )


@needs("minisat")
def test_the_readmes_config(lab):
    lab.script("mysolver", "")
    lab.write("instances/family/a.cnf", "")
    assert read_plan(lab.write("study.yaml", blocks("README.md")[0][1])).total == 3


@pytest.mark.slow
def test_the_python_examples(lab):
    for _, code in blocks("docs/reference/python.md"):
        subprocess.run([sys.executable, lab.write("study.py", code)], cwd=lab.path, check=True)
    assert pd.read_csv(lab.path / "best.csv")["score"].tolist() == [1, 2, 2]


@pytest.mark.slow
def test_the_new_key_and_the_new_table_of_the_architecture_page(lab):
    declaration, table = [
        text for kind, text in blocks("docs/explanation/architecture.md") if kind == "python"
    ]
    package = shutil.copytree(ROOT / "src/sweep", lab.path / "src/sweep")
    (package / "report/tables/slowest.py").write_text(table.replace('slowest runs"', USE))
    last_key = 'key("In points", 8.0)\n'
    lab.edit("src/sweep/plan/syntax/sections.py", last_key, f"{last_key}    {declaration}")
    lab.config({"command": ["echo", "{x}"]}, grid={"x": [1, 2]}, report={"digits": 5})

    # Without `site`, so that the editable install does not come first.
    path = os.pathsep.join([str(package.parent), *sys.path])
    words, environment = [sys.executable, "-S", "-m", "sweep"], os.environ | {"PYTHONPATH": path}
    for call in (["run", "s.yaml"], ["aggregate", "results", "--set=report.figures=[]"]):
        subprocess.run([*words, *call], cwd=lab.path, env=environment, check=True)
    assert sorted(lab.table("slowest")["x"]) == [1, 2]
    page = (lab.folder / "report.html").read_text()
    assert "The slowest runs to 5 digits" in page
    assert "digits: 5" in page


@pytest.mark.parametrize("package", ["", ".stats", ".report", ".sat", ".restructure"])
def test_every_public_name_is_in_the_reference(package):
    listed = re.findall(r"`(\w+)[(`]", (ROOT / "docs/reference/python.md").read_text())
    assert set(importlib.import_module(f"sweep{package}").__all__) <= set(listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
