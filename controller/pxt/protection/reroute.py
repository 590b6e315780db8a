"""Reactive rerouting, the usual SDN answer: find a route once the failure is known."""

from __future__ import annotations

from collections.abc import Set

from pxt.model import Channel, LinkId, Network, Route, link_id


class Rerouter:
    """Shortest routes around the links that are down, on channels that nothing else uses."""

    def __init__(self, network: Network) -> None:
        self._last: dict[LinkId, int] = {}
        self._used: dict[LinkId, set[int]] = {}
        self.set_network(network)

    def set_network(self, network: Network) -> None:
        import networkx as nx  # here, so that only this scheme pays for it, and not in a failover

        self._search = nx.dijkstra_predecessor_and_distance
        self._graph: nx.Graph[str] = nx.Graph()
        self._graph.add_nodes_from(network.nodes)
        self._graph.add_edges_from((*link.ends, {"cost": link.cost}) for link in network.links)
        self._network = network
        self._down: Set[LinkId] = frozenset()
        self._trees: dict[str, dict[str, str]] = {}
        self._used = {link.id: self._used.get(link.id, set()) for link in network.links}

    def take(self, hops: tuple[Channel, ...]) -> None:
        for link, number in hops:
            self._used[link].add(number)

    def free(self, hops: tuple[Channel, ...]) -> None:
        for link, number in hops:
            self._used[link].discard(number)

    def route(self, source: str, target: str, down: Set[LinkId]) -> Route | None:
        """Find a route and take its channels. One search serves all routes to a target."""
        links = self._network.links_by_id
        avoid = down | {
            link for link, used in self._used.items() if len(used) >= links[link].channels
        }
        if avoid != self._down:
            self._down, self._trees = avoid, {}
        if target not in self._trees:
            self._trees[target] = self._tree(target)
        towards = self._trees[target]
        if source not in towards:
            return None
        nodes = [source]
        while nodes[-1] != target:
            nodes.append(towards[nodes[-1]])
        route = Route(tuple(nodes), tuple(map(self._channel, map(link_id, nodes, nodes[1:]))))
        self.take(route.hops)
        return route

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

    def _tree(self, root: str) -> dict[str, str]:
        """Each node's next hop on a shortest route to the root."""

        def cost(a: str, b: str, link: dict[str, float]) -> float | None:
            return None if link_id(a, b) in self._down else link["cost"]

        before, _ = self._search(self._graph, root, weight=cost)
        return {node: min(nearer, default=root) for node, nearer in before.items()}
