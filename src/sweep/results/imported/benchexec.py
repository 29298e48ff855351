"""BenchExec's result XML, which has the runs of one run set."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa

from sweep.config.source_keys import Status
from sweep.errors import SweepError
from sweep.jobs.row_fields import CORES, CPU_LIMIT
from sweep.results.imported.piece import Piece, columns_of, ranked_on, texts
from sweep.results.origin import ProgramFiles

KIND = "BenchExec's results"
RUN_SET, TASK, PROPERTIES, OPTIONS = "run_set", "task", "properties", "options"
BENCHMARK, TOOL = "benchmark", "tool"  # the name of the benchmark's file; the tool with its version
OUR_NAMES = {"cputime": "cpu_time", "walltime": "wall_time", "memory": "peak_memory"}
# It takes the results to tell a run from its copy in another file, as two blocks may share a task.
IDENTITY = (RUN_SET, TOOL, TASK, PROPERTIES, OPTIONS, "answer", *OUR_NAMES.values())
WITH_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?(?:s|B|J)")
ANSWERED = ("correct", "correct-unconfirmed", "wrong", "missing", "unknown")  # categories
STATUSES: Mapping[Status, list[str]] = {
    "timeout": ["TIMEOUT.*"],
    "memout": ["OUT OF (JAVA |NATIVE )?MEMORY.*"],
    "crash": ["SEGMENTATION FAULT.*", "ABORTED.*", "KILLED.*"],
    "error": [".*"],  # only the category `error` keeps its own status
}
ANSWERS = {"feasible": "true", "infeasible": "false.*", "solved": "done"}
UNJUDGED = (
    "an answer to a task without an expected verdict counts as solved, though not as correct in "
    "BenchExec's tables; --where \"not bool_or(category = 'missing')\" leaves those tasks out"
)


def read(text: str, path: Path, label: str) -> Piece:
    """Read the runs that have a result. Entities, which can expand to any size, are refused."""
    if "<!ENTITY" in text:
        raise SweepError(f"{path}: XML that declares entities is refused")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise SweepError(f"{path}: this is no whole XML file: {error}") from None
    if root.tag not in ("result", "test"):
        raise SweepError(f"{path}: this is no result file of BenchExec, since it has <{root.tag}>")
    name, benchmark = root.get("name", ""), root.get("benchmarkname", "")
    if block := root.get("block"):  # such a file's runs may be in the whole run set's file too
        name = "" if name == block else name.removesuffix(f".{block}")
    run_set = ".".join(filter(None, [benchmark, name]))
    tool = " ".join(filter(None, [root.get("tool"), root.get("version")]))
    shared = {RUN_SET: run_set, BENCHMARK: benchmark, TOOL: tool}
    shared[CPU_LIMIT] = _number(root.get("timelimit", ""))
    if cores := root.get("cpuCores"):
        shared[CORES] = cores
    if len(hosts := root.findall("systeminfo")) == 1:
        shared["host"] = hosts[0].get("hostname", "")
    runs = [_row(run) for run in root if run.tag in ("run", "sourcefile")]
    rows = {number: shared | run for number, run in enumerate(runs, start=1) if run["status"]}
    notes = [UNJUDGED] if {"missing", "correct"} <= {run.get("category") for run in runs} else []
    if unfinished := len(runs) - len(rows):
        notes.append(f"{unfinished:,} runs in {label} have no result")
    started = root.get("starttime") or root.get("date")
    return Piece(
        label,
        KIND,
        columns_of(list(rows.values()), path),
        pa.array(rows, pa.int64()),
        identities=texts([str([started, *map(row.get, IDENTITY)]) for row in rows.values()]),
        statuses=STATUSES,
        traits={
            "CPU models": [cpu.get("model", "") for cpu in root.iter("cpu")],
            "memory limits": [_number(root.get("memlimit", "none"))],
        },
        programs=[ProgramFiles(run_set, None, tool, ())],
        notes=notes,
    )


def name_settings_and_tasks(pieces: Sequence[Piece]) -> None:
    """Give the pieces their parameters, which depend on what the other files have.

    Options tell tasks apart only where one run set has a task under several. Elsewhere they are
    each tool's own wording for the same task, and table-generator pairs such runs too.
    """
    task = [TASK, PROPERTIES]
    wanted = (BENCHMARK, TOOL, RUN_SET, *task, OPTIONS)
    frames = [pa.table(one.columns).select(wanted).to_pandas() for one in pieces]
    runs = pd.concat(frames, keys=range(len(pieces)))
    options = runs.groupby([TOOL, RUN_SET, *task])[OPTIONS].transform("nunique")
    has_several = options.groupby([runs[name] for name in task]).transform("max") > 1
    runs[OPTIONS] = runs[OPTIONS].where(has_several, "")
    # Run sets that share no task, such as one for each property, are parts of one setting.
    benchmark = [runs[BENCHMARK], runs[TOOL]]
    rivals = runs.groupby([BENCHMARK, TOOL, *task])[RUN_SET].transform("nunique")
    is_part = runs[RUN_SET].groupby(benchmark).transform("nunique") > 1
    is_part &= rivals.groupby(benchmark).transform("max") == 1
    names = runs[RUN_SET].mask(is_part & (runs[BENCHMARK] != ""), runs[BENCHMARK])
    versions = runs[TOOL].groupby(names).transform("nunique")
    runs[RUN_SET] = names.mask(versions > 1, names + " " + runs[TOOL])

    instance = [name for name in (*task, OPTIONS) if (runs[name] != "").any()]
    for number, piece in enumerate(pieces):
        piece.columns["all_options"] = piece.columns[OPTIONS]
        piece.columns |= {name: texts(runs[name][number].tolist()) for name in (RUN_SET, OPTIONS)}
        piece.programs = [piece.programs[0]._replace(name=runs[RUN_SET][number].iloc[0])]
        piece.parameters = (RUN_SET, *instance)
        piece.keys = ranked_on(*instance, metric="cpu_time") | {"answers": ANSWERS}


def _row(run: ElementTree.Element) -> dict[str, str]:
    cells = {one.get("title", ""): one.get("value", "") for one in run.findall("column")}
    status, category = cells.get("status", ""), cells.get("category")
    row = {OUR_NAMES.get(title, title): _number(value) for title, value in cells.items()}
    # A task's path starts from the result file, and so from another folder in another experiment.
    row[TASK] = re.sub(r"^(\.\./)+", "", run.get("name", ""))
    row |= {name: run.get(name, "") for name in (PROPERTIES, OPTIONS)}
    row |= {"expected": run.get("expectedVerdict", ""), "status": status, "answer": ""}
    if category in ANSWERED or (not category and re.fullmatch("true|false.*|done|unknown", status)):
        row |= {"status": "ok", "answer": "unknown" if category == "unknown" else status}
    if category == "wrong":
        row["wrong_answer"] = f"BenchExec has judged {status} to be wrong"
    return row


def _number(text: str) -> str:
    """Return a number without its unit, which is the second, the byte or the joule."""
    found = WITH_UNIT.fullmatch(text)
    return found[1] if found else text
