"""Which channel numbers are taken on each link, as working routes and trails come and go."""

from __future__ import annotations

from collections.abc import Iterable

from pxt.model import Route
from pxt.planning.baselines.mesh import MESH_PRICES
from pxt.planning.graph import Graph, Path
from pxt.planning.online.lookahead import looks_ahead
from pxt.planning.pieces import ChannelEnd
from pxt.planning.spare import Proposal, Spare, lowest_free, online_prices
from pxt.planning.working import Load


class Channels:
    """A new channel gets the lowest free number on its link, or under continuity on its route."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        prices = online_prices(graph.size) if graph.scheme.preconnects else MESH_PRICES
        self.spare = Spare(graph, prices, count_turns=looks_ahead(graph))
        self.load = Load.none(graph)
        self._taken = self.spare.taken
        self._ends: list[dict[int, ChannelEnd]] = [{} for _ in graph.ends]  # by link and number

    def new_working(self, path: Path) -> Route:
        links = path.links
        for link in links:
            self._count_working(link, 1)
        if self._graph.options.continuity:
            (number,) = self.spare.common_numbers(links, 1)
            for link in links:
                self._taken[link] |= 1 << number
            return self._graph.route(path, [number] * len(links))
        return self._graph.route(path, map(self._take_lowest, links))

    def new_protection(self, span: Path, found: Proposal) -> Route:
        dependencies = self._graph.request(span).dependencies
        ends = self.spare.add(dependencies, found.path, found.ends, found.number)
        for end, shared in zip(ends, found.ends):
            if not shared:
                channel = end.channel
                channel.number = channel.number or self._take_lowest(channel.link)
                self._ends[channel.link][channel.number] = end
        return self._graph.route(found.path, [end.channel.number for end in ends])

    def hold_working(self, route: Route, change: int = 1) -> None:
        """Take exactly a route's channels, which must be free. A ``change`` of -1 frees them."""
        for link, number in zip(self._graph.path(route).links, route.channels):
            self._taken[link] ^= 1 << number
            self._count_working(link, change)

    def hold_protection(self, working: Route, protection: Route) -> None:
        """Take exactly a route's channels, which must be free or fit to share."""
        path = self._graph.path(protection)
        shared = self._ends_of(path, protection.channels)
        ends = self.spare.add(self._dependencies(working), path, shared)
        for end, number in zip(ends, protection.channels):
            end.channel.number = number
            self._taken[end.channel.link] |= 1 << number
            self._ends[end.channel.link][number] = end

    def free_protection(self, working: Route, protection: Route) -> None:
        ends = list(filter(None, self._ends_of(self._graph.path(protection), protection.channels)))
        for channel in self.spare.remove(self._dependencies(working), ends):
            del self._ends[channel.link][channel.number]

    def _count_working(self, link: int, change: int) -> None:
        self.spare.take(link, change)
        self.load.links[link] += change
        if self._graph.node_disjoint:
            for node in self._graph.ends[link]:
                self.load.nodes[node] += change

    def _take_lowest(self, link: int) -> int:
        taken = self._taken[link]
        self._taken[link] = taken | (taken + 1)
        return lowest_free(taken)

    def _ends_of(self, path: Path, numbers: Iterable[int]) -> list[ChannelEnd | None]:
        """The end that each hop of a protection route leaves by, where its channel is spare."""
        found = zip((self._ends[link].get(n) for link, n in zip(path.links, numbers)), path.nodes)
        return [end and (end if end.node == node else end.far) for end, node in found]

    def _dependencies(self, working: Route) -> int:
        return self._graph.request(self._graph.path(working)).dependencies
