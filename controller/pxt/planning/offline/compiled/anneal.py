"""The annealer of ``offline/anneal.py``: from a layout to arrays, and back."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from math import inf
from random import Random

import numpy as np

from pxt.planning.graph import Path
from pxt.planning.offline.compiled.arrays import Array, clique_masks, seed_compiled
from pxt.planning.offline.compiled.moves import anneal
from pxt.planning.offline.compiled.trails import (
    END,
    ENDS_AT,
    JOINING,
    LABEL,
    LAY,
    LINK,
    TOTALS,
    WORKING,
    Trails,
    hold,
)
from pxt.planning.offline.problem import Assignment, Layout, Problem

HOT, COLD = 1.1, 0.28
"""First and last temperature. With so many more moves, it pays to stay warmer than in Python."""

MESH_TEMPERATURE = 0.45
"""The part of those at which a mesh is annealed. Its routes get out of each other's way easily."""

MOVES = 200
"""In one step."""

MOST_SPANS = 32
"""In one move, and on one channel unless the layout starts with more."""


class CompiledAnnealer:
    """It knows nothing of channel numbers or revisits."""

    def __init__(self, problem: Problem, layout: Layout, random: Random) -> None:
        seed_compiled(random.getrandbits(32))
        self._workings = list(problem.numbered)
        self._unit = problem.graph.mean_cost
        self._hot = HOT * (1 if problem.graph.scheme.preconnects else MESH_TEMPERATURE)
        self._trails = trails = _as_arrays(problem, layout)
        self._spans = np.zeros(MOST_SPANS, np.int64)
        self._saved = np.zeros((MOST_SPANS, trails.routes.shape[1]), np.int64)
        for span in range(len(layout)):
            hold(trails, span, LAY)
        self._best, self.best_cost = layout, problem.cost(layout)
        self._unread: tuple[Array, Array, Array] | None = None
        self.moves = 0

    @property
    def best(self) -> Layout:
        if self._unread:
            self._best, self._unread = self._as_layout(*self._unread), None
        return self._best

    def step(self, done: float) -> None:
        """Try some moves, at the temperature for when that part of a cooling is over."""
        trails, record = self._trails, self.best_cost / self._unit - 1e-6
        # Stopping at each record would spend a large problem's time on copies.
        stop = record if len(trails.routes) < 10 * MOVES else -inf
        temperature = self._hot * (COLD / HOT) ** float(done)
        self.moves += anneal(trails, self._spans, self._saved, MOVES, temperature, stop)
        if (cost := float(trails.totals["cost"][0])) < record:
            self.best_cost = cost * self._unit
            longest = ENDS_AT + trails.routes[:, 1].max()
            heads, links = trails.ends["head"].copy(), trails.ends["link"].copy()
            self._unread = trails.routes[:, :longest].copy(), heads, links

    def _as_layout(self, routes: Array, head_of: Array, link_of: Array) -> Layout:
        heads, links, layout = head_of.tolist(), link_of.tolist(), []
        for number, hops, *rest in routes.tolist():
            (kind, working), ends = self._workings[number], rest[:hops]
            nodes = (heads[ends[0] ^ 1], *(heads[end] for end in ends))
            route = Path(nodes, tuple(links[end] for end in ends))
            labels = [end >> 1 for end in ends]
            layout.append(Assignment.facing(working.nodes[0], kind, working, route, labels))
        return tuple(layout)


@lru_cache(maxsize=1)
def _constants(problem: Problem) -> dict[str, Array]:
    graph = problem.graph
    workings = []
    links: list[int] = []
    for kind, path in problem.numbered:
        first = len(links)
        links += path.links
        extra, km = problem.extra[kind][path] / graph.mean_cost, problem.request(kind, path).km
        workings.append((*path.ends, first, len(links), extra, km))
    arcs = [(b, link, a) for a, links in enumerate(graph.links_at) for link, b in links.items()]
    return {
        "link_masks": clique_masks(graph, graph.hops),
        "arcs": np.array(arcs, np.int64),
        "first_arc": np.cumsum([0, *map(len, graph.links_at)], dtype=np.int64),
        "workings": np.array(workings, WORKING),
        "working_masks": clique_masks(graph, [path for _, path in problem.numbered]),
        "working_links": np.array(links, np.int64),
    }


def _as_arrays(problem: Problem, layout: Layout) -> Trails:
    """The layout's channels are taken and its routes written down, but none is laid yet."""
    graph, constants = problem.graph, _constants(problem)
    link_of = problem.spare_links(layout)
    channel_of = {label: number for number, label in enumerate(link_of, graph.size)}
    first, last = graph.size, graph.size + len(link_of)
    channels = last + len(link_of) // 2 + MOST_SPANS * graph.size
    links = np.array(list(link_of.values()))

    ends = np.zeros(2 * channels, END)
    ends["peer"] = -1
    ends["next"] = ends["previous"] = np.arange(len(ends))
    held = ends[2 * first : 2 * last]
    held["head"], held["link"], held["taken"] = (
        np.array(graph.ends)[links].ravel(),
        links.repeat(2),
        1,
    )
    masks = np.zeros((channels, constants["link_masks"].shape[1]), np.int64)
    masks[first:last] = constants["link_masks"][links]

    routes = np.zeros((len(layout), ENDS_AT + graph.size), np.int64)
    for route, (kind, working, protection, labels) in zip(routes, layout):
        hops = [
            2 * channel_of[label] + graph.ends[link_of[label]].index(head)
            for label, head in zip(labels, protection.nodes[1:])
        ]
        route[: ENDS_AT + len(hops)] = problem.numbered[kind, working], len(hops), *hops
    choices = [
        (problem.numbered[kind, problem.workings[kind][0]], len(problem.workings[kind]))
        for kind, *_ in layout
    ]
    shared = Counter(label for assignment in layout for label in assignment.channels)
    costs = [cost / graph.mean_cost for cost in graph.cost]
    return Trails(
        **constants,
        links=np.array(list(zip(problem.room, costs, graph.km)), LINK),
        choices=np.array(choices, np.int64),
        ends=ends,
        masks=masks,
        users=np.zeros((channels, max(MOST_SPANS, *shared.values())), np.int32),
        unused=np.arange(channels, dtype=np.int64)[::-1].copy(),
        routes=routes,
        labels=np.zeros(graph.size, LABEL),
        totals=np.array([(channels - last, 0, 0, 0, JOINING * graph.scheme.preconnects)], TOTALS),
    )
