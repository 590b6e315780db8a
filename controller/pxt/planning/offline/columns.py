"""Column generation: a plan is any mix of trails that covers the spans.

A linear program picks the mix from a pool of trails. Its dual values price each kind of span, and
the pricer invents trails that are profitable at those prices.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from math import inf
from random import Random
from typing import NamedTuple

from pxt.planning.highs import Program, Solution
from pxt.planning.offline.pricing import Pricer
from pxt.planning.offline.problem import Layout, Problem, join, split
from pxt.planning.offline.walks import Walk, walk_of

SEARCHES, KINDS_PER_SEARCH = 4, 28
"""Searches for new trails between two solutions of the linear program, or more if it is large."""

SMOOTHING = 0.8
"""The weight of earlier prices. The program's own swing from one extreme to another."""

ROUNDS = 6
"""Rounds of pricing for what is left, each time a dive has fixed some trails."""

YOUNG = 60
"""Rounds over which both of those grow to the full. A short search has no time for care."""

POOL = 600
"""Trails that the pool is cut back to once it has twice as many."""


class Column(NamedTuple):
    trail: Layout
    walk: Walk
    cost: float
    covers: dict[int, int]


class Pool:
    """Trails to choose from, and the cheapest fractional mix of them that covers ``wanted``."""

    def __init__(
        self,
        problem: Problem,
        pricer: Pricer,
        random: Random,
        wanted: Sequence[int],
        columns: Iterable[Column] = (),
        age: int = 0,
    ) -> None:
        self._age = age
        self._problem = problem
        self._pricer = pricer
        self._random = random
        self._wanted = wanted
        self._prices: list[float] = []
        self._fill(columns)

    def _fill(self, columns: Iterable[Column]) -> None:
        self.columns: list[Column] = []
        self._cheapest: dict[frozenset[tuple[int, int]], float] = {}
        # The primal simplex method suits a program that only ever gains columns.
        self._program = Program(((count, inf) for count in self._wanted), simplex_strategy=4)
        self._solution: Solution | None = None
        for column in columns:
            self._insert(column)

    def add(self, layout: Layout) -> None:
        """Take in each trail of a layout."""
        for trail in split(layout):
            covers = Counter(assignment.kind for assignment in trail)
            self._insert(Column(trail, walk_of(trail), self._problem.cost(trail), covers))

    def _insert(self, column: Column) -> None:
        if any(count > self._wanted[kind] for kind, count in column.covers.items()):
            trail = _only(column.trail, list(self._wanted))
            column = column._replace(
                trail=trail, cost=self._problem.cost(trail), covers=Counter(c.kind for c in trail)
            )
        key = frozenset(column.covers.items())
        if key and column.cost < self._cheapest.get(key, inf):
            self._cheapest[key] = column.cost
            self.columns.append(column)
            self._program.add_column(column.cost, column.covers)
            self._solution = None

    def solution(self) -> Solution:
        self._solution = self._solution or self._program.solve()
        if self._solution is None:
            raise RuntimeError("HiGHS found no mix of trails, although the pool holds a whole plan")
        return self._solution

    def mix(self) -> list[tuple[float, Column]]:
        return [(x, column) for x, column in zip(self.solution().values, self.columns) if x > 1e-6]

    def promising(self, count: int) -> list[Column]:
        """The trails of the mix, and up to ``count`` with those nearest to paying their way."""
        solution = self.solution()

        def loss(entry: tuple[float, Column]) -> float:
            share, column = entry
            earned = sum(solution.duals[kind] * n for kind, n in column.covers.items())
            return column.cost - earned - share

        ranked = sorted(zip(solution.values, self.columns), key=loss)
        return [column for _, column in ranked[: max(count, len(self._wanted))]]

    def grow(self, rounds: int, stop: Callable[[], bool]) -> None:
        """Solve and price, so many times."""
        for _ in range(rounds):
            if not stop():
                self._price()

    def _maturity(self) -> float:
        return min(1, self._age / YOUNG) ** 2

    def _price(self) -> None:
        if len(self.columns) > 2 * max(POOL, len(self._wanted)):
            self._fill(self.promising(POOL))
        columns = [column for _, column in self.mix()]
        walks = [column.walk for column in columns]
        duals, weight = self.solution().duals, SMOOTHING * self._maturity()
        self._age += 1
        self._prices = [
            weight * old + (1 - weight) * new for old, new in zip(self._prices or duals, duals)
        ]
        self._pricer.set_prices(self._prices, self._wanted)
        for _ in range(max(SEARCHES, sum(map(bool, self._wanted)) // KINDS_PER_SEARCH)):
            column = self._random.choice(columns)
            self.add(self._pricer.improve(column.trail, column.walk, walks))

    def dive(self, kept: Sequence[Layout], stop: Callable[[], bool], stride: float = 0) -> Layout:
        """Round the mix to whole trails, a few at a time, inventing trails for what is left.

        The result includes the ``kept`` trails. After ``stop`` it only finishes the rounding. Each
        step fixes at least one trail, and at least the ``stride`` part of those still to be fixed.
        """
        wanted = list(self._wanted)
        chosen = [_only(trail, wanted) for trail in kept]
        columns = self.promising(POOL)
        while any(wanted):
            pool = Pool(
                self._problem, self._pricer, self._random, tuple(wanted), columns, self._age
            )
            pool.grow(round(ROUNDS * max(0.5, self._maturity())), stop)
            mix = pool.mix()
            whole = [column for share, column in mix for _ in range(int(share + 1e-6))]
            short = max(1, int(stride * sum(share for share, _ in mix))) - len(whole)
            mix.sort(key=lambda entry: -(entry[0] + 1e-6) % 1 + 0.1 * self._random.random())
            whole += [column for _, column in mix[: max(0, short)]]
            chosen += [_only(column.trail, wanted) for column in whole]
            columns = pool.promising(POOL // 2)
        return join(chosen)


def _only(trail: Layout, wanted: list[int]) -> Layout:
    """The assignments of a trail that are still wanted. Counts them off ``wanted``."""
    kept = []
    for assignment in trail:
        if wanted[assignment.kind]:
            wanted[assignment.kind] -= 1
            kept.append(assignment)
    return tuple(kept)
