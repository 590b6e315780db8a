"""Find a protection route that needs little new capacity.

This is the default planner's version of the paper's steps b to g. It has the same pieces of trails
as ``paper.py``, but looks them up, and breaks ties by small costs.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from math import inf

from pxt.planning.baselines.mesh import most_sharing
from pxt.planning.baselines.shortest import first_fit, on_new_channels
from pxt.planning.graph import Request
from pxt.planning.online.continuity import on_one_number
from pxt.planning.shortest_paths import (
    Move,
    admissible_paths,
    distances,
    from_both_ends,
    shortest_path,
    unwind,
)
from pxt.planning.spare import Proposal, Spare, proposal

PATHS_PER_NODE = 3
"""Partial paths extended at each node. It bounds a search at that many plain Dijkstra runs."""


def find_protection(spare: Spare, request: Request, limit: float = inf) -> Proposal | None:
    """The best protection route under the plan's scheme, if one costs less than ``limit``."""
    graph = spare.graph
    if graph.scheme.grows_trails:
        trails = _Trails(spare, request)
        if not graph.options.continuity:
            return trails.search(request, limit)
        return on_one_number(spare, request, limit, trails.search, trails.numbers())
    sharing = most_sharing if graph.scheme.seeks_sharing else first_fit
    search = partial(sharing if graph.scheme.shares else on_new_channels, spare)
    if not graph.options.continuity:
        return search(request, limit)
    near = (*spare.ends[request.source], *spare.ends[request.target]) if graph.scheme.shares else ()
    shared = (end.channel.number for end in near if not end.dependencies & request.conflicts)
    return on_one_number(spare, request, limit, search, shared)


def cheapest_few(
    spare: Spare, request: Request, limit: float, margin: float, most: int
) -> list[Proposal]:
    """Routes on trails that cost less than ``limit``, and at most ``margin`` over the first."""
    return _Trails(spare, request).few(request, limit, margin, most)


class _Trails:
    """The paper's graph H for one span, built only as far as a search asks for it.

    A move is a new channel, tagged with its link, or a piece of a trail, tagged with its first
    end. It claims the nodes it enters, which makes rivals of moves that cross.
    """

    def __init__(self, spare: Spare, request: Request) -> None:
        self._spare = spare
        options = spare.graph.options
        self._quick = not options.revisit and not options.continuity
        source, target, conflicts = request.source, request.target, request.conflicts
        self._through = spare.through.between(request)
        # A tail that passes the span's other end is a through piece, as far as it is of use.
        self._tails = {
            node: [
                (trail_end, move)
                for trail_end, move in spare.tails.at(node).items()
                if not move[5] & conflicts and not move[2] >> other & 1
            ]
            for node, other in ((source, target), (target, source))
        }

    def numbers(self) -> set[int]:
        """The channel numbers of the pieces at the span's ends."""
        tails = (move for found in self._tails.values() for _, move in found)
        return {move[3].channel.number for move in (*self._through, *tails)}

    def search(self, request: Request, limit: float) -> Proposal | None:
        return next(iter(self.few(request, limit, 0, 1)), None)

    def few(self, request: Request, limit: float, margin: float, most: int) -> list[Proposal]:
        """The quick search knows nothing of km, channel numbers or revisits, and can fail."""
        spare, found = self._spare, []
        if self._quick:
            conflicts, first_moves = request.conflicts, {}
            for node, tails in self._tails.items():
                # Many demands between the same nodes leave many whole trails here, all barred.
                allowed = [move for move in spare.exits[node].values() if not move[5] & conflicts]
                first_moves[node] = allowed + [move for _, move in tails]
            first_moves[request.source] += self._through
            seen = set()
            for met in from_both_ends(
                spare.exits, first_moves, conflicts, limit, spare.least_exit, margin
            ):
                route = proposal(request, *met)
                if (key := (route.path, *route.ends)) not in seen:
                    seen.add(key)
                    if request.km == inf or spare.graph.path_km(route.path) <= request.km:
                        found.append(route)
                    if len(found) == most:
                        break
            if found or (not seen and limit < inf):
                return found
        return [best] if (best := self._thorough(request, limit)) else []

    def _pieces(self, request: Request) -> dict[int, list[Move]]:
        """The pieces at the span's ends, each way."""
        pieces: dict[int, list[Move]] = defaultdict(list)
        for move in self._through:
            pieces[request.source].append(move)
            pieces[request.target].append((request.source, *move[1:]))  # only its length is read
        for node, tails in self._tails.items():
            for trail_end, move in tails:
                head, length, claims, _, km, _ = move
                pieces[node].append(move)
                pieces[head].append(
                    (node, length, claims ^ 1 << head | 1 << node, trail_end, km, 0)
                )
        return pieces

    def _thorough(self, request: Request, limit: float) -> Proposal | None:
        spare, graph = self._spare, self._spare.graph
        source, target, _, conflicts, _, number = request
        reach = graph.reach_of(request)
        if reach and reach[source] < 0:
            return None
        pieces, span_ends = self._pieces(request), 1 << source | 1 << target
        known: dict[int, list[Move]] = {}

        def moves(node: int) -> list[Move]:
            found = known.get(node)
            if found is None:
                found = pieces[node]
                barred = -1 if span_ends >> node & 1 else span_ends  # for a whole trail
                for move in spare.exits[node].values():
                    if not move[5] & conflicts and (type(move[3]) is int or not move[2] & barred):
                        found.append(move)
                if number:
                    found = [move for move in found if self._has_number(move, number)]
                known[node] = found
            return found

        estimate = distances(moves, graph.size, target, source)
        if estimate[source] >= limit:
            return None
        if graph.options.revisit:
            best = shortest_path(moves, source, target, estimate, reach)
            return proposal(request, *best) if best and best[0] < limit else None
        for node, length, trace in admissible_paths(
            moves, source, estimate, per_node=PATHS_PER_NODE, limit=limit, reach=reach
        ):
            if node == target:
                return proposal(request, length, unwind(trace))
        # The cap on partial paths may have hidden every route. New channels alone have no rivals.
        return on_new_channels(spare, request, limit) if limit == inf else None

    def _has_number(self, move: Move, number: int) -> bool:
        tag = move[3]
        if isinstance(tag, int):
            return self._spare.has_room(tag, number)
        return bool(tag.channel.number == number)
