"""The spare channels in use, cross-connected into trails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from math import inf
from statistics import median
from typing import NamedTuple, Optional

from pxt.planning.graph import Graph, Path, Request
from pxt.planning.pieces import ChannelEnd, SpareChannel, Tails, Through, beyond
from pxt.planning.shortest_paths import Move


class Proposal(NamedTuple):
    """A protection route: for each hop the end it leaves by, or None for a new channel.

    Under continuity, its new channels get ``number``.
    """

    cost: float
    path: Path
    ends: Sequence[Optional[ChannelEnd]]
    number: int = 0


def proposal(
    request: Request, cost: float, moves: list[Move], back: Sequence[Move] = ()
) -> Proposal:
    """Expand the moves that a search found from the source, and any ``back`` from the target."""
    nodes, links, ends = _expand(request.source, request.target, moves)
    if back:
        last_nodes, last_links, last_ends = _expand(request.target, request.source, back)
        nodes += last_nodes[-2::-1]
        links += last_links[::-1]
        ends += [end and end.far for end in reversed(last_ends)]
    return Proposal(cost, Path(tuple(nodes), tuple(links)), ends, request.number)


def _expand(
    source: int, target: int, moves: Iterable[Move]
) -> tuple[list[int], list[int], list[ChannelEnd | None]]:
    """The nodes, links and ends of moves that are tagged with a link, or a piece's first end."""
    nodes, links = [source], []
    ends: list[ChannelEnd | None] = []
    for head, _, _, tag, _, _ in moves:
        if isinstance(tag, int):
            nodes.append(head)
            links.append(tag)
            ends.append(None)
            continue
        while tag and nodes[-1] != target:
            nodes.append(tag.head)
            links.append(tag.channel.link)
            ends.append(tag)
            tag = tag.onward
    return nodes, links, ends


class Prices(NamedTuple):
    """What a search pays beside the cost of new channels, in parts of a link's cost.

    Attributes:
        sharing: for a shared hop, divided by the routes that are on it already. A route that
            wanders along trails bars others from them, and a fresh channel has most to lose.
        joining: for using up a trail's end, which is where any route can get on.
        balance: the most by which a new channel is dearer on a link that has mostly spare
            channels, and cheaper on one that has mostly working channels.
        choice: about the most by which a new channel is dearer between nodes that have many links,
            and cheaper between nodes that have two. Where there is no choice of turn, later routes
            can follow a trail.
        scarcity: in a mesh, for a shared hop, divided by the square of the number of channels on
            its link that the route could share. Taking the last makes a later route buy one.
    """

    sharing: float
    joining: float
    balance: float
    choice: float = 0
    scarcity: float = 0


def online_prices(nodes: int) -> Prices:
    """A larger network has more room to wander, and fewer trails pass a given pair of its nodes."""
    nodes = min(max(nodes, 33), 200)
    return Prices(0.001 * nodes - 0.013, 0.3 + 0.0045 * nodes, 0.4 * min(1, 40 / nodes) ** 1.5, 0.5)


def _choice_of_turns(graph: Graph) -> list[float]:
    """For each link, from -1 if both its ends have two links to 1.5 if they have very many."""
    degree = [
        max(2, sum(len(graph.links_at[head]) > 1 for head in links.values()))
        for links in graph.links_at
    ]
    return [1.5 - 2.5 / degree[a] - 2.5 / degree[b] for a, b in graph.ends]


_FEW_CHANNELS = 20
"""On a link with fewer, the balance of spare and working channels says little."""


class Spare:
    """Trails that grow, join, shrink and split as protection routes come and go.

    Dictionaries serve as ordered sets here, so that no result depends on memory addresses.

    Attributes:
        free: how many channels each link has left.
        least_free: no link has ever had fewer.
        routes: how many protection routes there are.
        turns: for two links, the routes that take one after the other. For a link and itself, all
            the routes on it. It is empty without ``count_turns``.
        taken: for each link, a bit for each channel number that has been given out. There is no 0.
        exits: each node's moves onto a new channel, by link, and along a whole trail.
        least_exit: hardly any of those is shorter.
    """

    def __init__(self, graph: Graph, prices: Prices, *, count_turns: bool = False) -> None:
        self.graph, self.prices = graph, prices
        self.free = list(graph.capacity)
        self.routes = 0
        self.turns: list[Counter[int]] = [Counter() for _ in self.free] if count_turns else []
        self.least_free = min(self.free, default=0)
        self.taken = [1] * len(self.free)
        self.cost: float = 0
        self.ends: list[dict[ChannelEnd, None]] = [{} for _ in range(graph.size)]
        self.exits: list[dict[object, Move]] = [{} for _ in range(graph.size)]
        self._held = [0] * len(self.free)
        self._sharing = [prices.sharing * cost for cost in graph.cost]
        joining = prices.joining * median(graph.cost or [1])
        self.tails = Tails(graph, self.exits, joining)
        self.through = Through(graph, self.ends)
        self._factor = [1 + prices.choice * choice for choice in _choice_of_turns(graph)]
        cheapest = (cost * (f - prices.balance) for cost, f in zip(graph.cost, self._factor))
        self.least_exit = min([2 * joining, *cheapest])
        # With branch points, channels form no trails.
        self._joined = graph.scheme.preconnects
        self._joints: dict[ChannelEnd, dict[ChannelEnd, int]] = {}
        for link in range(len(self.free)):
            self.take(link, 0)

    def joined_to(self, end: ChannelEnd | None) -> Mapping[ChannelEnd, int]:
        """The ends that routes join to this one, and how many routes do so."""
        if end and end.peer:
            return {end.peer: end.joins}
        return self._joints.get(end, {}) if end else {}

    def _count_joints(self, route: Sequence[ChannelEnd], change: int) -> None:
        """In a mesh. On a trail an end has only its ``peer``."""
        for before, after in zip(route, route[1:]):
            for one, other in (before.far, after), (after, before.far):
                counts = self._joints.setdefault(one, {})
                counts[other] = counts.get(other, 0) + change
                if not counts[other]:
                    del counts[other]
                if not counts:
                    del self._joints[one]

    def _count_turns(self, route: Sequence[ChannelEnd], change: int) -> None:
        self.routes += change
        if self.turns:
            links = [end.channel.link for end in route]
            for one, other in *zip(links, links), *zip(links, links[1:]), *zip(links[1:], links):
                self.turns[one][other] += change

    def _new_channel(self, node: int, link: int, number: int) -> ChannelEnd:
        graph = self.graph
        head = graph.links_at[node][link]
        channel = SpareChannel(link, graph.km[link], number)
        near = ChannelEnd(node, head, channel, graph.link_dependencies[link])
        far = ChannelEnd(head, node, channel, graph.link_dependencies[link])
        near.far, far.far = far, near
        return near

    def add(
        self, dependencies: int, path: Path, ends: Sequence[ChannelEnd | None], number: int = 0
    ) -> list[ChannelEnd]:
        """Lay a protection route, and return the end that each hop leaves by.

        New channels get ``number``. Passing the result back after :meth:`remove` undoes that.
        """
        route = [
            end or self._new_channel(node, link, number)
            for end, node, link in zip(ends, path.nodes, path.links)
        ]
        arrival, stale, sharing = None, self.tails.stale, self._sharing
        for end in route:
            channel, far = end.channel, end.far
            users = channel.users
            if arrival and self._joined:
                if not end.joins:
                    arrival.peer = arrival.far.onward = end
                    end.peer = far.onward = arrival
                    stale[arrival] = stale[end] = None
                arrival.joins = end.joins = end.joins + 1
            if not users:
                self.ends[end.node][end] = self.ends[far.node][far] = None
                self._hold(channel, 1)
            users.append(dependencies)
            end.dependencies = far.dependencies = end.dependencies | dependencies
            end.price = far.price = sharing[channel.link] / len(users)
            arrival = far
        if not self._joined:
            self._count_joints(route, 1)
        self._count_turns(route, 1)
        if trail := self._changed(route):
            self.through.added(trail[0], route, trail[1])
        return route

    def remove(self, dependencies: int, route: Sequence[ChannelEnd]) -> list[SpareChannel]:
        """Take a protection route away, and return the channels that this frees."""
        freed = []
        arrival, stale = None, self.tails.stale
        for end in route:
            if arrival and self._joined:
                arrival.joins = end.joins = end.joins - 1
                if not end.joins:
                    arrival.peer = arrival.far.onward = end.peer = end.far.onward = None
                    stale[arrival] = stale[end] = None
            arrival = end.far
            channel = end.channel
            channel.users.remove(dependencies)
            left = self.graph.link_dependencies[channel.link]
            for user in channel.users:
                left |= user
            end.dependencies = arrival.dependencies = left
            if channel.users:
                end.price = arrival.price = self._sharing[channel.link] / len(channel.users)
            else:
                del self.ends[end.node][end], self.ends[arrival.node][arrival]
                self._hold(channel, -1)
                freed.append(channel)
        if not self._joined:
            self._count_joints(route, -1)
        self._count_turns(route, -1)
        self._changed(route)
        self.through.removed()
        return freed

    def _changed(
        self, route: Sequence[ChannelEnd]
    ) -> tuple[list[ChannelEnd], list[ChannelEnd]] | None:
        """Mark the tails that reach a route, and return how its trail goes on from each end."""
        stale, revisit = self.tails.stale, self.graph.options.revisit
        if not self.graph.scheme.grows_trails:  # so nothing will ask for pieces
            stale.clear()
            return None
        before, after = beyond(route[0].far, revisit), beyond(route[-1], revisit)
        stale[before[-1].far if before else route[0]] = stale[(after or route)[-1].far] = None
        return before, after

    def take(self, link: int, count: int) -> None:
        """Count channels of a link as used, or with a negative ``count`` as free again."""
        graph = self.graph
        free = self.free[link] = self.free[link] - count
        if free < self.least_free:
            self.least_free = free
        load = graph.capacity[link] - free
        excess = (2 * self._held[link] - load) / (load + _FEW_CHANNELS)
        cost = graph.cost[link] * (self._factor[link] + self.prices.balance * excess)
        cost = cost if free > 0 else inf
        (a, b), km, dependencies = graph.ends[link], graph.km[link], graph.link_dependencies[link]
        self.exits[a][link] = b, cost, 1 << b, link, km, dependencies
        self.exits[b][link] = a, cost, 1 << a, link, km, dependencies

    def has_room(self, link: int, number: int = 0) -> bool:
        """Whether a link can have a new channel: one with this number, unless that is 0."""
        return self.free[link] > 0 and not (
            number and (self.taken[link] >> number & 1 or number > self.graph.capacity[link])
        )

    def common_numbers(self, links: Sequence[int], count: int) -> list[int]:
        """The lowest ``count`` numbers that are free on all the links, if there are so many."""
        taken, numbers = 1, []
        for link in links:
            taken |= self.taken[link]
        for _ in range(count):
            numbers.append(lowest_free(taken))
            taken |= taken + 1
        return numbers if numbers[-1] <= min(self.graph.capacity[link] for link in links) else []

    def numbers(self) -> range:
        """Those up to the first that no link has given out. A higher one could do no better."""
        return range(1, min(max(self.taken).bit_length(), max(self.graph.capacity)) + 1)

    def _hold(self, channel: SpareChannel, change: int) -> None:
        self._held[channel.link] += change
        self.take(channel.link, change)
        self.cost += change * self.graph.cost[channel.link]
        if channel.number:
            self.taken[channel.link] ^= 1 << channel.number

    def trails(self) -> Iterator[tuple[list[ChannelEnd], bool]]:
        """Each trail as the ends that its channels leave by, and whether it is closed."""
        seen: set[SpareChannel] = set()
        # Open trails are met at an end first. Whatever is left lies on a closed one.
        for start in chain((end for end in chain(*self.ends) if not end.peer), *self.ends):
            if start.channel not in seen:
                trail = [start]
                while (onward := trail[-1].onward) and onward is not start:
                    trail.append(onward)
                seen.update(end.channel for end in trail)
                yield trail, onward is start


def lowest_free(taken: int) -> int:
    """The lowest bit that is not set."""
    return (~taken & (taken + 1)).bit_length() - 1
