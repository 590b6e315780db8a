"""Working paths to try: the shortest ones, and longer ones that escape a trap."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import islice
from math import inf
from typing import NamedTuple

from pxt.planning.graph import Graph, Path
from pxt.planning.shortest_paths import Move, distances, shortest_path

LONGER_PATHS = 24
"""Paths tried in order of length once the shortest disjoint pair has failed too."""

PARTIAL_PATHS = 5000
"""Where :func:`paths_in_order` gives up."""

Moves = Callable[[int], list[Move]]
_Numbers = tuple[int, ...]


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
        self._by_hops = set(graph.cost) == {1}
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
        heap: list[tuple[float, int, int, _Numbers, _Numbers]] = [(0, 0, 0, (source,), ())]
        made = 0
        while heap:
            _, _, so_far, passed, over = heappop(heap)
            if passed[-1] == target:
                yield Path(passed, over)
                continue
            for head, link in reversed(towards[passed[-1]]):
                if head not in passed:
                    made += 1
                    more = so_far + links[link] ** 2 + nodes[head] ** 2
                    onward = more + crowding[head], -made, more, (*passed, head), (*over, link)
                    heappush(heap, onward)

    def within(
        self, source: int, target: int, closed: frozenset[int], hops: float = inf, km: float = inf
    ) -> Iterator[Path]:
        """The paths of at most so many hops and km, shortest first."""
        graph = self._graph
        left, unknown = self._towards(target, closed).left, [0.0] * graph.size
        hops_to = unknown if hops == inf else left if self._by_hops else self._hops_to(target)
        km_to = unknown if km == inf else graph.km_to(target)

        def may_finish(node: int, hops_so_far: int, km_so_far: float) -> bool:
            return hops_so_far + hops_to[node] <= hops and km_so_far + km_to[node] <= km

        return paths_in_order(without(graph.moves, closed), source, target, left, may_finish)


def paths_in_order(
    moves: Moves,
    source: int,
    target: int,
    left: Sequence[float],
    may_finish: Callable[[int, int, float], bool],
) -> Iterator[Path]:
    """Simple paths, shortest first. ``left`` is each node's distance from the target.

    ``may_finish`` is asked about each partial path: its last node, hops and km. NetworkX can list
    paths in order too, but cannot drop those that have already gone too far.
    """
    heap: list[tuple[float, int, float, float, _Numbers, _Numbers]] = [(0, 0, 0, 0, (source,), ())]
    made = 0
    while heap and made < PARTIAL_PATHS:
        _, _, length, km, nodes, links = heappop(heap)
        if nodes[-1] == target:
            yield Path(nodes, links)
            continue
        for head, step, _, link, farther, _ in moves(nodes[-1]):
            if head not in nodes and may_finish(head, len(nodes), km + farther):
                made += 1
                rank = length + step + left[head], -made
                heappush(heap, (*rank, length + step, km + farther, (*nodes, head), (*links, link)))


class SimpleGraph:
    """For those algorithms of NetworkX that allow only one edge between two nodes.

    Each further link between two nodes has a node of its own in the middle.
    """

    def __init__(self, graph: Graph, closed: Collection[int] = ()) -> None:
        import networkx as nx

        self._size = graph.size
        self._link: dict[tuple[int, int], int] = {}
        self._simple: nx.Graph[int] = nx.Graph()
        self._simple.add_nodes_from(range(graph.size))
        for link, (a, b) in enumerate(graph.ends):
            if link in closed:
                continue
            if (a, b) in self._link:
                nx.add_path(self._simple, (a, graph.size + link, b), weight=graph.cost[link] / 2)
            else:
                self._simple.add_edge(a, b, weight=graph.cost[link])
                self._link[a, b] = self._link[b, a] = link

    def paths(self, source: int, target: int) -> Iterator[Path]:
        """Every simple path, cheapest first."""
        import networkx as nx

        return map(self._path, nx.shortest_simple_paths(self._simple, source, target, "weight"))

    def cycles(self) -> Iterator[Path]:
        """Every simple cycle, as a path that ends where it starts."""
        import networkx as nx

        for nodes in nx.simple_cycles(self._simple):
            start = int(nodes[0] >= self._size)
            yield self._path(nodes[start:] + nodes[: start + 1])

    def _path(self, nodes: list[int]) -> Path:
        size = self._size
        steps = zip(nodes, nodes[1:])
        links = [self._link[a, b] if b < size else b - size for a, b in steps if a < size]
        return Path(tuple([node for node in nodes if node < size]), tuple(links))


def longer_paths(graph: Graph, source: int, target: int, closed: Collection[int]) -> Iterator[Path]:
    """Paths for a demand whose shortest ones leave no room for a partner."""
    pair = disjoint_pair(graph, source, target, closed)
    yield from pair
    # A disjoint pair can still share a risk, and no fast method is known for that case.
    if pair and graph.risks:
        yield from islice(SimpleGraph(graph, closed).paths(source, target), LONGER_PATHS)


def disjoint_pair(
    graph: Graph, source: int, target: int, closed: Collection[int], *, by_km: bool = False
) -> list[Path]:
    """The two disjoint paths of least total cost or km, shorter first; none if there are not two.

    This is Suurballe's method: the second path may run back along the first, which undoes that
    stretch of it. NetworkX's cheapest flow gives the same, and takes fifty times as long.
    """
    size, moves = graph.size, without(graph.moves_by_km if by_km else graph.moves, closed)
    left = graph.km_to(target) if by_km and not closed else distances(moves, size, target)
    shortest = shortest_path(moves, source, target, left)
    if not shortest:
        return []
    first = Path.along(source, shortest[1])
    steps = list(zip(first.nodes, first.nodes[1:], first.links))
    back: dict[int, Move] = {head: (tail, 0, 0, link, 0, 0) for tail, head, link in steps}
    used, inside = set(first.links), set(first.nodes[1:-1] if graph.node_disjoint else ())

    def residual(state: int) -> list[Move]:
        """From ``size`` up, a state is a node of the first path that can only be left backwards."""
        node = state % size
        found = [back[node]] if node in back else []
        # Going back by a parallel link is never better than undoing the hop.
        before = found[0][0] if found else None
        for head, length, _, link, _, _ in moves(node) if state < size else ():
            if link not in used and head != before:
                detour = max(0, length + left[head] - left[node])
                found.append((head + size * (head in inside), detour, 0, link, 0, 0))
        return found

    other = shortest_path(residual, source, target, [0] * 2 * size)
    if not other:
        return []
    states, links = Path.along(source, other[1])
    steps += [(a % size, b % size, link) for a, b, link in zip(states, states[1:], links)]
    undone = used.intersection(links)
    steps = [step for step in steps if step[2] not in undone]
    pair = []
    for _ in range(2):
        nodes, over = [source], []
        while nodes[-1] != target:
            steps.remove(step := next(step for step in steps if step[0] == nodes[-1]))
            nodes.append(step[1])
            over.append(step[2])
        pair.append(Path(tuple(nodes), tuple(over)))
    return sorted(pair, key=graph.path_km if by_km else graph.length)
