"""Cheaper protection for a network in service, reached in steps that each fit beside the last.

A demand's new protection route is laid before its old one goes. So where links are nearly full,
some demands must move first, to free the channels that others will take.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from dataclasses import replace
from random import Random

from pxt.model import Channel, LinkId, Plan, Route, RoutedDemand, scheme_of
from pxt.planning.offline.annealing.annealer import Annealer
from pxt.planning.offline.in_service import channels_of, idle_protection
from pxt.planning.offline.problem import Layout, Problem
from pxt.planning.spare import lowest_free

ENOUGH = 0.02
"""The least part of the idle protection's cost that is worth moving it for."""

Step = list[tuple[RoutedDemand, RoutedDemand]]
"""Demands as they are, and as they are to be. They can move in any order, or all at once."""


def tidy(
    plan: Plan,
    sweeps: int,
    *,
    pinned: Collection[str] = (),
    avoid: Collection[LinkId] = (),
    seed: int = 0,
    annealer: Callable[[Problem, Layout, Random], Annealer] = Annealer,
) -> Generator[None, None, list[Step]]:
    """Run one cooling, yielding often. Returns the steps to take: none, if they save too little.

    What stays in place is as for ``cheaper_protection``.
    """
    if not scheme_of(plan.options).seeks_sharing:
        return []
    problem = idle_protection(plan, pinned, avoid)
    if not problem.start:
        return []
    search, cost = annealer(problem, problem.start, Random(seed)), problem.cost(problem.start)
    yield from search.cooling(sweeps)
    if cost - search.best_cost < ENOUGH * cost:
        return []
    steps, savings = [], [0.0]
    for step, saving in _Migration(problem, search.best).steps():
        steps.append(step)
        savings.append(savings[-1] + saving)
    # Full links may stop it half way, where more channels are held than before.
    return steps[: savings.index(max(savings))] if max(savings) >= ENOUGH * cost else []


def _spare(demand: RoutedDemand) -> list[Channel]:
    return [hop for _, route in demand.spans if route for hop in route.hops]


class _Migration:
    """The target's channel numbers are only labels. Each gets a number when it is first needed."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        plan, graph = problem.plan, problem.graph
        self._cost = dict(zip(graph.link_ids, graph.cost))
        self._capacity = dict(zip(graph.link_ids, graph.capacity))
        self._taken = dict.fromkeys(graph.link_ids, 1)
        for link, number in (channels := channels_of(plan)):
            self._taken[link] |= 1 << number
        self._users = Counter(hop for demand in plan.demands for hop in _spare(demand))
        self._numbers = {hop: hop[1] for hop in channels}
        target = problem.to_plan(layout, reserved=channels)
        self._waiting = [(old, new) for old, new in zip(plan.demands, target.demands) if old != new]
        self._together: dict[int, set[Channel]] = defaultdict(set)
        """Under continuity, the new channels that must all get one number."""
        for _, new in self._waiting if plan.options.continuity else ():
            for hop in {*_spare(new)} - channels:
                self._together[hop[1]].add(hop)

    def steps(self) -> Iterator[tuple[Step, float]]:
        """Each with what it saves, until all have moved or none can."""
        while True:
            step, waiting = [], []
            for old, new in sorted(self._waiting, key=lambda pair: self._strain(*pair)):
                if self._take(_spare(new)):
                    step.append((old, self._renumbered(new)))
                else:
                    waiting.append((old, new))
            if not step:
                return
            self._waiting = waiting
            added = sum(self._count(_spare(new), 1) for _, new in step)
            yield step, sum(self._count(_spare(old), -1) for old, _ in step) - added

    def _strain(self, old: RoutedDemand, new: RoutedDemand) -> float:
        """What a move takes of scarce channels, less its share in those that it helps to free."""

        def scarcity(link: LinkId) -> float:
            return 1 / (self._capacity[link] + 2 - bin(self._taken[link]).count("1")) ** 2

        needed = sum(scarcity(hop[0]) for hop in _spare(new) if hop not in self._numbers)
        return needed - sum(scarcity(hop[0]) / self._users[hop] for hop in _spare(old))

    def _take(self, labels: Iterable[Channel]) -> bool:
        """Give numbers to all these channels, or else to none."""
        taken: dict[LinkId, int] = {}
        numbers: dict[Channel, int] = {}
        for label in labels:
            if label not in self._numbers and label not in numbers:
                group, used = self._together.get(label[1], [label]), 0
                for link, _ in group:
                    used |= taken.setdefault(link, self._taken[link])
                for hop in group:
                    number = numbers[hop] = lowest_free(used)
                    if number > self._capacity[hop[0]]:
                        return False
                    taken[hop[0]] |= 1 << number
        self._taken.update(taken)
        self._numbers.update(numbers)
        return True

    def _count(self, channels: Iterable[Channel], change: int) -> float:
        """Add or remove a route. Returns the cost of the channels that come into use, or go."""
        cost = 0.0
        for link, number in channels:
            self._users[link, number] += change
            if self._users[link, number] == (change > 0):
                cost += self._cost[link]
                self._taken[link] ^= (change < 0) << number
        return cost

    def _renumbered(self, demand: RoutedDemand) -> RoutedDemand:
        def route(old: Route | None) -> Route | None:
            return old and replace(old, channels=tuple(map(self._numbers.__getitem__, old.hops)))

        detours = tuple(map(route, demand.detours))
        return replace(demand, protection=route(demand.protection), detours=detours)
