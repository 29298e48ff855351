"""The formula that a point of the `darts` job stands for, built once for each process."""

from collections import OrderedDict
from dataclasses import dataclass
from pathlib import Path

from sweep.sat.dimacs import read_dimacs
from sweep.sat.formula import Formula
from sweep.sat.generator import plant_and_encode, planted_cliques
from sweep.sat.graphs import graph_in

CACHE_LITERALS = 12_000_000  # 48 MB; the latest formula is kept whatever its size


@dataclass(frozen=True)
class Instance:
    cnf: Path | None
    graph: Path | None
    vertices: int
    edges: int
    colors: int
    cliques: int
    instance: int
    at_most_one: bool

    def name(self) -> str:
        base = (
            self.graph.name.partition(".")[0] if self.graph else f"v{self.vertices}-e{self.edges}"
        )
        encoding = "-amo" * self.at_most_one
        return f"{base}-colors{self.colors}-cliques{self.cliques}-i{self.instance}{encoding}"

    def build(self) -> Formula:
        if self.cnf:
            return read_dimacs(self.cnf)
        if self.graph:
            base = graph_in(self.graph)
            return plant_and_encode(
                base, self.colors, self.cliques, self.instance, self.at_most_one
            )
        return planted_cliques(
            vertices=self.vertices,
            edges=self.edges,
            colors=self.colors,
            cliques=self.cliques,
            instance=self.instance,
            at_most_one=self.at_most_one,
        )

    def cached(self) -> Formula:
        file = self.cnf or self.graph
        key = (self, file.stat().st_mtime_ns if file else 0)
        if key not in _recent:
            _recent[key] = self.build()
            size = sum(len(formula.literals) for formula in _recent.values())
            while size > CACHE_LITERALS and len(_recent) > 1:
                size -= len(_recent.popitem(last=False)[1].literals)
        _recent.move_to_end(key)
        return _recent[key]


_recent: OrderedDict[tuple[Instance, int], Formula] = OrderedDict()
