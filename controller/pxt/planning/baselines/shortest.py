"""1+1 and simple shared-path protection. Both take the shortest route that avoids the working."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from math import inf

from pxt.planning.graph import Request
from pxt.planning.pieces import ChannelEnd
from pxt.planning.shortest_paths import Move, distances, shortest_path
from pxt.planning.spare import Proposal, Spare, proposal


def _shortest(
    spare: Spare, request: Request, limit: float, has_room: Callable[[int], object]
) -> Proposal | None:
    graph, conflicts = spare.graph, request.conflicts

    @cache
    def moves(node: int) -> list[Move]:
        return [m for m in graph.moves[node] if not m[5] & conflicts and has_room(m[3])]

    estimate = distances(moves, graph.size, request.target, request.source)
    if estimate[request.source] >= limit:
        return None
    found = shortest_path(moves, request.source, request.target, estimate, graph.reach_of(request))
    return proposal(request, *found) if found and found[0] < limit else None


def on_new_channels(spare: Spare, request: Request, limit: float) -> Proposal | None:
    return _shortest(spare, request, limit, lambda link: spare.has_room(link, request.number))


def first_fit(spare: Spare, request: Request, limit: float) -> Proposal | None:
    """The simple shared-path scheme: the shortest route, on any channels it may share.

    Its cost is the route's length. With slack or continuity there is more to choose from than
    lengths can settle, and it is that of the new channels.
    """
    graph, number = spare.graph, request.number

    def sharable(node: int, link: int) -> ChannelEnd | None:
        for end in spare.ends[node]:
            if (
                end.channel.link == link
                and not end.dependencies & request.conflicts
                and number in (0, end.channel.number)
            ):
                return end
        return None

    by_new = graph.options.slack or graph.options.continuity
    found = _shortest(
        spare,
        request,
        inf if by_new else limit,
        lambda link: spare.has_room(link, number) or sharable(graph.ends[link][0], link),
    )
    if found is None:
        return None
    nodes, links = found.path
    ends = list(map(sharable, nodes, links))
    new = sum(graph.cost[link] for link, end in zip(links, ends) if not end)
    found = found._replace(ends=ends, cost=new if by_new else found.cost)
    return found if found.cost < limit else None
