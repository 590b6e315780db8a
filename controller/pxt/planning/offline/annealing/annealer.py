"""From a layout to the annealing's tables and back, and the temperature."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import accumulate, count
from math import exp, inf, log, log10
from operator import or_
from random import Random
from typing import Any

from pxt.planning.cliques import clique_mask
from pxt.planning.graph import Path
from pxt.planning.offline.annealing import state as tables
from pxt.planning.offline.annealing.moves import anneal, lay_all
from pxt.planning.offline.annealing.state import ENDS_AT, State
from pxt.planning.offline.problem import Assignment, Layout, Problem, split
from pxt.planning.spare import lowest_free

HOT, COLD = 1.1, 0.28
"""First and last temperature of a long cooling, in mean link costs."""

LONG = 3000
"""Sweeps, each of a move for every span, in a long cooling."""

BRIEF = 0.35
"""The part of those in the briefest cooling, which has no time to recover from more heat."""

MESH_TEMPERATURE = 0.45
"""The part of those at which a mesh is annealed. Its routes get out of each other's way easily."""

MOST_SPANS = 32
"""In one move, and on one channel unless the layout starts with more."""


class Annealer:
    """``best`` is the cheapest layout so far: the one given, until there is a cheaper."""

    MOVES = 1
    """In one step."""

    def __init__(self, problem: Problem, layout: Layout, random: Random) -> None:
        self._problem, self._workings = problem, list(problem.numbered)
        self._best, self._read_cost = layout, problem.cost(layout)
        self.best_cost = self._read_cost
        self._moves, self._began = 0, inf
        self._state = self._start(_empty_state(problem, layout), random.getrandbits(32))

    @property
    def best(self) -> Layout:
        if self.best_cost < self._read_cost:
            self._best, self._read_cost = tuple(self._read_best()), self.best_cost
        return self._best

    def step(self, done: float) -> None:
        """Try some moves in a cooling against the clock, of which that part is over."""
        self._began = min(self._began, done)
        sweeps = self._moves / len(self._best) / max(done - self._began, 0.002)
        self._try(self.MOVES, self._temperature(done, sweeps), 1.0)

    def cooling(self, sweeps: int, start: float = 0) -> Iterator[None]:
        """Try so many moves for each span, and yield after each step. ``start`` skips the heat."""
        moves = sweeps * len(self._best)
        decay = (COLD / HOT) ** ((1 - start) / max(1, moves))
        for done in range(0, moves, self.MOVES):
            temperature = self._temperature(start, sweeps) * decay**done
            self._try(min(self.MOVES, moves - done), temperature, decay)
            yield

    def _temperature(self, done: float, sweeps: float) -> float:
        length = min(1, BRIEF + (1 - BRIEF) * log10(1 + sweeps) / log10(LONG))
        scheme = 1 if self._problem.graph.scheme.preconnects else MESH_TEMPERATURE
        return length * scheme * HOT * exp(done * log(COLD / HOT))

    def _try(self, moves: int, temperature: float, decay: float) -> None:
        cost, unit = self._anneal(moves, temperature, decay), self._problem.graph.mean_cost
        self._moves += moves
        if cost < self.best_cost / unit - 1e-6:
            self.best_cost = cost * unit

    def _start(self, state: State, seed: int) -> State:
        tables.seed(seed)
        lay_all(state)
        return state

    def _anneal(self, moves: int, temperature: float, decay: float) -> float:
        return anneal(self._state, moves, temperature, decay)

    def _best_rows(self) -> list[list[int]]:
        return self._state.best

    def _read_best(self) -> Iterator[Assignment]:
        arcs = _constants(self._problem)["arcs"]
        for path, hops, *rest in self._best_rows():
            ends, ways = zip(*(divmod(hop, len(arcs)) for hop in rest[:hops]))
            nodes = (arcs[way].head for way in (arcs[ways[0]].reverse, *ways))
            route = Path(tuple(nodes), tuple(arcs[way].link for way in ways))
            kind, working = self._workings[path]
            yield Assignment.facing(working.nodes[0], kind, working, route, [e >> 1 for e in ends])


@lru_cache(maxsize=1)
def _constants(problem: Problem) -> dict[str, Any]:
    graph = problem.graph
    workings = []
    links: list[int] = []
    for kind, path in problem.numbered:
        first = len(links)
        links += path.links
        extra, km = problem.extra[kind][path] / graph.mean_cost, problem.request(kind, path).km
        workings.append(tables.Working(*path.ends, first, len(links), extra, km))
    ways = dict(zip(((n, link) for n, at in enumerate(graph.links_at) for link in at), count()))
    heads = ((graph.links_at[tail][link], link) for tail, link in ways)
    # A link that is to be avoided is in every clique.
    every = reduce(or_, (clique_mask(graph, hop) for hop in graph.hops))
    return {
        "link_masks": [
            every if link in problem.avoid else clique_mask(graph, hop)
            for link, hop in enumerate(graph.hops)
        ],
        "arcs": [tables.Arc(head, link, ways[head, link]) for head, link in heads],
        "first_arc": [0, *accumulate(map(len, graph.links_at))],
        "workings": workings,
        "working_masks": [clique_mask(graph, path) for _, path in problem.numbered],
        "working_links": links,
    }


def _empty_state(problem: Problem, layout: Layout) -> State:
    """The layout's channels are taken and its routes written down, but none is laid yet."""
    graph, options, constants = problem.graph, problem.graph.options, _constants(problem)
    shared = Counter(label for assignment in layout for label in assignment.channels)
    width = ENDS_AT + max(graph.size, *(len(a.channels) for a in layout)) * (1 + options.revisit)
    channels = graph.size + len(shared) * 3 // 2 + MOST_SPANS * graph.size
    numbers = _numbers(problem, layout) if options.continuity else {}
    highest = max(numbers.values()) * 5 // 4 + 2 if numbers else 0
    unused, most_users = channels - graph.size, max(MOST_SPANS, *shared.values())
    joining = tables.JOINING * graph.scheme.preconnects
    state = State(
        **constants,
        links=[
            tables.Link(room, cost / graph.mean_cost, km)
            for room, cost, km in zip(problem.room, graph.cost, graph.km)
        ],
        spans=[
            tables.Span(problem.numbered[kind, paths[0]], len(paths))
            for kind, paths in ((a.kind, problem.workings[a.kind]) for a in layout)
        ],
        routes=_rows(len(layout), width),
        ends=[tables.End(end, end) for end in range(2 * channels)],
        masks=[0] * channels,
        users=_rows(channels, most_users),
        unused=list(reversed(range(graph.size, channels))),
        numbered=_rows(highest + 1, len(graph.ends)),
        tried=[0] * (highest + 1),
        labels=[tables.Label() for _ in range(graph.size)],
        victims=[0] * MOST_SPANS,
        saved=_rows(MOST_SPANS, width),
        best=_rows(len(layout), width),
        moved=[0] * len(layout),
        totals=[tables.Totals(joining, options.revisit, options.continuity, unused, inf)],
    )
    arc_to = {(arc.head, arc.link): way for way, arc in enumerate(state.arcs)}
    known: dict[int, int] = {}
    for route, (kind, working, (nodes, links), labels) in zip(state.routes, layout):
        route[:ENDS_AT] = problem.numbered[kind, working], len(links)
        for at, label, head, link in zip(count(ENDS_AT), labels, nodes[1:], links):
            if label not in known:
                known[label] = tables.new_channel(state, arc_to[head, link], numbers.get(label, 0))
            route[at] = known[label] ^ (state.ends[known[label]].head != head)
    return state


def _rows(rows: int, width: int) -> list[list[int]]:
    return [[0] * width for _ in range(rows)]


def _numbers(problem: Problem, layout: Layout) -> dict[int, int]:
    """A channel number for each label, the same along a trail.

    The plan gets other numbers. These only keep a trail from crossing one link twice.
    """
    taken, numbers = [0] * len(problem.room), {}
    for links in map(problem.spare_links, split(layout)):
        number = lowest_free(reduce(or_, (taken[link] for link in links.values())))
        for label, link in links.items():
            taken[link] |= 1 << number
            numbers[label] = number
    return numbers
