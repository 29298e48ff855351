import csv
import os
import re
import subprocess

import pandas as pd
import pytest
from frames import results_of
from harness import needs

from sweep import SweepError
from sweep.plan.from_config import read_plan
from sweep.report import Table, ratio_figure, save_figure, write_table
from sweep.stats import relative_table

ODD = ["=1+1", "<script>alert(1)</script>", r"$\bad{$ & 50% #_^~", "[a|b](c)", "_日本\nx"]


def test_an_interval_that_reaches_zero_is_not_drawn_on_a_log_scale():
    table = relative_table(results_of({(d, 0): [1, 2, 3, 4, 5, 6] for d in (0, 1, 2, 3)}))
    figure = ratio_figure(table.assign(mean_speedup_low=[0.5, 0.5, 0]), ["mean_speedup"], "darts")
    [band] = figure.axes[0].collections[0].get_paths()
    assert set(band.vertices[:, 0]) == {1, 2}


def test_a_path_or_label_need_not_be_utf_8(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    table = relative_table(results_of({(0, 0): [1], (9, 0): [2]}))
    figure = ratio_figure(
        table.assign(metric=pd.Series([name], dtype=object)), ["mean_speedup"], "darts"
    )
    png, pdf = save_figure(figure, tmp_path / name / "f")
    assert (png.read_bytes()[1:4], pdf.read_bytes()[1:4]) == (b"PNG", b"PDF")
    _, markdown, _ = write_table(Table(name, table), tmp_path / name / "t")
    assert markdown.read_text().startswith("caf")


@pytest.mark.parametrize(
    ("compare", "error"),
    [
        ("{goal: most}", "s.yaml:2: goal: should be 'min' or 'max'"),
        ("{goal: max}", "s.yaml:2: goal: max needs a `metric`"),
        ("{goal: max, metric: conflicts, par: 2}", "s.yaml:2: par counts .* leave par out"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(lab, compare, error):
    with pytest.raises(SweepError, match=error):
        read_plan(lab.write("s.yaml", f"job: darts\ncompare: {compare}"))


def test_a_plan_knows_whether_its_config_sets_par():
    plans = [read_plan({"job": "darts", "compare": keys}) for keys in ({"by": []}, {"par": 1})]
    assert [plan.compare.par for plan in plans] == [None, 1]


def test_a_study_of_accuracy_needs_no_baseline(lab):
    lab.write("model.py", "def f(how, i):\n    return {'accuracy': len(how) / 10 + i / 100}")
    compare = {"metric": "accuracy", "goal": "max", "block": "i"}
    lab.config("model.py:f", grid={"how": ["bad", "better"], "i": {"count": 8}}, compare=compare)
    lab.run()
    assert lab.aggregate().startswith("better is clearly best, with a mean accuracy of 0.635")
    table = pd.read_csv(lab.folder / "tables/ranking.csv")
    assert list(table.columns[:5]) == ["how", "rank", "score", "solved", "runs"]
    assert table[["how", "rank", "solved"]].values.tolist() == [["better", 1, 8], ["bad", 2, 8]]
    assert not (lab.folder / "tables/relative.csv").exists()
    markup = (lab.folder / "report.html").read_text().partition("<script")[0]
    assert "speed" not in re.sub(r'src="[^"]*"', "", markup)


def test_a_setting_added_under_a_higher_limit_does_not_win_by_it(lab):
    lab.write("nap.py", "import time\ndef f(seconds):\n    time.sleep(seconds)\n    return {}")
    compare = {"baseline": {"seconds": 0.5}}
    lab.config("nap.py:f", grid={"seconds": [0.5]}, limits={"time": 0.1}, compare=compare)
    lab.run()
    lab.run("--set", "limits.time=60", "--set", "seconds=[0.6]", "--set", "compare=null")
    said = lab.aggregate("--set", "limits.time=60", "--set", "seconds=[0.5,0.6]", path="s.yaml")
    for text in (said, (lab.folder / "report.html").read_text()):
        assert text.index("no setting solved any run") < text.index("with the higher limit")


@pytest.mark.slow
def test_odd_names_stay_text_everywhere(lab):
    compare = {"baseline": {"how": "fine"}, "by": ["x"]}
    lab.config(
        "misbehave", grid={"how": ["fine", *ODD, "raise"], "x": [1, 2]}, repeats=3, compare=compare
    )
    lab.run(code=1)
    assert lab.sweep("aggregate", "results").count("the font lacks characters")
    page = (lab.folder / "report.html").read_text()
    assert ODD[1] not in page
    assert "&lt;script&gt;" in page
    assert "ValueError: no good" in page
    assert page.index("6 runs failed") < page.index("<table") < page.index("counts as better")
    with (lab.folder / "tables/relative.csv").open() as file:
        assert [row["how"] for row in csv.DictReader(file)][:5] == ["'=1+1", *ODD[1:]]
    assert r"[a\|b\](c)" in (lab.folder / "tables/relative.md").read_text()
    figures = ("speedup", "variance", "cactus", "distribution", "scatter", "profile")
    made = {path.name for path in lab.folder.glob("figures/*")}
    assert made == {f"{name}.{kind}" for name in figures for kind in ("png", "pdf")}


def test_latex_keeps_the_hyphens_of_a_flag_apart():
    latex = Table("t", pd.DataFrame({"flags": ["--plain ---x 1–2"]})).latex()
    assert "-{}-plain -{}-{}-x 1--2" in latex


@needs("pdflatex")
def test_the_latex_compiles(tmp_path):
    cells = pd.DataFrame({ODD[2]: [*ODD, "≥2 × 3 ≈ ρ"]})
    write_table(Table(ODD[4], cells, ODD, breaks=[3]), tmp_path / "t")
    document = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    )
    (tmp_path / "main.tex").write_text(document)
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_a_sweep_with_no_usable_run_still_gets_its_report(lab):
    compare = {"baseline": {"x": 0}, "metric": "y", "goal": "min"}
    lab.config("misbehave", params={"how": "raise"}, grid={"x": [0, 1]}, compare=compare)
    lab.run("--shard", "0/999999")
    assert "0 of 2 runs done" in lab.sweep("aggregate", "results")
    lab.run(code=1)
    assert "No verdict: no setting solved any run" in lab.sweep("aggregate", "results")
