"""The spare channels in use, cross-connected into trails."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Optional

from pxt.planning.graph import Graph, Path, Request
from pxt.planning.shortest_paths import Move


class ChannelEnd:
    """One end of a spare channel. ``peer`` is the end it is cross-connected to, if any.

    A search follows thousands of ends, and its time goes on fetching them from memory. So each
    repeats what a search needs: the far end's node (``head``) and peer (``onward``), and the
    channel's ``dependencies``.
    """

    __slots__ = (
        "channel",
        "dependencies",
        "far",
        "head",
        "joins",
        "node",
        "onward",
        "peer",
        "shortcut",
    )
    far: ChannelEnd

    def __init__(self, node: int, head: int, channel: SpareChannel, dependencies: int) -> None:
        self.node = node
        self.head = head
        self.dependencies = dependencies
        self.channel = channel
        self.peer: ChannelEnd | None = None
        self.onward: ChannelEnd | None = None
        self.joins = 0  # routes that need the cross-connect to ``peer``
        self.shortcut: tuple[int, Move] | None = None  # cached, at a trail's end only


class SpareChannel:
    """A protection channel. ``users`` has the dependencies of each span that it protects."""

    __slots__ = ("link", "number", "users")

    def __init__(self, link: int) -> None:
        self.link = link
        self.users: list[int] = []
        self.number = 0  # the owner's to give; the optimiser needs none


class Proposal(NamedTuple):
    """A protection route: for each hop the end it leaves by, or None for a new channel."""

    cost: float
    nodes: Path
    ends: Sequence[Optional[ChannelEnd]]


def proposal(request: Request, cost: float, moves: list[Move]) -> Proposal:
    """Expand the moves that a search found: each is tagged with a link, or with a piece's start."""
    nodes = [request.source]
    ends: list[ChannelEnd | None] = []
    for head, _, _, tag in moves:
        if isinstance(tag, int):
            nodes.append(head)
            ends.append(None)
            continue
        while tag and nodes[-1] != request.target:
            nodes.append(tag.head)
            ends.append(tag)
            tag = tag.onward
    return Proposal(cost, tuple(nodes), ends)


SHARING_COST = 0.0005
"""What a shared hop costs a search, as a part of the cheapest link's cost, for each node up to 200.

Not zero: a route that wanders along trails bars others from them, and a larger network has more
room to wander.
"""

JOINING = 10
"""What a route pays, in shared hops, for using up a trail's free end."""


class Spare:
    """Trails that grow, join, shrink and split as protection routes come and go.

    Dictionaries serve as ordered sets here, so that no result depends on memory addresses.
    """

    def __init__(self, graph: Graph, free: Sequence[int] | None = None) -> None:
        self.graph = graph
        self.free = list(graph.capacity if free is None else free)
        self.cost: float = 0
        self.ends: list[dict[ChannelEnd, None]] = [{} for _ in range(graph.size)]
        self.sharing_cost = SHARING_COST * min(graph.size, 200) * min(graph.cost, default=1)
        self._trail_ends: list[dict[ChannelEnd, None]] = [{} for _ in range(graph.size)]
        self._shortcuts: list[list[tuple[int, Move]] | None] = [None] * graph.size
        # Shared-path protection has branch points, so its channels form no trails.
        self._joined = graph.scheme.preconnects
        # For each node and link, the move that takes a new channel.
        self.openings: list[dict[int, Move]] = [{} for _ in range(graph.size)]
        for link in range(len(self.free)):
            self._price(link)

    def _new_channel(self, node: int, head: int) -> ChannelEnd:
        link = self.graph.link_to[node][head]
        channel, link_dependencies = SpareChannel(link), self.graph.link_dependencies[link]
        near, far = (
            ChannelEnd(node, head, channel, link_dependencies),
            ChannelEnd(head, node, channel, link_dependencies),
        )
        near.far, far.far = far, near
        return near

    def add(
        self, dependencies: int, nodes: Path, ends: Sequence[ChannelEnd | None]
    ) -> list[ChannelEnd]:
        """Lay a protection route, and return the end that each hop leaves by.

        Passing that result back after :meth:`remove` undoes the removal.
        """
        route = [end or self._new_channel(nodes[i], nodes[i + 1]) for i, end in enumerate(ends)]
        arrival = None
        for end in route:
            channel = end.channel
            if not channel.users:
                self.ends[end.node][end] = self.ends[end.far.node][end.far] = None
                self._hold(channel.link, 1)
            channel.users.append(dependencies)
            end.dependencies = end.far.dependencies = end.dependencies | dependencies
            if arrival and self._joined:
                arrival.peer = arrival.far.onward = end
                end.peer = end.far.onward = arrival
                arrival.joins = end.joins = end.joins + 1
            arrival = end.far
        self._note_trail_ends(route)
        self._forget_trail(route[0])
        return route

    def remove(self, dependencies: int, route: Sequence[ChannelEnd]) -> list[SpareChannel]:
        """Take a protection route away, and return the channels that this frees."""
        self._forget_trail(route[0])
        freed = []
        arrival = None
        for end in route:
            if arrival and self._joined:
                arrival.joins = end.joins = end.joins - 1
                if not end.joins:
                    arrival.peer = arrival.far.onward = end.peer = end.far.onward = None
            arrival = end.far
            channel = end.channel
            channel.users.remove(dependencies)
            left = self.graph.link_dependencies[channel.link]
            for user in channel.users:
                left |= user
            end.dependencies = arrival.dependencies = left
            if not channel.users:
                del self.ends[end.node][end], self.ends[arrival.node][arrival]
                self._hold(channel.link, -1)
                freed.append(channel)
        self._note_trail_ends(route)
        return freed

    def take(self, link: int, count: int) -> None:
        """Count channels of a link as used, or with a negative ``count`` as free again."""
        self.free[link] -= count
        self._price(link)

    def _hold(self, link: int, change: int) -> None:
        self.take(link, change)
        self.cost += change * self.graph.cost[link]

    def _price(self, link: int) -> None:
        """A link's load adds up to 5%: a tie-break that leaves trails in more places."""
        graph = self.graph
        load = graph.capacity[link] - self.free[link]
        cost = graph.cost[link] * (1 + 0.05 * load / (load + 50))
        a, b = graph.ends[link]
        self.openings[a][link] = b, cost, 1 << b, link
        self.openings[b][link] = a, cost, 1 << a, link

    def trails(self) -> Iterator[tuple[list[ChannelEnd], bool]]:
        """Each trail as the ends that its channels leave by, and whether it is closed."""
        seen: set[SpareChannel] = set()
        # Open trails are met at an end first. Whatever is left lies on a closed one.
        for start in chain(*self._trail_ends, *self.ends):
            if start.channel not in seen:
                trail = [start]
                while (onward := trail[-1].onward) and onward is not start:
                    trail.append(onward)
                seen.update(end.channel for end in trail)
                yield trail, onward is start

    def shortcuts(self, node: int) -> list[tuple[int, Move]]:
        """The usable whole trails that start at a node, with their dependencies."""
        found = self._shortcuts[node]
        if found is None:
            trail_ends = (
                start.shortcut or self._summarise(start) for start in self._trail_ends[node]
            )
            found = self._shortcuts[node] = [start for start in trail_ends if start[0]]
        return found

    def _summarise(self, start: ChannelEnd) -> tuple[int, Move]:
        """Describe the trail that starts here. Its dependencies are 0 if no route could use it."""
        dependencies, seen, hops = 0, 1 << start.node, 0
        end: ChannelEnd | None = start
        while end:
            dependencies |= end.dependencies
            head = end.head
            if seen >> head & 1 and not self.graph.options.revisit:
                dependencies = 0
                break
            seen |= 1 << head
            hops += 1
            end = end.onward
        start.shortcut = (
            dependencies,
            (head, (hops + 2 * JOINING) * self.sharing_cost, seen ^ 1 << start.node, start),
        )
        return start.shortcut

    def _forget_trail(self, end: ChannelEnd) -> None:
        """Drop what is cached about the trail that an end lies on."""
        for start in end, end.far:
            last = start
            while last.onward:
                last = last.onward
                if last is start:
                    return
            last.far.shortcut = self._shortcuts[last.head] = None

    def _note_trail_ends(self, route: Sequence[ChannelEnd]) -> None:
        """Record which ends of a route that just came or went are now the ends of trails."""
        for near in route:
            for end in near, near.far:
                trail_ends = self._trail_ends[end.node]
                if not end.peer and end.channel.users:
                    trail_ends[end] = None
                elif end in trail_ends:
                    del trail_ends[end]
                else:
                    continue
                end.shortcut = self._shortcuts[end.node] = None
