"""The constrained Dijkstra algorithm of the paper's appendix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from heapq import heappop, heappush
from typing import Any, NamedTuple

from pxt.model import PxtError

BUDGET = 100_000


class BudgetExceeded(PxtError):
    """A search reached its budget before it had an answer."""


class Arc(NamedTuple):
    """A directed edge, and the names of the arcs that may not be on one path with it."""

    tail: Hashable
    head: Hashable
    length: float = 1
    rivals: Iterable[Hashable] = ()


def constrained_dijkstra(
    arcs: Mapping[Any, Arc],
    source: Hashable,
    target: Hashable | None = None,
    *,
    budget: int = BUDGET,
) -> dict[Any, tuple[float, list[Any]]]:
    """Find the shortest paths from ``source`` on which no two arcs are rivals.

    Returns the length and the arc names of the best path to each node that has one, or to
    ``target`` alone. Rivalry is mutual even if only one of the two arcs states it. The answer is
    exact, and can take exponentially many partial paths; ``budget`` caps their number.

    >>> arcs = {"a": Arc(1, 2), "b": Arc(2, 3, rivals=["a"]), "c": Arc(1, 3, length=5)}
    >>> constrained_dijkstra(arcs, 1, 3)
    {3: (5, ['c'])}

    Raises:
        BudgetExceeded: the budget ran out first.
        PxtError: a length is negative, or a rival is not an arc.
    """
    leaving = _leaving(arcs)
    wanted = {node for node in _reachable(leaving, source) if target in (None, node)}
    found: dict[Any, tuple[float, list[Any]]] = {}
    extended: dict[Hashable, list[int]] = defaultdict(list)
    # A partial path: its length, its age (newest first among equals), its last node, its
    # forbidden arcs as a bit mask, and its arcs.
    heap: list[tuple[float, int, Hashable, int, tuple[Any, ...]]] = [(0, 0, source, 0, ())]
    made = 0
    while heap and wanted:
        length, _, node, forbidden, path = heappop(heap)
        # Paths that reached this node earlier are no longer. One that forbids no more dominates.
        if forbidden in map(forbidden.__or__, extended[node]):
            continue
        extended[node].append(forbidden)
        if node in wanted:
            wanted.remove(node)
            found[node] = length, list(path)
        for name, arc, bit, rivals in leaving[node] if wanted else ():
            if not bit & forbidden:
                made += 1
                if made > budget:
                    raise BudgetExceeded(
                        f"The search gave up after {budget} partial paths. Raise the budget."
                    )
                longer = length + arc.length, -made, arc.head, forbidden | rivals, (*path, name)
                heappush(heap, longer)
    return found


_Leaving = dict[Hashable, list[tuple[Any, Arc, int, int]]]
"""The arcs out of each node: name, arc, its own bit, and the bits of its rivals."""


def _leaving(arcs: Mapping[Any, Arc]) -> _Leaving:
    bits = {name: 1 << number for number, name in enumerate(arcs)}
    rivals = dict.fromkeys(arcs, 0)
    for name, arc in arcs.items():
        if not arc.length >= 0:
            raise PxtError(f"Arc {name!r} has length {arc.length}. Lengths must be 0 or more.")
        for rival in arc.rivals:
            if rival not in arcs:
                raise PxtError(f"Arc {name!r} has the rival {rival!r}, which is not an arc.")
            rivals[name] |= bits[rival]
            rivals[rival] |= bits[name]
    leaving: _Leaving = defaultdict(list)
    for name, arc in arcs.items():
        leaving[arc.tail].append((name, arc, bits[name], rivals[name]))
    return leaving


def _reachable(leaving: _Leaving, source: Hashable) -> set[Hashable]:
    """Without this, a node that no path reaches would have the search try every path."""
    seen, stack = {source}, [source]
    while stack:
        heads = {arc.head for _, arc, _, _ in leaving[stack.pop()]} - seen
        seen |= heads
        stack += heads
    return seen
