"""A network numbered for speed, with what can fail together held as bit masks."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import repeat
from math import inf
from typing import NamedTuple

from pxt.model import LinkId, Network, Options, PxtError, Route, link_id, link_label, scheme_of
from pxt.model.limits import ROUNDING_KM, lengths_under, link_costs, reach_km
from pxt.model.network import given_name
from pxt.planning.shortest_paths import Move, distances

_NEXT_DOOR = 1e-10
"""Km, for a link of no length, so that a search by km never goes in circles."""


class Path(NamedTuple):
    """Nodes by number, and the link from each to the next: two nodes may have several."""

    nodes: tuple[int, ...]
    links: tuple[int, ...]

    @classmethod
    def along(cls, source: int, moves: Sequence[Move]) -> Path:
        """From moves that are tagged with their links."""
        return cls((source, *(move[0] for move in moves)), tuple(move[3] for move in moves))

    @property
    def ends(self) -> tuple[int, int]:
        return self.nodes[0], self.nodes[-1]

    def starting_at(self, end: int) -> Path:
        return self if self.nodes[0] == end else self.reversed()

    def reversed(self) -> Path:
        return Path(self.nodes[::-1], self.links[::-1])

    def part(self, first: int, last: int | None = None) -> Path:
        """From the node at one position to that at another, or to the end."""
        last = len(self.links) if last is None else last
        return Path(self.nodes[first : last + 1], self.links[first:last])

    def then(self, other: Path) -> Path:
        """This path, and one that starts where it ends."""
        return Path(self.nodes + other.nodes[1:], self.links + other.links)


class Request(NamedTuple):
    """What protecting one span asks of a channel.

    ``dependencies`` are the nodes, links and risks that the span's working route depends on. A
    spare channel gathers those of every span it protects, and those of its own link. It can protect
    this span too if none of them is in ``conflicts``. That one test covers conditions a and c,
    shared risks, and links to avoid.

    The protection route may be ``km`` long. If ``number`` is not 0, all its channels have that one.
    """

    source: int
    target: int
    dependencies: int
    conflicts: int
    km: float = inf
    number: int = 0


class Graph:
    """Nodes and links by number, under the failures that ``options`` promise to survive.

    A mask has five fields of bits. From the low end:

    1. a node is anywhere on a working route, or at an end of a channel's own link
    2. a node is inside a working route
    3. a link is on a working route, or is a channel's own
    4. a link is a channel's own; only links that are to be avoided conflict with this
    5. a risk is on a working route, or on a channel's own link

    Under continuity a move has more bits above those: the channel numbers that it cannot have.

    Attributes:
        first_number: the bit for the number 0.
        hops: each link as a path.
        links_at: for each node, the far end of each of its links, by link.
    """

    def __init__(self, network: Network, options: Options) -> None:
        self.scheme = scheme_of(options)
        self.options = options
        self._network = network
        self.node_disjoint = options.disjoint == "node" and options.scope == "path"
        self.names = list(network.nodes)
        self.number = {name: n for n, name in enumerate(self.names)}
        self.size = len(self.names)
        self.link_ids = [link.id for link in network.links]
        self.link_number = {link: n for n, link in enumerate(self.link_ids)}
        self.ends = [(self.number[a], self.number[b]) for a, b, *_ in self.link_ids]
        self.hops = [Path(ends, (link,)) for link, ends in enumerate(self.ends)]
        self.lengths = lengths = lengths_under(network, options)
        self.km = [lengths.km[link] if lengths else 0.0 for link in self.link_ids]
        self.reach = reach_km(options)
        self.cost = link_costs(network, options)
        self.mean_cost = sum(self.cost) / max(1, len(self.cost))
        self.capacity = [link.channels for link in network.links]
        self._least_capacity = min(self.capacity, default=0)
        self.parallel = [link.parallel for link in network.links]
        self.links_at: list[dict[int, int]] = [{} for _ in self.names]
        self._link_names = list(map(given_name, self.link_ids))
        self._has_names = any(self._link_names)
        self._link_of_step: dict[tuple[str, str, str | None], int] = {}
        for link in self.link_number.values():
            for tail, head in self.ends[link], self.ends[link][::-1]:
                self.links_at[tail][link] = head
                step = self.names[tail], self.names[head], self._link_names[link]
                self._link_of_step[step] = link

        self.risks: dict[str, list[int]] = {}
        for link, details in enumerate(network.links):
            for risk in details.risks if options.risks else ():
                self.risks.setdefault(risk, []).append(link)
        count = len(self.ends)
        self._inside, self._link, self._own_link = self.size, 2 * self.size, 2 * self.size + count
        self._risks_of = [0] * count
        for bit, links in enumerate(self.risks.values(), self._own_link + count):
            for link in links:
                self._risks_of[link] |= 1 << bit
        self.first_number = self._own_link + count + len(self.risks)
        self.link_dependencies = [
            self._risks_of[link]
            | sum(1 << bit for bit in (a, b, self._link + link, self._own_link + link))
            for link, (a, b) in enumerate(self.ends)
        ]
        self.moves = self.moves_by(self.cost)
        self.moves_by_km = self.moves_by([km or _NEXT_DOOR for km in self.km])
        self._km_to: dict[tuple[int, int], list[float]] = {}

    def moves_by(self, length: Sequence[float]) -> list[list[Move]]:
        """Each node's links, as moves that are tagged with the link."""
        return [
            [
                (head, length[link], 1 << head, link, self.km[link], self.link_dependencies[link])
                for link, head in links.items()
            ]
            for links in self.links_at
        ]

    def nodes(self, names: Iterable[str]) -> tuple[int, ...]:
        return tuple(map(self.number.__getitem__, names))

    def path(self, route: Route) -> Path:
        names = [name or None for name in route.via] if route.via else repeat(None)
        steps = zip(route.nodes, route.nodes[1:], names)
        return Path(self.nodes(route.nodes), tuple(map(self._link_of_step.__getitem__, steps)))

    def route(self, path: Path, channels: Iterable[int]) -> Route:
        nodes = tuple(map(self.names.__getitem__, path.nodes))
        if not self._has_names:
            return Route(nodes, tuple(channels))
        return Route.over(nodes, map(self.link_ids.__getitem__, path.links), channels)

    def length(self, path: Path) -> float:
        return sum(map(self.cost.__getitem__, path.links))

    def path_km(self, path: Path) -> float:
        return sum(map(self.km.__getitem__, path.links))

    def km_to(self, target: int, conflicts: int = 0) -> list[float]:
        """The least km from each node, over the links that have none of the ``conflicts``."""
        if (key := (target, conflicts)) not in self._km_to:
            if len(self._km_to) * self.size > 500_000:
                self._km_to.clear()
            moves = self.moves_by_km.__getitem__
            self._km_to[key] = distances(moves, self.size, target, conflicts=conflicts)
        return self._km_to[key]

    def least_km(self, request: Request) -> float:
        """The km of the shortest protection route; inf if none is as short as is asked."""
        km = self._km_left(request, request.source)[request.source]
        return km if km <= request.km else inf

    def reach_of(self, request: Request) -> list[float] | None:
        """The most km that a protection route may have at each node, if there is a limit.

        It is below 0 at the nodes that no route can pass.
        """
        return [request.km - km for km in self._km_left(request)] if request.km < inf else None

    def _km_left(self, request: Request, stop: int = -1) -> list[float]:
        return distances(
            self.moves_by_km.__getitem__,
            self.size,
            request.target,
            stop,
            conflicts=request.conflicts,
            beyond=self.km_to(request.source),
            limit=request.km + ROUNDING_KM,
        )

    def link_set(self, links: Iterable[LinkId]) -> frozenset[int]:
        """The numbers of links given by their ids, with the ends either way round.

        Raises:
            PxtError: One is not a link, or is only the ends of several.
        """
        return frozenset([self._number_of(link_id(*link)) for link in links])

    def _number_of(self, link: LinkId) -> int:
        if link in self.link_number:
            return self.link_number[link]
        if not self._network.links_between(*link[:2]):
            raise PxtError(f"There is no link {link_label(link)}.")
        return self.link_number[self._network.find_link(link).id]

    def spans(self, working: Path) -> list[Path]:
        """The stretches of a working path that are protected one by one."""
        if self.options.scope == "path":
            return [working]
        return [working.part(at, at + 1) for at in range(len(working.links))]

    def conflicts_at_end(self, node: int) -> int:
        """The conflicts that every span which ends at this node has."""
        return 1 << (self._inside + node) if self.node_disjoint else 0

    def conflicts_of_number(self, number: int) -> int:
        """What bars a move to a route on this channel number."""
        lacking = self.capacity if number > self._least_capacity else ()
        links = sum(1 << link for link, capacity in enumerate(lacking) if number > capacity)
        return 1 << (self.first_number + number) | links << self._own_link

    def request(self, span: Path, avoid: Collection[int] = (), allowance: float = inf) -> Request:
        """Step g's prohibited channels, as a mask. Both routes may have ``allowance`` km in all.

        For the working route A-B-C, a channel conflicts if it touches B, if it protects a route
        that touches B, or if it protects a route that has A or C inside it.
        """
        (nodes, links), dependencies = span, 0
        # Each link of a longer span has a node inside the span, which says the same in a much
        # shorter mask.
        by_link = len(links) == 1 or not self.node_disjoint
        for link in links if by_link or self.risks else ():
            dependencies |= self._risks_of[link]
            if by_link:
                dependencies |= 1 << (self._link + link)
        conflicts = dependencies
        if self.node_disjoint:
            # Two spans clash if a node inside one is anywhere on the other; a common end is fine.
            inside = 0
            for node in nodes[1:-1]:
                inside |= 1 << node
            touched = inside | 1 << nodes[0] | 1 << nodes[-1]
            dependencies |= touched | inside << self._inside
            conflicts |= inside | touched << self._inside
        for link in avoid:
            conflicts |= 1 << (self._own_link + link)
        km = self.reach if allowance == inf else min(self.reach, allowance - self.path_km(span))
        return Request(nodes[0], nodes[-1], dependencies, conflicts, km)
