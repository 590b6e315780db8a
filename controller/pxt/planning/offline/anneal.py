"""Improve a layout by tearing out a few protection routes at a time and laying them again."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce
from math import log
from operator import or_
from random import Random
from typing import NamedTuple

from pxt.planning.graph import Path, Request
from pxt.planning.offline.problem import Assignment, Layout, Problem, split
from pxt.planning.online.search import find_protection
from pxt.planning.pieces import ChannelEnd, SpareChannel
from pxt.planning.spare import Prices, Proposal, Spare, lowest_free

HOT, COLD = 0.7, 0.12
"""First and last temperature, in mean link costs."""

WORKINGS_TRIED = 3
"""Working paths drawn for a span each time it is laid again."""

PRICES = Prices(sharing=0.02, joining=0.1, balance=0)
"""They only break a search's ties. What is minimised is the true cost."""

HOP = 0.01
"""The energy of each hop of a protection route, in mean link costs. Short routes bar less."""


class Working(NamedTuple):
    path: Path
    request: Request
    extra: float


class Laid(NamedTuple):
    kind: int
    working: Working
    protection: Path
    ends: list[ChannelEnd]


class Annealer:
    """Simulated annealing whose every state is a valid layout."""

    def __init__(self, problem: Problem, layout: Layout, random: Random) -> None:
        graph = problem.graph
        self._random = random
        self._spare = Spare(graph, PRICES, problem.room)
        self._unit = graph.mean_cost
        # A search's cost has terms for sharing and joining that the energy has not.
        self._slack = (0.1 + 2 * PRICES.joining) * self._unit
        self._workings = [
            {
                path: Working(path, problem.request(kind, path), extra)
                for path, extra in paths.items()
            }
            for kind, paths in enumerate(problem.extra)
        ]
        self._users: dict[SpareChannel, list[int]] = defaultdict(list)
        self._hops = 0
        self._extra = 0.0
        self._laid: list[Laid] = []
        known: dict[int, ChannelEnd] = {}
        numbers = _numbers(problem, layout) if graph.options.continuity else {}
        for kind, path, protection, labels in layout:
            ends = [
                end and (end if end.node == node else end.far)
                for end, node in zip(map(known.get, labels), protection.nodes)
            ]
            working = self._workings[kind][path]
            self._laid.append(Laid(kind, working, protection, []))
            route = Proposal(0, protection, ends, numbers.get(labels[0], 0))
            self._lay(len(self._laid) - 1, working, route)
            known.update(zip(labels, self._laid[-1].ends))
        self.best, self.best_cost = layout, self._cost()
        self.moves = 0

    def layout(self) -> Layout:
        """The present state."""
        labels = {channel: label for label, channel in enumerate(self._users)}
        return tuple(
            Assignment(kind, working.path, protection, tuple(labels[end.channel] for end in ends))
            for kind, working, protection, ends in self._laid
        )

    def step(self, done: float) -> None:
        """Try one move, at the temperature for when that part of a cooling is over."""
        temperature = HOT * (COLD / HOT) ** done
        self.moves += 1
        # Drawing the threshold first lets a hopeless move stop at its first search.
        ceiling = self._energy() - temperature * self._unit * log(1 - self._random.random())
        if self._move(self._victims(), ceiling) and self._cost() < self.best_cost - 1e-9:
            self.best, self.best_cost = self.layout(), self._cost()

    def _move(self, spans: list[int], ceiling: float) -> bool:
        """Lay some spans again, in order. Undo it all unless the energy stays under ``ceiling``."""
        before = [self._laid[span] for span in spans]
        for span in spans:
            self._lift(span)
        done = 0
        while done < len(spans) and self._reroute(
            spans[done], ceiling - self._energy() + self._slack
        ):
            done += 1
        if done == len(spans) and self._energy() <= ceiling:
            return True
        for span in spans[:done]:
            self._lift(span)
        for span, old in zip(spans, before):
            self._lay(span, old.working, Proposal(0, old.protection, old.ends))
        return False

    def _cost(self) -> float:
        return self._spare.cost + self._extra

    def _energy(self) -> float:
        return self._cost() + HOP * self._unit * self._hops

    def _victims(self) -> list[int]:
        """One span, or all on a lightly shared channel: only that can free the channel.

        Spans at nearby trail ends may come too, as that lets trails join up in new ways.
        """
        random = self._random
        span = random.randrange(len(self._laid))
        if random.random() < 0.3:
            return [span]
        ends = self._laid[span].ends
        lightest = min((self._users[end.channel] for end in ends), key=len)
        spans = lightest.copy()
        while random.random() < 0.5:
            node = random.choice(self._laid[span].protection.nodes)
            near = [p for p in self._spare.ends[node] if not p.peer] or list(self._spare.ends[node])
            spans += [s for s in self._users[random.choice(near).channel] if s not in spans]
        random.shuffle(spans)
        return spans

    def _reroute(self, span: int, limit: float) -> bool:
        free = self._spare.free
        workings = list(self._workings[self._laid[span].kind].values())
        if len(workings) > 1:
            workings = self._random.sample(workings, min(len(workings), WORKINGS_TRIED))
        best = None
        for working in workings:
            if all(free[link] for link in working.path.links) and (
                found := find_protection(self._spare, working.request, limit - working.extra)
            ):
                best, limit = (working, found), found.cost + working.extra
                if all(found.ends) and not working.extra:
                    break
        if best:
            self._lay(span, *best)
        return best is not None

    def _lay(self, span: int, working: Working, found: Proposal) -> None:
        _, protection, ends, number = found
        route = self._spare.add(working.request.dependencies, protection, ends, number)
        self._extra += working.extra
        self._laid[span] = Laid(self._laid[span].kind, working, protection, route)
        self._hops += len(route)
        for end in route:
            self._users[end.channel].append(span)
        for link in working.path.links:
            self._spare.take(link, 1)

    def _lift(self, span: int) -> None:
        _, working, _, route = self._laid[span]
        self._hops -= len(route)
        self._extra -= working.extra
        for end in route:
            self._users[end.channel].remove(span)
        for channel in self._spare.remove(working.request.dependencies, route):
            del self._users[channel]
        for link in working.path.links:
            self._spare.take(link, -1)


def _numbers(problem: Problem, layout: Layout) -> dict[int, int]:
    """A channel number for each label, the same along a trail.

    The plan gets other numbers. These only keep a trail from crossing one link twice.
    """
    taken, numbers = [1] * len(problem.room), {}
    for links in map(problem.spare_links, split(layout)):
        number = lowest_free(reduce(or_, (taken[link] for link in links.values())))
        for label, link in links.items():
            taken[link] |= 1 << number
            numbers[label] = number
    return numbers
