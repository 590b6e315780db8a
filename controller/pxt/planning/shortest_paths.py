"""The searches in the default planner's inner loop.

NetworkX has no rivals, and would need a graph built for each demand. These ask for a node's moves
only when they reach it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any, Optional

Move = tuple[int, float, int, Any]
"""An arc as the searches see it: head, length, claims and a tag for the caller.

Claims are a bit mask. Two arcs are rivals if they claim the same bit.
"""

Trace = Optional[tuple[Move, "Trace"]]
"""A path as a linked list, last move first, so that extending one copies nothing."""


def distances(
    moves: Callable[[int], Iterable[Move]], size: int, source: int, target: int = -1
) -> list[float]:
    """Distances from ``source``, ignoring claims.

    The search stops at ``target``. Nodes farther away then get the target's distance, which
    keeps the result a consistent estimate for :func:`admissible_paths`.
    """
    found = [inf] * size
    found[source] = 0
    heap: list[tuple[float, int]] = [(0, source)]
    while heap:
        length, node = heappop(heap)
        if node == target:
            return [other if other < length else length for other in found]
        if length == found[node]:
            for head, move, _, _ in moves(node):
                if length + move < found[head]:
                    found[head] = length + move
                    heappush(heap, (length + move, head))
    return found


def admissible_paths(
    moves: Callable[[int], Iterable[Move]],
    source: int,
    estimate: Sequence[float],
    *,
    per_node: float = inf,
    limit: float = inf,
) -> Iterator[tuple[int, float, Trace]]:
    """Yield the end, length and trace of each undominated path without rivals, best first.

    ``estimate`` never exceeds the distance still to go from a node (A*). Paths that cannot finish
    below ``limit`` are dropped. Extending only ``per_node`` paths at each node bounds the work,
    at the price of sometimes missing the best path.
    """
    extended: dict[int, list[int]] = defaultdict(list)
    heap: list[tuple[float, int, int, float, int, Trace]] = [(0, 0, source, 0, 0, None)]
    made = 0
    while heap:
        _, _, node, length, claimed, trace = heappop(heap)
        earlier = extended[node]
        # Earlier paths to this node are no longer, so one with no extra claims dominates.
        if len(earlier) >= per_node or (earlier and claimed in map(claimed.__or__, earlier)):
            continue
        earlier.append(claimed)
        yield node, length, trace
        for move in moves(node):
            head, longer, claims, _ = move
            longer += length
            if not claims & claimed and (guess := longer + estimate[head]) < limit:
                made += 1
                # Newest first among equals, so that ties are followed to the end, not widened.
                heappush(heap, (guess, -made, head, longer, claimed | claims, (move, trace)))


def unwind(trace: Trace) -> list[Move]:
    """A trace's moves, first to last."""
    moves = []
    while trace:
        move, trace = trace
        moves.append(move)
    return moves[::-1]


def shortest_path(
    moves: Callable[[int], Iterable[Move]], source: int, target: int, estimate: Sequence[float]
) -> tuple[float, list[Move]]:
    """The length and moves of the shortest path if claims do not matter. There must be one."""

    def unclaimed(node: int) -> list[Move]:
        return [(head, length, 0, tag) for head, length, _, tag in moves(node)]

    paths = admissible_paths(unclaimed, source, estimate)
    return next((length, unwind(trace)) for node, length, trace in paths if node == target)
