"""Choose the channels along a protection route whose links are settled."""

from __future__ import annotations

from collections import defaultdict
from math import inf
from typing import NamedTuple, Optional

from pxt.planning.graph import Path, Request
from pxt.planning.pieces import ChannelEnd
from pxt.planning.spare import Proposal, Spare

_BARRED, _FULL = 2, 0.3
"""Beside the 1 that a branch point counts for each route: what a shared channel counts for each
failure that it could no longer protect against, and is credited for each that it is taken for."""


def sharable(spare: Spare, request: Request, node: int) -> dict[int, list[ChannelEnd]]:
    """The spare channels at a node that a span may share, by link."""
    found: dict[int, list[ChannelEnd]] = defaultdict(list)
    conflicts, number = request.conflicts, request.number
    for end in spare.ends[node] if spare.graph.scheme.shares else ():
        if not end.dependencies & conflicts and number in (0, end.channel.number):
            found[end.channel.link].append(end)
    return found


def _waste(end: ChannelEnd, request: Request) -> float:
    """Least for a channel that is nearly full, and whose spans have most in common with this."""
    added = request.dependencies & ~end.dependencies
    return _BARRED * bin(added).count("1") - _FULL * bin(end.dependencies).count("1")


class _Way(NamedTuple):
    """The channels so far. Ways are ranked by the cost of new channels, and then by the penalty."""

    cost: float
    penalty: float
    ends: tuple[Optional[ChannelEnd], ...]

    def rank(self) -> tuple[float, float]:
        return self.cost, self.penalty

    def branching(self, routes: float) -> _Way:
        """With a branch point that so many routes must wait for. Infinity means none is allowed."""
        return _NO_WAY if routes == inf else _Way(self.cost, self.penalty + routes, self.ends)


_NO_WAY = _Way(inf, 0, ())


def channels_along(spare: Spare, request: Request, path: Path) -> Proposal | None:
    """As few new channels as can be, and then few branch points: none, if the scheme has none."""
    graph, joined_to = spare.graph, spare.joined_to
    own = inf if graph.scheme.preconnects else 1

    def relying(end: ChannelEnd | None) -> int:
        """The routes that have a cross-connect made in advance here, and would lose it."""
        others = joined_to(end)
        return sum(others.values()) if len(others) == 1 == len(joined_to(*others)) else 0

    # By the end at which the latest hop arrives, or None on a new channel.
    ways: dict[ChannelEnd | None, _Way] = {None: _Way(0, 0, ())}
    for node, link in zip(path.nodes, path.links):
        unjoined = [way for arrival, way in ways.items() if not joined_to(arrival)]
        forking = [way.branching(own + relying(arrival)) for arrival, way in ways.items()]
        fork = min(forking, key=_Way.rank, default=_NO_WAY)
        fresh = min([*unjoined, fork], key=_Way.rank)
        onward: dict[ChannelEnd | None, _Way] = {}
        for end in sharable(spare, request, node)[link]:
            choices = [fresh]
            if node != path.nodes[0] and (others := joined_to(end)):
                choices = [fork.branching(relying(end))]
                for other in filter(ways.__contains__, others):
                    choices.append(ways[other].branching(not relying(end)))
            cost, penalty, ends = min(choices, key=_Way.rank)
            onward[end.far] = _Way(cost, penalty + _waste(end, request), (*ends, end))
        if spare.has_room(link, request.number):
            onward[None] = _Way(fresh.cost + graph.cost[link], fresh.penalty, (*fresh.ends, None))
        ways = onward
    best = min(ways.values(), key=_Way.rank, default=_NO_WAY)
    return Proposal(best.cost, path, best.ends, request.number) if best.cost < inf else None
