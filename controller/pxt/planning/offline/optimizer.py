"""The offline search, as one worker runs it. The caller supplies the clock and the team."""

from __future__ import annotations

from collections.abc import Iterable
from random import Random
from typing import Protocol

from pxt.planning.offline.columns import Pool
from pxt.planning.offline.engines import PLAIN, Engine
from pxt.planning.offline.pricing import Pricer
from pxt.planning.offline.problem import Layout, Problem, join, split

SMALL, LARGE = 300, 1500
"""Column generation suits up to SMALL distinct working paths, or LARGE if spans repeat."""

GENERATING = 0.3
"""The part of the time spent on generating columns before the first rounding."""

SHORT = 30
"""Hops of the longest trail of the given plan that column generation starts from."""

EXCHANGE = 0.03
"""The part of the time after which a worker passes on the trails of its mix."""

MANY = 1000
"""Spans above which, if they repeat, the search works on their counts alone."""

ROUNDINGS, CAREFUL_FROM = (0.1, 0.3), 0.6
"""The parts of the time at which it rounds quickly, and from which it does so with care."""

QUICK, CAREFUL = 0.4, 0.12
"""The part of the trails that each step of those roundings fixes."""

MEETINGS = 12
"""Times in a run at which an annealing worker that is behind goes on from the best layout."""

WARM = 0.6
"""How far into a cooling the annealing of a rounded plan starts."""

KEEP = (0, 0.4, 0.6, 0.7, 0.8)
"""Parts of the best plan's trails that a rounding may keep."""


class Team(Protocol):
    """A worker's view of the run that it is part of."""

    def progress(self) -> float:
        """The part of the time that is used up: 1 or more means stop."""

    def send(self, layout: Layout, whole: bool) -> None:
        """Pass on a better solution (``whole``), or just some useful trails."""

    def receive(self) -> Iterable[tuple[Layout, bool]]:
        """What the others have sent since the last call."""


class Optimizer:
    """Sends each better layout that it finds to the team. Every one sent is valid and fits."""

    def __init__(self, problem: Problem, team: Team, seed: int, engine: Engine = PLAIN) -> None:
        self._engine = engine
        self._problem = problem
        self._team = team
        self._random = Random(seed)
        self._best = problem.start
        self._best_cost = problem.cost(problem.start)

    def run(self, worker: int) -> None:
        """Search until the time is up, by the method that suits the problem and this worker."""
        problem = self._problem
        workings = sum(map(len, problem.workings))
        # The linear program knows nothing of full links, and gains most when spans repeat.
        tight = any(2 * used > problem.room[n] for n, used in problem.usage(self._best).items())
        repeats = len(problem.start) >= 2 * len(problem.counts)
        many = repeats and len(problem.start) > MANY
        # Its columns are trails, and only annealing makes use of a mesh's branch points.
        slow = not problem.graph.scheme.preconnects if many else workings > SMALL
        doubtful = tight or not repeats or slow
        if workings > (LARGE if repeats else SMALL) or (worker % 2 and doubtful):
            self._anneal(1)
        elif many:
            self._generate_for_many()
        else:
            self._anneal(0.05)  # something better at once, for a run that is cut short
            self._generate()

    def _stop(self) -> bool:
        return self._team.progress() >= 1

    def _offer(self, layout: Layout, *, send: bool = True) -> None:
        problem = self._problem
        cost = problem.cost(layout)
        if cost <= self._best_cost + 1e-9 and problem.fits(layout):
            if send and cost < self._best_cost - 1e-9:
                self._team.send(layout, True)
            self._best, self._best_cost = layout, cost

    def _listen(self, pool: Pool | None = None) -> None:
        for layout, whole in self._team.receive():
            if pool:
                pool.add(layout)
            if whole:
                self._offer(layout, send=False)

    def _anneal(self, until: float) -> None:
        """Cool from the best layout so far, ending when that part of the time is used."""
        annealer = self._engine.annealer(self._problem, self._best, self._random)
        start = report = self._team.progress()
        meeting = 1 / MEETINGS
        while (now := self._team.progress()) < until:
            done = (now - start) / (until - start)
            annealer.step(done)
            if now > report and annealer.best_cost < self._best_cost - 1e-9:
                self._offer(annealer.best)
                report = now + 0.02
            if now > meeting:
                meeting += 1 / MEETINGS
                self._listen()
                if self._best_cost < annealer.best_cost - 1e-9:
                    annealer = self._engine.annealer(self._problem, self._best, self._random)
        self._offer(annealer.best)
        self._listen()

    def _new_pool(self) -> Pool:
        problem, random = self._problem, self._random
        pricer = Pricer(problem, self._engine.packer(problem, random), random, self._engine.walks)
        pool = Pool(problem, pricer, random, problem.counts)
        # Long trails cannot be improved, and their prices say little about single spans.
        short = (trail for trail in split(self._best) if len(problem.spare_links(trail)) <= SHORT)
        for trail in *short, *{span[:3]: (span,) for span in self._best}.values():
            pool.add(trail)
        return pool

    def _grow(self, pool: Pool, until: float) -> None:
        report = 0.0
        while (now := self._team.progress()) < until:
            pool.grow(1, self._stop)
            if now > report:
                report = now + EXCHANGE
                self._team.send(join(column.trail for _, column in pool.mix()), False)
                self._listen(pool)

    def _generate_for_many(self) -> None:
        """The mix has most trails many times, so rounding loses little, and the mix gets the time.

        Its steps take no longer for more demands. A sweep of annealing would take seconds.
        """
        pool, team, rounding = self._new_pool(), self._team, 0.0
        for until in ROUNDINGS:
            self._grow(pool, until)
            began = team.progress()
            self._offer(pool.dive([], lambda: True, QUICK))
            rounding = team.progress() - began
        self._grow(pool, CAREFUL_FROM)
        while team.progress() < 1 - rounding:
            self._offer(pool.dive([], lambda: team.progress() > 1 - 2 * rounding, CAREFUL))
            pool.grow(10, self._stop)

    def _generate(self) -> None:
        """Generate columns, then round them to whole plans again and again."""
        problem, random, pool = self._problem, self._random, self._new_pool()
        self._grow(pool, GENERATING)
        keep = 0.0
        while not self._stop():
            kept = [trail for trail in split(self._best) if random.random() < keep]
            layout = pool.dive(kept, self._stop)
            if problem.fits(layout):
                annealer = self._engine.annealer(problem, layout, random)
                for _ in annealer.cooling(self._engine.sweeps, WARM):
                    if self._stop():
                        break
                layout = annealer.best
                self._offer(layout)
            pool.add(layout)
            pool.grow(10, self._stop)
            self._listen(pool)
            keep = random.choice(KEEP)
