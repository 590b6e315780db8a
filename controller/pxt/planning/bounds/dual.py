"""A lower bound for networks whose linear program is too large to solve: its Lagrangian dual.

Split each link's cost into prices, one for each clique. A protection route pays, on each link, the
prices of the cliques that its working path is in. No plan can collect more in prices than its
channels cost, so the sum of the cheapest routes is a lower bound, however the costs were split. The
split is improved by raising each link's prices for the cliques that load it most.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pxt.planning.bounds.cliques import cliques, usable_links
from pxt.planning.graph import Graph
from pxt.planning.offline.problem import Problem

Array = NDArray[Any]

ROUNDS, WORK = 600, 120_000_000
"""The most rounds, and the most rounds times working paths times links."""


def dual_bound(problem: Problem) -> float:
    graph = problem.graph
    paths = [path for paths in problem.workings for path in paths]
    kinds = np.repeat(np.arange(len(problem.counts)), [len(paths) for paths in problem.workings])
    extra = np.array([cost for costs in problem.extra for cost in costs.values()])
    hit = np.zeros((len(paths), 2 * len(graph.ends) + len(graph.risks)))
    barred = np.ones((len(graph.ends), len(paths)), dtype=bool)
    for n, path in enumerate(paths):
        hit[n, cliques(graph, path)] = 1
        barred[usable_links(graph, problem.request(kinds[n], path)), n] = False
    hit = hit[:, hit.any(axis=0)]
    sources, targets = np.array([(path[0], path[-1]) for path in paths]).T
    firsts = np.searchsorted(kinds, np.arange(len(problem.counts)))
    counts, cost = np.array(problem.counts), np.array(graph.cost, dtype=float)[:, None]
    # Every hop costs a trifle more, so that a route can be traced back without going in circles.
    trifle = 1e-9 * float(cost.max())

    load = np.zeros((len(cost), hit.shape[1]))
    mean_prices = np.zeros(load.shape)
    best = 0.0
    for done in range(min(ROUNDS, WORK // barred.size)):
        peak = load.max(axis=1, keepdims=True)
        weight = np.exp((load - peak) * 2 * sqrt(done) / (peak.mean() + 1e-9))
        prices = cost * weight / weight.sum(axis=1, keepdims=True)
        mean_prices += (prices - mean_prices) * 3 / (done + 3)
        if done % 20 == 19:  # the prices swing about the best ones, so their mean is often better
            prices = mean_prices
        lengths = np.where(barred, np.inf, prices @ hit.T + trifle)
        distance = _distances(graph, lengths, sources)
        paid = distance[targets, np.arange(len(paths))] + extra
        chosen = np.lexsort((paid, kinds))[firsts]
        best = max(best, float(counts @ (paid[chosen] - graph.size * trifle)))
        used = _routes(graph, lengths[:, chosen], distance[:, chosen], targets[chosen])
        load += ((used * counts) @ hit[chosen] - load) * 2 / (done + 2)
    return best


def _arcs(graph: Graph) -> list[tuple[int, int, int]]:
    return [(a, b, link) for a, links in enumerate(graph.link_to) for b, link in links.items()]


def _distances(graph: Graph, lengths: Array, sources: Array) -> Array:
    """Bellman-Ford for many searches at once: a column each, with its own lengths and source."""
    distance = np.full((graph.size, len(sources)), np.inf)
    distance[sources, np.arange(len(sources))] = 0
    arcs = _arcs(graph)
    while True:
        before = distance.copy()
        for tail, head, link in arcs:
            np.minimum(distance[head], distance[tail] + lengths[link], out=distance[head])
        if np.array_equal(before, distance):
            return distance
        arcs.reverse()


def _routes(graph: Graph, lengths: Array, distance: Array, targets: Array) -> Array:
    """Which links (rows) the shortest path of each search (columns) takes."""
    arcs = np.array(_arcs(graph))
    arrived_by = np.full(distance.shape, -1)
    for number, (tail, head, link) in enumerate(arcs):
        arrived_by[head, distance[tail] + lengths[link] == distance[head]] = number
    used = np.zeros(lengths.shape)
    searches, nodes = np.arange(len(targets)), targets
    while len(searches):
        nodes, _, links = arcs[arrived_by[nodes, searches]].T
        used[links, searches] = 1
        going = distance[nodes, searches] > 0
        searches, nodes = searches[going], nodes[going]
    return used
