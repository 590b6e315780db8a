"""The ring that the paper measures itself against."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace

from pxt.model import Link, Network, PxtError
from pxt.model.distance import lengths_of

LEAVES_OUT = (
    "The ring loops traffic back beside a cut, as a BLSR does. It leaves out the K-byte protocol, "
    "squelching and so node failures, span switching, extra traffic, and the limit of 16 nodes."
)

_STARTS = 20


def why_not_a_ring(network: Network) -> str | None:
    """Two neighbors on a ring may have several links, and two nodes alone must have."""
    import networkx as nx

    for node, others in network.neighbors.items():
        count = len(network.links_at[node])
        if len(others) != 2 and not (len(network.nodes) == 2 and count > 1):
            what = "link" if count == len(others) else "neighbor"
            return f"{node} has {len(others)} {what}{'s' * (len(others) != 1)}"
    if not network.links or not nx.is_connected(nx.Graph([link.ends for link in network.links])):
        return "its nodes are not all joined"
    return None


def check_ring(network: Network) -> None:
    if cause := why_not_a_ring(network):
        raise PxtError(
            f"{network.name}: the ring scheme needs one ring, with two links at each node, but "
            f"{cause}. For a mesh, use --scheme p-cycle."
        )


def ring_through(network: Network) -> Network:
    """The network if it is a ring, or else a short ring through its nodes, with its demands.

    Each link of that ring follows the shortest route between its ends. It has that route's length
    and delay.
    """
    import networkx as nx

    if not why_not_a_ring(network):
        return network
    lengths = lengths_of(network)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(network.nodes)
    for link in network.links:
        weight = lengths.km[link.id] if lengths else 1
        if not graph.has_edge(*link.ends) or weight < graph.edges[link.ends]["weight"]:
            graph.add_edge(*link.ends, weight=weight, link=link.id)
    if len(graph) < 3 or not nx.is_connected(graph):
        raise PxtError(f"{network.name}: a ring needs three or more nodes that are all joined")
    tour = _short_tour(dict(nx.all_pairs_dijkstra_path_length(graph)))
    links = []
    for a, b in zip(tour, tour[1:] + tour[:1]):
        path = nx.shortest_path(graph, a, b, weight="weight")
        way = [graph.edges[step]["link"] for step in zip(path, path[1:])]
        delay = sum(network.links_by_id[link].delay for link in way)
        km = lengths.along(way) if lengths else None
        links.append(Link((a, b), km=km, delay=delay))
    return replace(network, name=f"a ring through {network.name}", links=tuple(links))


def _short_tour(apart: Mapping[str, Mapping[str, float]]) -> list[str]:
    """Nearest neighbours from several starts, then reversals of a stretch while any saves."""

    def tour_from(start: str) -> list[str]:
        tour, left = [start], [node for node in apart if node != start]
        while left:
            tour.append(min(left, key=apart[tour[-1]].__getitem__))
            left.remove(tour[-1])
        improved = True
        while improved:
            improved = False
            for i, j in itertools.combinations(range(1, len(tour)), 2):
                a, b, c, d = tour[i - 1], tour[i], tour[j], tour[(j + 1) % len(tour)]
                if apart[a][c] + apart[b][d] < apart[a][b] + apart[c][d] - 1e-9:
                    tour[i : j + 1], improved = tour[i : j + 1][::-1], True
        return tour

    tours = map(tour_from, itertools.islice(apart, _STARTS))
    return min(tours, key=lambda tour: sum(apart[a][b] for a, b in zip(tour, tour[1:] + tour)))
