"""BenchExec's result XML, which has the runs of one run set."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import pandas as pd
import pyarrow as pa

from sweep.config.source_keys import Status
from sweep.config.text_tables import check_size
from sweep.errors import SweepError
from sweep.jobs.row_fields import CORES, CPU_LIMIT
from sweep.results.imported.piece import Piece, columns_of, ranked_on, texts
from sweep.results.origin import ProgramFiles

KIND = "BenchExec's results"
RUN_SET, TASK, PROPERTIES, OPTIONS = "run_set", "task", "properties", "options"
BENCHMARK, TOOL = "benchmark", "tool"  # the name of the benchmark's file; the tool with its version
OUR_NAMES = {"cputime": "cpu_time", "walltime": "wall_time", "memory": "peak_memory"}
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
MOST_DEPTH = 20


class Run(NamedTuple):
    line: int
    attributes: dict[str, str]
    cells: dict[str, str]


def read(data: bytes, path: Path, label: str) -> Piece:
    document = Document(data, path)
    root = document.root
    name = root.get("name", "")
    if block := root.get("block"):  # such a file's runs may be in the whole run set's file too
        name = "" if name == block else name.removesuffix(f".{block}")
    run_set = ".".join(filter(None, [root.get("benchmarkname"), name]))
    version = " ".join(filter(None, [root.get("tool"), root.get("version")]))
    shared = {RUN_SET: run_set, BENCHMARK: root.get("benchmarkname", ""), TOOL: version}
    shared[CPU_LIMIT] = _number(root.get("timelimit", ""))
    if root.get("cpuCores"):
        shared[CORES] = root["cpuCores"]
    if len(document.hosts) == 1:
        shared["host"] = document.hosts[0]
    runs = [run for run in document.runs if run.cells.get("status")]
    rows = [shared | _row(run) for run in runs]
    check_size(len(rows), len({name for row in rows for name in row}), path)
    notes = []
    if unfinished := len(document.runs) - len(runs):
        notes.append(f"{unfinished:,} runs in {label} have no result")
    if {"missing", "correct"} <= {run.cells.get("category") for run in runs}:
        notes.append(UNJUDGED)
    started = root.get("starttime") or root.get("date")
    memory = _number(root.get("memlimit", ""))
    return Piece(
        label,
        KIND,
        columns_of(rows),
        pa.array([run.line for run in runs], pa.int64()),
        is_text=True,
        identities=texts([f"{started} {run_set} {version} {_identity(row)}" for row in rows]),
        statuses=STATUSES,
        traits={
            "CPU models": document.cpus,
            "memory limits": [f"{memory} bytes" if memory else "none"],
        },
        programs=[ProgramFiles(run_set, None, version, ())],
        notes=notes,
    )


def name_settings_and_tasks(pieces: Sequence[Piece]) -> None:
    """Give the pieces their parameters, which depend on what the other files have.

    Options tell tasks apart only where one run set has a task under several. Elsewhere they are
    each tool's own wording for the same task, and table-generator pairs such runs too.
    """
    if not pieces:
        return
    task = [TASK, PROPERTIES]
    wanted = (BENCHMARK, TOOL, RUN_SET, *task, OPTIONS)
    tables = (pa.table({n: one.columns[n].cast(pa.string()) for n in wanted}) for one in pieces)
    runs = pd.concat([one.to_pandas().fillna("") for one in tables], keys=range(len(pieces)))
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
        if (own := piece.columns[OPTIONS]).null_count < len(own):
            piece.columns["all_options"] = own
        piece.columns |= {name: texts(runs[name][number].tolist()) for name in (RUN_SET, OPTIONS)}
        piece.programs = [piece.programs[0]._replace(name=runs[RUN_SET][number].iloc[0])]
        piece.parameters = (RUN_SET, *instance)
        piece.keys = ranked_on(*instance, metric="cpu_time") | {"answers": ANSWERS}


def _row(run: Run) -> dict[str, Any]:
    _, attributes, cells = run
    status, category = cells["status"], cells.get("category")
    row: dict[str, Any] = {OUR_NAMES.get(title, title): _number(v) for title, v in cells.items()}
    # A task's path starts from the result file, and so from another folder in another experiment.
    task = re.sub(r"^(\.\./)+", "", attributes.get("name", ""))
    row |= {
        TASK: task,
        PROPERTIES: attributes.get("properties"),
        "expected": attributes.get("expectedVerdict"),
        OPTIONS: attributes.get(OPTIONS),
    }
    row["answer"] = None
    if category in ANSWERED or (not category and re.fullmatch("true|false.*|done|unknown", status)):
        row |= {"status": "ok", "answer": "unknown" if category == "unknown" else status}
    if category == "wrong":
        row["wrong_answer"] = f"BenchExec has judged {status} to be wrong"
    return row


def _identity(row: Mapping[str, Any]) -> str:
    """Return what tells a run apart. It takes the results, as two blocks may each run a task."""
    names = TASK, PROPERTIES, OPTIONS, "answer", *OUR_NAMES.values()
    return " ".join(str(row.get(name)) for name in names)


def _number(text: str) -> str:
    """Return a number without its unit, which is the second, the byte or the joule."""
    found = WITH_UNIT.fullmatch(text)
    return found[1] if found else text


class Document:
    """The parts of a result file that we use. It refuses entities, which can expand to any size."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.root: dict[str, str] = {}
        self.runs: list[Run] = []
        self.hosts: list[str] = []
        self.cpus: list[str] = []
        self._path, self._open = path, list[str]()
        self._parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._start_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self._open.pop()
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise SweepError(f"{path}:{error.lineno}: this is no whole XML file: {cause}") from None
        except (LookupError, ValueError) as error:  # of its encoding
            raise self._error(f"{error}; save it as UTF-8") from None

    def _error(self, cause: str) -> SweepError:
        return SweepError(f"{self._path}:{self._parser.CurrentLineNumber}: {cause}")

    def _start_doctype(self, name: str, system: Any, public: Any, has_declarations: int) -> None:
        if has_declarations:
            raise self._error("XML with entities or other declarations of its own is refused")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1] if self._open else None
        self._open.append(tag)
        if len(self._open) > MOST_DEPTH or (parent is None and tag not in ("result", "test")):
            raise self._error(f"this is no result file of BenchExec, since it has <{tag}> here")
        if parent is None:
            self.root = attributes
        elif tag in ("run", "sourcefile"):
            self.runs.append(Run(self._parser.CurrentLineNumber, attributes, {}))
            check_size(len(self.runs), 1, self._path)
        elif tag == "column" and parent in ("run", "sourcefile"):
            self.runs[-1].cells[attributes.get("title", "")] = attributes.get("value", "")
        elif tag == "systeminfo":
            self.hosts.append(attributes.get("hostname", ""))
        elif tag == "cpu" and attributes.get("model"):
            self.cpus.append(attributes["model"])
