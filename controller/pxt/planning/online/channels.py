"""Which channel numbers are taken on each link, as working routes and trails come and go."""

from __future__ import annotations

from collections.abc import Iterable

from pxt.model import Route
from pxt.planning.graph import Graph, Path
from pxt.planning.spare import ChannelEnd, Proposal, Spare


class Channels:
    """A new channel gets the lowest free number on its link."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.spare = Spare(graph)
        self.load = [0] * len(graph.ends)
        """Working channels on each link."""
        self._taken = [1] * len(graph.ends)  # a bit for each channel number; there is no 0
        self._ends: dict[tuple[int, int], ChannelEnd] = {}  # by link and channel number

    def new_working(self, path: Path) -> Route:
        links = self._graph.links(path)
        for link in links:
            self._count_working(link, 1)
        return self._route(path, map(self._take_lowest, links))

    def new_protection(self, span: Path, found: Proposal) -> Route:
        ends = self.spare.add(self._graph.request(span).dependencies, found.nodes, found.ends)
        for end in ends:
            if not end.channel.number:
                end.channel.number = self._take_lowest(end.channel.link)
                self._ends[end.channel.link, end.channel.number] = end
        return self._route(found.nodes, (end.channel.number for end in ends))

    def hold_working(self, route: Route, change: int = 1) -> None:
        """Take exactly a route's channels, which must be free. A ``change`` of -1 frees them."""
        for link, number in self._hops(route):
            self._taken[link] ^= 1 << number
            self._count_working(link, change)

    def hold_protection(self, working: Route, protection: Route) -> None:
        """Take exactly a route's channels, which must be free or fit to share."""
        nodes = self._graph.path(protection.nodes)
        ends = self.spare.add(self._dependencies(working), nodes, self._ends_of(protection))
        for end, number in zip(ends, protection.channels):
            end.channel.number = number
            self._taken[end.channel.link] |= 1 << number
            self._ends[end.channel.link, number] = end

    def free_protection(self, working: Route, protection: Route) -> None:
        ends = [end for end in self._ends_of(protection) if end]
        for channel in self.spare.remove(self._dependencies(working), ends):
            self._taken[channel.link] ^= 1 << channel.number
            del self._ends[channel.link, channel.number]

    def _count_working(self, link: int, change: int) -> None:
        self.spare.take(link, change)
        self.load[link] += change

    def _take_lowest(self, link: int) -> int:
        taken = self._taken[link]
        self._taken[link] = taken | (taken + 1)
        return (~taken & (taken + 1)).bit_length() - 1

    def _route(self, nodes: Path, channels: Iterable[int]) -> Route:
        return Route(tuple(self._graph.names[node] for node in nodes), tuple(channels))

    def _hops(self, route: Route) -> list[tuple[int, int]]:
        return list(zip(self._graph.links(self._graph.path(route.nodes)), route.channels))

    def _ends_of(self, route: Route) -> list[ChannelEnd | None]:
        """The end that each hop of a protection route leaves by, where its channel is spare."""
        found = map(self._ends.get, self._hops(route))
        return [
            end and (end if end.node == node else end.far)
            for end, node in zip(found, self._graph.path(route.nodes))
        ]

    def _dependencies(self, working: Route) -> int:
        return self._graph.request(self._graph.path(working.nodes)).dependencies
