"""Judges a plan by conditions a-d of the paper's section 3.3.

This is the planner's independent witness. It reads only the plan's stored fields, the links'
lengths and what its options promise.
It uses no code of the planner, of ``trails`` or of the plan's derived properties.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import repeat
from typing import NamedTuple

from pxt.model.distance import MS_PER_KM, lengths_of
from pxt.model.options import scheme_of
from pxt.model.plan import Plan, RoutedDemand
from pxt.model.progress import stage
from pxt.model.route import Route

__all__ = ["Kind", "Violation", "check_plan", "count_channels"]

_ROUNDING = 1e-6
_NO_NAMES = repeat("")

_Link = tuple[str, str, str]
"""A link's ends in order, and its name, which may be empty."""

_Edge = tuple[int, int]
"""A channel: its link's place in the network's list, and its number."""


class Kind(Enum):
    """What a violation is about."""

    IDENTITY = auto()  # an id, a VLAN or a pair of host nodes
    MALFORMED = auto()  # the routes of one demand, or a missing cause
    CONDITION_A = auto()
    CONDITION_B = auto()
    CONDITION_C = auto()  # also any sharing under a scheme that has none
    CONDITION_D = auto()
    CONTINUITY = auto()
    LIMIT = auto()  # the reach, a restoration time, or a length that they need


class Violation(str):
    """A line that says how a plan is wrong. Programs branch on its ``kind``, not on its words."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.MALFORMED) -> Violation:
        violation = super().__new__(cls, text)
        violation.kind = kind
        return violation


class _Guarded(NamedTuple):
    """A protection route, and what the stretch of working route that it protects depends on.

    The three sets are bit masks: ``fibres`` of links and risks, the others of nodes.
    """

    demand: str
    nodes: tuple[str, ...]
    edges: list[_Edge]
    fibres: int
    interior: int
    ends: int


def check_plan(plan: Plan) -> list[Violation]:
    """Return one line for each way in which a plan breaks its options' promises; none if valid.

    Conditions a-d are judged on the demands whose routes are well formed.
    """
    with stage("Checking the plan"):
        found = _Checker(plan).violations()
        return [Violation(text, kind) for kind, texts in found for text in texts]


def count_channels(plan: Plan) -> tuple[int, int]:
    """Count a plan's working and protection bandwidth afresh."""

    def count(routes: Iterable[Route]) -> int:
        return len({channel for route in routes for channel in zip(_links(route), route.channels)})

    spares = (route for demand in plan.demands for route in _spares(demand))
    return count(demand.working for demand in plan.demands), count(spares)


def _steps(route: Route) -> Iterator[tuple[str, str, str]]:
    """The node that each hop leaves, the node that it enters, and its link's name."""
    names = [name or "" for name in route.via] if route.via else _NO_NAMES
    return zip(route.nodes, route.nodes[1:], names)


def _links(route: Route) -> list[_Link]:
    return [(a, b, name) if a < b else (b, a, name) for a, b, name in _steps(route)]


def _spares(demand: RoutedDemand) -> list[Route]:
    return [route for route in (demand.protection, *demand.detours) if route is not None]


def _link_named(link: _Link) -> str:
    a, b, name = link
    return f"link {name}" if name else f"link {a} - {b}"


def _repeated(items: Iterable[object]) -> list[object]:
    return [item for item, times in Counter(items).items() if times > 1]


class _Checker:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.options = plan.options
        self.scheme = scheme_of(plan.options)
        self.by_link = plan.options.scope == "link" or self.scheme.whole_cycles
        self.nodes_fail = plan.options.disjoint == "node" and not self.by_link
        self.bits: dict[str, int] = {}
        self.links: list[_Link] = []
        self.place: dict[tuple[str, str, str], int] = {}  # of the link that a step is on
        self.capacity = [link.channels for link in plan.network.links]
        self.fibres: list[int] = []
        for place, link in enumerate(plan.network.links):
            (a, b), name = sorted(link.ends), link.name or ""
            self.links.append((a, b, name))
            self.place[a, b, name] = self.place[b, a, name] = place
            risks = link.risks if plan.options.risks else ()
            mask = self.mask([_link_named((a, b, name))], fresh=True)
            self.fibres.append(mask | self.mask(f"risk {risk}" for risk in risks))

    def edges(self, route: Route) -> list[_Edge]:
        """Of a route that is well formed."""
        return list(zip(map(self.place.__getitem__, _steps(route)), route.channels))

    def named(self, edge: _Edge) -> str:
        link, number = edge
        return f"channel {number} of {_link_named(self.links[link])}"

    def mask(self, names: Iterable[str], fresh: bool = False) -> int:
        """One bit for each thing that can fail. Two links may print alike, so theirs are fresh."""
        mask = 0
        for name in names:
            while fresh and name in self.bits:
                name += " "
            mask |= 1 << self.bits.setdefault(name, len(self.bits))
        return mask

    def node_mask(self, nodes: Iterable[str]) -> int:
        return self.mask(f"node {node}" for node in nodes) if self.nodes_fail else 0

    def fibre_mask(self, edges: Iterable[_Edge]) -> int:
        mask = 0
        for link, _ in edges:
            mask |= self.fibres[link]
        return mask

    def first_of(self, mask: int) -> str:
        return list(self.bits)[(mask & -mask).bit_length() - 1]

    def violations(self) -> Iterator[tuple[Kind, Iterable[str]]]:
        yield Kind.IDENTITY, self.identities()
        yield Kind.MALFORMED, self.blocked()
        yield Kind.MALFORMED, self.bundles()
        sound = []
        for demand in self.plan.demands:
            if faults := [f"demand {demand.id}: {fault}" for fault in self.malformed(demand)]:
                yield Kind.MALFORMED, faults
            else:
                sound.append(demand)
        workings = [(demand, self.edges(demand.working)) for demand in sound]
        guarded = [span for demand, edges in workings for span in self.guarded(demand, edges)]
        yield Kind.CONDITION_A, self.condition_a(guarded)
        yield Kind.CONDITION_B, self.condition_b(workings, guarded)
        yield Kind.CONDITION_C, self.condition_c(guarded)
        if self.scheme.preconnects:
            yield Kind.CONDITION_D, self.condition_d(guarded)
        if self.options.continuity:
            yield Kind.CONTINUITY, self.continuity(sound)
        yield Kind.LIMIT, self.distances(sound)

    def continuity(self, demands: list[RoutedDemand]) -> Iterator[str]:
        """A trail then has one number too, as each of its cross-connects lies on some route."""
        for demand in demands:
            for route in demand.working, *_spares(demand):
                if len(numbers := sorted(set(route.channels))) > 1:
                    yield (
                        f"continuity: a route of {demand.id} is on both "
                        f"channel {numbers[0]} and channel {numbers[1]}"
                    )

    def distances(self, demands: list[RoutedDemand]) -> Iterator[str]:
        """No route is beyond the reach, and a demand misses its time limit only with a note."""
        options = self.options
        if not options.needs_lengths and not any(demand.max_restoration for demand in demands):
            return
        lengths = lengths_of(self.plan.network)
        if lengths is None:
            yield "a limit or the cost needs every link's length, and some link has none"
            return
        for demand in demands:
            working, *spares = (
                [lengths.km[link if link[2] else link[:2]] for link in _links(route)]
                for route in (demand.working, *_spares(demand))
            )
            longest = max(map(sum, (working, *spares)))
            if options.max_km and longest > options.max_km + _ROUNDING:
                yield f"reach: a route of {demand.id} has {longest:g} km, over {options.max_km:g}"
            guarded = [km for km, detour in zip(working, demand.detours) if detour]
            both = [km + sum(spare) for km, spare in zip(guarded or [sum(working)], spares)]
            limit = demand.max_restoration or options.max_restoration
            if limit and both and not demand.note:
                ms = options.switching_time + MS_PER_KM * max(both)
                if ms > limit + _ROUNDING:
                    yield (
                        f"restoration: {demand.id} takes {ms:g} ms (modelled), "
                        f"over its limit of {limit:g}, and has no note"
                    )

    def identities(self) -> Iterator[str]:
        carried, blocked = self.plan.demands, self.plan.blocked
        ids = [demand.id for demand in carried] + [entry.demand.id for entry in blocked]
        ids += {demand.bundle: None for demand in carried if demand.bundle is not None}
        for name in _repeated(ids):
            yield f"demand {name}: the id is used more than once"
        for vlan in _repeated(demand.vlan for demand in carried if demand.vlan is not None):
            yield f"VLAN {vlan} is given to more than one demand"
        for number in _repeated(d.identity for d in carried if d.identity is not None):
            yield f"identity {number} is given to more than one demand"
        for ends in _repeated(" and ".join(sorted(d.ends)) for d in carried if d.hosts):
            yield f"more than one demand joins the hosts of {ends}"
        for demand in carried:
            if demand.vlan if demand.hosts else demand.identity:
                yield f"demand {demand.id}: one for hosts has an identity, and any other a VLAN"

    def blocked(self) -> Iterator[str]:
        for entry in self.plan.blocked:
            if not entry.cause:
                yield f"demand {entry.demand.id}: blocked without a cause"

    def bundles(self) -> Iterator[str]:
        first: dict[str, RoutedDemand] = {}
        for lane in self.plan.demands:
            if lane.bundle is not None:
                other = first.setdefault(lane.bundle, lane)
                if other.working.nodes != lane.working.nodes:
                    yield f"demand {lane.bundle}: {other.id} and {lane.id} work on different nodes"
                elif _links(other.working) != _links(lane.working):
                    yield f"demand {lane.bundle}: {other.id} and {lane.id} work on different links"

    def malformed(self, demand: RoutedDemand) -> Iterator[str]:
        nodes = demand.working.nodes
        yield from self.bad_route("working route", demand.working, demand.ends, revisit=False)
        if not self.scheme.reserves:
            if _spares(demand):
                yield f"the {self.scheme.name} scheme reserves no protection, but it has some"
            return
        if self.by_link:
            if demand.protection is not None:
                yield "has an end-to-end protection route in a link-based plan"
            if demand.detours and len(demand.detours) != len(nodes) - 1:
                yield f"has {len(demand.detours)} detours for {len(nodes) - 1} working hops"
            wanted = [
                (f"detour round {a} - {b}", detour, (a, b))
                for a, b, detour in zip(nodes, nodes[1:], demand.detours)
            ]
        else:
            if demand.detours:
                yield "has detours in a path-based plan"
            wanted = [("protection route", demand.protection, demand.ends)]
        for role, route, ends in wanted:
            if route is not None:
                yield from self.bad_route(role, route, ends, self.options.revisit)
        if not demand.cause and (not wanted or any(route is None for _, route, _ in wanted)):
            yield "protection is missing and no cause is given"

    def bad_route(
        self, role: str, route: Route, ends: tuple[str, str], revisit: bool
    ) -> Iterator[str]:
        nodes, channels = route.nodes, route.channels
        if not channels or len(nodes) != len(channels) + 1:
            yield f"the {role} has {len(nodes)} nodes and {len(channels)} channels"
            return
        if route.via and len(route.via) != len(channels):
            yield f'the {role} has {len(channels)} channels and {len(route.via)} links in "via"'
            return
        if (nodes[0], nodes[-1]) != tuple(ends):
            yield f"the {role} runs from {nodes[0]} to {nodes[-1]}, not {ends[0]} to {ends[1]}"
        for step, number in zip(_steps(route), channels):
            link = self.place.get(step)
            if link is None:
                yield f"the {role} steps from {step[0]} to {step[1]}, {self.missing(*step)}"
            elif not 1 <= number <= (capacity := self.capacity[link]):
                yield f"the {role} uses {self.named((link, number))}, which has 1 to {capacity}"
        if len(set(nodes)) < len(nodes):
            if not revisit:
                yield f"the {role} passes {_repeated(nodes)[0]} more than once"
            elif len(set(zip(_links(route), channels))) < len(channels):
                yield f"the {role} uses a channel more than once"

    def missing(self, a: str, b: str, name: str) -> str:
        """Why a step of a route is on no link."""
        if name:
            return f'where there is no link "{name}"'
        names = ", ".join(f'"{other[2]}"' for other in self.place if other[:2] == (a, b))
        return f'but "via" names none of its links: {names}' if names else "where there is no link"

    def guarded(self, demand: RoutedDemand, edges: list[_Edge]) -> Iterator[_Guarded]:
        """``edges`` are those of the demand's working route."""
        nodes = demand.working.nodes
        stretches = [
            (nodes[i : i + 2], edges[i : i + 1], detour) for i, detour in enumerate(demand.detours)
        ]
        for stretch, working, route in stretches or [(nodes, edges, demand.protection)]:
            if route is not None:
                yield _Guarded(
                    demand.id,
                    route.nodes,
                    self.edges(route),
                    self.fibre_mask(working),
                    self.node_mask(stretch[1:-1]),
                    self.node_mask((stretch[0], stretch[-1])),
                )

    def condition_a(self, guarded: list[_Guarded]) -> Iterator[str]:
        """No one failure takes both a working route and its protection."""
        for span in guarded:
            common = span.fibres & self.fibre_mask(span.edges)
            common |= span.interior & self.node_mask(span.nodes)
            if common:
                shared = self.first_of(common)
                yield f"condition a: working and protection routes of {span.demand} share {shared}"

    def condition_b(
        self, workings: list[tuple[RoutedDemand, list[_Edge]]], guarded: list[_Guarded]
    ) -> Iterator[str]:
        """A working channel serves nothing else."""
        owners: dict[_Edge, str] = {}
        for demand, edges in workings:
            for edge in edges:
                if edge in owners:
                    both = f"{owners[edge]} and {demand.id}"
                    yield f"condition b: {both} both work on {self.named(edge)}"
                owners[edge] = demand.id
        for span in guarded:
            for edge in span.edges:
                if edge in owners:
                    yield (
                        f"condition b: {self.named(edge)} works for {owners[edge]} "
                        f"and protects {span.demand}"
                    )

    def condition_c(self, guarded: list[_Guarded]) -> Iterator[str]:
        """Working routes that are not disjoint share no protection channel."""
        users: dict[_Edge, list[_Guarded]] = {}
        for span in guarded:
            for edge in span.edges:
                users.setdefault(edge, []).append(span)
        for edge, spans in users.items():
            first, last = spans[0].demand, spans[-1].demand
            if not self.scheme.shares and first != last:
                yield f"{self.scheme.name} protection: {first} and {last} share {self.named(edge)}"
                continue
            # An end of one route may be an end of the other, but may not lie inside it.
            inside = ends = 0
            for span in spans:
                own = span.fibres | span.interior
                if common := (own & (inside | ends)) | (span.ends & inside):
                    bit = common & -common
                    other = next(s for s in spans if (s.fibres | s.interior | s.ends) & bit)
                    yield (
                        f"condition c: {other.demand} and {span.demand} both depend on "
                        f"{self.first_of(bit)}, yet both are protected on {self.named(edge)}"
                    )
                    break
                inside |= own
                ends |= span.ends

    def condition_d(self, guarded: list[_Guarded]) -> Iterator[str]:
        """At a node, a protection channel is joined to at most one other."""
        joined: dict[tuple[str, _Edge], tuple[_Edge, str]] = {}
        reported = set()
        for span in guarded:
            for node, before, after in zip(span.nodes[1:], span.edges, span.edges[1:]):
                for edge, onward in (before, after), (after, before):
                    first, demand = joined.setdefault((node, edge), (onward, span.demand))
                    if first != onward and (node, edge) not in reported:
                        reported.add((node, edge))
                        yield (
                            f"condition d: {node} is a branch point: {demand} joins "
                            f"{self.named(edge)} to {self.named(first)}, "
                            f"and {span.demand} to {self.named(onward)}"
                        )
