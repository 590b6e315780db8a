"""Reactive rerouting, the usual SDN answer: find a route once the failure is known."""

from __future__ import annotations

from collections.abc import Set
from math import inf

from pxt.model import Channel, LinkId, Network, Options, Route, link_id
from pxt.model.distance import lengths_of
from pxt.model.limits import allowance_km, link_costs, reach_km

_NO_LIMITS = Options()


class Rerouter:
    """Shortest routes around the links that are down, on channels that nothing else uses."""

    def __init__(self, network: Network, options: Options = _NO_LIMITS) -> None:
        self.options = options
        self._last: dict[LinkId, int] = {}
        self._used: dict[LinkId, set[int]] = {}
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        import networkx as nx  # here, so that only this scheme pays for it, and not in a failover

        self._search = nx.dijkstra_predecessor_and_distance
        lengths = lengths_of(network)
        self._km = {link.id: lengths.km[link.id] if lengths else 0 for link in network.links}
        self._graph: nx.Graph[str] = nx.Graph()
        self._graph.add_nodes_from(network.nodes)
        for link, cost in zip(network.links, link_costs(network, self.options)):
            # A link of no length must still lead somewhere, or next hops could form a loop.
            self._graph.add_edge(*link.ends, cost=cost, km=self._km[link.id] or 1e-9)
        self._network = network
        self._down: Set[LinkId] = frozenset()
        self._trees: dict[tuple[str, str], dict[str, str]] = {}
        self._used = {link.id: self._used.get(link.id, set()) for link in network.links}

    def take(self, hops: tuple[Channel, ...]) -> None:
        for link, number in hops:
            self._used[link].add(number)

    def free(self, hops: tuple[Channel, ...]) -> None:
        for link, number in hops:
            self._used[link].discard(number)

    def route(self, source: str, target: str, down: Set[LinkId], km: float = inf) -> Route | None:
        """Find a route and take its channels. One search serves all routes to a target.

        If the cheapest is longer than ``km`` or out of reach, it is the shortest in km. There is
        none if that is out of reach too, or if under continuity no one number is free on either.
        """
        links = self._network.links_by_id
        avoid = down | {
            link for link, used in self._used.items() if len(used) >= links[link].channels
        }
        if avoid != self._down:
            self._down, self._trees = avoid, {}
        found = None
        for measure in "cost", "km":
            nodes = self._path(source, target, measure)
            way = list(map(link_id, nodes, nodes[1:]))
            length = sum(map(self._km.__getitem__, way))
            if way and length <= reach_km(self.options) and (channels := self._channels(way)):
                found = Route(nodes, channels)
                if length <= km:
                    break
        if found:
            self.take(found.hops)
        return found

    def instead_of(self, working: Route, down: Set[LinkId], limit: float | None) -> Route | None:
        """As ``route``, within what a demand's ``max_restoration``, or else the plan's, leaves."""
        km = allowance_km(limit, self.options) - sum(map(self._km.__getitem__, working.links))
        return self.route(working.nodes[0], working.nodes[-1], down, km)

    def _path(self, source: str, target: str, measure: str) -> tuple[str, ...]:
        if (target, measure) not in self._trees:
            self._trees[target, measure] = self._tree(target, measure)
        towards, nodes = self._trees[target, measure], [source]
        while nodes[-1] != target and source in towards:
            nodes.append(towards[nodes[-1]])
        return tuple(nodes)

    def _channels(self, way: list[LinkId]) -> tuple[int, ...]:
        if not self.options.continuity:
            return tuple(map(self._channel, way))
        count = min(self._network.links_by_id[link].channels for link in way)
        start = self._last.get(way[0], 1) - 2  # in the same order as below
        for number in ((start - step) % count + 1 for step in range(count)):
            if all(number not in self._used[link] for link in way):
                self._last.update(dict.fromkeys(way, number))
                return (number,) * len(way)
        return ()

    def _channel(self, link: LinkId) -> int:
        # Downwards from the top, away from the planner's numbers, and round the whole range, so
        # that a new route does not meet the rules of the one it replaces.
        count = self._network.links_by_id[link].channels
        number = self._last.get(link, 1)
        while True:
            number = number - 1 or count
            if number not in self._used[link]:
                self._last[link] = number
                return number

    def _tree(self, root: str, measure: str) -> dict[str, str]:
        """Each node's next hop on a shortest route to the root."""

        def cost(a: str, b: str, link: dict[str, float]) -> float | None:
            return None if link_id(a, b) in self._down else link[measure]

        before, _ = self._search(self._graph, root, weight=cost)
        return {node: min(nearer, default=root) for node, nearer in before.items()}
