"""Invent trails that earn more than they cost, given a price for protecting each kind of span."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import inf, log
from random import Random
from typing import NamedTuple

import numpy as np

from pxt.planning.graph import Path
from pxt.planning.offline.problem import Assignment, Layout, Problem
from pxt.planning.offline.walks import Mutator, Walk

LONGEST = 62
"""Hops in an invented trail: a set of its positions must fit one machine word."""

PATIENCE = 25
"""Swaps without a better packing before the tabu search stops."""

TABU = 5
"""Swaps for which an evicted candidate may not return."""

TEMPERATURE = 0.15
"""How much worse a walk may be and still be followed, in mean link costs."""


class Candidate(NamedTuple):
    """A stretch of a walk that could protect a working path. ``hops`` has a bit per position."""

    working: int
    route: Path
    start: int
    hops: int


class Packed(NamedTuple):
    walk: Walk
    candidates: list[Candidate]
    profit: float


class _Stretch:
    """A simple path, the working paths it can protect, and its extensions by one node."""

    __slots__ = ("link_dependencies", "longer", "nodes", "protects")

    def __init__(self, nodes: Path, link_dependencies: int, protects: list[int]) -> None:
        self.nodes = nodes
        self.link_dependencies = link_dependencies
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
        self._requests = list(map(problem.request, self._kinds, self._paths))
        self._extra = [problem.extra[kind][path] for kind, path in self._number]
        self._clash = np.array(
            [[bool(a.dependencies & b.conflicts) for a in self._requests] for b in self._requests]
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
        self._prices = [
            prices[kind] - extra if wanted[kind] else 0
            for kind, extra in zip(self._kinds, self._extra)
        ]
        self._wanted = wanted
        if not self._roots or self._stretches > 200_000:  # a cache, so it may start again
            self._roots = [_Stretch((node,), 0, []) for node in range(self._graph.size)]
            self._stretches = 0

    def improve(self, trail: Layout, walk: Walk, mates: Sequence[Walk], steps: int) -> Layout:
        """Search near a trail. Returns nothing unless the best one found makes a profit."""
        if len(walk.nodes) > LONGEST:
            return ()
        candidates = [Candidate(self._number[c.kind, c.working], c.nodes, 0, 0) for c in trail]
        best = now = self._pack(walk, candidates)
        slack = TEMPERATURE * self._graph.mean_cost
        for _ in range(steps):
            walk = self._mutator.mutate(now.walk, self._random.choice(mates))
            if 2 <= len(walk.nodes) <= LONGEST and walk != now.walk:
                new = self._pack(walk, now.candidates)
                if new.profit > now.profit + slack * log(1 - self._random.random()):
                    now = new
                    best = new if new.profit > best.profit else best
        if best.profit < 1e-4 * self._graph.mean_cost:
            return ()
        return tuple(
            self._assignment(candidate, len(best.walk.nodes)) for candidate in best.candidates
        )

    def _assignment(self, candidate: Candidate, positions: int) -> Assignment:
        working = self._paths[candidate.working]
        channels = tuple(
            (candidate.start + hop) % positions for hop in range(len(candidate.route) - 1)
        )
        way = 1 if candidate.route[0] == working[0] else -1
        return Assignment(
            self._kinds[candidate.working], working, candidate.route[::way], channels[::way]
        )

    def _pack(self, walk: Walk, hint: list[Candidate]) -> Packed:
        """Fill a walk, starting from those candidates of ``hint`` that it still has."""
        candidates = self._candidates(walk)
        links = self._graph.links(walk.nodes + walk.nodes[: walk.closed])
        # Without conversion a trail has one number, and a link has only one channel with that.
        if not candidates or (self._graph.options.continuity and len(set(links)) < len(links)):
            return Packed(walk, [], -inf)
        known = {
            (candidate.working, candidate.route[::way]) for candidate in hint for way in (1, -1)
        }
        chosen = self._choose(
            candidates, [n for n, candidate in enumerate(candidates) if candidate[:2] in known]
        )
        taken = [Candidate(*candidates[n]) for n in chosen]
        used = 0
        for candidate in taken:
            used |= candidate.hops
        profit = sum(self._prices[candidate.working] for candidate in taken)
        profit -= sum(self._graph.cost[link] for at, link in enumerate(links) if used >> at & 1)
        if walk.closed:
            return Packed(walk, taken, profit)
        first = (used & -used).bit_length() - 1
        taken = [
            Candidate(n, route, start - first, hops >> first) for n, route, start, hops in taken
        ]
        return Packed(Walk(walk.nodes[first : used.bit_length() + 1], False), taken, profit)

    def _candidates(self, walk: Walk) -> list[tuple[int, Path, int, int]]:
        """Every paying candidate on a walk, as plain tuples: this is the hot loop."""
        count = len(walk.nodes) - (not walk.closed)
        line = walk.nodes * (1 + walk.closed)
        prices = self._prices
        candidates = []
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
                        candidates.append((working, stretch.nodes, start, hops))
        return candidates

    def _extend(self, stretch: _Stretch, node: int) -> None:
        self._stretches += 1
        stretch.longer[node] = None
        if node not in stretch.nodes:
            graph = self._graph
            link_dependencies = (
                stretch.link_dependencies
                | graph.link_dependencies[graph.link_to[stretch.nodes[-1]][node]]
            )
            ends = stretch.nodes[0], node
            km = graph.path_km((*stretch.nodes, node))
            protects = [
                n
                for n in self._between[ends]
                if not self._requests[n].conflicts & link_dependencies
                and km <= self._requests[n].km
            ]
            stretch.longer[node] = _Stretch((*stretch.nodes, node), link_dependencies, protects)

    def _choose(self, candidates: list[tuple[int, Path, int, int]], first: list[int]) -> list[int]:
        """Tabu search for valuable candidates that never clash where they overlap (condition c)."""
        workings = np.array([candidate[0] for candidate in candidates])
        hops = np.array([candidate[3] for candidate in candidates], dtype=np.int64)
        clash = self._clash[workings][:, workings] & ((hops[:, None] & hops) != 0)
        price = [self._prices[candidate[0]] for candidate in candidates]
        kind = [self._kinds[candidate[0]] for candidate in candidates]
        # gain[n] is what taking candidate n adds, less what it evicts. Taken and tabu are barred.
        barred = 1000 * max(price)
        gain = price + self._noise.random(len(candidates)) * (1e-9 * barred)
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
            if value > best_value + 1e-12:
                best, best_value, stop = list(chosen), value, step + PATIENCE
        return best
