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


class Cover(NamedTuple):
    """One protected span. ``channels`` are labels: covers with a common label share a channel."""

    kind: int
    working: Path
    nodes: Path
    channels: tuple[int, ...]


Layout = tuple[Cover, ...]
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
        covers = []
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
                covers.append(Cover(kind, working, nodes[::way], channels[::way]))
        self.start: Layout = tuple(covers)
        self.counts = [len(slots) for slots in self._slots]
        held = Counter(link for link, _ in staying)
        self.room = [graph.capacity[n] - held[link] for n, link in enumerate(graph.link_ids)]

    def spare_links(self, layout: Layout) -> dict[int, int]:
        """The link that each channel label lies on."""
        found: dict[int, int] = {}
        for cover in layout:
            found.update(zip(cover.channels, self.graph.links(cover.nodes)))
        return found

    def cost(self, layout: Layout) -> float:
        return sum(self.graph.cost[link] for link in self.spare_links(layout).values())

    def usage(self, layout: Layout) -> Counter[int]:
        """Channels taken on each link, working and spare."""
        used = Counter(self.spare_links(layout).values())
        for cover in layout:
            used.update(self.graph.links(cover.working))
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
                cover = placed.get((index, position))
                if cover is None:
                    taken.update(route.hops, protection.hops if protection else ())
                elif cover.working == graph.path(route.nodes):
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
        for (index, position), cover in placed.items():
            route = spans[index][position].working
            if cover.working != graph.path(route.nodes):
                route = named(cover.working, map(take, graph.links(cover.working)))
            protection = named(cover.nodes, (numbers[label] for label in cover.channels))
            spans[index][position] = Span(route, protection)
        routed = (
            replace(demand, detours=tuple(span.protection for span in new))
            if demand.detours
            else replace(demand, working=new[0].working, protection=new[0].protection)
            for demand, new in zip(demands, spans)
        )
        return replace(self.plan, demands=tuple(routed))

    def _assign(self, layout: Layout) -> Iterator[tuple[tuple[int, int], Cover]]:
        """Give each span a cover, running its way; one on its present working path if possible."""
        offered: list[dict[Path, list[Cover]]] = [defaultdict(list) for _ in self._slots]
        for cover in reversed(layout):
            offered[cover.kind][cover.working].append(cover)
        for slots, covers in zip(self._slots, offered):
            moving = []
            for slot in slots:
                path = self.graph.path(self.plan.demands[slot[0]].spans[slot[1]].working.nodes)
                if same := covers.get(min(path, path[::-1])):
                    yield slot, _facing(same.pop(), path[0])
                else:
                    moving.append((slot, path[0]))
            rest = [cover for group in covers.values() for cover in group]
            for (slot, source), cover in zip(moving, rest):
                yield slot, _facing(cover, source)


def _facing(cover: Cover, source: int) -> Cover:
    if cover.working[0] == source:
        return cover
    return Cover(cover.kind, cover.working[::-1], cover.nodes[::-1], cover.channels[::-1])


def split(layout: Layout) -> list[Layout]:
    """A layout's trails, each with the covers that lie on it. They can be mixed freely."""
    users: dict[int, list[Cover]] = defaultdict(list)
    for cover in layout:
        for label in cover.channels:
            users[label].append(cover)
    trails = []
    while users:
        found: dict[Cover, None] = {}
        stack = [next(iter(users))]
        while stack:
            for cover in users.pop(stack.pop(), ()):
                if cover not in found:
                    found[cover] = None
                    stack += cover.channels
        trails.append(tuple(found))
    return trails


def join(layouts: Iterable[Layout]) -> Layout:
    """Lay layouts side by side, each on channels of its own."""
    labels: dict[tuple[int, int], int] = {}
    return tuple(
        cover._replace(
            channels=tuple(labels.setdefault((n, label), len(labels)) for label in cover.channels)
        )
        for n, layout in enumerate(layouts)
        for cover in layout
    )
