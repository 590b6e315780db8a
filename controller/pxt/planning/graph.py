"""A network numbered for speed, with what can fail together held as bit masks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pxt.model import LinkId, Network, Options, PxtError, link_id, scheme_of
from pxt.planning.shortest_paths import Move

Path = tuple[int, ...]
"""Node numbers."""


class Request(NamedTuple):
    """What protecting one span asks of a channel.

    ``dependencies`` are the nodes, links and risks that the span's working route depends on. A
    spare channel gathers those of every span it protects, and those of its own link. It can protect
    this span too if none of them is in ``conflicts``. That one test covers conditions a and c,
    shared risks, and links to avoid.
    """

    source: int
    target: int
    dependencies: int
    conflicts: int


class Graph:
    """Nodes and links by number, under the failures that ``options`` promise to survive.

    A mask has five fields of bits. From the low end:

    1. a node is anywhere on a working route, or at an end of a channel's own link
    2. a node is inside a working route
    3. a link is on a working route, or is a channel's own
    4. a link is a channel's own; only links that are to be avoided conflict with this
    5. a risk is on a working route, or on a channel's own link
    """

    def __init__(self, network: Network, options: Options) -> None:
        self.scheme = scheme_of(options)
        self.options = options
        self.node_disjoint = options.disjoint == "node" and options.scope == "path"
        self.names = list(network.nodes)
        self.number = {name: n for n, name in enumerate(self.names)}
        self.size = len(self.names)
        self.link_ids = [link.id for link in network.links]
        self.link_number = {link: n for n, link in enumerate(self.link_ids)}
        self.ends = [(self.number[a], self.number[b]) for a, b in self.link_ids]
        self.cost = [link.cost for link in network.links]
        self.mean_cost = sum(self.cost) / max(1, len(self.cost))
        self.capacity = [link.channels for link in network.links]
        self.link_to: list[dict[int, int]] = [{} for _ in self.names]
        for link, (a, b) in enumerate(self.ends):
            self.link_to[a][b] = self.link_to[b][a] = link
        self.moves: list[list[Move]] = [
            [(head, self.cost[link], 1 << head, link) for head, link in links.items()]
            for links in self.link_to
        ]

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
        self.link_dependencies = [
            self._risks_of[link]
            | sum(1 << bit for bit in (a, b, self._link + link, self._own_link + link))
            for link, (a, b) in enumerate(self.ends)
        ]

    def path(self, names: Iterable[str]) -> Path:
        return tuple(self.number[name] for name in names)

    def links(self, path: Sequence[int]) -> list[int]:
        return [self.link_to[a][b] for a, b in zip(path, path[1:])]

    def length(self, path: Sequence[int]) -> float:
        return sum(self.cost[link] for link in self.links(path))

    def link_set(self, links: Iterable[LinkId]) -> frozenset[int]:
        """The numbers of links given by their ends, either way round."""
        try:
            return frozenset(self.link_number[link_id(a, b)] for a, b in links)
        except KeyError as error:
            raise PxtError(f"There is no link {'-'.join(error.args[0])}.") from None

    def spans(self, working: Path) -> list[Path]:
        """The stretches of a working path that are protected one by one."""
        return list(zip(working, working[1:])) if self.options.scope == "link" else [working]

    def request(self, span: Path, avoid: Iterable[int] = ()) -> Request:
        """Step g's prohibited channels, as a mask.

        For the working route A-B-C, a channel conflicts if it touches B, if it protects a route
        that touches B, or if it protects a route that has A or C inside it.
        """
        dependencies = 0
        for link in self.links(span):
            dependencies |= self._risks_of[link]
            # Each link of a longer span has a node inside the span, which says the same in a
            # much shorter mask.
            if len(span) == 2 or not self.node_disjoint:
                dependencies |= 1 << (self._link + link)
        conflicts = dependencies
        if self.node_disjoint:
            # Two spans clash if a node inside one is anywhere on the other; a common end is fine.
            inside = sum(1 << node for node in span[1:-1])
            touched = inside | 1 << span[0] | 1 << span[-1]
            dependencies |= touched | inside << self._inside
            conflicts |= inside | touched << self._inside
        for link in avoid:
            conflicts |= 1 << (self._own_link + link)
        return Request(span[0], span[-1], dependencies, conflicts)
