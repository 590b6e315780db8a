"""Finds a route once the failure is known: for the reroute scheme, and as a temporary route."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from math import inf

from pxt.model import Channel, LinkId, Network, Options, Route
from pxt.model.distance import lengths_of
from pxt.model.limits import allowance_km, link_costs, reach_km

_NO_LIMITS = Options()
_MOST_TREES = 1000


class Rerouter:
    """Shortest routes around the links that are down, on channels that nothing else uses."""

    def __init__(self, network: Network, options: Options = _NO_LIMITS) -> None:
        self.options = options
        self._last: dict[LinkId, int] = {}
        self._used: dict[LinkId, Counter[int]] = {}
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        import networkx as nx  # here, so that planning alone never pays for it, nor a failover

        self._search = nx.dijkstra_predecessor_and_distance
        lengths = lengths_of(network)
        self._km = {link.id: lengths.km[link.id] if lengths else 0 for link in network.links}
        self._measures = {
            "cost": dict(zip((k.id for k in network.links), link_costs(network, self.options))),
            # A link of no length must still lead somewhere, or next hops could form a loop.
            "km": {link: km or 1e-9 for link, km in self._km.items()},
        }
        self._graph: nx.Graph[str] = nx.Graph()
        self._graph.add_nodes_from(network.nodes)
        for link in network.links:
            self._graph.add_edge(*link.ends)
            self._graph.edges[link.ends].setdefault("links", []).append(link.id)
        self._size = {link.id: link.channels for link in network.links}
        self._trees: dict[tuple[str, str, frozenset[LinkId]], dict[str, str]] = {}
        self._used = {link: self._used.get(link) or Counter() for link in self._size}
        self.full = {link for link, size in self._size.items() if len(self._used[link]) >= size}
        """The links that have no channel free."""

    def take(self, hops: Iterable[Channel]) -> None:
        """A channel that has been taken twice must be freed twice."""
        for link, number in hops:
            self._used[link][number] += 1
            if len(self._used[link]) >= self._size[link]:
                self.full.add(link)

    def free(self, hops: Iterable[Channel]) -> None:
        for link, number in hops:
            if (left := self._used[link].pop(number, 0) - 1) > 0:
                self._used[link][number] = left
            else:
                self.full.discard(link)

    def is_free(self, channel: Channel) -> bool:
        link, number = channel
        return 0 < number <= self._size[link] and number not in self._used[link]

    def claim(self, route: Route) -> bool:
        """Take the channels of a route that was found earlier, if they are all free."""
        if is_free := all(map(self.is_free, route.hops)):
            self.take(route.hops)
            self._last.update(route.hops)
        return is_free

    @contextlib.contextmanager
    def trial(self) -> Iterator[list[Route]]:
        """On exit, undo the finding of every route that the caller has put in the list."""
        last, routes = dict(self._last), list[Route]()
        yield routes
        self.free(hop for route in routes for hop in route.hops)
        self._last = last

    def route(
        self, source: str, target: str, down: Set[LinkId], km: float = inf, *, anyhow: bool = False
    ) -> Route | None:
        """Find a route and take its channels.

        Take the cheapest path, or the shortest in km if the cheapest is longer than ``km`` or out
        of reach. Return None if neither path keeps to reach and continuity. With ``anyhow``, return
        the shortest even then.
        """
        avoid, found = frozenset(down | self.full), None
        for measure in "cost", "km":
            nodes, way = self.path(source, target, avoid, measure)
            if not way:
                return None
            length = self._length(way)
            if length <= reach_km(self.options) and (channels := self._channels(way)):
                found = Route.over(nodes, way, channels)
                if length <= km:
                    break
        if anyhow and not found:
            found = Route.over(nodes, way, map(self._channel, way))
        if found:
            self.take(found.hops)
        return found

    def instead_of(
        self, working: Route, down: Set[LinkId], limit: float | None, *, anyhow: bool = False
    ) -> Route | None:
        """As ``route``, with the km that the time ``limit`` leaves beside the working route."""
        km = allowance_km(limit, self.options) - self._length(working.links)
        return self.route(working.nodes[0], working.nodes[-1], down, km, anyhow=anyhow)

    def keeps_limits(self, working: Route, route: Route, limit: float | None) -> bool:
        km = allowance_km(limit, self.options) - self._length(working.links)
        is_converted = self.options.continuity and len({*route.channels}) > 1
        return not is_converted and self._length(route.links) <= min(km, reach_km(self.options))

    def path(
        self, source: str, target: str, avoid: frozenset[LinkId], measure: str = "cost"
    ) -> tuple[list[str], list[LinkId]]:
        """The nodes and links of a shortest path. One search serves all paths to a target."""
        if (key := (target, measure, avoid)) not in self._trees:
            if len(self._trees) >= _MOST_TREES:
                self._trees.clear()
            self._trees[key] = self._tree(*key)
        towards, nodes, links = self._trees[key], [source], []
        while nodes[-1] != target and source in towards:
            between = self._graph.adj[nodes[-1]][towards[nodes[-1]]]["links"]
            usable = (link for link in between if link not in avoid)
            links.append(min(usable, key=self._measures[measure].__getitem__))
            nodes.append(towards[nodes[-1]])
        return nodes, links

    def _length(self, links: Iterable[LinkId]) -> float:
        return sum(map(self._km.__getitem__, links))

    def _channels(self, way: list[LinkId]) -> tuple[int, ...]:
        if not self.options.continuity:
            return tuple(map(self._channel, way))
        count = min(self._size[link] for link in way)
        start = self._last.get(way[0], 1) - 2  # in the same order as below
        for number in ((start - step) % count + 1 for step in range(count)):
            if all(number not in self._used[link] for link in way):
                self._last.update(dict.fromkeys(way, number))
                return (number,) * len(way)
        return ()

    def _channel(self, link: LinkId) -> int:
        # Count down from the highest channel, as the planner counts up. Go round the whole range
        # before reusing a number, so that a new route does not meet its predecessor's rules.
        count = self._size[link]
        number = self._last.get(link, 1)
        while True:
            number = number - 1 or count
            if number not in self._used[link]:
                self._last[link] = number
                return number

    def _tree(self, root: str, measure: str, avoid: Set[LinkId]) -> dict[str, str]:
        """Each node's next hop on a shortest route to the root."""
        lengths = self._measures[measure]

        def cost(_a: str, _b: str, edge: dict[str, list[LinkId]]) -> float | None:
            least = None
            for link in edge["links"]:
                if link not in avoid and (least is None or lengths[link] < least):
                    least = lengths[link]
            return least

        before, _ = self._search(self._graph, root, weight=cost)
        return {node: min(nearer, default=root) for node, nearer in before.items()}
