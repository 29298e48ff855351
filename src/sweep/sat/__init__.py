"""Formulas, darts and solvers. This library works without the rest of sweep."""

from sweep.sat.darts import throw_darts
from sweep.sat.dimacs import read_dimacs, write_dimacs
from sweep.sat.formula import Formula
from sweep.sat.generator import planted_cliques
from sweep.sat.models import check_any_model, check_model
from sweep.sat.search import measure

__all__ = [
    "Formula",
    "check_any_model",
    "check_model",
    "measure",
    "planted_cliques",
    "read_dimacs",
    "throw_darts",
    "write_dimacs",
]
