"""Colouring problems with planted cliques, the generator of "Throwing Darts".

Stored results rely on these instances, so nothing here may change what is drawn.
"""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations

from sweep.errors import SweepError
from sweep.sat import _native
from sweep.sat.formula import Formula
from sweep.stable_random import Draws

MOST_GRAPHS = 2000
MOST_EDGES_DRAWN = 2_000_000
MOST_MOVES = 2_000_000
MOST_CLAUSES = 100_000_000


@dataclass(frozen=True)
class Graph:
    vertices: int
    edges: frozenset[tuple[int, int]]  # (u, v) with 0 <= u < v


def planted_cliques(
    *,
    vertices: int = 100,
    edges: int = 1000,
    colors: int = 9,
    cliques: int = 0,
    instance: int = 0,
    at_most_one: bool = False,
) -> Formula:
    """A connected, colourable random graph plus `cliques` cliques of `colors + 1` vertices."""
    check_graph(vertices, edges, colors)
    check_cliques(vertices, colors, cliques)
    draws = Draws("base graph", vertices, edges, colors, cliques, instance)
    base = colorable_graph(vertices, edges, colors, draws)
    return plant_and_encode(base, colors, cliques, instance, at_most_one)


def check_graph(vertices: int, edges: int, colors: int) -> None:
    if vertices < 1 or colors < 1:
        raise SweepError("vertices and colors must be at least 1")
    if edges < vertices - 1:
        raise SweepError(f"{edges} edges cannot connect {vertices} vertices")
    # Turán's theorem: colour classes of equal size allow the most edges.
    size, larger = divmod(vertices, colors)
    most = (vertices**2 - larger * (size + 1) ** 2 - (colors - larger) * size**2) // 2
    if edges > most:
        raise SweepError(
            f"no graph with {vertices} vertices and {edges} edges is {colors}-colourable; "
            f"the most edges possible is {most}"
        )
    if edges * colors > MOST_CLAUSES:
        raise SweepError(f"edges × colors is past the limit of {MOST_CLAUSES:,} clauses")


def check_cliques(vertices: int, colors: int, cliques: int) -> None:
    if colors < 1 or cliques < 0 or (cliques and colors + 1 > vertices):
        raise SweepError(f"cannot plant {cliques} cliques of {colors + 1} in {vertices} vertices")
    if vertices * colors > _native.MAX_VARIABLES:
        raise SweepError(f"vertices × colors is past the limit of {_native.MAX_VARIABLES:,}")


def colorable_graph(vertices: int, edges: int, colors: int, draws: Draws) -> Graph:
    """The first uniformly random graph that is connected and for which a colouring turns up."""
    moves = min(10 * vertices**2, 100_000)
    drawn = connected = 0
    while drawn < MOST_GRAPHS and drawn * edges < MOST_EDGES_DRAWN:
        drawn += 1
        chosen: set[tuple[int, int]] = set()
        while len(chosen) < edges:
            u, v = sorted(draws.sample(vertices, 2))
            chosen.add((u, v))
        if not _is_connected(vertices, chosen):
            continue
        ends = array("i", chain.from_iterable(sorted(chosen)))
        color = array("i", _native.find_coloring(vertices, ends, colors, moves))
        if color and all(color[u] != color[v] for u, v in chosen):
            return Graph(vertices, frozenset(chosen))
        connected += 1
        if connected * moves >= MOST_MOVES:
            break
    advice = "use more colors or fewer edges" if connected else "use more edges"
    raise SweepError(
        f"no connected, {colors}-colourable graph with {vertices} vertices and {edges} edges "
        f"turned up in {drawn} draws ({connected} were connected); {advice}"
    )


def _is_connected(vertices: int, edges: set[tuple[int, int]]) -> bool:
    """A graph library would be some 300 modules for every rank to load."""
    neighbours: list[list[int]] = [[] for _ in range(vertices)]
    for u, v in edges:
        neighbours[u].append(v)
        neighbours[v].append(u)
    reached, frontier = {0}, {0}
    while frontier:
        frontier = {v for u in frontier for v in neighbours[u]} - reached
        reached |= frontier
    return len(reached) == vertices


def plant_and_encode(
    base: Graph, colors: int, cliques: int, instance: int, at_most_one: bool
) -> Formula:
    """The direct encoding: variable `v * colors + c + 1` says that vertex v has colour c."""
    check_cliques(base.vertices, colors, cliques)
    draws = Draws("cliques", base.vertices, len(base.edges), colors, cliques, instance)
    edges = set(base.edges)
    for _ in range(cliques):
        edges.update(combinations(sorted(draws.sample(base.vertices, colors + 1)), 2))

    def clauses() -> Iterator[list[int]]:
        for vertex in range(base.vertices):
            choices = list(range(vertex * colors + 1, (vertex + 1) * colors + 1))
            yield choices
            if at_most_one:
                yield from ([-a, -b] for a, b in combinations(choices, 2))
        for u, v in sorted(edges):
            for color in range(1, colors + 1):
                yield [-(u * colors + color), -(v * colors + color)]

    return Formula.from_clauses(clauses())
