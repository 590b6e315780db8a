"""Find a protection route that needs little new capacity (section 4, steps b to g)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from math import inf

from pxt.planning.dijkstra import Step, admissible_paths, distances, unwind
from pxt.planning.graph import Need
from pxt.planning.spare import JOINING, Port, Proposal, Spare

PATHS_PER_NODE = 3
"""Partial paths extended at each node. It bounds a search at that many plain Dijkstra runs."""


def find_protection(spare: Spare, need: Need, limit: float = inf) -> Proposal | None:
    """The best protection route under the plan's scheme, if one costs less than ``limit``."""
    scheme = spare.graph.options.scheme
    if scheme == "dedicated":
        return _on_new_channels(spare, need, limit)
    if scheme == "shared-path":
        return _first_fit(spare, need, limit)
    return _along_trails(spare, need, limit)


class _Auxiliary:
    """The paper's graph H for one span, built only as far as a search asks for it.

    A step is a new channel, tagged with its link, or a piece of a trail, tagged with its first
    port. It claims the nodes it enters, which makes rivals of steps that cross.
    """

    def __init__(self, spare: Spare, need: Need) -> None:
        self.spare = spare
        self.fears = need.fears
        self.span_ends = 1 << need.source | 1 << need.target
        self.known: dict[int, list[Step]] = {}
        self.pieces: dict[int, list[Step]] = defaultdict(list)
        self._cut_at(need.source, need.target)
        self._cut_at(need.target, need.source)

    def _cut_at(self, start: int, other: int) -> None:
        """Follow each trail away from one end of the span, to the other or the trail's end.

        Condition d: a route that enters a trail may leave it nowhere else.
        """
        fears, revisit = self.fears, self.spare.graph.options.revisit
        seen_from: list[Port | None] = [None] * self.spare.graph.size
        for first in self.spare.ports[start]:
            port = seen_from[start] = first
            while not port.marks & fears:
                node, onward = port.head, port.onward
                if seen_from[node] is first and (node == start or not revisit):
                    break
                if node == other or not onward:
                    self._add_piece(first, port.far, reaches_other=node == other)
                    break
                seen_from[node] = first
                port = onward

    def _add_piece(self, first: Port, last: Port, *, reaches_other: bool) -> None:
        inside, hops, port, final = 0, 1, first, last.far
        while port is not final and port.onward:
            inside |= 1 << port.head
            hops += 1
            port = port.onward
        length = (hops if reaches_other else hops + JOINING) * self.spare.sharing_cost
        self.pieces[first.node].append((last.node, length, inside | 1 << last.node, first))
        if not reaches_other:  # or else it is also found from there
            self.pieces[last.node].append((first.node, length, inside | 1 << first.node, last))

    def steps(self, node: int) -> list[Step]:
        found = self.known.get(node)
        if found is None:
            spare, fears, ends = self.spare, self.fears, self.span_ends
            free, hazard = spare.free, spare.graph.hazard
            found = self.known[node] = self.pieces[node]
            for link, step in spare.openings[node].items():
                if free[link] and not hazard[link] & fears:
                    found.append(step)
            if not ends >> node & 1:
                for marks, step in spare.shortcuts(node):
                    if not marks & fears and not step[2] & ends:
                        found.append(step)
        return found


def _along_trails(spare: Spare, need: Need, limit: float) -> Proposal | None:
    graph = spare.graph
    steps = _Auxiliary(spare, need).steps
    estimate = distances(steps, graph.size, need.target, need.source)
    if estimate[need.source] >= limit:
        return None
    if graph.options.revisit:
        return _proposal(need, *_descend(steps, need, estimate))
    paths = admissible_paths(steps, need.source, estimate, per_node=PATHS_PER_NODE, limit=limit)
    for node, length, trace in paths:
        if node == need.target:
            return _proposal(need, length, unwind(trace))
    # The cap on partial paths may have hidden every route. New channels alone have no rivals.
    return _on_new_channels(spare, need, limit)


def _descend(
    steps: Callable[[int], Iterable[Step]], need: Need, estimate: list[float]
) -> tuple[float, list[Step]]:
    """The shortest path when claims do not matter, given that there is one."""

    def unclaimed(node: int) -> list[Step]:
        return [(head, length, 0, tag) for head, length, _, tag in steps(node)]

    paths = admissible_paths(unclaimed, need.source, estimate)
    return next((length, unwind(trace)) for node, length, trace in paths if node == need.target)


def _proposal(need: Need, cost: float, steps: list[Step]) -> Proposal:
    """Expand each piece of a trail into its channels."""
    nodes = [need.source]
    ports: list[Port | None] = []
    for head, _, _, tag in steps:
        if isinstance(tag, int):
            nodes.append(head)
            ports.append(None)
            continue
        while tag and nodes[-1] != need.target:
            nodes.append(tag.head)
            ports.append(tag)
            tag = tag.onward
    return Proposal(cost, tuple(nodes), ports)


def _shortest(
    spare: Spare, need: Need, limit: float, has_room: Callable[[int], object]
) -> Proposal | None:
    graph = spare.graph

    def steps(node: int) -> list[Step]:
        return [
            s for s in graph.steps[node] if not graph.hazard[s[3]] & need.fears and has_room(s[3])
        ]

    estimate = distances(steps, graph.size, need.target, need.source)
    if estimate[need.source] >= limit:
        return None
    return _proposal(need, *_descend(steps, need, estimate))


def _on_new_channels(spare: Spare, need: Need, limit: float) -> Proposal | None:
    return _shortest(spare, need, limit, spare.free.__getitem__)


def _first_fit(spare: Spare, need: Need, limit: float) -> Proposal | None:
    """The simple shared-path scheme: the shortest route, on any channels it may share."""

    def sharable(node: int, link: int) -> Port | None:
        for port in spare.ports[node]:
            if port.channel.link == link and not port.marks & need.fears:
                return port
        return None

    graph = spare.graph
    found = _shortest(spare, need, limit, lambda n: spare.free[n] or sharable(graph.ends[n][0], n))
    if found is None:
        return None
    return found._replace(ports=list(map(sharable, found.nodes, graph.links(found.nodes))))
