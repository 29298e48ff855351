"""Graph files for the `darts` job: DIMACS, and the formats that networkx reads."""

import io
from pathlib import Path
from typing import Any

from sweep.errors import SweepError
from sweep.sat.dimacs import read_graph
from sweep.sat.files import pieces
from sweep.sat.generator import Graph

FORMATS = {".graphml": "GraphML", ".gml": "GML", ".g6": "graph6", ".graph6": "graph6"}


def graph_in(path: Path) -> Graph:
    """Read a graph in the format that the file's suffix names, or else as DIMACS."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    name = next((FORMATS[suffix] for suffix in suffixes if suffix in FORMATS), None)
    if name is None or ".col" in suffixes:
        return read_graph(path)
    data = b"".join(pieces(path))
    try:
        graphs = _parsed(data, name)
    except Exception as error:  # networkx lets many kinds of error through
        raise SweepError(f"{path}: this is no sound {name} file: {error}") from None
    if len(graphs) != 1:
        raise SweepError(f"{path}: this holds {len(graphs)} graphs; give each a file of its own")
    numbers = {vertex: number for number, vertex in enumerate(graphs[0])}
    edges = set()
    for u, v in graphs[0].edges():
        if u == v:
            raise SweepError(f"{path}: an edge joins vertex {u} to itself")
        edges.add((min(numbers[u], numbers[v]), max(numbers[u], numbers[v])))
    return Graph(len(numbers), frozenset(edges))


def _parsed(data: bytes, name: str) -> list[Any]:
    import networkx  # some 300 modules, which no other run should have to load

    if name == "GraphML":
        return list(networkx.GraphMLReader()(io.BytesIO(data)))
    if name == "GML":
        return [networkx.parse_gml(data.decode("latin-1"), label=None)]
    return [networkx.from_graph6_bytes(line) for line in data.split()]
