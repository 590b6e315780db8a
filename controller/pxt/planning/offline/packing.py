"""Fill one walk with the most valuable spans that can share it.

``compiled/packing.py`` does the same on arrays.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from pxt.planning.graph import Path
from pxt.planning.offline.problem import Problem
from pxt.planning.offline.walks import Walk

LONGEST = 62
"""Hops in a walk: a set of its positions must fit one machine word."""

PATIENCE = 25
"""Swaps without a better packing before the tabu search stops."""

TABU = 5
"""Swaps for which an evicted candidate may not return."""

BETTER = 1 + 1e-9
"""A value is a running sum. Its rounding errors must not pass for progress, at any scale."""

TAGS = 61
"""A hint knows a candidate by its working path, and its sum of squares modulo this."""

Candidate = Sequence[int]
"""A stretch of a walk that could protect a working path.

It is the working path's number, the sum of the squares of the stretch's link numbers, its first
position, and a bit for each of its positions. The sum is enough to know it again on a changed walk.
"""


class Noise:
    """What breaks the ties between candidates."""

    def __init__(self, random: Random) -> None:
        self._generator = np.random.default_rng(random.getrandbits(32))

    def draw(self, count: int) -> NDArray[np.float64]:
        return self._generator.uniform(0, 1e-6, count)


class _Stretch:
    """A simple path, the working paths it can protect, and its extensions by one link."""

    __slots__ = ("link_dependencies", "longer", "path", "protects", "squares")

    def __init__(self, path: Path, link_dependencies: int = 0, squares: int = 0) -> None:
        self.path = path
        self.link_dependencies = link_dependencies
        self.squares = squares
        self.protects: list[int] = []
        self.longer: dict[int, _Stretch | None] = {}


class Packer:
    def __init__(self, problem: Problem, random: Random) -> None:
        self._graph = problem.graph
        self._noise = Noise(random)
        self._kinds = [kind for kind, _ in problem.numbered]
        self._requests = [problem.request(kind, path) for kind, path in problem.numbered]
        self._clash = np.array(
            [[bool(a.dependencies & b.conflicts) for a in self._requests] for b in self._requests]
        )
        self._between: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (_, path), n in problem.numbered.items():
            self._between[path.ends].append(n)
            self._between[path.ends[::-1]].append(n)
        self._roots: list[_Stretch] = []
        self._stretches = 0
        self._prices: Sequence[float] = ()
        self._wanted: Sequence[int] = ()

    def set_prices(self, prices: Sequence[float], wanted: Sequence[int]) -> None:
        """Pay a price for each working path, for up to ``wanted[kind]`` of a kind on one walk."""
        self._prices, self._wanted = prices, wanted
        if not self._roots or self._stretches > 200_000:  # a cache, so it may start again
            self._roots = [_Stretch(Path((node,), ())) for node in range(self._graph.size)]
            self._stretches = 0

    def pack(self, walk: Walk, hint: Sequence[Candidate]) -> tuple[Sequence[Candidate], float, int]:
        """Start from those candidates of ``hint`` that the walk has.

        Returns the chosen ones, what they pay less the cost of their hops, and a bit for each hop.
        """
        candidates = self._candidates(walk)
        if not candidates:
            return [], 0, 0
        known = {(candidate[0], candidate[1] % TAGS) for candidate in hint}
        first = [n for n, one in enumerate(candidates) if (one[0], one[1] % TAGS) in known]
        taken = [candidates[n] for n in self._choose(candidates, first[::-1])]
        used = 0
        for candidate in taken:
            used |= candidate[3]
        cost = sum(self._graph.cost[link] for at, link in enumerate(walk.links) if used >> at & 1)
        return taken, sum(self._prices[candidate[0]] for candidate in taken) - cost, used

    def _candidates(self, walk: Walk) -> list[Candidate]:
        """Every paying candidate on a walk, as plain tuples: this is the hot loop."""
        count = len(walk.links)
        line = walk.links * (1 + walk.closed)
        prices = self._prices
        candidates: list[Candidate] = []
        for start in range(count):
            stretch, hops = self._roots[walk.nodes[start]], 0
            for at in range(start, len(line)):
                if line[at] not in stretch.longer:
                    self._extend(stretch, line[at])
                longer = stretch.longer[line[at]]
                if longer is None:
                    break
                stretch = longer
                hops |= 1 << at % count
                for working in stretch.protects:
                    if prices[working] > 1e-9:
                        candidates.append((working, stretch.squares, start, hops))
        return candidates

    def _extend(self, stretch: _Stretch, link: int) -> None:
        graph, (nodes, links) = self._graph, stretch.path
        self._stretches += 1
        stretch.longer[link] = None
        if (node := graph.links_at[nodes[-1]][link]) not in nodes:
            longer = stretch.longer[link] = _Stretch(
                Path((*nodes, node), (*links, link)),
                stretch.link_dependencies | graph.link_dependencies[link],
                stretch.squares + link * link,
            )
            km = graph.path_km(longer.path)
            longer.protects = [
                n
                for n in self._between[nodes[0], node]
                if not self._requests[n].conflicts & longer.link_dependencies
                and km <= self._requests[n].km
            ]

    def _choose(self, candidates: list[Candidate], first: list[int]) -> list[int]:
        """Tabu search for valuable candidates that never clash where they overlap (condition c)."""
        workings = np.array([candidate[0] for candidate in candidates])
        hops = np.array([candidate[3] for candidate in candidates], dtype=np.int64)
        clash = self._clash[workings][:, workings] & ((hops[:, None] & hops) != 0)
        price = [self._prices[candidate[0]] for candidate in candidates]
        kind = [self._kinds[candidate[0]] for candidate in candidates]
        # gain[n] is what taking candidate n adds, less what it evicts. Taken and tabu are barred.
        barred = 1000 * max(price)
        gain = price + self._noise.draw(len(candidates))
        left = list(self._wanted)
        chosen: list[int] = []
        returning: dict[int, list[int]] = defaultdict(list)
        best: list[int] = []
        value = best_value = 0.0
        step, stop = 0, PATIENCE
        while step < stop:
            if first:
                candidate = first.pop()
                if gain[candidate] < price[candidate] or not left[kind[candidate]]:
                    continue
                evicted = []
            else:
                step += 1
                for other in returning.pop(step, ()):
                    gain[other] += barred
                candidate = int(gain.argmax())
                if gain[candidate] < -barred / 2:
                    break
                row = clash[candidate]
                evicted = [other for other in chosen if row[other]]
            gain[candidate] -= barred
            if not left[kind[candidate]] and all(
                kind[other] != kind[candidate] for other in evicted
            ):
                returning[step + 3 * TABU].append(candidate)
                continue
            for other in evicted:
                chosen.remove(other)
                gain += clash[other] * price[other]
                value -= price[other]
                left[kind[other]] += 1
                returning[step + TABU + candidate % 3].append(other)
            chosen.append(candidate)
            gain -= clash[candidate] * price[candidate]
            value += price[candidate]
            left[kind[candidate]] -= 1
            if value > best_value * BETTER:
                best, best_value, stop = list(chosen), value, step + PATIENCE
        return best
