"""The work of ``offline/packing.py``, which explains it, on arrays.

These loops are slow unless compiled, and that module's lists and dictionaries cannot be compiled.
So the method is stated twice, and a test holds the two to the same answers.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from pxt.planning.cliques import clique_mask
from pxt.planning.offline.compiled.arrays import Array, clash, compiled, in_words
from pxt.planning.offline.packing import BETTER, LONGEST, PATIENCE, TABU, TAGS, Candidate, Noise
from pxt.planning.offline.problem import Problem
from pxt.planning.offline.walks import Walk

_WORKING = np.dtype(
    [("kind", int), ("next", int), ("hinted", int), ("price", float), ("km", float)]
)
"""``next`` is another working path between the same ends, or -1."""

_TAKEN = 1 << 60
"""The step at which a chosen candidate may be chosen again: never."""

_NUMBER, _SQUARES, _START, _HOPS, _FROM, _CHOSEN, _BEST = range(7)
"""The columns of the table of candidates. The last two list candidates by their rows."""


class CompiledPacker:
    def __init__(self, problem: Problem, random: Random) -> None:
        graph = problem.graph
        self._noise = Noise(random)
        self._links = np.array([graph.cost, graph.km], float)
        self._between = np.full((graph.size, graph.size), -1, np.int64)
        self._workings = np.zeros(len(problem.numbered), _WORKING)
        for (kind, path), number in reversed(problem.numbered.items()):
            a, b = path.ends
            self._workings[number] = kind, self._between[a, b], 0, 0, problem.request(kind, path).km
            self._between[a, b] = self._between[b, a] = number
        masks = in_words(graph, [clique_mask(graph, path) for _, path in problem.numbered])
        # A last row holds the stretch that is being looked at.
        self._link_masks = in_words(graph, [*(clique_mask(graph, hop) for hop in graph.hops), 0])
        self._masks = masks
        self._clash = np.array([(masks & row).any(axis=1) for row in masks])
        self._wanted = np.zeros((2, len(problem.counts)), np.int64)
        # A working path has at most one candidate that starts at each position.
        ends = [end for _, path in problem.numbered for end in path.ends]
        most = (LONGEST + 1) * int(np.bincount(ends).max())
        self._table = np.zeros((7, most), np.int64)

    def set_prices(self, prices: Sequence[float], wanted: Sequence[int]) -> None:
        self._workings["price"], self._wanted[0] = prices, wanted

    def pack(self, walk: Walk, hint: Sequence[Candidate]) -> tuple[Sequence[Candidate], float, int]:
        laps, table = 1 + walk.closed, self._table
        line, over = np.array(walk.nodes * laps, np.int64), np.array(walk.links * laps, np.int64)
        count = _candidates(
            line,
            over,
            len(walk.links),
            self._links,
            self._link_masks,
            self._between,
            self._workings,
            self._masks,
            table,
        )
        known = np.asarray(hint, np.int64).reshape(-1, 4)
        taken, value = _choose(
            count, known, self._workings, self._clash, self._wanted, table, self._noise.draw(count)
        )
        chosen: Any = np.empty((taken, 4), np.int64)
        cost, used = _collect(over, self._links, table, chosen)
        return chosen, value - cost, used


@compiled
def _candidates(
    line: Array,
    over: Array,
    hops: int,
    links: Array,
    link_masks: Array,
    between: Array,
    workings: Array,
    masks: Array,
    table: Array,
) -> int:
    """``line`` has the walk's nodes and ``over`` its links, twice round if it is closed."""
    count, stretch = 0, len(link_masks) - 1
    for start in range(hops):
        for word in range(masks.shape[1]):
            link_masks[stretch, word] = 0
        positions, squares, km = 0, 0, 0.0
        for at in range(start, len(line) - 1):
            is_new = True
            for earlier in range(start, at):
                is_new &= line[earlier] != line[at + 1]
            if not is_new:
                break
            link = over[at]
            positions |= 1 << at % hops
            squares += link * link
            km += links[1, link]
            for word in range(masks.shape[1]):
                link_masks[stretch, word] |= link_masks[link, word]
            number = between[line[start], line[at + 1]]
            while number >= 0:
                working = workings[number]
                if (
                    working.price > 1e-9
                    and km <= working.km
                    and not clash(masks, number, link_masks, stretch)
                ):
                    table[_NUMBER, count], table[_SQUARES, count] = number, squares
                    table[_START, count], table[_HOPS, count] = start, positions
                    count += 1
                number = working.next
    return count


@compiled
def _weigh(
    count: int, candidate: int, change: float, clashes: Array, table: Array, gain: Array
) -> None:
    """Change the gain of every candidate that cannot be chosen together with this one."""
    number, hops = table[_NUMBER, candidate], table[_HOPS, candidate]
    for other in range(count):
        gain[other] += change * (
            clashes[number, table[_NUMBER, other]] & (table[_HOPS, other] & hops != 0)
        )


@compiled
def _choose(
    count: int,
    hint: Array,
    workings: Array,
    clashes: Array,
    wanted: Array,
    table: Array,
    gain: Array,
) -> tuple[int, float]:
    """Returns how many candidates the column ``_BEST`` lists, and what they pay.

    ``gain`` comes with the noise in it.
    """
    left = wanted[1]
    for kind in range(len(left)):
        left[kind] = wanted[0, kind]
    for row in range(len(hint)):
        workings[hint[row, _NUMBER]].hinted |= 1 << hint[row, _SQUARES] % TAGS
    for candidate in range(count):
        gain[candidate] += workings[table[_NUMBER, candidate]].price
        table[_FROM, candidate] = 0
    taken, best_taken, value, best_value = 0, 0, 0.0, 0.0
    hinted, step, stop = 0, 0, PATIENCE
    while step < stop:
        if hinted < count:
            candidate, hinted = hinted, hinted + 1
            working = workings[table[_NUMBER, candidate]]
            if (
                not working.hinted >> table[_SQUARES, candidate] % TAGS & 1
                or gain[candidate] < working.price
                or not left[working.kind]
            ):
                continue
        else:
            step, candidate, most = step + 1, -1, -np.inf
            for other in range(count):
                if gain[other] > most and table[_FROM, other] <= step:
                    candidate, most = other, gain[other]
            if candidate < 0:
                break
            working = workings[table[_NUMBER, candidate]]
        kept, has_room = taken, left[working.kind] > 0
        for place in range(taken - 1, -1, -1):
            other = table[_CHOSEN, place]
            if (
                clashes[table[_NUMBER, candidate], table[_NUMBER, other]]
                and table[_HOPS, other] & table[_HOPS, candidate]
            ):
                kept -= 1
                table[_CHOSEN, place], table[_CHOSEN, kept] = table[_CHOSEN, kept], other
                has_room |= workings[table[_NUMBER, other]].kind == working.kind
        if not has_room:
            table[_FROM, candidate] = step + 3 * TABU
            continue
        for place in range(kept, taken):
            other = table[_CHOSEN, place]
            evicted = workings[table[_NUMBER, other]]
            _weigh(count, other, evicted.price, clashes, table, gain)
            value -= evicted.price
            left[evicted.kind] += 1
            table[_FROM, other] = step + TABU + candidate % 3
        table[_CHOSEN, kept], taken = candidate, kept + 1
        _weigh(count, candidate, -working.price, clashes, table, gain)
        value += working.price
        left[working.kind] -= 1
        table[_FROM, candidate] = _TAKEN
        if value > best_value * BETTER:
            best_taken, best_value, stop = taken, value, step + PATIENCE
            for place in range(taken):
                table[_BEST, place] = table[_CHOSEN, place]
    for row in range(len(hint)):
        workings[hint[row, _NUMBER]].hinted = 0
    return best_taken, best_value


@compiled
def _collect(over: Array, links: Array, table: Array, chosen: Array) -> tuple[float, int]:
    """Copy the best candidates out. Returns the cost of their hops, and a bit for each of those."""
    cost, used = 0.0, 0
    for place in range(len(chosen)):
        for column in range(4):
            chosen[place, column] = table[column, table[_BEST, place]]
        used |= chosen[place, _HOPS]
    for at in range(min(len(over), LONGEST)):
        if used >> at & 1:
            cost += links[0, over[at]]
    return cost, used
