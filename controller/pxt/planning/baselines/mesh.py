"""Shared-mesh protection: routes are chosen to share, and may have branch points."""

from __future__ import annotations

from functools import cache

from pxt.planning.fitting import channels_along, sharable
from pxt.planning.graph import Request
from pxt.planning.shortest_paths import Move, distances, shortest_path
from pxt.planning.spare import Prices, Proposal, Spare, proposal

MESH_PRICES = Prices(sharing=0.06, joining=0, balance=0.15, scarcity=0.25)
"""Tuned on the same six backbones as the prices of trails."""


def most_sharing(spare: Spare, request: Request, limit: float) -> Proposal | None:
    """The cheapest route, where a link that has a channel to share costs little."""
    graph = spare.graph

    @cache
    def moves(node: int) -> list[Move]:
        found, shared = [], sharable(spare, request, node)
        for link, head in graph.links_at[node].items():
            if ends := shared.get(link):
                end = min(ends, key=lambda end: end.price)
                price = end.price + spare.prices.scarcity * graph.cost[link] / len(ends) ** 2
                found.append((head, price, 0, end, graph.km[link], 0))
            elif spare.has_room(link, request.number) and (
                not graph.link_dependencies[link] & request.conflicts
            ):
                found.append(spare.exits[node][link])
        return found

    estimate = distances(moves, graph.size, request.target, request.source)
    if estimate[request.source] >= limit:
        return None
    found = shortest_path(moves, request.source, request.target, estimate, graph.reach_of(request))
    if not found or found[0] >= limit:
        return None
    fitted = channels_along(spare, request, proposal(request, *found).path)
    return fitted and fitted._replace(cost=found[0])
