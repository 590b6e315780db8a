"""The shape of a trail, and small random changes to it."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from pxt.planning.graph import Graph, Path
from pxt.planning.offline.problem import Layout
from pxt.planning.shortest_paths import distances

MOVES = ("detour", "detour", "skip", "reverse", "cross", "cross", "extend", "close")
"""Drawn at random. Those listed twice improve a trail most often."""


class Walk(NamedTuple):
    """The nodes of a trail. A closed one lists its first node once."""

    nodes: Path
    closed: bool


def walk_of(trail: Layout) -> Walk:
    """The walk that one trail's assignments add up to."""
    ends: dict[int, tuple[int, int]] = {}
    peers: dict[tuple[int, int], int] = {}
    for assignment in trail:
        ends.update(zip(assignment.channels, zip(assignment.nodes, assignment.nodes[1:])))
        for node, one, other in zip(
            assignment.nodes[1:], assignment.channels, assignment.channels[1:]
        ):
            peers[node, one], peers[node, other] = other, one
    places = [(node, label) for label, pair in ends.items() for node in pair]
    loose = [place for place in places if place not in peers]
    node, label = (loose or places)[0]
    nodes = [node]
    for _ in ends:
        a, b = ends[label]
        node = b if node == a else a
        nodes.append(node)
        label = peers.get((node, label), label)
    return Walk(tuple(nodes if loose else nodes[:-1]), not loose)


class Mutator:
    """Cuts walks into pieces and joins the pieces by shortest paths."""

    def __init__(self, graph: Graph, random: Random) -> None:
        self._graph = graph
        self._random = random
        self._hops = graph.moves_by([1] * len(graph.ends))
        self._distance = [
            distances(self._hops.__getitem__, graph.size, n) for n in range(graph.size)
        ]

    def mutate(self, walk: Walk, mate: Walk) -> Walk:
        """A walk near ``walk``; now and then one that ends as ``mate`` does."""
        random = self._random
        nodes, closed = self._turned(walk), walk.closed
        at = random.randrange(len(nodes))
        head = nodes[: at + 1]
        move = random.choice(MOVES)
        if move == "detour":
            nodes = self._bridge(head, self._wander(nodes[at]), nodes[at + random.randint(1, 4) :])
        elif move == "skip":
            nodes = self._bridge(head, nodes[at + random.randint(2, 5) :])
        elif move == "reverse":
            stop = random.randint(at, len(nodes))
            nodes = self._bridge(nodes[:at], nodes[at:stop][::-1], nodes[stop:])
        elif move == "cross":
            other = self._turned(mate)
            meetings = [n for n, node in enumerate(other) if node == nodes[at]]
            if meetings:
                nodes = self._bridge(head, other[random.choice(meetings) :])
        else:
            nodes = nodes[: max(1, len(nodes) - random.randint(0, 3))]
            closed = move == "close" and not closed
            if move == "extend":
                nodes = self._bridge(nodes, self._wander(nodes[-1]))
        if closed:
            nodes = self._bridge(nodes, nodes[:1])[:-1]
        return Walk(nodes, closed)

    def _turned(self, walk: Walk) -> Path:
        """A walk's nodes in either direction, and if it is closed from anywhere back to there."""
        nodes = walk.nodes[:: self._random.choice((1, -1))]
        if not walk.closed:
            return nodes
        at = self._random.randrange(len(nodes))
        return nodes[at:] + nodes[: at + 1]

    def _wander(self, node: int) -> list[int]:
        nodes = [node]
        for _ in range(self._random.randint(1, 3)):
            near = list(self._graph.link_to[nodes[-1]])
            nodes.append(self._random.choice([n for n in near if n not in nodes[-2:]] or near))
        return nodes

    def _bridge(self, *pieces: Sequence[int]) -> Path:
        nodes: list[int] = []
        for piece in filter(None, pieces):
            left = self._distance[piece[0]]
            while nodes and left[nodes[-1]]:
                nearer = [n for n in self._graph.link_to[nodes[-1]] if left[n] < left[nodes[-1]]]
                nodes.append(self._random.choice(nearer))
            nodes[-1:] = piece
        return tuple(nodes)
