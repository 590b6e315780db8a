"""Trails: what protection routes add up to once their channels are cross-connected."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pxt.model.route import Channel, Route


@dataclass(frozen=True)
class Trail:
    """A PXT. On a closed one the last channel is cross-connected to the first."""

    route: Route
    closed: bool


def far_end(node: str, channel: Channel) -> str:
    """The end of the channel that is not ``node``."""
    a, b = channel[0][:2]
    return b if node == a else a


def joints(route: Route) -> Iterator[tuple[str, Channel, Channel]]:
    """The cross-connects that a route needs: a node and the two channels joined there."""
    return zip(route.nodes[1:], route.hops, route.hops[1:])


class CrossConnects:
    """The cross-connects that a changing set of protection routes can have made in advance."""

    def __init__(self, routes: Iterable[Route] = ()) -> None:
        self._wanted: dict[tuple[str, Channel], Counter[Channel]] = {}
        for route in routes:
            self.add(route)

    def add(self, route: Route) -> None:
        for node, a, b in joints(route):
            self._wanted.setdefault((node, a), Counter())[b] += 1
            self._wanted.setdefault((node, b), Counter())[a] += 1

    def remove(self, route: Route) -> None:
        for node, a, b in joints(route):
            for one, other in (a, b), (b, a):
                wanted = self._wanted[node, one]
                wanted[other] -= 1
                if not wanted[other]:
                    del wanted[other]
                if not wanted:
                    del self._wanted[node, one]

    def wanted(self, node: str, channel: Channel) -> Iterable[Channel]:
        """Every channel that some route joins to this one at the node."""
        return self._wanted.get((node, channel), ())

    def peer(self, node: str, channel: Channel) -> Channel | None:
        """The channel joined to this one in advance; None at a trail's end or a branch point."""
        wanted = self._wanted.get((node, channel))
        if wanted is None or len(wanted) > 1:
            return None
        (other,) = wanted
        return other if len(self._wanted[node, other]) == 1 else None

    def switching(self, route: Route) -> set[str]:
        """The nodes that must switch before a route carries traffic: ends and branch points."""
        inner = (node for node, a, b in joints(route) if self.peer(node, a) != b)
        return {route.nodes[0], route.nodes[-1], *inner}

    def branch_points(self) -> set[tuple[str, Channel]]:
        """Each node and channel where routes disagree on the next channel."""
        return {place for place, wanted in self._wanted.items() if len(wanted) > 1}

    def trail(self, channel: Channel) -> Trail:
        """The whole trail that a channel lies on."""
        nodes, hops = list(channel[0][:2]), [channel]
        closed = False
        for _ in range(2):
            nodes.reverse()
            hops.reverse()
            while not closed and (hop := self.peer(nodes[-1], hops[-1])):
                closed = hop == hops[0]
                if not closed:
                    nodes.append(far_end(nodes[-1], hop))
                    hops.append(hop)
        return Trail(Route.over(nodes, *zip(*hops)), closed)
