"""The shape of a trail, and small random changes to it."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from pxt.planning.graph import Graph
from pxt.planning.offline.problem import Layout
from pxt.planning.shortest_paths import distances

MOVES = ("detour", "detour", "skip", "reverse", "cross", "cross", "extend", "close")
"""Drawn at random. Those listed twice improve a trail most often."""

RELINK = 0.2
"""How often a hop that has parallel links draws its link afresh."""

_Nodes = tuple[int, ...]


class Walk(NamedTuple):
    """The nodes of a trail, and the link on from each. A closed one lists its first node once."""

    nodes: _Nodes
    links: tuple[int, ...]
    closed: bool


def walk_of(trail: Layout) -> Walk:
    """The walk that one trail's assignments add up to."""
    ends: dict[int, tuple[int, int]] = {}
    link_of: dict[int, int] = {}
    peers: dict[tuple[int, int], int] = {}
    for _, _, path, labels in trail:
        ends.update(zip(labels, zip(path.nodes, path.nodes[1:])))
        link_of.update(zip(labels, path.links))
        for node, one, other in zip(path.nodes[1:], labels, labels[1:]):
            peers[node, one], peers[node, other] = other, one
    places = [(node, label) for label, pair in ends.items() for node in pair]
    loose = [place for place in places if place not in peers]
    node, label = (loose or places)[0]
    nodes, links = [node], []
    for _ in ends:
        a, b = ends[label]
        node = b if node == a else a
        nodes.append(node)
        links.append(link_of[label])
        label = peers.get((node, label), label)
    return Walk(tuple(nodes if loose else nodes[:-1]), tuple(links), not loose)


class Mutator:
    """Cuts walks into pieces and joins the pieces by shortest paths."""

    def __init__(self, graph: Graph, random: Random) -> None:
        self._links_to: list[dict[int, list[int]]] = [{} for _ in range(graph.size)]
        for by_head, links in zip(self._links_to, graph.links_at):
            for link, head in links.items():
                by_head.setdefault(head, []).append(link)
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
        steps = zip(nodes, nodes[1:] + nodes[: closed and len(nodes) > 1])
        return Walk(nodes, self._links([self._links_to[a][b] for a, b in steps], walk), closed)

    def _links(self, choices: list[list[int]], old: Walk) -> tuple[int, ...]:
        """One link for each hop. Of parallel links it is mostly one that the old walk had."""
        random, unused = self._random, list(old.links)

        def choose(links: list[int]) -> int:
            kept = next((link for link in unused if link in links), None)
            if kept is None or random.random() < RELINK:
                return random.choice(links)
            unused.remove(kept)
            return kept

        return tuple([links[0] if len(links) == 1 else choose(links) for links in choices])

    def _turned(self, walk: Walk) -> _Nodes:
        """A walk's nodes in either direction, and if it is closed from anywhere back to there."""
        nodes = walk.nodes[:: self._random.choice((1, -1))]
        if not walk.closed:
            return nodes
        at = self._random.randrange(len(nodes))
        return nodes[at:] + nodes[: at + 1]

    def _wander(self, node: int) -> list[int]:
        nodes = [node]
        for _ in range(self._random.randint(1, 3)):
            near = list(self._links_to[nodes[-1]])
            nodes.append(self._random.choice([n for n in near if n not in nodes[-2:]] or near))
        return nodes

    def _bridge(self, *pieces: Sequence[int]) -> _Nodes:
        nodes: list[int] = []
        for piece in filter(None, pieces):
            left = self._distance[piece[0]]
            while nodes and left[nodes[-1]]:
                nearer = [n for n in self._links_to[nodes[-1]] if left[n] < left[nodes[-1]]]
                nodes.append(self._random.choice(nearer))
            nodes[-1:] = piece
        return tuple(nodes)
