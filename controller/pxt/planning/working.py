"""Working paths to try: the shortest ones, and longer ones that escape a trap."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from math import inf
from typing import TYPE_CHECKING

from pxt.planning.graph import Graph, Path
from pxt.planning.shortest_paths import Move, distances

if TYPE_CHECKING:
    import networkx as nx

LONGER_PATHS = 24
"""Paths tried in order of length once the shortest disjoint pair has failed too."""


class ShortestPaths:
    """Lists equally short paths, remembering distances while no link is closed."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._open_distances: Callable[[int], list[float]] = lru_cache(maxsize=1024)(
            lambda target: distances(graph.moves.__getitem__, graph.size, target)
        )

    def between(
        self, source: int, target: int, closed: Collection[int] = (), load: Sequence[int] = ()
    ) -> Iterator[Path]:
        """Every shortest path that avoids the ``closed`` links, taking lighter links first."""
        graph = self._graph

        def moves(node: int) -> list[Move]:
            return [move for move in graph.moves[node] if move[3] not in closed]

        left = distances(moves, graph.size, target) if closed else self._open_distances(target)
        stack: list[Path] = [(source,)] if left[source] < inf else []
        while stack:
            path = stack.pop()
            if path[-1] == target:
                yield path
                continue
            most = left[path[-1]] * (1 + 1e-12)  # sums of fractional costs differ in the last digit
            onward = [s for s in moves(path[-1]) if left[s[0]] + s[1] <= most and s[0] not in path]
            if load:
                onward.sort(key=lambda move: load[move[3]])
            stack += [(*path, move[0]) for move in reversed(onward)]


def as_networkx(graph: Graph, closed: Collection[int]) -> nx.Graph[int]:
    import networkx as nx

    result: nx.Graph[int] = nx.Graph()
    result.add_nodes_from(range(graph.size))
    for link, (a, b) in enumerate(graph.ends):
        if link not in closed:
            result.add_edge(a, b, weight=graph.cost[link])
    return result


def longer_paths(graph: Graph, source: int, target: int, closed: Collection[int]) -> Iterator[Path]:
    """Paths for a demand whose shortest ones leave no room for a partner."""
    pair = disjoint_pair(graph, source, target, closed)
    yield from pair
    # A disjoint pair can still share a risk, and no fast method is known for that case.
    if pair and graph.risks:
        import networkx as nx

        paths = nx.shortest_simple_paths(as_networkx(graph, closed), source, target, "weight")
        yield from map(tuple, islice(paths, LONGER_PATHS))


def disjoint_pair(graph: Graph, source: int, target: int, closed: Collection[int]) -> list[Path]:
    """The two disjoint paths of least total cost, shorter first; nothing if there are not two.

    They are a cheapest flow of two units. Each node is split into an entrance and an exit, and the
    arc between them limits how many paths may pass.
    """
    import networkx as nx

    # The network simplex method is exact only on whole numbers.
    scale = max(Fraction(cost).denominator for cost in graph.cost)
    arcs: nx.DiGraph[tuple[int, str]] = nx.DiGraph()
    for node in range(graph.size):
        arcs.add_edge((node, "in"), (node, "out"), capacity=1 if graph.node_disjoint else 2)
    for link, (a, b) in enumerate(graph.ends):
        for tail, head in () if link in closed else ((a, b), (b, a)):
            weight = int(Fraction(graph.cost[link]) * scale)
            arcs.add_edge((tail, "out"), (head, "in"), capacity=1, weight=weight)
    arcs.nodes[source, "out"]["demand"], arcs.nodes[target, "in"]["demand"] = -2, 2
    try:
        flow = nx.min_cost_flow(arcs)
    except nx.NetworkXUnfeasible:
        return []
    pair = [[source], [source]]
    for path in pair:
        while path[-1] != target:
            leaving = flow[path[-1], "out"]
            onward = max(leaving, key=leaving.__getitem__)
            leaving[onward] = 0
            path.append(onward[0])
    return sorted(map(tuple, pair), key=graph.length)
