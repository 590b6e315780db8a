"""Invent trails that earn more than they cost, given a price for protecting each kind of span."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, log
from random import Random
from typing import NamedTuple, Protocol

from pxt.planning.graph import Path
from pxt.planning.offline.packing import LONGEST, Candidate
from pxt.planning.offline.problem import Assignment, Layout, Problem
from pxt.planning.offline.walks import Mutator, Walk

TEMPERATURE = 0.15
"""How much worse a walk may be and still be followed, in mean link costs."""


class Packing(Protocol):
    """What ``Packer`` does."""

    def set_prices(self, prices: Sequence[float], wanted: Sequence[int]) -> None: ...

    def pack(
        self, walk: Walk, hint: Sequence[Candidate]
    ) -> tuple[Sequence[Candidate], float, int]: ...


class Packed(NamedTuple):
    """``used`` has a bit for each hop of the walk that a candidate is on."""

    walk: Walk
    candidates: Sequence[Candidate]
    profit: float
    used: int

    def trimmed(self) -> Walk:
        if self.walk.closed or not self.used:
            return self.walk
        first, last = (self.used & -self.used).bit_length() - 1, self.used.bit_length()
        return Walk(self.walk.nodes[first : last + 1], self.walk.links[first:last], False)


class Pricer:
    """Local search over walks; each is valued by the best set of spans that fits on it."""

    def __init__(self, problem: Problem, packer: Packing, random: Random, walks: int) -> None:
        """One search tries so many ``walks``."""
        self._walks = walks
        self._problem = problem
        self._graph = problem.graph
        self._packer = packer
        self._random = random
        self._mutator = Mutator(problem.graph, random)
        self._workings = list(problem.numbered)

    def set_prices(self, prices: Sequence[float], wanted: Sequence[int]) -> None:
        """Pay ``prices[kind]`` for each span of a kind, up to ``wanted[kind]`` on one trail."""
        extra = self._problem.extra
        paid = [prices[k] - extra[k][path] if wanted[k] else 0.0 for k, path in self._workings]
        self._packer.set_prices(paid, wanted)

    def improve(self, trail: Layout, walk: Walk, mates: Sequence[Walk]) -> Layout:
        """Search near a trail. Returns nothing unless the best one found makes a profit."""
        if len(walk.nodes) > LONGEST:
            return ()
        numbered = self._problem.numbered
        hint = [
            (numbered[kind, working], sum(link * link for link in protection.links), 0, 0)
            for kind, working, protection, _ in trail
        ]
        best = now = self._pack(walk, hint)
        slack = TEMPERATURE * self._graph.mean_cost
        for _ in range(self._walks):
            before = now.trimmed()
            walk = self._mutator.mutate(before, self._random.choice(mates))
            if 2 <= len(walk.nodes) <= LONGEST and walk != before:
                new = self._pack(walk, now.candidates)
                if new.profit > now.profit + slack * log(1 - self._random.random()):
                    now = new
                    best = new if new.profit > best.profit else best
        if best.profit < 1e-4 * self._graph.mean_cost:
            return ()
        return tuple(self._assignment(candidate, best.walk) for candidate in best.candidates)

    def _assignment(self, candidate: Candidate, walk: Walk) -> Assignment:
        number, _, start, hops = map(int, candidate)
        kind, working = self._workings[number]
        places = [(start + hop) % len(walk.nodes) for hop in range(bin(hops).count("1") + 1)]
        nodes = tuple(walk.nodes[at] for at in places)
        route = Path(nodes, tuple(walk.links[at] for at in places[:-1]))
        return Assignment.facing(working.nodes[0], kind, working, route, places[:-1])

    def _pack(self, walk: Walk, hint: Sequence[Candidate]) -> Packed:
        # Under continuity a trail has one number, and a link has only one channel with that.
        if self._graph.options.continuity and len(set(walk.links)) < len(walk.links):
            return Packed(walk, [], -inf, 0)
        candidates, profit, used = self._packer.pack(walk, hint)
        return Packed(walk, candidates, profit if used else -inf, used)
