"""Invent trails that earn more than they cost, given a price for protecting each kind of span."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import inf, log
from random import Random
from typing import NamedTuple

import numpy as np

from pxt.planning.graph import Path
from pxt.planning.offline.problem import Cover, Layout, Problem
from pxt.planning.offline.walks import Mutator, Walk

LONGEST = 62
"""Hops in an invented trail: a set of its positions must fit one machine word."""

PATIENCE = 25
"""Swaps without a better packing before the tabu search stops."""

TABU = 5
"""Swaps for which an evicted seat may not return."""

TEMPERATURE = 0.15
"""How much worse a walk may be and still be followed, in mean link costs."""


class Seat(NamedTuple):
    """A stretch of a walk that could protect a working path. ``hops`` has a bit per position."""

    working: int
    route: Path
    start: int
    hops: int


class Packed(NamedTuple):
    walk: Walk
    seats: list[Seat]
    profit: float


class _Stretch:
    """A simple path, the working paths it can protect, and its extensions by one node."""

    __slots__ = ("hazard", "longer", "nodes", "protects")

    def __init__(self, nodes: Path, hazard: int, protects: list[int]) -> None:
        self.nodes = nodes
        self.hazard = hazard
        self.protects = protects
        self.longer: dict[int, _Stretch | None] = {}


class Pricer:
    """Local search over walks; each is valued by the best set of spans that fits on it."""

    def __init__(self, problem: Problem, random: Random) -> None:
        self._graph = graph = problem.graph
        self._random = random
        self._noise = np.random.default_rng(random.getrandbits(32))
        self._mutator = Mutator(graph, random)
        self._paths = [path for paths in problem.workings for path in paths]
        self._kinds = [kind for kind, paths in enumerate(problem.workings) for _ in paths]
        self._number = {key: n for n, key in enumerate(zip(self._kinds, self._paths))}
        self._needs = [graph.need(path, problem.avoid) for path in self._paths]
        self._clash = np.array(
            [[bool(a.marks & b.fears) for a in self._needs] for b in self._needs]
        )
        self._between: dict[tuple[int, int], list[int]] = defaultdict(list)
        for n, path in enumerate(self._paths):
            self._between[path[0], path[-1]].append(n)
            self._between[path[-1], path[0]].append(n)
        self._roots: list[_Stretch] = []
        self._stretches = 0
        self._prices: list[float] = []
        self._wanted: Sequence[int] = ()

    def set_prices(self, prices: Sequence[float], wanted: Sequence[int]) -> None:
        """Pay ``prices[kind]`` for each span of a kind, up to ``wanted[kind]`` on one trail."""
        self._prices = [prices[kind] if wanted[kind] else 0 for kind in self._kinds]
        self._wanted = wanted
        if not self._roots or self._stretches > 200_000:  # a cache, so it may start again
            self._roots = [_Stretch((node,), 0, []) for node in range(self._graph.size)]
            self._stretches = 0

    def improve(self, trail: Layout, walk: Walk, mates: Sequence[Walk], steps: int) -> Layout:
        """Search near a trail. Returns nothing unless the best one found makes a profit."""
        if len(walk.nodes) > LONGEST:
            return ()
        seats = [Seat(self._number[c.kind, c.working], c.nodes, 0, 0) for c in trail]
        best = now = self._pack(walk, seats)
        slack = TEMPERATURE * self._graph.mean_cost
        for _ in range(steps):
            walk = self._mutator.mutate(now.walk, self._random.choice(mates))
            if 2 <= len(walk.nodes) <= LONGEST and walk != now.walk:
                new = self._pack(walk, now.seats)
                if new.profit > now.profit + slack * log(1 - self._random.random()):
                    now = new
                    best = new if new.profit > best.profit else best
        if best.profit < 1e-4 * self._graph.mean_cost:
            return ()
        return tuple(self._cover(seat, len(best.walk.nodes)) for seat in best.seats)

    def _cover(self, seat: Seat, positions: int) -> Cover:
        working = self._paths[seat.working]
        channels = tuple((seat.start + hop) % positions for hop in range(len(seat.route) - 1))
        way = 1 if seat.route[0] == working[0] else -1
        return Cover(self._kinds[seat.working], working, seat.route[::way], channels[::way])

    def _pack(self, walk: Walk, hint: list[Seat]) -> Packed:
        """Fill a walk, starting from those seats of ``hint`` that it still has."""
        seats = self._seats(walk)
        if not seats:
            return Packed(walk, [], -inf)
        known = {(seat.working, seat.route[::way]) for seat in hint for way in (1, -1)}
        chosen = self._choose(seats, [n for n, seat in enumerate(seats) if seat[:2] in known])
        taken = [Seat(*seats[n]) for n in chosen]
        used = 0
        for seat in taken:
            used |= seat.hops
        links = self._graph.links(walk.nodes + walk.nodes[: walk.closed])
        profit = sum(self._prices[seat.working] for seat in taken)
        profit -= sum(self._graph.cost[link] for at, link in enumerate(links) if used >> at & 1)
        if walk.closed:
            return Packed(walk, taken, profit)
        first = (used & -used).bit_length() - 1
        taken = [Seat(n, route, start - first, hops >> first) for n, route, start, hops in taken]
        return Packed(Walk(walk.nodes[first : used.bit_length() + 1], False), taken, profit)

    def _seats(self, walk: Walk) -> list[tuple[int, Path, int, int]]:
        """Every paying seat on a walk, as plain tuples: this is the hot loop."""
        count = len(walk.nodes) - (not walk.closed)
        line = walk.nodes * (1 + walk.closed)
        prices = self._prices
        seats = []
        for start in range(count):
            stretch, hops = self._roots[line[start]], 0
            for at in range(start, len(line) - 1):
                if line[at + 1] not in stretch.longer:
                    self._extend(stretch, line[at + 1])
                longer = stretch.longer[line[at + 1]]
                if longer is None:
                    break
                stretch = longer
                hops |= 1 << at % count
                for working in stretch.protects:
                    if prices[working] > 1e-9:
                        seats.append((working, stretch.nodes, start, hops))
        return seats

    def _extend(self, stretch: _Stretch, node: int) -> None:
        self._stretches += 1
        stretch.longer[node] = None
        if node not in stretch.nodes:
            graph = self._graph
            hazard = stretch.hazard | graph.hazard[graph.link_to[stretch.nodes[-1]][node]]
            ends = stretch.nodes[0], node
            protects = [n for n in self._between[ends] if not self._needs[n].fears & hazard]
            stretch.longer[node] = _Stretch((*stretch.nodes, node), hazard, protects)

    def _choose(self, seats: list[tuple[int, Path, int, int]], first: list[int]) -> list[int]:
        """A heavy set of seats in which overlapping ones never clash (condition c): tabu search."""
        workings = np.array([seat[0] for seat in seats])
        hops = np.array([seat[3] for seat in seats], dtype=np.int64)
        clash = self._clash[workings][:, workings] & ((hops[:, None] & hops) != 0)
        price = [self._prices[seat[0]] for seat in seats]
        kind = [self._kinds[seat[0]] for seat in seats]
        # gain[n] is what taking seat n adds, less what it evicts. Taken and tabu seats are barred.
        barred = 1000 * max(price)
        gain = price + self._noise.random(len(seats)) * (1e-9 * barred)
        left = list(self._wanted)
        chosen: list[int] = []
        returning: dict[int, list[int]] = defaultdict(list)
        best: list[int] = []
        value = best_value = 0.0
        step, stop = 0, PATIENCE
        while step < stop:
            if first:
                seat = first.pop()
                if gain[seat] < price[seat] or not left[kind[seat]]:
                    continue
                evicted = []
            else:
                step += 1
                for other in returning.pop(step, ()):
                    gain[other] += barred
                seat = int(gain.argmax())
                if gain[seat] < -barred / 2:
                    break
                row = clash[seat]
                evicted = [other for other in chosen if row[other]]
            gain[seat] -= barred
            if not left[kind[seat]] and all(kind[other] != kind[seat] for other in evicted):
                returning[step + 3 * TABU].append(seat)
                continue
            for other in evicted:
                chosen.remove(other)
                gain += clash[other] * price[other]
                value -= price[other]
                left[kind[other]] += 1
                returning[step + TABU + seat % 3].append(other)
            chosen.append(seat)
            gain -= clash[seat] * price[seat]
            value += price[seat]
            left[kind[seat]] -= 1
            if value > best_value + 1e-12:
                best, best_value, stop = list(chosen), value, step + PATIENCE
        return best
