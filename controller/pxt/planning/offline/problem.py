"""A plan restated for the optimiser, and the way back to a plan."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from pxt.model import Channel, LinkId, Plan, Route, Span
from pxt.planning.graph import Graph, Path
from pxt.planning.working import ShortestPaths

WORKING_PATHS = 24
"""Equally short working paths that one demand may move between."""


class Assignment(NamedTuple):
    """The routes of one span. ``channels`` are labels: a common label is a shared channel."""

    kind: int
    working: Path
    nodes: Path
    channels: tuple[int, ...]


Layout = tuple[Assignment, ...]
"""Protection for some spans: a whole solution, or the part of one that lies on one trail."""


class Problem:
    """The protected spans that may move, grouped into kinds whose members are interchangeable.

    Attributes:
        workings: for each kind, the working paths that it may use.
        counts: how many spans each kind has.
        room: for each link, the channels not held by something that stays where it is.
        start: the plan's own layout.
        truncated: some kind may have more shortest paths than it lists.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        protection_only: bool = False,
        fixed: Collection[tuple[str, int]] = (),
        avoid: Iterable[LinkId] = (),
        workings: int = WORKING_PATHS,
    ) -> None:
        """``fixed`` names spans that stay, by demand id and position: all of a trail's or none."""
        self.plan = plan
        self.graph = graph = Graph(plan.network, plan.options)
        self.avoid = graph.link_set(avoid)
        self.workings: list[tuple[Path, ...]] = []
        self._slots: list[list[tuple[int, int]]] = []
        self.truncated = False
        shortest = ShortestPaths(graph)
        options: dict[tuple[int, int], tuple[Path, ...]] = {}
        kinds: dict[tuple[Path, ...], int] = {}
        labels: dict[Channel, int] = {}
        staying: set[Channel] = set()
        assignments = []
        for index, demand in enumerate(plan.demands):
            # A demand's channels keep one working path, and so do the hops of a link-based one.
            movable = not (protection_only or demand.bundle or demand.detours)
            for position, (route, protection) in enumerate(demand.spans):
                if protection is None or (demand.id, position) in fixed:
                    staying.update(route.hops, protection.hops if protection else ())
                    continue
                working = graph.path(route.nodes)
                way = 1 if working[0] < working[-1] else -1
                working = working[::way]
                paths: tuple[Path, ...] = (working,)
                if movable:
                    ends = working[0], working[-1]
                    if ends not in options:
                        options[ends] = tuple(islice(shortest.between(*ends), workings))
                        self.truncated |= len(options[ends]) == workings
                    paths = options[ends]
                    if working not in paths:
                        paths = (*paths, working)
                kind = kinds.setdefault(paths, len(kinds))
                if kind == len(self.workings):
                    self.workings.append(paths)
                    self._slots.append([])
                self._slots[kind].append((index, position))
                channels = tuple(labels.setdefault(hop, len(labels)) for hop in protection.hops)
                nodes = graph.path(protection.nodes)
                assignments.append(Assignment(kind, working, nodes[::way], channels[::way]))
        self.start: Layout = tuple(assignments)
        self.counts = [len(slots) for slots in self._slots]
        held = Counter(link for link, _ in staying)
        self.room = [graph.capacity[n] - held[link] for n, link in enumerate(graph.link_ids)]

    def spare_links(self, layout: Layout) -> dict[int, int]:
        """The link that each channel label lies on."""
        found: dict[int, int] = {}
        for assignment in layout:
            found.update(zip(assignment.channels, self.graph.links(assignment.nodes)))
        return found

    def cost(self, layout: Layout) -> float:
        return sum(self.graph.cost[link] for link in self.spare_links(layout).values())

    def usage(self, layout: Layout) -> Counter[int]:
        """Channels taken on each link, working and spare."""
        used = Counter(self.spare_links(layout).values())
        for assignment in layout:
            used.update(self.graph.links(assignment.working))
        return used

    def to_plan(self, layout: Layout, reserved: Iterable[Channel] = ()) -> Plan:
        """Put a layout into the plan, on the lowest channel numbers that are not ``reserved``.

        A working route that has not moved keeps its channels.
        """
        graph, demands = self.graph, self.plan.demands
        spans = [list(demand.spans) for demand in demands]
        placed = dict(self._assign(layout))
        taken = set(reserved)
        for index, demand in enumerate(demands):
            for position, (route, protection) in enumerate(demand.spans):
                assignment = placed.get((index, position))
                if assignment is None:
                    taken.update(route.hops, protection.hops if protection else ())
                elif assignment.working == graph.path(route.nodes):
                    taken.update(route.hops)
        last: dict[LinkId, int] = defaultdict(int)

        def take(number: int) -> int:
            link = graph.link_ids[number]
            last[link] += 1
            while (link, last[link]) in taken:
                last[link] += 1
            return last[link]

        def named(nodes: Path, channels: Iterable[int]) -> Route:
            return Route(tuple(graph.names[node] for node in nodes), tuple(channels))

        numbers = {label: take(link) for label, link in self.spare_links(layout).items()}
        for (index, position), assignment in placed.items():
            route = spans[index][position].working
            if assignment.working != graph.path(route.nodes):
                route = named(assignment.working, map(take, graph.links(assignment.working)))
            protection = named(assignment.nodes, (numbers[label] for label in assignment.channels))
            spans[index][position] = Span(route, protection)
        routed = (
            replace(demand, detours=tuple(span.protection for span in new))
            if demand.detours
            else replace(demand, working=new[0].working, protection=new[0].protection)
            for demand, new in zip(demands, spans)
        )
        return replace(self.plan, demands=tuple(routed))

    def _assign(self, layout: Layout) -> Iterator[tuple[tuple[int, int], Assignment]]:
        """Give each span an assignment, running its way, on its present working path if it can."""
        offered: list[dict[Path, list[Assignment]]] = [defaultdict(list) for _ in self._slots]
        for assignment in reversed(layout):
            offered[assignment.kind][assignment.working].append(assignment)
        for slots, assignments in zip(self._slots, offered):
            moving = []
            for slot in slots:
                path = self.graph.path(self.plan.demands[slot[0]].spans[slot[1]].working.nodes)
                if same := assignments.get(min(path, path[::-1])):
                    yield slot, _facing(same.pop(), path[0])
                else:
                    moving.append((slot, path[0]))
            rest = [assignment for group in assignments.values() for assignment in group]
            for (slot, source), assignment in zip(moving, rest):
                yield slot, _facing(assignment, source)


def _facing(assignment: Assignment, source: int) -> Assignment:
    if assignment.working[0] == source:
        return assignment
    return Assignment(
        assignment.kind, assignment.working[::-1], assignment.nodes[::-1], assignment.channels[::-1]
    )


def split(layout: Layout) -> list[Layout]:
    """A layout's trails, each with the assignments that lie on it. They can be mixed freely."""
    users: dict[int, list[Assignment]] = defaultdict(list)
    for assignment in layout:
        for label in assignment.channels:
            users[label].append(assignment)
    trails = []
    while users:
        found: dict[Assignment, None] = {}
        stack = [next(iter(users))]
        while stack:
            for assignment in users.pop(stack.pop(), ()):
                if assignment not in found:
                    found[assignment] = None
                    stack += assignment.channels
        trails.append(tuple(found))
    return trails


def join(layouts: Iterable[Layout]) -> Layout:
    """Lay layouts side by side, each on channels of its own."""
    labels: dict[tuple[int, int], int] = {}
    return tuple(
        assignment._replace(
            channels=tuple(
                labels.setdefault((n, label), len(labels)) for label in assignment.channels
            )
        )
        for n, layout in enumerate(layouts)
        for assignment in layout
    )
