"""Judges a protection route by the trails that it leaves for later demands.

Later demands are unknown, so a fixed sample of *probes* stands in for them: pairs of nodes, each
with a shortest working path. A trail is worth more the more probes it could protect as it is, and
the more it could take part of the way. A set of probes is a mask, so one pass along a trail counts
them all.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, combinations, islice
from math import inf
from random import Random

from pxt.planning.graph import Graph, Path
from pxt.planning.pieces import ChannelEnd, beyond
from pxt.planning.shortest_paths import distances
from pxt.planning.spare import Proposal, Spare
from pxt.planning.working import ShortestPaths

MOST_NODES = 100
"""On a larger network few probes meet any one trail, and the time is not repaid."""

ROUTES = 10
"""The cheapest routes, over all of a demand's working paths, that are judged."""

MARGIN = 2
"""How much dearer than the cheapest one of them may be, in mean link costs."""

PROBES = 2048
KNOWN_MASKS = 8192

THROUGH = 2.7
"""What a trail is worth for each node of the network, if it could protect every probe."""

TAIL = 0.2, 0.8, 0.8
"""The same, if its end lay no farther from every probe's target than the probe's source does, and
again if it lay one hop nearer, and two."""

FEW_DEMANDS = 30
"""A plan of so many looks ahead with half the weight. One that stays small is never repaid."""

RARE_TURN = 0.4
"""What a new cross-connect is charged if no other route turns from its one link to its other."""

_count: Callable[[int], int] = getattr(int, "bit_count", lambda mask: bin(mask).count("1"))


def looks_ahead(graph: Graph) -> bool:
    """Probes are whole demands that change channel numbers freely, and pass no node twice."""
    options = graph.options
    return (
        graph.scheme.grows_trails
        and graph.size <= MOST_NODES
        and (options.algorithm, options.scope) == ("default", "path")
        and not (options.continuity or options.revisit)
    )


class Probes:
    """Far pairs are drawn more often than near ones, as sharing saves them more.

    Attributes:
        starting: for each node, the probes whose source it is. ``ending`` has their targets.
        nearer: for each node and each step of ``TAIL``, the probes whose target it is so near.
    """

    def __init__(self, graph: Graph) -> None:
        size, by_hops = graph.size, graph.moves_by([1] * len(graph.ends))
        hops = [distances(by_hops.__getitem__, size, node) for node in range(size)]
        self.starting, self.ending = [0] * size, [0] * size
        self._in_conflict: Counter[int] = Counter()
        at_distance: Counter[tuple[int, float]] = Counter()
        for path, probes in _sample(graph, hops).items():
            source, target = path.ends
            self.starting[source] |= probes
            self.ending[target] |= probes
            at_distance[target, hops[source][target]] |= probes
            for bit in _bits(graph.request(path).conflicts):
                self._in_conflict[bit] |= probes
        self.nearer = [[0] * len(TAIL) for _ in range(size)]
        for (target, distance), probes in at_distance.items():
            for node, left in enumerate(hops[target]):
                for step in range(len(TAIL)):
                    if left + step <= distance:
                        self.nearer[node][step] |= probes
        self.may_share = lru_cache(maxsize=KNOWN_MASKS)(self._may_share)

    def _may_share(self, dependencies: int) -> int:
        """The probes that could use a channel with these dependencies."""
        probes = 0
        for bit in _bits(dependencies):
            probes |= self._in_conflict[bit]
        return probes ^ (1 << PROBES) - 1


def _sample(graph: Graph, hops: list[list[float]]) -> dict[Path, int]:
    """The probes of each working path. A pair's probes take its paths, and both ways, in turn."""
    pairs = [(a, b) for a, b in combinations(range(graph.size), 2) if hops[a][b] < inf]
    shares = list(accumulate(hops[a][b] for a, b in pairs))
    shortest, random, first = ShortestPaths(graph), Random(0), 0
    sample: dict[Path, int] = {}
    for pair, share in zip(pairs, shares):
        probes = range(first, first := round(PROBES * share / shares[-1]))
        paths = list(islice(shortest.between(*pair), 8 if probes else 0))
        for probe in probes:
            path = paths[int(random.random() * len(paths))].starting_at(pair[probe % 2])
            sample[path] = sample.get(path, 0) | 1 << probe
    return sample


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (bit := mask.bit_length() - 1)
        mask ^= 1 << bit


class Lookahead:
    def __init__(self, spare: Spare) -> None:
        self._spare, self._graph = spare, spare.graph
        self._probes = Probes(spare.graph)

    def charge(self, working: Path, route: Proposal | None) -> float:
        """What laying a route would take from the worth of the trails, less what it would add."""
        if route is None:
            return 0
        spare, graph, ends = self._spare, self._graph, route.ends
        first, last = ends[0], ends[-1]
        before = [end.far for end in reversed(beyond(first.far))] if first else []
        after = beyond(last) if last else []
        line = [*before, *ends, *after]
        nodes = [*(end.node for end in before), *route.path.nodes, *(end.head for end in after)]
        may_share = self._probes.may_share
        sharers = [may_share(end.dependencies) if end else 0 for end in line]
        old = self._worth(nodes, line, sharers, _pieces(line))
        beside = may_share(graph.request(working).dependencies)
        for at, (end, link) in enumerate(zip(ends, route.path.links), len(before)):
            sharers[at] = beside & (
                sharers[at] if end else may_share(graph.link_dependencies[link])
            )
        new = self._worth(nodes, line, sharers, [(0, len(line))])
        # Early trails have the most demands still to come, if many come at all.
        weight: float = graph.size / PROBES * (200 / (spare.routes + 20)) ** 0.25
        belief = spare.routes / (spare.routes + FEW_DEMANDS)
        return belief * graph.mean_cost * (weight * (old - new) + RARE_TURN * self._rarity(route))

    def _worth(
        self,
        nodes: list[int],
        line: Sequence[ChannelEnd | None],
        sharers: list[int],
        trails: Sequence[tuple[int, int]],
    ) -> float:
        """Each of the ``trails`` is a first and a last position among the ``nodes``."""
        protected, tails = 0, 0.0
        for first, last in trails:
            start, finish = line[first], line[last - 1]
            ways = (1, finish and finish.onward), (-1, start and start.peer)
            for way, goes_on in ways:
                passed = nodes[first : last + 1][::way]
                arrived, on_board = self._ride(passed, sharers[first:last][::way])
                protected |= arrived
                if on_board and not goes_on:
                    for worth, probes in zip(TAIL, self._probes.nearer[passed[-1]]):
                        tails += worth * _count(on_board & probes)
        return THROUGH * _count(protected) + tails

    def _ride(self, nodes: list[int], sharers: list[int]) -> tuple[int, int]:
        """Probes get on at their sources. Returns those that arrive, and those on at the end."""
        starting, ending = self._probes.starting, self._probes.ending
        arrived, on_board, oldest, place = 0, starting[nodes[0]], 0, {nodes[0]: 0}
        for at, may_stay in enumerate(sharers, 1):
            node = nodes[at]
            on_board &= may_stay
            while place.get(node, -1) >= oldest:  # as no route may pass a node twice
                on_board &= ~starting[nodes[oldest]]
                oldest += 1
            place[node] = at
            if leaving := on_board & ending[node]:
                arrived |= leaving
                on_board ^= leaving
            if at < len(sharers):
                on_board |= starting[node]
        return arrived, on_board

    def _rarity(self, route: Proposal) -> float:
        """For each new cross-connect, about the part of its links' routes that turn otherwise."""
        links, turns, rarity = route.path.links, self._spare.turns, 0.0
        for one, other, end in zip(links, links[1:], route.ends[1:]):
            if not (end and end.peer):
                routes = min(turns[one][one], turns[other][other])
                rarity += 1 - (turns[one][other] + 1) / (routes + 3)
        return rarity


def _pieces(line: Sequence[ChannelEnd | None]) -> list[tuple[int, int]]:
    """The first and last position of each stretch that is cross-connected already."""
    pieces: list[tuple[int, int]] = []
    for at, end in enumerate(line):
        if end:
            pieces.append((pieces.pop()[0] if at and end.peer else at, at + 1))
    return pieces
