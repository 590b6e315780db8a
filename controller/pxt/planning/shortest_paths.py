"""The searches in the default planner's inner loop.

NetworkX has no rivals, and would need a graph built for each demand. These ask for a node's moves
only when they reach it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import chain, cycle
from math import inf
from operator import itemgetter
from typing import Any, Optional

Move = tuple[int, float, int, Any, float, int]
"""An arc as the searches see it: head, length, claims, a tag for the caller, km and dependencies.

Claims are a bit for each node that the arc enters. Two arcs are rivals if they claim the same bit.
Dependencies are as in ``Request``. It is a plain tuple because those are fastest to make and read.
"""

Trace = Optional[tuple[Move, "Trace"]]
"""A path as a linked list, last move first, so that extending one copies nothing."""

_Label = tuple[float, int, Move, int, Optional["_Label"]]
"""A path's length, end and last move, and the claims and the label of the path before that move."""

_TURN = 6
"""Nodes that one side of a search visits at a time, as changing sides takes time too."""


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
            for head, move, _, _, _, _ in moves(node):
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
    reach: Sequence[float] | None = None,
) -> Iterator[tuple[int, float, Trace]]:
    """Yield the end, length and trace of each undominated path without rivals, best first.

    ``estimate`` never exceeds the distance still to go from a node (A*). Paths that cannot finish
    below ``limit`` are dropped. Extending only ``per_node`` paths at each node bounds the work,
    at the price of sometimes missing the best path.

    ``reach`` is the most km that a path may have on arriving at each node. A path with fewer km
    than all before it is then extended too, as it may be the only one that can finish.
    """
    extended: dict[int, list[tuple[int, float]]] = defaultdict(list)
    heap: list[tuple[float, int, int, float, int, float, Trace]] = [(0, 0, source, 0, 0, 0, None)]
    made = 0
    while heap:
        _, _, node, length, claimed, km, trace = heappop(heap)
        if earlier := extended[node]:
            # Earlier paths to this node are no longer, so one with no extra claims or km dominates.
            nearer = [other for other, other_km in earlier if other_km <= km]
            if len(nearer) >= per_node or claimed in map(claimed.__or__, nearer):
                continue
        earlier.append((claimed, km))
        yield node, length, trace
        for move in moves(node):
            head, longer, claims, _, farther, _ = move
            longer += length
            if not claims & claimed and (guess := longer + estimate[head]) < limit:
                farther = km + farther if reach else 0
                if not reach or farther <= reach[head]:
                    made += 1
                    # Newest first among equals, so that ties are followed to the end, not widened.
                    onward = guess, -made, head, longer, claimed | claims, farther, (move, trace)
                    heappush(heap, onward)


def from_both_ends(
    exits: Sequence[Mapping[Any, Move]],
    first_moves: Mapping[int, Iterable[Move]],
    conflicts: int,
    limit: float,
    least_exit: float,
    margin: float = 0,
) -> Iterator[tuple[float, list[Move], list[Move]]]:
    """Short paths without rivals between the two nodes of ``first_moves``, shortest first.

    They are below ``limit``, and within ``margin`` of the first. Some may come twice.

    Dijkstra's search runs from both until they meet, over the ``exits`` whose dependencies are not
    in ``conflicts``. It keeps one path to each node, so it can miss a path that
    :func:`admissible_paths` finds, in a third of the time. Yields the length, and the moves from
    each end to where they meet.
    """
    source, target = first_moves
    both, size = 1 << source | 1 << target, len(exits)
    lengths = [inf] * size, [inf] * size
    lengths[0][source] = lengths[1][target] = 0
    stay: Move = (source, 0, 0, None, 0, 0)
    starts: list[_Label] = [(0, node, stay, both, None) for node in first_moves]
    labels, heaps = ([starts[0]] * size, [starts[1]] * size), ([starts[0]], [starts[1]])
    met: list[tuple[float, _Label, _Label]] = []
    for move in first_moves[source]:
        if move[0] == target and move[1] < limit and not move[5] & conflicts:
            met.append((move[1], (move[1], target, move, both, starts[0]), starts[1]))
            limit = min(limit, move[1] + margin)
    # Neither side enters the other's start, so both must leave theirs before either may end it.
    for side, turn in chain([(0, 1), (1, 1)], cycle([(0, _TURN), (1, _TURN)])):
        if turn > 1 and not (heaps[0] and heaps[1]):
            break
        heap, found, mine, opposite = heaps[side], lengths[side], labels[side], lengths[1 - side]
        # A path that is still to be found has a move between two nodes that are both unvisited.
        rest = heaps[1 - side][0][0] + least_exit if turn > 1 else 0
        for _turn in range(turn):
            length, node, last, claimed, _ = label = heappop(heap)
            if length and length + rest >= limit:
                heap.clear()
            elif length == found[node]:
                claimed |= last[2]
                for move in exits[node].values() if length else first_moves[node]:
                    head, longer = move[0], length + move[1]
                    if longer < found[head] and not (move[5] & conflicts or move[2] & claimed):
                        found[head] = longer
                        mine[head] = new = longer, head, move, claimed, label
                        heappush(heap, new)
                        if longer + opposite[head] < limit:
                            other = labels[1 - side][head]
                            if (claimed | move[2]) & (other[3] | other[2][2]) == both | 1 << head:
                                whole = longer + opposite[head]
                                met.append((whole, other, new) if side else (whole, new, other))
                                limit = min(limit, whole + margin)
            if not heap:
                break
    for length, forth, back in sorted(met, key=itemgetter(0)):
        if length <= limit:
            yield length, _moves_to(forth), _moves_to(back)


def _moves_to(label: _Label) -> list[Move]:
    moves = []
    while label[4]:
        moves.append(label[2])
        label = label[4]
    return moves[::-1]


def unwind(trace: Trace) -> list[Move]:
    """A trace's moves, first to last."""
    moves = []
    while trace:
        move, trace = trace
        moves.append(move)
    return moves[::-1]


def shortest_path(
    moves: Callable[[int], Iterable[Move]],
    source: int,
    target: int,
    estimate: Sequence[float],
    reach: Sequence[float] | None = None,
) -> tuple[float, list[Move]] | None:
    """The length and moves of the shortest path within ``reach``, if claims do not matter."""

    def unclaimed(node: int) -> list[Move]:
        return [(head, length, 0, tag, km, 0) for head, length, _, tag, km, _ in moves(node)]

    paths = admissible_paths(unclaimed, source, estimate, reach=reach)
    return next(((length, unwind(trace)) for node, length, trace in paths if node == target), None)
