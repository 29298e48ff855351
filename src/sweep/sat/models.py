"""A checker for programs that answer as in the SAT Competition."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.jobs.decorator import job
from sweep.sat.dimacs import read_dimacs

CLAIM = re.compile(rb"(?P<s>s\s+)?SAT(?P<in_full>ISFIABLE)?\s*")
COLOUR = re.compile(rb"\x1b\[[\d;]*[mK]")


@job(version="1")  # so that a new release of sweep is no change of checker
def check_model(
    output: Path, outdir: Path | None = None, *, meaning: str | None = None, **parameters: Any
) -> Any:
    """Why the model in `output` does not satisfy the run's formula; None if all is well.

    The formula is the parameter `cnf`, or else the only input file. The model is in `v` lines, or
    else in a file of `outdir` as MiniSat writes it. Unsatisfiability is not checked.

    sweep passes the `meaning` of the run's answer, and then gets NotImplemented if there was
    nothing to check.
    """
    unchecked = None if meaning is None else NotImplemented
    claims = list(filter(None, map(CLAIM.fullmatch, _lines(output))))
    if not claims and meaning != "feasible":
        return unchecked
    words = list(_in_v_lines(output)) or list(_in_result_file(outdir))
    in_full = [claim for claim in claims if claim["in_full"]]
    if not words and not in_full:  # its model may be anywhere, as its claim is
        return unchecked
    if not words and not in_full[0]["s"]:
        raise SweepError('MiniSat prints no model; add "{outdir}/model.txt" to its command')
    if not words:
        return "it says SATISFIABLE, but gives no model; does an option switch its `v` lines off?"
    try:
        model = [literal for literal in map(int, words) if literal]
    except ValueError:
        return "its model has a word that is no literal"
    return read_dimacs(_formula(parameters)).fault(model)


def _lines(output: Path) -> Iterator[bytes]:
    with output.open("rb") as lines:
        for line in lines:
            yield from COLOUR.sub(b"", line).splitlines()


def _in_v_lines(output: Path) -> Iterator[bytes]:
    for line in _lines(output):
        if line[:1] == b"v" and line[1:2].isspace():
            yield from line.split()[1:]


def _in_result_file(outdir: Path | None) -> Iterator[bytes]:
    for path in filter(Path.is_file, sorted(outdir.iterdir()) if outdir else ()):
        with path.open("rb") as file:
            if file.readline(8).strip() == b"SAT":
                yield from file.read().split()
                return


def _formula(parameters: dict[str, Any]) -> Path:
    if parameters.get("cnf"):
        return Path(parameters["cnf"])
    files = [value for value in parameters.values() if isinstance(value, Path)]
    if len(files) != 1:
        raise SweepError(f"the run has {len(files)} input files; name the formula's parameter cnf")
    return files[0]
