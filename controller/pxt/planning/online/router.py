"""Choose a working path for a demand, looking at what protecting it would cost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import chain, islice, takewhile
from math import inf
from operator import attrgetter
from typing import NamedTuple, Optional

from pxt.model.limits import ROUNDING_KM
from pxt.planning.causes import NoRoom, no_working_route, reachable, single_point_of_failure
from pxt.planning.dijkstra import BudgetExceeded
from pxt.planning.fastest import Fastest
from pxt.planning.graph import Graph, Path, Request
from pxt.planning.online import lookahead
from pxt.planning.online.search import cheapest_few, find_protection
from pxt.planning.pieces import ChannelEnd
from pxt.planning.spare import Proposal, Spare
from pxt.planning.working import Load, ShortestPaths, longer_paths

SHORTEST_PATHS = 32
"""Equally short working paths looked at before longer ones are."""

EFFORT = 500
"""Working paths compared, times links. Large networks compare few, as each search costs more."""

LONGER_COMPARED = 8
"""Longer working paths compared, where slack allows them or a limit calls for them."""

EXTRA_HOP = 1.6
"""What working capacity beyond the shortest path is charged, where protection is shared.

A working channel serves one demand for good, and makes it clash with more of the others.
"""

NO_SPARE = "no room for a protection route: the links that avoid the working route are full"


class Choice(NamedTuple):
    """A working path, what choosing it costs, and its protection route if it has just one."""

    working: Path
    cost: float
    protection: Optional[Proposal]


class _Terms(NamedTuple):
    """What a demand asks. Its working route keeps off ``closed`` links, and both off ``avoid``."""

    source: int
    target: int
    width: int
    avoid: frozenset[int]
    closed: frozenset[int]
    allowance: float


class Router:
    """Decides; the planner records. It leaves ``spare`` as it found it."""

    def __init__(self, graph: Graph, spare: Spare, load: Load) -> None:
        self._graph = graph
        self._spare = spare
        self._paths = ShortestPaths(graph)
        self.fastest = Fastest(graph)
        # 1+1 and shared-path keep one pair of paths for each pair of nodes, whatever the load.
        self._load = load if graph.scheme.seeks_sharing or not graph.scheme.reserves else None
        self._compared = SHORTEST_PATHS
        if graph.scheme.seeks_sharing:
            self._compared = max(1, EFFORT // max(1, len(graph.ends)))
        self._extra_hop = EXTRA_HOP if graph.scheme.shares else 1
        self._margin = lookahead.MARGIN * graph.mean_cost * lookahead.looks_ahead(graph)
        self._weak_point = lru_cache(maxsize=1)(partial(single_point_of_failure, graph))

    def choose(
        self,
        source: int,
        target: int,
        width: int,
        avoid: frozenset[int],
        allowance: float,
        *,
        insist: bool,
    ) -> Choice:
        """Pick a working path with ``width`` free channels.

        With its protection it has at most ``allowance`` km, or else as few as can be found.

        Raises:
            NoRoom: there is none, or ``insist`` is set and only full links prevent protection.
        """
        graph = self._graph
        terms = _Terms(source, target, width, avoid, self._closed(avoid, width), allowance)
        compared, rest = self.working_paths(source, target, terms.closed)
        if not compared:
            raise NoRoom(no_working_route(graph, source, target, terms.closed, avoid))
        if best := self._best(compared, terms):
            return self._with_slack(best, terms) if graph.options.slack else best

        others = list(rest)
        bare = Choice(self._any_working([*compared, *others], terms), inf, None)
        if graph.options.scope == "path" and self._weak_point(bare.working, avoid):
            return bare
        least = (self.fastest.between(source, target, off).km for off in (avoid, terms.closed))
        for relaxed in _relaxing(allowance, least):
            shortest = others if relaxed == allowance else [*compared, *others]
            terms = terms._replace(allowance=relaxed)
            # A shortest path can cut off every partner although a disjoint pair exists.
            for paths in chain(([path] for path in shortest), self._longer(terms)):
                if best := self._best(paths, terms):
                    return best
        if insist and graph.scheme.reserves and self._protectable(bare.working, avoid):
            raise NoRoom(NO_SPARE)
        return bare

    def working_paths(
        self, source: int, target: int, full: frozenset[int]
    ) -> tuple[list[Path], Iterator[Path]]:
        """The shortest paths to compare, and those to try if none of them can be protected."""
        paths = self._paths.between(source, target, full, self._load)
        first = list(islice(paths, min(self._compared, SHORTEST_PATHS)))
        return first, islice(paths, SHORTEST_PATHS - len(first))

    def search(self, request: Request, limit: float) -> Proposal | None:
        """A protection route, if there is one that costs less than ``limit``."""
        return find_protection(self._spare, request, limit)

    def protect(self, span: Path, avoid: frozenset[int], allowance: float) -> Proposal | None:
        """Protect one span within ``allowance`` km, or else as nearly as can be found."""
        least = (self.fastest.of_span(span, off) for off in (avoid, self._closed(avoid, 1)))
        for relaxed in _relaxing(allowance, least):
            if found := self._protected(span, self._graph.request(span, avoid, relaxed), inf):
                return self._pick(found).protection
        return None

    @cached_property
    def _lookahead(self) -> lookahead.Lookahead:
        return lookahead.Lookahead(self._spare)

    def _protected(self, span: Path, request: Request, limit: float) -> list[Choice]:
        """A span with each route that is worth a look: at most one, without a lookahead."""
        if self._margin:
            few = cheapest_few(self._spare, request, limit, self._margin, lookahead.ROUTES)
            return [Choice(span, route.cost, route) for route in few]
        return [Choice(span, found.cost, found)] if (found := self.search(request, limit)) else []

    def _pick(self, choices: list[Choice]) -> Choice:
        """The cheapest, or of the cheapest few the one that leaves the best trails."""
        choices.sort(key=attrgetter("cost"))
        most = choices[0].cost + self._margin
        few = [choice for choice in choices[: lookahead.ROUTES] if choice.cost < most]
        if len(few) < 2 or not few[0].protection:
            return choices[0]
        charge = self._lookahead.charge
        return min(
            few, key=lambda c: c.cost + (charge(c.working, c.protection) if c.protection else 0)
        )

    def cause(self, span: Path, avoid: frozenset[int]) -> str:
        """Why a span was left without protection."""
        if self._has_partner(span, avoid):
            return NO_SPARE
        km = self._graph.options.max_km
        route = f"route of at most {km:g} km" if km else "route"
        return self._weak_point(span, avoid) or (
            f"no {route} was found that shares no failure with the working route"
        )

    def _closed(self, avoid: frozenset[int], width: int) -> frozenset[int]:
        if self._spare.least_free >= width:
            return avoid
        return avoid.union(link for link, left in enumerate(self._spare.free) if left < width)

    def _crowding(self, path: Path) -> int:
        links, nodes = self._load or Load.none(self._graph)
        return sum(links[n] ** 2 for n in path.links) + sum(nodes[n] ** 2 for n in path.nodes)

    def _can_work(self, path: Path, width: int) -> bool:
        graph = self._graph
        if graph.reach < inf and graph.path_km(path) > graph.reach:
            return False
        return not graph.options.continuity or bool(self._spare.common_numbers(path.links, width))

    def _with_slack(self, shortest: Choice, terms: _Terms) -> Choice:
        graph = self._graph
        length, hops = graph.length(shortest.working), len(shortest.working.links)
        paths = self._paths.within(
            terms.source, terms.target, terms.closed, hops + graph.options.slack, graph.reach
        )
        # One that costs more in working capacity than this one does in protection cannot win.
        most = length + shortest.cost / self._extra_hop
        hopeful = takewhile(lambda path: graph.length(path) < most, paths)
        longer = list(islice((p for p in hopeful if graph.length(p) > length), SHORTEST_PATHS))
        longer.sort(key=lambda path: (graph.length(path), self._crowding(path)))
        return self._best(longer[:LONGER_COMPARED], terms, shortest) or shortest

    def _any_working(self, shortest: list[Path], terms: _Terms) -> Path:
        """A path that can carry the demand, whatever becomes of its protection."""
        graph, (source, target, width, _, closed, _) = self._graph, terms
        in_reach = islice(self._paths.within(source, target, closed, km=graph.reach), 1)
        for path in chain(shortest, in_reach, self._on_each_number(terms)):
            if self._can_work(path, width):
                return path
        ends = f"{graph.names[source]} and {graph.names[target]}"
        if (km := graph.km_to(target)[source]) > graph.reach:
            raise NoRoom(
                f"the shortest route between {ends} has {km:g} km, "
                f"and the reach is {graph.options.max_km:g} km"
            )
        if not graph.options.continuity:
            raise NoRoom(f"every route within reach between {ends} is full or out of service")
        raise NoRoom(f"no room for a working route: no channel number is free between {ends}")

    def _on_each_number(self, terms: _Terms) -> Iterator[Path]:
        """Under continuity, the shortest paths on which some one number is free."""
        graph, spare, found = self._graph, self._spare, {}
        for number in spare.numbers() if graph.options.continuity else ():
            taken = (link for link in range(len(graph.ends)) if not spare.has_room(link, number))
            closed = terms.closed.union(taken)
            if terms.target in reachable(graph, terms.source, closed):
                paths = self._paths.within(terms.source, terms.target, closed, km=graph.reach)
                found.update({path: graph.length(path) for path in islice(paths, 2)})
        yield from sorted(found, key=found.__getitem__)

    def _longer(self, terms: _Terms) -> Iterator[list[Path]]:
        """Sets of paths to compare, for a demand whose shortest ones cannot be protected."""
        graph, (source, target, _, avoid, closed, allowance) = self._graph, terms
        if min(allowance, graph.reach) < inf:
            if self.fastest.between(source, target, avoid).km > allowance:
                return
            most = graph.reach
            if graph.options.scope == "path":
                most = min(most, allowance - graph.km_to(target)[source])
            near = islice(self._paths.within(source, target, closed, km=most), 4 * SHORTEST_PATHS)
            timely = (path for path in near if self.fastest.allows(path, avoid, allowance))
            fastest = self.fastest.between(source, target, closed).workings
            yield sorted(
                {*islice(timely, LONGER_COMPARED), *fastest}, key=lambda p: (graph.length(p), p)
            )
        for path in chain(longer_paths(graph, source, target, closed), self._on_each_number(terms)):
            yield [path]

    def _has_partner(self, span: Path, avoid: frozenset[int]) -> bool:
        """Whether a protection route would exist if every channel were free."""
        return self.fastest.of_span(span, avoid) < inf

    def _protectable(self, working: Path, avoid: frozenset[int]) -> bool:
        """Whether this or another working path would have a partner if every channel were free."""
        graph, (source, target) = self._graph, working.ends
        if any(self._has_partner(span, avoid) for span in graph.spans(working)):
            return True
        return any(
            graph.path_km(path) <= graph.reach
            and all(self._has_partner(span, avoid) for span in graph.spans(path))
            for path in longer_paths(graph, source, target, avoid)
        )

    def _best(self, paths: list[Path], terms: _Terms, best: Choice | None = None) -> Choice | None:
        """The cheapest of ``best`` and the paths, which come shortest first."""
        graph = self._graph
        shortest = graph.length(best.working if best else paths[0]) if best or paths[1:] else None
        choices, least = ([best], best.cost) if best else ([], inf)
        margin = self._margin if terms.width == 1 else 0
        for path in paths:
            extra = self._extra_hop * (graph.length(path) - shortest) if shortest else 0
            limit = least + margin - extra - 1e-9
            if limit > 0 and self._can_work(path, terms.width):
                try:
                    for priced in self._price(path, terms, limit):
                        choices.append(
                            priced._replace(cost=priced.cost + extra) if extra else priced
                        )
                        least = min(least, choices[-1].cost)
                except BudgetExceeded:  # which the planner will meet too, and give as the cause
                    return Choice(path, inf, None)
        return self._pick(choices) if choices else None

    def _price(self, path: Path, terms: _Terms, limit: float) -> list[Choice]:
        """Ways to protect a working path that cost less than ``limit``."""
        graph, (_, _, width, avoid, _, allowance) = self._graph, terms
        if not graph.scheme.reserves:
            # A route that is found after the failure must be able to keep the limits too.
            is_free = allowance == inf and (graph.reach == inf or graph.options.scope == "link")
            return [Choice(path, 0, None)] * (
                is_free or self.fastest.allows(path, avoid, allowance)
            )
        if width == 1 and graph.options.scope == "path":
            return self._protected(path, graph.request(path, avoid, allowance), limit)
        cost = self._on_trial(path, terms, limit)
        return [Choice(path, cost, None)] if cost < limit else []

    def _on_trial(self, path: Path, terms: _Terms, limit: float) -> float:
        """What protecting each span and channel would cost. It may give up at ``limit``."""
        graph, spare, (_, _, width, avoid, _, allowance) = self._graph, self._spare, terms
        spans, links = graph.spans(path) * width, path.links
        numbers = spare.common_numbers(links, width) if graph.options.continuity else ()
        working = sum(1 << number for number in numbers)
        for link in links:
            spare.take(link, width)
            spare.taken[link] ^= working
        laid: list[tuple[int, list[ChannelEnd]]] = []
        cost = 0.0
        try:
            for span in spans:
                request = graph.request(span, avoid, allowance)
                if found := self.search(request, limit - cost):
                    route = spare.add(request.dependencies, found.path, found.ends, found.number)
                    laid.append((request.dependencies, route))
                    cost += found.cost
                elif graph.options.scope == "path" or self._has_partner(span, avoid):
                    return inf
                else:
                    cost += 2 * len(spans) * sum(graph.cost)  # dearer than any detours could be
        finally:
            for dependencies, route in reversed(laid):
                spare.remove(dependencies, route)
            for link in links:
                spare.take(link, -width)
                spare.taken[link] ^= working
        return cost


def _relaxing(allowance: float, least: Iterable[float]) -> Iterator[float]:
    """An allowance, then each of the ``least`` km that is more, and at last no limit at all."""
    yield allowance
    for km in chain(least, [inf]) if allowance < inf else ():
        if km > allowance:
            allowance = km + ROUNDING_KM
            yield allowance
