"""1+1 and simple shared-path protection. Both take the shortest route that avoids the working."""

from __future__ import annotations

from collections.abc import Callable

from pxt.planning.graph import Request
from pxt.planning.shortest_paths import Move, distances, shortest_path
from pxt.planning.spare import ChannelEnd, Proposal, Spare, proposal


def _shortest(
    spare: Spare, request: Request, limit: float, has_room: Callable[[int], object]
) -> Proposal | None:
    graph = spare.graph

    def moves(node: int) -> list[Move]:
        return [
            s
            for s in graph.moves[node]
            if not graph.link_dependencies[s[3]] & request.conflicts and has_room(s[3])
        ]

    estimate = distances(moves, graph.size, request.target, request.source)
    if estimate[request.source] >= limit:
        return None
    return proposal(request, *shortest_path(moves, request.source, request.target, estimate))


def on_new_channels(spare: Spare, request: Request, limit: float) -> Proposal | None:
    return _shortest(spare, request, limit, spare.free.__getitem__)


def first_fit(spare: Spare, request: Request, limit: float) -> Proposal | None:
    """The simple shared-path scheme: the shortest route, on any channels it may share."""

    def sharable(node: int, link: int) -> ChannelEnd | None:
        for end in spare.ends[node]:
            if end.channel.link == link and not end.dependencies & request.conflicts:
                return end
        return None

    graph = spare.graph
    found = _shortest(
        spare, request, limit, lambda n: spare.free[n] or sharable(graph.ends[n][0], n)
    )
    if found is None:
        return None
    return found._replace(ends=list(map(sharable, found.nodes, graph.links(found.nodes))))
