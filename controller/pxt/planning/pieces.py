"""The pieces of trails that a route may use, found without looking at every spare channel.

By condition d a route gets on and off a trail only at its own ends or at the trail's. So there are
three kinds of piece: a whole trail, a tail from one of the route's ends to a trail's end, and a
through piece from one of the route's ends to the other. ``online/paper.py`` finds the same pieces
by cutting up every trail.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf

from pxt.planning.graph import Graph, Request
from pxt.planning.shortest_paths import Move

FEW = 200
"""Spare channels at the average node, up to which looking at each costs less than an index."""

NEWEST = 48
"""Stretches of trail looked at, each way between two nodes, in the index."""

TRAIL_ENDS = 800
"""Trail ends that are kept in mind, or four for each node if that is more.

Those that no route has come near for longest are forgotten, so that searches do not slow down.
"""


class ChannelEnd:
    """One end of a spare channel. ``peer`` is the end it is cross-connected to, if any.

    A search's time goes on fetching ends from memory. So each repeats what a search needs: the far
    end's node (``head``) and peer (``onward``), and the channel's ``dependencies`` and ``price``.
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
        "price",
    )
    far: ChannelEnd
    price: float

    def __init__(self, node: int, head: int, channel: SpareChannel, dependencies: int) -> None:
        self.node = node
        self.head = head
        self.dependencies = dependencies
        self.channel = channel
        self.peer: ChannelEnd | None = None
        self.onward: ChannelEnd | None = None
        self.joins = 0  # routes that need the cross-connect to ``peer``


class SpareChannel:
    """A protection channel. ``users`` has the dependencies of each span that it protects."""

    __slots__ = ("km", "link", "number", "users")

    def __init__(self, link: int, km: float, number: int) -> None:
        self.link = link
        self.km = km
        self.users: list[int] = []
        self.number = number  # 0 until the owner gives one


def beyond(end: ChannelEnd, revisit: bool = False) -> list[ChannelEnd]:
    """How a trail goes on after this channel, for as long as a route could follow it."""
    found, seen, onward = [], {end.head}, end.onward
    while onward and onward is not end and (revisit or onward.head not in seen):
        found.append(onward)
        seen.add(onward.head)
        onward = onward.onward
    return found


class Tails:
    """Each node's tails, and in ``exits`` its whole trails, as moves by the trail's end.

    Trails join nearly as fast as they start, so they have few ends however many channels they have.
    """

    def __init__(self, graph: Graph, exits: Sequence[dict[object, Move]], joining: float) -> None:
        """``joining`` is what a route pays for using up a trail's end."""
        self.stale: dict[ChannelEnd, None] = {}
        """Ends that may have become or ceased to be a trail's, or whose tails have changed."""
        self._revisit = graph.options.revisit
        self._bars_end = list(map(graph.conflicts_at_end, range(graph.size)))
        # Under continuity each channel number has trails of its own, and few can be spared.
        self._most = inf if graph.options.continuity else max(TRAIL_ENDS, 4 * graph.size)
        self._first_number = graph.first_number if graph.options.continuity else 0
        self._exits = exits
        self._joining = joining
        self._at: list[dict[ChannelEnd, Move]] = [{} for _ in range(graph.size)]
        self._listed: dict[ChannelEnd, list[int]] = {}

    def at(self, node: int) -> Mapping[ChannelEnd, Move]:
        """This also brings ``exits`` up to date."""
        for start in self.stale:
            if start in self._listed:
                self._forget(start)
            if not start.peer and start.channel.users:
                self._list(start)
        self.stale.clear()
        while len(self._listed) > self._most:
            self._forget(next(iter(self._listed)))
        return self._at[node]

    def _forget(self, start: ChannelEnd) -> None:
        for passed in self._listed.pop(start):
            del self._at[passed][start]
        self._exits[start.node].pop(start, None)

    def _list(self, start: ChannelEnd) -> None:
        """Walk in from a trail's end, and leave the way back at each node."""
        at, home = self._at, start.node
        passed = self._listed[start] = []
        seen, dependencies, price, km = 1 << home, 0, self._joining, 0.0
        if self._first_number:
            dependencies = ~(1 << start.channel.number) << self._first_number
        end: ChannelEnd | None = start
        while end:
            head = end.head
            dependencies |= end.dependencies
            price += end.price
            km += end.channel.km
            if (more := seen | 1 << head) != seen:
                if not dependencies & self._bars_end[head]:
                    at[head][start] = home, price, seen, end.far, km, dependencies
                    passed.append(head)
            elif not self._revisit:
                return
            seen, end = more, end.onward
        whole = head, price + self._joining, seen ^ 1 << home, start, km, dependencies
        self._exits[home][start] = whole


class Through:
    """Finds through pieces. Where nodes have many channels, it keeps an index by pair of nodes.

    The index only says where to look, so it may be out of date. Only its newest entries are tried:
    they protect the fewest demands, and the time for a demand then stops growing.
    """

    def __init__(self, graph: Graph, ends: Sequence[Mapping[ChannelEnd, None]]) -> None:
        self._ends = ends
        self._revisit = graph.options.revisit
        self._towards: list[dict[int, list[ChannelEnd]]] = []  # by far node, then by near node
        self._removals_left = self._routes = 0

    def between(self, request: Request) -> list[Move]:
        """The through pieces that can protect a span, as moves from its source."""
        source, target, conflicts = request.source, request.target, request.conflicts
        if self._towards:
            near, far = self._towards[target][source], self._towards[source][target]
            del near[:-NEWEST], far[:-NEWEST]
        elif len(self._ends[source]) <= len(self._ends[target]):
            near, far = [*self._ends[source]], []
        else:
            near, far = [], [*self._ends[target]]
        forth = _reaching(near, source, target, conflicts)
        back = _reaching(far, target, source, conflicts)
        firsts = [first for first, _ in forth] + [last.far for _, last in back]
        return [move for first in firsts if (move := self._move(first, target))]

    def added(
        self, before: list[ChannelEnd], route: list[ChannelEnd], after: list[ChannelEnd]
    ) -> None:
        """Index the new stretches of a route that has just been laid, and of its trail beyond."""
        towards = self._towards
        if not towards:
            # The first test is only there to spare the second.
            if (
                len(self._ends[route[0].node]) > FEW
                and sum(map(len, self._ends)) > FEW * len(self._ends)
                and not self._revisit
            ):
                self._build()
            return
        self._routes += 1
        # A search trims the entries that it reads. The others get their turn here.
        node, waiting = divmod(self._routes, 8)
        for starts in () if waiting else towards[node % len(towards)].values():
            del starts[:-NEWEST]
        line = [end.far for end in reversed(before)] + route + after
        place, first, last = {line[0].node: 0}, 0, -1
        for at, end in enumerate(line):
            head = end.head
            if head in place and place[head] >= first:
                first = place[head] + 1
            place[head] = at + 1
            # A stretch is new if it has a channel or a cross-connect that only this route uses.
            if 0 <= at - len(before) < len(route):
                if len(end.channel.users) == 1:
                    last = at
                elif end.joins == 1 and end is not route[0]:
                    last = at - 1
            by_node = towards[head]
            for start in line[first : last + 1]:
                by_node[start.node].append(start)

    def removed(self) -> None:
        """Removals leave useless entries. The index starts afresh before those are many."""
        self._removals_left -= 1
        if self._removals_left < 0:
            self._towards = []

    def _build(self) -> None:
        self._removals_left = sum(map(len, self._ends)) // 8
        self._towards = [defaultdict(list) for _ in self._ends]
        for node, ends in enumerate(self._ends):
            for start in ends:
                for end in start, *beyond(start):
                    if end.head == node:
                        break
                    if end.head > node:
                        self._towards[end.head][node].append(start)

    def _move(self, first: ChannelEnd, target: int) -> Move | None:
        claims, price, km = 0, 0.0, 0.0
        end: ChannelEnd | None = first
        while end and end.channel.users and (self._revisit or not claims >> end.head & 1):
            claims |= 1 << end.head
            price += end.price
            km += end.channel.km
            if end.head == target:
                return target, price, claims, first, km, 0
            end = end.onward
        return None


def _reaching(
    firsts: Iterable[ChannelEnd], source: int, target: int, conflicts: int
) -> list[tuple[ChannelEnd, ChannelEnd]]:
    """The first and last hop of each way along a trail that gets to the target with no conflict."""
    found = []
    for first in firsts:
        end: ChannelEnd | None = first
        while end and not end.dependencies & conflicts and end.head != source:
            if end.head == target:
                found.append((first, end))
                break
            end = end.onward
    return found
