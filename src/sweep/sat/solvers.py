"""python-sat's solvers, with their differences evened out."""

import importlib.util
import shutil
import signal
from functools import cache
from typing import Any

from pysat import solvers as pysat

from sweep.errors import SweepError, suggest

COUNTS = ("conflicts", "decisions", "propagations")
# MapleSAT writes a proof too, but one that does not check.
_WITH_PROOFS = ("cadical", "ergo", "gluecard", "glucose", "lingeling", "maplechrono", "maplecm")
_UNCOUNTED = {"maplesat": "propagations", "maplecm": "propagations"}  # they always say 0


@cache
def _aliases() -> dict[str, tuple[str, ...]]:
    return {name: known for name, known in vars(pysat.SolverNames).items() if name[0] != "_"}


def canonical(name: str) -> str:
    """python-sat's own name for a solver, given that or an alias."""
    for solver, aliases in _aliases().items():
        if name.lower() in (solver, *aliases):
            if solver == "cryptosat" and not importlib.util.find_spec("pycryptosat"):
                raise SweepError(f"solver {name!r} needs the package pycryptosat")
            return solver
    advice = suggest(name, [*_aliases(), "none"])
    if shutil.which(name):
        near = [solver for solver in _aliases() if solver.startswith(name.lower())]
        advice = f"write program:{name} for the program of that name"
        advice += f", or one of python-sat's {', '.join(sorted(near))}" if near else ""
    raise SweepError(f"there is no solver {name!r}; {advice}")


def gives_proofs(name: str) -> bool:
    return canonical(name).startswith(_WITH_PROOFS)


def start(name: str, proof: bool = False) -> Any:
    """A fresh solver at its default settings, to be used as a context manager."""
    alias = _aliases()[canonical(name)][-1]
    return pysat.Solver(name=alias, with_proof=True) if proof else pysat.Solver(name=alias)


def solve(solver: Any) -> bool:
    try:
        return bool(solver.solve())
    except pysat.pysolvers.error as error:
        # python-sat swallows SIGINT and leaves it blocked. It must mean what it means elsewhere.
        if "keyboard interrupt" in str(error):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
            signal.raise_signal(signal.SIGINT)
        raise


def counts(name: str, solver: Any) -> dict[str, int | None]:
    try:
        reported = solver.accum_stats() or {}
    except NotImplementedError:
        reported = {}
    uncounted = _UNCOUNTED.get(canonical(name))
    return {count: None if count == uncounted else reported.get(count) for count in COUNTS}
