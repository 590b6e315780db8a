"""Choose a working path for a demand, looking at what protecting it would cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from math import inf
from typing import NamedTuple, Optional

from pxt.planning.causes import NoRoom, no_working_route, reachable, single_point_of_failure
from pxt.planning.dijkstra import BudgetExceeded
from pxt.planning.graph import Graph, Path
from pxt.planning.online.search import find_protection
from pxt.planning.spare import ChannelEnd, Proposal, Spare
from pxt.planning.working import ShortestPaths, longer_paths

SHORTEST_PATHS = 32
"""Equally short working paths looked at before longer ones are."""

EFFORT = 300
"""Working paths compared, times links. Large networks compare few, as each search costs more."""

NO_SPARE = "no room for a protection route: the links that avoid the working route are full"


class Choice(NamedTuple):
    """A working path, what protecting it costs, and its protection route if it has just one."""

    working: Path
    cost: float
    protection: Optional[Proposal]


class Router:
    """Decides; the planner records. It leaves ``spare`` as it found it."""

    def __init__(self, graph: Graph, spare: Spare, load: Sequence[int]) -> None:
        self._graph = graph
        self._spare = spare
        self._paths = ShortestPaths(graph)
        # The protected baselines keep one pair of paths for each pair of nodes, whatever the load.
        self._load = load if graph.scheme.grows_trails or not graph.scheme.reserves else ()
        self._compared = SHORTEST_PATHS
        if graph.scheme.grows_trails:
            self._compared = max(1, EFFORT // max(1, len(graph.ends)))

    def choose(
        self, source: int, target: int, width: int, avoid: frozenset[int], *, insist: bool
    ) -> Choice:
        """Pick a working path with ``width`` free channels.

        Raises:
            NoRoom: there is none, or ``insist`` is set and only full links prevent protection.
        """
        graph, free = self._graph, self._spare.free
        closed = avoid
        if min(free, default=0) < width:
            closed = avoid.union(link for link, left in enumerate(free) if left < width)
        compared, others = self.working_paths(source, target, closed)
        if not compared:
            raise NoRoom(no_working_route(graph, source, target, closed, avoid))
        bare = Choice(compared[0], inf, None)
        if not graph.scheme.reserves:
            return bare

        if best := self._best(compared, width, avoid):
            return best
        if graph.options.scope == "path" and single_point_of_failure(graph, bare.working, avoid):
            return bare
        # A shortest path can cut off every partner although a disjoint pair exists.
        for path in chain(others, longer_paths(graph, source, target, closed)):
            if best := self._best([path], width, avoid):
                return best
        if insist and (
            any(self._has_partner(span, avoid) for span in graph.spans(bare.working))
            or self._protectable(source, target, avoid)
        ):
            raise NoRoom(NO_SPARE)
        return bare

    def working_paths(
        self, source: int, target: int, full: frozenset[int]
    ) -> tuple[list[Path], Iterator[Path]]:
        """The shortest paths to compare, and those to try if none of them can be protected."""
        load, compared = self._load, self._compared
        paths = islice(self._paths.between(source, target, full, load), SHORTEST_PATHS)
        first = list(islice(paths, 4 * compared))
        if load:
            first.sort(key=lambda path: sum(load[link] ** 2 for link in self._graph.links(path)))
        return first[:compared], chain(first[compared:], paths)

    def protect(self, span: Path, avoid: frozenset[int], limit: float = inf) -> Proposal | None:
        """A protection route for one span, if there is one that costs less than ``limit``."""
        return find_protection(self._spare, self._graph.request(span, avoid), limit)

    def cause(self, span: Path, avoid: frozenset[int]) -> str:
        """Why a span was left without protection."""
        if self._has_partner(span, avoid):
            return NO_SPARE
        return single_point_of_failure(self._graph, span, avoid) or (
            "no route was found that shares no failure with the working route"
        )

    def _has_partner(self, span: Path, avoid: frozenset[int]) -> bool:
        """Whether a protection route would exist if every channel were free."""
        graph = self._graph
        conflicts = graph.request(span, avoid).conflicts
        barred = {
            link
            for link, link_dependencies in enumerate(graph.link_dependencies)
            if link_dependencies & conflicts
        }
        return span[-1] in reachable(graph, span[0], barred)

    def _protectable(self, source: int, target: int, avoid: frozenset[int]) -> bool:
        """Whether some working path would have a partner if every channel were free."""
        graph = self._graph
        return any(
            all(self._has_partner(span, avoid) for span in graph.spans(path))
            for path in longer_paths(graph, source, target, avoid)
        )

    def _best(self, paths: Iterable[Path], width: int, avoid: frozenset[int]) -> Choice | None:
        best = None
        for path in paths:
            try:
                best = self._price(path, width, avoid, best.cost - 1e-9 if best else inf) or best
            except BudgetExceeded:  # which the planner will meet too, and give as the cause
                return Choice(path, inf, None)
        return best

    def _price(self, path: Path, width: int, avoid: frozenset[int], limit: float) -> Choice | None:
        """Protect a working path on trial. None if that fails or reaches ``limit``."""
        graph, spare = self._graph, self._spare
        spans = graph.spans(path) * width
        if len(spans) == 1 and graph.options.scope == "path":
            found = self.protect(path, avoid, limit)
            return Choice(path, found.cost, found) if found else None

        links = graph.links(path)
        for link in links:
            spare.free[link] -= width
        laid: list[tuple[int, list[ChannelEnd]]] = []
        cost = 0.0
        try:
            for span in spans:
                if found := self.protect(span, avoid, limit - cost):
                    dependencies = graph.request(span).dependencies
                    laid.append((dependencies, spare.add(dependencies, found.nodes, found.ends)))
                    cost += found.cost
                elif graph.options.scope == "path" or self._has_partner(span, avoid):
                    return None
                else:
                    cost += 2 * len(spans) * sum(graph.cost)  # dearer than any detours could be
        finally:
            for dependencies, route in reversed(laid):
                spare.remove(dependencies, route)
            for link in links:
                spare.free[link] += width
        return Choice(path, cost, None) if cost < limit else None
