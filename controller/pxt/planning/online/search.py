"""Find a protection route that needs little new capacity.

This is the default planner's version of the paper's steps b to g. It finds the same pieces of
trails as ``paper.py``, but only as the search reaches them, and breaks ties by small costs.
"""

from __future__ import annotations

from collections import defaultdict
from math import inf

from pxt.planning.baselines.shortest import first_fit, on_new_channels
from pxt.planning.graph import Request
from pxt.planning.shortest_paths import Move, admissible_paths, distances, shortest_path, unwind
from pxt.planning.spare import JOINING, ChannelEnd, Proposal, Spare, proposal

PATHS_PER_NODE = 3
"""Partial paths extended at each node. It bounds a search at that many plain Dijkstra runs."""


def find_protection(spare: Spare, request: Request, limit: float = inf) -> Proposal | None:
    """The best protection route under the plan's scheme, if one costs less than ``limit``."""
    scheme = spare.graph.scheme
    if not scheme.shares:
        return on_new_channels(spare, request, limit)
    if not scheme.preconnects:
        return first_fit(spare, request, limit)
    return _along_trails(spare, request, limit)


class _Auxiliary:
    """The paper's graph H for one span, built only as far as a search asks for it.

    A move is a new channel, tagged with its link, or a piece of a trail, tagged with its first
    end. It claims the nodes it enters, which makes rivals of moves that cross.
    """

    def __init__(self, spare: Spare, request: Request) -> None:
        self.spare = spare
        self.conflicts = request.conflicts
        self.span_ends = 1 << request.source | 1 << request.target
        self.known: dict[int, list[Move]] = {}
        self.pieces: dict[int, list[Move]] = defaultdict(list)
        self._cut_at(request.source, request.target)
        self._cut_at(request.target, request.source)

    def _cut_at(self, start: int, other: int) -> None:
        """Follow each trail away from one end of the span, to the other or the trail's end.

        Condition d: a route that enters a trail may leave it nowhere else.
        """
        conflicts, revisit = self.conflicts, self.spare.graph.options.revisit
        seen_from: list[ChannelEnd | None] = [None] * self.spare.graph.size
        for first in self.spare.ends[start]:
            end = seen_from[start] = first
            while not end.dependencies & conflicts:
                node, onward = end.head, end.onward
                if seen_from[node] is first and (node == start or not revisit):
                    break
                if node == other or not onward:
                    self._add_piece(first, end.far, reaches_other=node == other)
                    break
                seen_from[node] = first
                end = onward

    def _add_piece(self, first: ChannelEnd, last: ChannelEnd, *, reaches_other: bool) -> None:
        inside, hops, end, final = 0, 1, first, last.far
        while end is not final and end.onward:
            inside |= 1 << end.head
            hops += 1
            end = end.onward
        length = (hops if reaches_other else hops + JOINING) * self.spare.sharing_cost
        self.pieces[first.node].append((last.node, length, inside | 1 << last.node, first))
        if not reaches_other:  # or else it is also found from there
            self.pieces[last.node].append((first.node, length, inside | 1 << first.node, last))

    def moves(self, node: int) -> list[Move]:
        found = self.known.get(node)
        if found is None:
            spare, conflicts, span_ends = self.spare, self.conflicts, self.span_ends
            free, link_dependencies = spare.free, spare.graph.link_dependencies
            found = self.known[node] = self.pieces[node]
            for link, move in spare.openings[node].items():
                if free[link] and not link_dependencies[link] & conflicts:
                    found.append(move)
            if not span_ends >> node & 1:
                for dependencies, move in spare.shortcuts(node):
                    if not dependencies & conflicts and not move[2] & span_ends:
                        found.append(move)
        return found


def _along_trails(spare: Spare, request: Request, limit: float) -> Proposal | None:
    graph = spare.graph
    moves = _Auxiliary(spare, request).moves
    estimate = distances(moves, graph.size, request.target, request.source)
    if estimate[request.source] >= limit:
        return None
    if graph.options.revisit:
        return proposal(request, *shortest_path(moves, request.source, request.target, estimate))
    paths = admissible_paths(moves, request.source, estimate, per_node=PATHS_PER_NODE, limit=limit)
    for node, length, trace in paths:
        if node == request.target:
            return proposal(request, length, unwind(trace))
    # The cap on partial paths may have hidden every route. New channels alone have no rivals.
    return on_new_channels(spare, request, limit)
