"""Choose a working path for a demand, looking at what protecting it would cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, islice
from math import inf
from typing import NamedTuple, Optional

from pxt.planning.causes import NoRoom, no_working_route, reachable, single_point_of_failure
from pxt.planning.graph import Graph, Path
from pxt.planning.online.rings import off_ring
from pxt.planning.online.search import find_protection
from pxt.planning.spare import Port, Proposal, Spare
from pxt.planning.working import ShortestPaths, longer_paths

SHORTEST_PATHS = 32
"""Equally short working paths looked at before longer ones are."""

EFFORT = 300
"""Working paths compared, times links. Large networks compare few, as each search costs more."""

LOCAL, EVIDENCE = 0.75, 3
"""Trails follow a ring while spans between neighbours are this part of all, and this many."""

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
        self._load = load
        self._paths = ShortestPaths(graph)
        self._trails = graph.options.scheme == "pxt"
        self._compared = max(1, EFFORT // max(1, len(graph.ends)))
        if not self._trails:
            self._compared = SHORTEST_PATHS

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
        # The baselines keep one pair of paths for each pair of nodes, whatever the load.
        load = self._load if graph.options.scheme in ("pxt", "reroute") else ()
        paths = self._paths.between(source, target, closed, load)
        first = list(islice(paths, min(SHORTEST_PATHS, 4 * self._compared)))
        if not first:
            raise NoRoom(no_working_route(graph, source, target, closed, avoid))
        if load:
            first.sort(key=lambda path: sum(load[link] ** 2 for link in graph.links(path)))
        bare = Choice(first[0], inf, None)
        if graph.options.scheme == "reroute":
            return bare

        best = self._best(first[: self._compared], width, avoid)
        if best:
            return best
        if graph.options.scope == "path" and single_point_of_failure(graph, first[0], avoid):
            return bare
        others = chain(
            first[self._compared :],
            islice(paths, SHORTEST_PATHS - len(first)),
            longer_paths(graph, source, target, closed),
        )
        for path in others:
            if best := self._best([path], width, avoid):
                return best
        if insist and (
            any(self._has_partner(span, avoid) for span in graph.spans(first[0]))
            or self._protectable(source, target, avoid)
        ):
            raise NoRoom(NO_SPARE)
        return bare

    def protect(self, span: Path, avoid: frozenset[int], limit: float = inf) -> Proposal | None:
        """A protection route for one span, if there is one that costs less than ``limit``."""
        graph, spare = self._graph, self._spare
        # A ring pays only if more traffic between neighbours follows, so wait for evidence.
        local = len(span) == 2 and spare.local_routes >= max(LOCAL * spare.routes, EVIDENCE)
        if not (self._trails and local and self._off_ring):
            return find_protection(spare, graph.need(span, avoid), limit)
        found = find_protection(spare, graph.need(span, avoid))
        if found and not all(found.ports):
            found = find_protection(spare, graph.need(span, avoid | self._off_ring)) or found
        return found if found and found.cost < limit else None

    @cached_property
    def _off_ring(self) -> frozenset[int] | None:
        return off_ring(self._graph)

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
        fears = graph.need(span, avoid).fears
        barred = {link for link, hazard in enumerate(graph.hazard) if hazard & fears}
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
            best = self._price(path, width, avoid, best.cost - 1e-9 if best else inf) or best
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
        laid: list[tuple[int, list[Port]]] = []
        cost = 0.0
        for span in spans:
            need = graph.need(span, avoid)
            found = self.protect(span, avoid, limit - cost)
            if found:
                laid.append((need.marks, spare.add(need.marks, found.nodes, found.ports)))
                cost += found.cost
            elif graph.options.scope == "path" or self._has_partner(span, avoid):
                cost = inf
                break
            else:
                cost += 2 * len(spans) * sum(graph.cost)  # dearer than any detours could be
        for marks, route in reversed(laid):
            spare.remove(marks, route)
        for link in links:
            spare.free[link] += width
        return Choice(path, cost, None) if cost < limit else None
