"""A plan restated for the optimiser, and the way back to a plan."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from math import inf
from typing import NamedTuple

from pxt.model import Channel, LinkId, Plan, Span
from pxt.model.limits import ROUNDING_KM, allowance_km
from pxt.planning.fastest import NONE_CLOSED, Fastest
from pxt.planning.graph import Graph, Path, Request
from pxt.planning.working import ShortestPaths

OPTIMIZED = ", optimized"
"""Ends the name of an optimised plan."""

WORKING_PATHS = 24
"""Equally short working paths that one demand may move between, and as many longer ones."""


class Assignment(NamedTuple):
    """The routes of one span. ``channels`` are labels: a common label is a shared channel."""

    kind: int
    working: Path
    protection: Path
    channels: tuple[int, ...]

    @classmethod
    def facing(
        cls, source: int, kind: int, working: Path, protection: Path, channels: Sequence[int]
    ) -> Assignment:
        """With both routes turned to start at ``source``, which is one of their ends."""
        if protection.nodes[0] != source:
            protection, channels = protection.reversed(), channels[::-1]
        return cls(kind, working.starting_at(source), protection, tuple(channels))


Layout = tuple[Assignment, ...]
"""Protection for some spans: a whole solution, or the part of one that lies on one trail."""


class Problem:
    """The protected spans that may move, grouped into kinds whose members are interchangeable.

    Attributes:
        workings: for each kind, the working paths that it may use.
        extra: for each kind and path, what the path costs beyond the kind's shortest. It counts
            where slack or a limit allows longer paths.
        numbered: a number for each kind and working path, counting up through the kinds.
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
        self.extra: list[dict[Path, float]] = []
        self._allowances: list[float] = []
        choices = _Choices(graph, workings)
        kinds: dict[tuple[tuple[Path, ...], float], int] = {}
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
                working, spare = graph.path(route), graph.path(protection)
                source = min(working.ends)
                working = working.starting_at(source)
                # A span that misses its limit may get no slower.
                allowance = allowance_km(demand.max_restoration, plan.options)
                if demand.note:
                    km = graph.path_km(working) + graph.path_km(spare)
                    allowance = max(allowance, km + ROUNDING_KM)
                paths = choices.beside(working, allowance) if movable else (working,)
                kind = kinds.setdefault((paths, allowance), len(kinds))
                if kind == len(self.workings):
                    self.workings.append(paths)
                    self.extra.append(choices.extra(paths, allowance))
                    self._allowances.append(allowance)
                    self._slots.append([])
                self._slots[kind].append((index, position))
                channels = tuple(labels.setdefault(hop, len(labels)) for hop in protection.hops)
                assignments.append(Assignment.facing(source, kind, working, spare, channels))
        self.truncated = choices.truncated
        self.start: Layout = tuple(assignments)
        listed = ((kind, path) for kind, paths in enumerate(self.workings) for path in paths)
        self.numbered = {working: number for number, working in enumerate(listed)}
        self.counts = [len(slots) for slots in self._slots]
        held = Counter(link for link, _ in staying)
        self.room = [graph.capacity[n] - held[link] for n, link in enumerate(graph.link_ids)]

    def request(self, kind: int, working: Path) -> Request:
        return self.graph.request(working, self.avoid, self._allowances[kind])

    def spare_links(self, layout: Layout) -> dict[int, int]:
        """The link that each channel label lies on."""
        found: dict[int, int] = {}
        for assignment in layout:
            found.update(zip(assignment.channels, assignment.protection.links))
        return found

    def cost(self, layout: Layout) -> float:
        spare = sum(self.graph.cost[link] for link in self.spare_links(layout).values())
        return spare + self.extra_cost(layout)

    def extra_cost(self, layout: Layout) -> float:
        return sum(self.extra[assignment.kind][assignment.working] for assignment in layout)

    def fits(self, layout: Layout) -> bool:
        if any(used > self.room[link] for link, used in self.usage(layout).items()):
            return False
        return not self.graph.options.continuity or not overflow(self.to_plan(layout))

    def usage(self, layout: Layout) -> Counter[int]:
        """Channels taken on each link, working and spare."""
        used = Counter(self.spare_links(layout).values())
        for assignment in layout:
            used.update(assignment.working.links)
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
                elif assignment.working == graph.path(route):
                    taken.update(route.hops)
        last: dict[LinkId, int] = defaultdict(int)

        def take(number: int) -> int:
            link = graph.link_ids[number]
            last[link] += 1
            while (link, last[link]) in taken:
                last[link] += 1
            return last[link]

        def take_along(links: Collection[int]) -> list[int]:
            if not graph.options.continuity:
                return list(map(take, links))
            ids = [graph.link_ids[link] for link in links]
            number = next(n for n in count(1) if all((link, n) not in taken for link in ids))
            taken.update((link, number) for link in ids)
            return [number] * len(links)

        numbers: dict[int, int] = {}
        # Long trails first: they are the hardest to find one number for.
        for links in sorted(map(self.spare_links, split(layout)), key=len, reverse=True):
            numbers.update(zip(links, take_along(links.values())))
        for (index, position), assignment in placed.items():
            route = spans[index][position].working
            if assignment.working != graph.path(route):
                route = graph.route(assignment.working, take_along(assignment.working.links))
            channels = (numbers[label] for label in assignment.channels)
            protection = graph.route(assignment.protection, channels)
            spans[index][position] = Span(route, protection)
        routed = (
            replace(demand, detours=tuple(span.protection for span in new))
            if demand.detours
            else replace(demand, working=new[0].working, protection=new[0].protection)
            for demand, new in zip(demands, spans)
        )
        # These are no longer the routes that were given under that label.
        label = self.plan.label and self.plan.label.removesuffix(OPTIMIZED) + OPTIMIZED
        return replace(self.plan, demands=tuple(map(Fastest(graph).noted, routed)), label=label)

    def _assign(self, layout: Layout) -> Iterator[tuple[tuple[int, int], Assignment]]:
        """Give each span an assignment, running its way, on its present working path if it can."""
        offered: list[dict[Path, list[Assignment]]] = [defaultdict(list) for _ in self._slots]
        for assignment in reversed(layout):
            offered[assignment.kind][assignment.working].append(assignment)
        for slots, assignments in zip(self._slots, offered):
            moving = []
            for slot in slots:
                path = self.graph.path(self.plan.demands[slot[0]].spans[slot[1]].working)
                if same := assignments.get(path.starting_at(min(path.ends))):
                    yield slot, Assignment.facing(path.nodes[0], *same.pop())
                else:
                    moving.append((slot, path.nodes[0]))
            rest = [assignment for group in assignments.values() for assignment in group]
            for (slot, source), assignment in zip(moving, rest):
                yield slot, Assignment.facing(source, *assignment)


class _Choices:
    """The working paths that the optimiser may give a demand."""

    def __init__(self, graph: Graph, most: int) -> None:
        self.truncated = False
        self._graph, self._most = graph, most
        self._paths, self._fastest = ShortestPaths(graph), Fastest(graph)
        self._known: dict[tuple[int, int, float], tuple[Path, ...]] = {}

    def beside(self, working: Path, allowance: float) -> tuple[Path, ...]:
        key = *working.ends, allowance
        if key not in self._known:
            self._known[key] = self._between(*key)
        paths = self._known[key]
        return paths if working in paths else (*paths, working)

    def extra(self, paths: tuple[Path, ...], allowance: float) -> dict[Path, float]:
        lengths = [self._graph.length(p) if self._may_be_longer(allowance) else 0 for p in paths]
        return {path: length - min(lengths) for path, length in zip(paths, lengths)}

    def _may_be_longer(self, allowance: float) -> bool:
        return bool(self._graph.options.slack) or min(allowance, self._graph.reach) < inf

    def _between(self, source: int, target: int, allowance: float) -> tuple[Path, ...]:
        graph = self._graph
        shortest = tuple(islice(self._paths.between(source, target), self._most))
        self.truncated |= len(shortest) == self._most
        if not self._may_be_longer(allowance):
            return shortest

        def is_allowed(path: Path) -> bool:
            return graph.path_km(path) <= graph.reach and self._fastest.allows(path, (), allowance)

        allowed = list(filter(is_allowed, shortest))
        hops = len(shortest[0].links) + graph.options.slack if allowed else inf
        if graph.options.slack or not allowed:
            most = min(graph.reach, allowance - graph.km_to(target)[source])
            near = islice(self._paths.within(source, target, NONE_CLOSED, hops, most), 100)
            longer = list(
                islice((p for p in near if p not in shortest and is_allowed(p)), WORKING_PATHS)
            )
            # Where no shortest path will do, the next shortest stand in for them.
            most_hops = len((allowed or longer or shortest)[0].links) + graph.options.slack
            allowed += [path for path in longer if len(path.links) <= most_hops]
        return tuple(allowed)


def overflow(plan: Plan) -> tuple[LinkId, int] | None:
    """The highest channel that a plan uses and its link does not have."""
    routes = (*(demand.working for demand in plan.demands), *plan.protection_routes())
    links = plan.network.links_by_id
    beyond = [hop for route in routes for hop in route.hops if hop[1] > links[hop[0]].channels]
    return min(beyond, key=lambda hop: (-hop[1], hop[0]), default=None)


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
