"""`source` and `import`, on tables."""

import bz2
import gzip
import itertools
import lzma
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import sweep
from sweep import SweepError
from sweep.report import read_sweep
from sweep.stats import ranking_table

LONG = "solver,instance,time,status\na,p,1.5,ok\na,q,10,timeout\nb,p,2.5,ok\nb,q,4,ok\n"
SCORES = {"a": 10.75, "b": 3.25}  # PAR-2 at 10 s


def put(lab, content, name="runs.csv"):
    (lab.path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def imported(lab, *files, limit=10):
    """What `import` has printed. The config is s.yaml, with that limit added."""
    printed = lab.sweep("import", *files, "--out", "s.yaml")
    with (lab.path / "s.yaml").open("a") as config:
        config.write(f"limits: {{time: {limit}}}\n" if limit else "")
    return printed


def configured(lab, content, source=(), **keys):
    source = {"file": put(lab, content), "parameters": ["solver", "instance"], **dict(source)}
    keys = {"compare": {"metric": "time", "par": 2, "block": "instance"}} | keys
    return lab.write("s.yaml", yaml.safe_dump({"source": source, "limits": {"time": 10}} | keys))


def scores(path):
    ranking = ranking_table(read_sweep(path))
    return dict(zip(ranking.iloc[:, 0], ranking["score"], strict=True))


@pytest.mark.parametrize(
    ("name", "limit", "winner", "best", "virtual"),
    [
        ("sat2020", 5000, "Kissat-sc2020-sat+default", (3926.2, 264), (2266.0, 323)),
        ("sat2016", 5000, "MapleCOMSPS_LRB_DRUP", (4713.4, 156), (3326.5, 194)),
        ("ipc2018", 1800, "Delfi1", (1259.2, 170), (838.2, 196)),
        ("maxsat2016", 1800, "maxino16-c10", (501.3, 527), (305.0, 556)),
        ("tsp2015", 3600, "eax.restart", (72.3, 3101), (18.2, 3106)),
    ],
)
def test_a_recorded_competition(lab, name, limit, winner, best, virtual):
    path = Path(os.environ.get("SWEEP_RUNTIMES", ""), f"{name}.csv.xz")
    if not path.exists():
        pytest.skip(f"set SWEEP_RUNTIMES to a folder that has {path.name}")
    assert "LIMIT IS NOT KNOWN" in imported(lab, path.absolute(), limit=None)
    assert "limits" not in yaml.safe_load((lab.path / "s.yaml").read_text())
    lab.aggregate("--set", f"limits.time={limit}", path="s.yaml")
    first, virtual_best = lab.table("ranking").iloc[0], lab.table("virtual_best").iloc[0]
    assert (first["solver"], round(first["score"], 1), first["solved"]) == (winner, *best)
    assert (round(virtual_best["score"], 1), virtual_best["solved"]) == virtual


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        gzip.compress(LONG.encode(), mtime=0),
        bz2.compress(LONG.encode()),
        lzma.compress(LONG.encode()),
        "\ufeffOur runs, 2026;;;\r\n;;;\r\n" + LONG.replace(",", ";").replace(".", ",") + ";;;\n",
        LONG.replace(",", "\t").replace(".", ",").encode("utf-16"),
        LONG.replace("1.5", '"1,5"').replace("2.5", '"2,5"').replace("\n", "\r"),
        LONG.replace("b,p", "solver,instance,time,status\n\nb,p"),
        ",Algorithm,File,CPU time (ms),Outcome\n0,a,p,1500,Solved\n1,a,q,-,TLE\n"
        "2,b,p,2500,solved\n3,b,q,4e3,Solved",
        "tool,task,runtime,result\na,p,1.5,SAT\na,q,9.9,TIMEOUT\nb,p,2.5,SAT\nb,q,4,UNSAT",
        "tool,task,runtime,status\na,p,1.5,Optimal\na,q,,time limit\nb,p,2.5,Optimal\nb,q,4,opt",
        "tool,task,secs,solved\na,p,1.5,True\na,q,0.1,False\nb,p,2.5,True\nb,q,4,True",
        "tool,task,secs,status,solved\na,p,1.5,done,1\na,q,0.1,done,0\nb,p,2.5,done,1\nb,q,4,done,1",
        "tool,task,secs,state,ok\na,p,1.5,done,True\na,q,1,done,False\nb,p,2.5,done,True\n"
        "b,q,4,done,True",
        "tool,task,secs,result,timeout\na,p,1.5,SAT,0\na,q,0.1,SAT,1\nb,p,2.5,SAT,0\nb,q,4,SAT,0",
        "tool,task,secs,timeout\na,p,1.5,0\na,q,0.1,1\nb,p,2.5,0\nb,q,4,0",
        "tool,task,secs,exit_code\na,p,1.5,10\na,q,0.1,139\nb,p,2.5,10\nb,q,4,20",
        "tool,task,secs\na,p,1.5\na,q,10\nb,p,2.5\nb,q,4",
        "tool,task,secs\na,p,1.5\na,q,-1\nb,p,2.5\nb,q,4",
        "instance,a,b\np,1.5,2.5\nq,TO,4",
        ",a,b\np,1.5,2.5\nq,,4",
        "set;problem;a;b\nx;1;1,5;2,5\ny;1;> 10;4",
    ],
)
def test_each_way_to_write_the_same_runs_gives_the_same_scores(lab, content):
    imported(lab, put(lab, content))
    unit = 1000 if "(ms)" in str(content) else 1
    assert scores(lab.path / "s.yaml") == {name: unit * one for name, one in SCORES.items()}


def test_parquet_in_any_types(lab):
    table = {
        "solver": pa.array(list("aabb")).dictionary_encode(),
        "instance": pa.array([1, 2, 1, 2], pa.uint8()),
        "time": pa.array([1500, None, 2500, 4000], pa.duration("ms")),
        "trace": [[1], [2], [], None],
    }
    pq.write_table(pa.table(table), lab.path / "r.parquet")
    assert "are left out: trace" in imported(lab, "r.parquet")
    assert scores(lab.path / "s.yaml") == SCORES


def test_a_file_for_each_solver(lab):
    put(lab, "instance,time,nodes\np,1.5,7\nq,10,8", "a.csv")
    put(lab, "time;instance\n2,5;p\n4;q", "b.tsv")
    imported(lab, "a.csv", "b.tsv")
    assert scores(lab.path / "s.yaml") == SCORES
    assert lab.runs(lab.path / "s.yaml")["run_id"].tolist()[1:3] == ["a.csv:3", "b.tsv:2"]


def test_import_finds_options_repeats_and_a_stated_limit(lab):
    rows = [
        f"{solver},{threads},d{domain},p{problem},{run},{1 + run},60,{run * threads + domain}"
        for solver in "ab"
        for threads in (1, 4)
        for domain in range(2)
        for problem in range(3)
        for run in range(2)
    ]
    text = "\n".join(["solver,threads,domain,problem,rep,cpu,cutoff,nodes", *rows])
    assert "as its repeats" not in imported(lab, put(lab, text), limit=None)
    results = read_sweep(lab.path / "s.yaml")
    design = results.schema.design
    assert (design.setting, design.block) == (("solver", "threads"), ("domain", "problem"))
    assert set(results.runs["run_limit"]) == {60}
    assert "exists; remove it" in lab.sweep("import", "runs.csv", "--out", "s.yaml", code=2)


def test_the_whole_report_and_its_questions_work_and_the_folder_stands_alone(lab):
    put(lab, "name,family,split\np,x,test\nq,y,train", "m.csv")
    keys = {"metadata": {"file": "m.csv", "key": "instance"}, "derive": {"half": "time / 2"}}
    compare = {"metric": "time", "par": 2, "block": "instance", "baseline": {"solver": "a"}}
    configured(lab, LONG, compare=compare, report={"subsets": {"all": "bool_and(solved)"}}, **keys)
    assert "solver (2): a, b" in lab.sweep("plan", "s.yaml")
    lab.sweep("aggregate", "s.yaml")
    assert {"cactus.pdf", "scatter.pdf"} <= {one.name for one in lab.folder.glob("figures/*")}
    assert lab.table("families")["family"].unique().tolist() == ["x", "y", "total"]
    assert lab.table("subsets")["score"].tolist() == [1.5, 2.5]
    tables = {path: path.read_text() for path in lab.folder.glob("tables/*")}

    shutil.copytree(lab.folder, lab.path / "before")
    (lab.path / "m.csv").unlink()
    configured(lab, LONG.replace("4,ok", "10,timeout"), name="later")
    assert "1 no longer solved" in lab.aggregate("--against", "before", path="s.yaml")
    (lab.path / "runs.csv").unlink()
    lab.aggregate(path="results")
    assert {path: path.read_text() for path in tables} == tables
    assert lab.runs()["half"].tolist() == [0.75, 5, 1.25, 2]
    assert lab.runs().equals(pd.read_parquet(lab.folder / "runs.parquet"))
    lab.aggregate("--where", "split = 'test'", "--out", "test")
    assert pd.read_csv(lab.path / "test/tables/ranking.csv")["score"].tolist() == [1.5, 2.5]


def test_a_lower_limit_makes_time_outs_and_a_higher_one_changes_nothing(lab):
    stated = LONG.replace("\n", ",10\n").replace("status,10", "status,run_limit")
    assert scores(configured(lab, stated, limits={"time": 99})) == SCORES
    path = configured(lab, stated, limits={"time": 3})
    assert scores(path) == {"a": 3.75, "b": 4.25}
    assert "1 run in runs.csv reached the config's time limit" in read_sweep(path).notes[0]


def test_a_run_that_is_cut_by_a_lower_limit_loses_what_it_found(lab):
    text = "solver,instance,cpu_time,cost,run_cpu_limit\na,p,900,1,1000\nb,p,5,2,1000"
    assert scores(configured(lab, text, compare={"metric": "cost", "goal": "min"})) == {
        "a": float("inf"),
        "b": 2,
    }
    compare = {"metric": "cpu_time", "par": 2}
    assert scores(configured(lab, text, compare=compare)) == {"a": 20, "b": 5}


def test_a_trial_elsewhere_leaves_the_folders_copy_alone(lab):
    configured(lab, LONG)
    lab.aggregate(path="s.yaml")
    lab.aggregate("--set", "limits.time=2", "--out", "trial", path="s.yaml")
    assert scores(lab.folder) == SCORES


def test_several_files_agree_on_types_and_tell_of_a_missing_metric(lab):
    put(lab, "instance,a,b\n1,1,2\n2.5,1,2", "1.csv")
    put(lab, "instance,c\n1,3\n2.5,3\nx,9", "2.csv")
    source = {"file": ["1.csv", "2.csv"], "parameters": ["instance"], "wide": {}}
    path = configured(lab, "", source, compare={"block": "instance"})
    assert scores(path) == {"a": 1, "b": 2, "c": 3}
    put(lab, LONG.replace("time,", "secs,").replace("a,", "c,").replace("b,", "d,"), "2.csv")
    with pytest.warns(UserWarning, match="there is no column time in 2.csv"):
        sweep.load(configured(lab, LONG, {"file": ["runs.csv", "2.csv"]}))


def test_import_tells_a_long_table_without_times_from_a_wide_one(lab):
    rows = [f"{f},{c},{level},0.{level}" for f in "pqr" for c in ("gz", "xz") for level in (1, 9)]
    imported(lab, put(lab, "\n".join(["file,compressor,level,error", *rows])), limit=None)
    schema = read_sweep(lab.path / "s.yaml").schema
    assert (schema.design.setting, schema.metric.name) == (
        ("compressor", "level"),
        "measured_error",
    )
    assert "remove rows of totals" in lab.sweep("import", put(lab, "f,a,b\np,1,2\nSum,1,2"), code=2)
    assert "add a header" in lab.sweep("import", put(lab, "a,p,0.5\nb,p,1.5"), code=2)


def test_names_that_look_like_numbers_stay_apart(lab):
    text = "solver,instance,time\n1.1,007,1\n1.10,007,2\n1.1,7,1\n1.10,7,4"
    compare = {"metric": "time", "unit": "s", "block": "instance", "baseline": {"solver": "1.10"}}
    path = configured(lab, text, compare=compare)
    assert scores(path) == {"1.1": 1, "1.10": 3}
    assert read_sweep(path).schema.design.baseline == {"solver": "1.10"}


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        (LONG.replace("a,q,10,timeout\n", ""), {}, "have no run, such as solver=a, instance=q"),
        (LONG + "a,p,3,ok", {}, "1 runs have the same solver and instance as an earlier one"),
        (LONG.replace("timeout", "other"), {}, "'other' as their status (such as runs.csv:3)"),
        ("solver,instance,time\na,p,1", {"limits": None}, "set limits.time if some timed out"),
        (LONG.replace(",status", ",rc"), {}, "if rc can tell, map that by source.columns"),
        ('solver,instance,time,dims\na,p,"1,500","3,4"\nb,p,2,', {}, "they have '1,500' in place"),
        (
            "solver,instance,time,answer\na,p,1,SAT\nb,p,2,UNSAT",
            {"instance": "instance", "answers": {"unknown": "x"}},
            "WRONG ANSWERS in 2 runs",
        ),
        ("solver,instance,time,answer,expect\na,p,1,SAT,UNSAT", {}, "UNSAT was expected"),
    ],
)
def test_what_could_mislead_gets_a_warning(lab, content, keys, note):
    assert note in "".join(read_sweep(configured(lab, content, **keys)).notes)


@pytest.mark.parametrize(
    ("content", "source", "keys", "message"),
    [
        (LONG, {"parameters": ["solvr"]}, {}, "no column 'solvr'; did you mean 'solver'"),
        (LONG, {"parameters": []}, {}, "source needs `parameters`"),
        (LONG, {"parameters": ["status"]}, {}, "status has a meaning for every run"),
        (LONG, {"columns": {"answer": "reslt"}}, {}, "runs.csv has no column 'reslt'"),
        (LONG, {"file": ["runs.csv", "./runs.csv"]}, {}, "is the same file as runs.csv"),
        (LONG, {"file": "."}, {}, "neither a sweep's folder"),
        (LONG, {"file": "none.csv"}, {}, "none.csv: cannot read it"),
        (LONG, {}, {"grid": {"solver": "a"}}, "takes no `grid`; --where selects runs"),
        (LONG, {}, {"compare": {"metric": "tim"}}, "did you mean 'time'"),
        (LONG, {}, {"compare": {"baseline": {"solver": "c"}}}, "solver takes a, b"),
        (LONG.replace("ok", "fine"), {}, {}, "no run is ok, and 3 have 'fine'"),
        (
            LONG.replace("1.5", "1.5s"),
            {"columns": {"wall_time": "time"}},
            {},
            "runs.csv:2: wall_time takes a plain number, not '1.5s'",
        ),
        (LONG.replace("1.5", "-1"), {}, {}, "runs.csv:2: this run is ok, but its time is negative"),
        (
            "solver,instance,n\na,p,1",
            {},
            {"compare": {"metric": "n", "goal": "min"}},
            "no column is known to",
        ),
        (LONG.replace("a,q", '"a,q'), {}, {}, "runs.csv:3: this is no row of a CSV file"),
        (LONG.replace("1.5", "1,5"), {}, {}, "runs.csv:2: this row has 5 cells"),
        ("solver;instance;time\na;p;1,500\nb;p;500.5", {}, {}, "runs.csv:2: beside decimal points"),
        ("solver,instance\n\n", {}, {}, "this has no runs"),
        (gzip.compress(LONG.encode(), mtime=0)[:-9], {}, {}, "its compression is damaged"),
        (b"PK\3\4", {}, {}, "a workbook"),
        (b"PAR1\0PAR1", {}, {}, "no sound Parquet file"),
        ('[{"a": 1}]', {}, {}, "the only JSON that sweep reads"),
        ('<!DOCTYPE r [<!ENTITY a "aa">]><result>&a;</result>', {}, {}, "entities"),
        ("<result><run>", {}, {}, "runs.csv:1: this is no whole XML file"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_place(lab, content, source, keys, message):
    with pytest.raises(SweepError, match=rf"s\.yaml:\d+: .*{re.escape(message)}"):
        sweep.load(configured(lab, content, source, **keys))


def test_a_small_file_that_stands_for_too_much_is_refused(lab):
    with pytest.raises(SweepError, match="at most 512 MB"):
        sweep.load(configured(lab, gzip.compress(bytes(1 << 24)) * 40))
    with pytest.raises(SweepError, match="100,000,000 cells"):
        sweep.load(configured(lab, ",".join(map(str, range(5000))) + "\n1" * 30_000))
    long = pa.DictionaryArray.from_arrays(pa.repeat(0, 10_000), ["x" * 100_000])
    pq.write_table(pa.table({"solver": long}), lab.path / "r.parquet", store_schema=False)
    with pytest.raises(SweepError, match="at most 512 MB"):
        sweep.load(configured(lab, "", {"file": "r.parquet"}))


def test_a_source_is_not_run_and_never_writes_into_a_sweeps_folder(lab):
    lab.config("square", grid={"x": [1]})
    lab.here()
    configured(lab, LONG)
    assert "has no runs to do" in lab.here(code=2)
    assert "give s.yaml another name" in lab.aggregate(path="s.yaml", code=2)
    assert not (lab.folder / "tables").exists()
    configured(lab, LONG, {"file": "results/s/runs.parquet"})
    assert "the report would replace" in lab.aggregate(path="s.yaml", code=2)


@pytest.mark.parametrize("numbering", ["run", "seed"])
@pytest.mark.parametrize("options", [("plain", "tuned"), (1, 8)])
def test_a_number_of_each_rows_own_hides_no_option(lab, numbering, options):
    points = itertools.product(range(4), "ab", options)
    rows = [f"{n},{solver},{option},i{i},{1 + n}" for n, (i, solver, option) in enumerate(points)]
    imported(lab, put(lab, "\n".join([f"{numbering},solver,opt,instance,time", *rows])))
    assert read_sweep(lab.path / "s.yaml").schema.design.setting == ("solver", "opt")


@pytest.mark.parametrize(("limit", "is_taken"), [("timeout", False), ("timeout_s", True)])
def test_beside_milliseconds_a_limit_needs_a_unit(lab, limit, is_taken):
    text = f"solver,instance,time_ms,{limit}\na,p,900,60\nb,p,800,60"
    assert ("LIMIT IS NOT KNOWN" not in imported(lab, put(lab, text), limit=None)) == is_taken
    assert set(lab.runs(lab.path / "s.yaml").get("run_limit", [])) == ({60} if is_taken else set())


def test_a_flag_that_contradicts_both_status_and_answer_is_named(lab):
    text = "solver,instance,time,status,answer,solved\na,p,1,ok,SAT,0\nb,p,2,ok,SAT,1"
    assert "BY solved, SOME RUNS ARE UNSOLVED" in imported(lab, put(lab, text))


def test_import_offers_to_check_the_optima(lab):
    text = "solver,instance,time,answer,objective\na,p,1,Optimal,10\nb,p,2,Optimal,99"
    assert "THE VALUES IN objective ARE NOT CHECKED" in imported(lab, put(lab, text))
    lab.edit("s.yaml", "# objective:", "objective:")
    assert "WRONG ANSWERS in 2 runs" in "".join(read_sweep(lab.path / "s.yaml").notes)


@pytest.mark.parametrize(
    ("cells", "largest"),
    [
        ("12 345 7 1.069", None),
        ("12 345 7 1,069", None),
        ("12 345 7 1,069 2,5", 345),
        ("12 345 7000 1.069", 7000),
        ("1,250 3,500 300 300 -1", 300),
    ],
)
def test_whole_numbers_with_a_thousands_separator_are_not_taken_for_fractions(lab, cells, largest):
    rows = [f"a;p{n};1;{cell}" for n, cell in enumerate(cells.split())]
    config = configured(lab, "\n".join(["solver;instance;time;nodes", *rows]))
    if largest:
        assert lab.runs(config)["nodes"].max() == largest
    else:
        with pytest.raises(SweepError, match=r"runs.csv:5: beside whole numbers, 1.069 may have"):
            sweep.load(config)


def test_an_outcome_with_few_values_is_not_taken_for_an_option(lab):
    points = enumerate(itertools.product("ab", range(4), range(5)))
    rows = [f"{solver},i{i},{1000 + n},{1 + n},{int(r < 2)}" for n, (solver, i, r) in points]
    printed = imported(lab, put(lab, "\n".join(["solver,instance,seed,time,restarts", *rows])))
    assert read_sweep(lab.path / "s.yaml").schema.design.setting == ("solver",)
    assert "IF restarts IS AN OPTION" in printed


@pytest.mark.parametrize(
    ("header", "cells", "statuses"),
    [
        ("status,timeout", ["ok,1", "ok,1"], ["ok", "ok"]),  # a limit of 1 s
        ("result,timeout", ["SAT,", "SAT,1"], ["ok", "timeout"]),
        ("nodes,timeout", ["5,", "6,1"], ["ok", "timeout"]),
    ],
)
def test_a_column_of_ones_is_a_flag_only_if_some_run_lacks_it(lab, header, cells, statuses):
    text = f"solver,instance,time,{header}\na,p,0.5,{cells[0]}\nb,p,0.6,{cells[1]}"
    imported(lab, put(lab, text), limit=None)
    assert lab.runs(lab.path / "s.yaml")["status"].tolist() == statuses


def test_a_flag_with_empty_cells_beside_a_status_is_named(lab):
    text = "solver,instance,time,status,timeout\na,p,1,ok,\nb,p,2,ok,1"
    assert "BY timeout, SOME RUNS ARE UNSOLVED" in imported(lab, put(lab, text))


def test_a_files_own_messages_are_kept_although_every_run_is_ok(lab):
    text = "solver,instance,time,status,error\na,p,1,ok,slow disk\nb,p,2,ok,\n"
    assert lab.runs(configured(lab, text))["error"].fillna("").tolist() == ["slow disk", ""]
