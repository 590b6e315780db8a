"""A long cycle, along which trails are worth growing when traffic is between neighbours.

The cheapest protection for one link is the smallest cycle through it, and that protects little
else. A long cycle costs more at first, but then protects each link on it once and each link
across it twice, as a p-cycle does.
"""

from __future__ import annotations

from random import Random

from pxt.planning.graph import Graph

LONGEST = 16
"""Nodes on a ring. It bounds both a protection route and what a ring that stays idle wastes."""


def off_ring(graph: Graph) -> frozenset[int] | None:
    """The links that are not on a cheap cycle through every node, if such a cycle is found.

    Several smaller rings, tried on larger networks, got in each other's way and cost more.
    """
    if not 2 < graph.size <= LONGEST:
        return None
    random = Random(0)
    grown = [_grow(graph, list(ends), random) for ends in graph.ends * 2]
    rings = [nodes + nodes[:1] for nodes in grown if len(nodes) == graph.size]
    if not rings:
        return None
    return frozenset(range(len(graph.ends))).difference(graph.links(min(rings, key=graph.length)))


def _grow(graph: Graph, nodes: list[int], random: Random) -> list[int]:
    """Replace links of a cycle by detours through new nodes for as long as that works."""
    untried = [(nodes[0], nodes[1])]
    while untried:
        a, b = untried.pop(random.randrange(len(untried)))
        detour = _detour(graph, a, b, nodes, random)
        if detour:
            at = nodes.index(a) + 1
            if len(nodes) == 2:
                untried.append((b, a))
            nodes[at:at] = detour
            untried += zip([a, *detour], [*detour, b])
    return nodes


def _detour(graph: Graph, a: int, b: int, taken: list[int], random: Random) -> list[int]:
    """The inner nodes of a short path from ``a`` to ``b`` that avoids those taken."""
    before = {a: a}
    layer = [a]
    for _ in range(graph.size - len(taken)):
        reached = {
            h: n for n in layer for h in graph.link_to[n] if h not in before and h not in taken
        }
        before.update(reached)
        layer = list(reached)
        if last := [node for node in layer if b in graph.link_to[node]]:
            path = [random.choice(last)]
            while before[path[-1]] != a:
                path.append(before[path[-1]])
            return path[::-1]
    return []
