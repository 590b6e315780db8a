"""A lower bound by Lagrangian duality, which also knows that trails do not branch.

Call a run the channels of one trail along a stretch of links. Two things hold in every plan:

- Routes whose working paths are in one clique need a run each, on every stretch that they contain.
- A run goes on in at most one way at each end. So a stretch has at least as many runs as all those
  that are one link longer at that end.

Split each link's cost among its cliques and its two ends. Give each longer stretch what the two
ends that it continues have got, and split that likewise. A protection route pays, on each stretch,
the prices of the cliques that its working path is in. By the two facts no plan collects more than
its channels cost. So the sum of the cheapest routes is a lower bound, however the costs were split.
The split is improved by moving price to whatever is loaded most.
"""

from __future__ import annotations

import numpy as np

from pxt.planning.bounds.stretches import Array, Stretches
from pxt.planning.cliques import cliques, usable_links
from pxt.planning.offline.problem import Problem

LONGEST = 2
"""Links in a stretch. Three take thrice the time, and add next to nothing."""

ROUNDS, WORK = 150, 100_000_000
"""The most rounds, and the most rounds times working paths times stretches."""

BATCHES = 8
"""Parts of the demands, after each of which the prices change."""

RATE, MEMORY = 1.0, 0.7
"""How fast prices move at first, and the weight of earlier routes in the load that moves them."""

START, FLOOR = 4, 12
"""As logarithms: an end's first share against a clique's, and the least share that any keeps."""


def dual_bound(problem: Problem) -> float:
    graph = problem.graph
    paths = len(problem.numbered)
    longest = LONGEST if graph.scheme.preconnects and not graph.options.revisit else 1
    stretches = Stretches(graph, longest, 2 * WORK / ROUNDS / paths)
    member = np.zeros((paths, 2 * len(graph.ends) + len(graph.risks)), np.float32)
    for (_, path), number in problem.numbered.items():
        member[number, cliques(graph, path)] = 1
    member = member[:, member.any(axis=0)]
    count = min(BATCHES, len(problem.counts))
    batches = [_Batch(problem, stretches, member, part, count) for part in range(count)]
    split = _Split(stretches, np.array(graph.cost) / graph.mean_cost, member.shape[1])

    rounds = max(1, min(ROUNDS, WORK // (paths * stretches.count)))
    load, mean = np.zeros((2, stretches.count, member.shape[1]), np.float32)
    for done in range(rounds):
        for part, batch in enumerate(batches):
            prices = split.prices()
            # The prices swing about the best ones, so their mean is better.
            mean += (prices - mean) * (6 / (done * count + part + 6))
            load += batch.route(prices, max(1 - MEMORY, 1 / (done + 1)))
            split.improve(load, RATE / count * (1 - 0.95 * done / rounds))
    # Rounding may have split a little more than the cost.
    return graph.mean_cost * sum(batch.paid(mean.astype(float) * (1 - 1e-5)) for batch in batches)


class _Split:
    """How each stretch splits what it has: a column for each clique, and two for its ends."""

    def __init__(self, stretches: Stretches, costs: Array, cliques: int) -> None:
        self._stretches, self._costs = stretches, costs
        self._logarithms = np.zeros((stretches.count, cliques + 2), np.float32)
        self._logarithms[:, -2:] = START
        self._shares = self._logarithms

    def prices(self) -> Array:
        stretches = self._stretches
        shares = self._shares = np.exp(self._logarithms)
        shares[stretches.levels[-1], -2:] = 0
        shares /= shares.sum(axis=1, keepdims=True)
        has, ends = np.zeros(stretches.count, np.float32), shares[:, -2:].ravel()
        has[stretches.levels[0]] = self._costs
        for level in stretches.levels[1:]:
            sides = stretches.sides[level]
            has[level] = (has[sides // 2] * ends[sides]).sum(axis=1)
        return shares[:, :-2] * has[:, None]

    def improve(self, load: Array, rate: float) -> None:
        stretches = self._stretches
        gain = np.hstack([load, np.zeros((len(load), 2), np.float32)])
        for level in stretches.levels[:0:-1]:
            runs = (gain[level] * self._shares[level]).sum(axis=1)
            onward = np.bincount(stretches.sides[level].ravel(), runs.repeat(2), 2 * len(load))
            gain[:, -2:] += onward.reshape(-1, 2)
        gain[stretches.levels[-1], -2:] = 0
        scale = (gain[stretches.levels[0]].max(axis=1).mean() + 1e-9) / 12
        self._logarithms += gain * (
            rate / np.sqrt(scale * (gain.max(axis=1, keepdims=True) + scale))
        )
        self._logarithms -= self._logarithms.max(axis=1, keepdims=True)
        np.maximum(self._logarithms, -FLOOR, out=self._logarithms)


class _Batch:
    """Every so many kinds of span, and the load that their recent routes put on each clique."""

    def __init__(
        self, problem: Problem, stretches: Stretches, member: Array, part: int, parts: int
    ) -> None:
        graph = problem.graph
        workings = [working for working in problem.numbered if working[0] % parts == part]
        self._stretches = stretches
        self._member = member[[problem.numbered[working] for working in workings]]
        self._kinds = np.array([kind for kind, _ in workings])
        self._firsts = np.unique(self._kinds, return_index=True)[1]
        self._counts = np.array(problem.counts[part::parts], np.float32)
        self._extra = np.array([problem.extra[k][path] for k, path in workings]) / graph.mean_cost
        self._ends = np.array([path.ends for _, path in workings]).T
        self._barred = np.ones((len(graph.ends), len(workings)), bool)
        for column, working in enumerate(workings):
            self._barred[usable_links(graph, problem.request(*working)), column] = False
        self._load = np.zeros((stretches.count, member.shape[1]), np.float32)

    def route(self, prices: Array, weight: float) -> Array:
        """Take in the cheapest routes with this weight, and return the change in the load."""
        _, chosen, used = self._cheapest(prices, 1e-4)
        change = ((used[:, chosen] * self._counts) @ self._member[chosen] - self._load) * weight
        self._load += change
        return change

    def paid(self, prices: Array) -> float:
        trifle = 1e-11
        paid, chosen, _ = self._cheapest(prices, trifle)
        return float(self._counts @ (paid - trifle * len(self._barred))[chosen])

    def _cheapest(self, prices: Array, trifle: float) -> tuple[Array, Array, Array]:
        """Every link costs a trifle more, so that a route can be traced back without circling."""
        own = prices @ self._member.T
        links = own[self._stretches.levels[0]]
        links += trifle
        links[self._barred] = np.inf
        paid, used = self._stretches.cheapest(own, *self._ends)
        paid = paid + self._extra
        return paid, np.lexsort((paid, self._kinds))[self._firsts], used
