"""Working paths to try: the shortest ones, and longer ones that escape a trap."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import islice
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from pxt.planning.graph import Graph, Path
from pxt.planning.shortest_paths import Move, distances, shortest_path

if TYPE_CHECKING:
    import networkx as nx

LONGER_PATHS = 24
"""Paths tried in order of length once the shortest disjoint pair has failed too."""

PARTIAL_PATHS = 5000
"""Where :func:`paths_in_order` gives up."""

Moves = Callable[[int], list[Move]]


def without(moves: Sequence[list[Move]], closed: Collection[int]) -> Moves:
    """Each node's moves, but for those on ``closed`` links."""
    if not closed:
        return moves.__getitem__
    return lambda node: [move for move in moves[node] if move[3] not in closed]


class Load(NamedTuple):
    """Working routes on each link, and at each node. Spare capacity follows the worst failure, so
    a path's crowding is the sum of their squares.
    """

    links: list[int]
    nodes: list[int]

    @classmethod
    def none(cls, graph: Graph) -> Load:
        return cls([0] * len(graph.ends), [0] * graph.size)


class _Towards(dict[int, list[tuple[int, int]]]):
    """For each node that is asked about, the next nodes and links of its shortest paths."""

    def __init__(self, graph: Graph, target: int, closed: Collection[int]) -> None:
        self._moves = without(graph.moves, closed)
        self.left = distances(self._moves, graph.size, target)

    def __missing__(self, node: int) -> list[tuple[int, int]]:
        left = self.left
        most = left[node] * (1 + 1e-12)  # sums of fractional costs differ in the last digit
        self[node] = [(m[0], m[3]) for m in self._moves(node) if left[m[0]] + m[1] <= most]
        return self[node]

    def least_crowding(self, source: int, links: list[int], nodes: list[int]) -> list[float]:
        """What is still to come, from each node on the shortest paths from ``source``."""
        passed, seen = [source], {source}
        for node in passed:
            for head, _ in self[node]:
                if head not in seen:
                    seen.add(head)
                    passed.append(head)
        least: list[float] = [0] * len(nodes)
        for node in sorted(passed, key=self.left.__getitem__)[1:]:
            best = inf
            for head, link in self[node]:
                if (crowding := least[head] + links[link] ** 2 + nodes[head] ** 2) < best:
                    best = crowding
            least[node] = best
        return least


class ShortestPaths:
    """Lists short paths, remembering distances for the links that were closed most recently."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._towards: Callable[[int, frozenset[int]], _Towards] = lru_cache(maxsize=1024)(
            lambda target, closed: _Towards(graph, target, closed)
        )
        self._no_load = Load.none(graph)
        by_hops = graph.moves_by([1] * len(graph.ends))
        self._hops_to: Callable[[int], list[float]] = lru_cache(maxsize=1024)(
            lambda target: distances(by_hops.__getitem__, graph.size, target)
        )

    def between(
        self,
        source: int,
        target: int,
        closed: frozenset[int] = frozenset(),
        load: Load | None = None,
    ) -> Iterator[Path]:
        """Every shortest path that avoids the ``closed`` links, the least crowded first."""
        towards = self._towards(target, closed)
        if towards.left[source] == inf:
            return
        links, nodes = load or self._no_load
        crowding = towards.least_crowding(source, links, nodes) if load else nodes
        heap: list[tuple[float, int, int, Path]] = [(0, 0, 0, (source,))]
        made = 0
        while heap:
            _, _, so_far, path = heappop(heap)
            if path[-1] == target:
                yield path
                continue
            for head, link in reversed(towards[path[-1]]):
                if head not in path:
                    made += 1
                    more = so_far + links[link] ** 2 + nodes[head] ** 2
                    heappush(heap, (more + crowding[head], -made, more, (*path, head)))

    def within(
        self, source: int, target: int, closed: frozenset[int], hops: float = inf, km: float = inf
    ) -> Iterator[Path]:
        """The paths of at most so many hops and km, shortest first."""
        graph = self._graph
        hops_to, km_to = self._hops_to(target), graph.km_to(target)

        def may_finish(path: Path, so_far: float) -> bool:
            return len(path) - 1 + hops_to[path[-1]] <= hops and so_far + km_to[path[-1]] <= km

        left = self._towards(target, closed).left
        return paths_in_order(without(graph.moves, closed), source, target, left, may_finish)


def paths_in_order(
    moves: Moves,
    source: int,
    target: int,
    left: Sequence[float],
    may_finish: Callable[[Path, float], bool],
) -> Iterator[Path]:
    """Simple paths, shortest first. ``left`` is each node's distance from the target.

    ``may_finish`` is asked about each partial path and its km. NetworkX can list paths in order
    too, but cannot drop those that have already gone too far.
    """
    heap: list[tuple[float, int, float, float, Path]] = [(0, 0, 0, 0, (source,))]
    made = 0
    while heap and made < PARTIAL_PATHS:
        _, _, length, km, path = heappop(heap)
        if path[-1] == target:
            yield path
            continue
        for head, step, _, _, farther, _ in moves(path[-1]):
            if head not in path and may_finish(longer := (*path, head), km + farther):
                made += 1
                heappush(
                    heap, (length + step + left[head], -made, length + step, km + farther, longer)
                )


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


def disjoint_pair(
    graph: Graph, source: int, target: int, closed: Collection[int], *, by_km: bool = False
) -> list[Path]:
    """The two disjoint paths of least total cost or km, shorter first; none if there are not two.

    This is Suurballe's method: the second path may run back along the first, which undoes that
    stretch of it. NetworkX's cheapest flow gives the same, and takes fifty times as long.
    """
    size, moves = graph.size, without(graph.moves_by_km if by_km else graph.moves, closed)
    left = distances(moves, size, target)
    shortest = shortest_path(moves, source, target, left)
    if not shortest:
        return []
    first = [source, *(move[0] for move in shortest[1])]
    before, used = dict(zip(first[1:], first)), set(graph.links(first))
    inside = set(first[1:-1] if graph.node_disjoint else ())

    def residual(state: int) -> list[Move]:
        """From ``size`` up, a state is a node of the first path that can only be left backwards."""
        node = state % size
        found: list[Move] = [(before[node], 0, 0, None, 0, 0)] if node in before else []
        for head, length, _, link, _, _ in moves(node) if state < size else ():
            if link not in used:
                detour = max(0, length + left[head] - left[node])
                found.append((head + size * (head in inside), detour, 0, None, 0, 0))
        return found

    other = shortest_path(residual, source, target, [0] * 2 * size)
    if not other:
        return []
    second = [source, *(move[0] % size for move in other[1])]
    hops = [*zip(first, first[1:]), *zip(second, second[1:])]
    hops = [(a, b) for a, b in hops if (b, a) not in hops]
    pair = [[source], [source]]
    for path in pair:
        while path[-1] != target:
            hops.remove(hop := next(hop for hop in hops if hop[0] == path[-1]))
            path.append(hop[1])
    return sorted(map(tuple, pair), key=graph.path_km if by_km else graph.length)
