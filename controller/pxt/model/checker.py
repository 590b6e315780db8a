"""Judges a plan by conditions a-d of the paper's section 3.3.

This is the planner's independent witness. It reads only the plan's stored fields, the links'
lengths and what its options promise.
It uses no code of the planner, of ``trails`` or of the plan's derived properties.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pxt.model.distance import MS_PER_KM, lengths_of
from pxt.model.options import scheme_of
from pxt.model.plan import Plan, RoutedDemand
from pxt.model.progress import stage
from pxt.model.route import Route

__all__ = ["check_plan", "count_channels"]

_ROUNDING = 1e-6

_Edge = tuple[str, str, int]
"""A channel: its link's ends in order, and its number."""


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


def check_plan(plan: Plan) -> list[str]:
    """Return one line for each way in which a plan breaks its options' promises; none if valid.

    Conditions a-d are judged on the demands whose routes are well formed.
    """
    with stage("Checking the plan"):
        return list(_Checker(plan).violations())


def count_channels(plan: Plan) -> tuple[int, int]:
    """Count a plan's working and protection bandwidth afresh."""
    working = {edge for demand in plan.demands for edge in _edges(demand.working)}
    spare = {edge for d in plan.demands for route in _spares(d) for edge in _edges(route)}
    return len(working), len(spare)


def _edges(route: Route) -> list[_Edge]:
    steps = zip(route.nodes, route.nodes[1:], route.channels)
    return [(a, b, number) if a < b else (b, a, number) for a, b, number in steps]


def _spares(demand: RoutedDemand) -> list[Route]:
    return [route for route in (demand.protection, *demand.detours) if route is not None]


def _named(edge: _Edge) -> str:
    return f"channel {edge[2]} of link {edge[0]} - {edge[1]}"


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
        self.capacity: dict[tuple[str, str], int] = {}
        self.fibres: dict[tuple[str, str], int] = {}
        for link in plan.network.links:
            a, b = sorted(link.ends)
            risks = link.risks if plan.options.risks else ()
            mask = self.mask([f"link {a} - {b}"], fresh=True)
            mask |= self.mask(f"risk {risk}" for risk in risks)
            for ends in (a, b), (b, a):
                self.capacity[ends] = link.channels
                self.fibres[ends] = mask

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

    def fibre_mask(self, nodes: tuple[str, ...]) -> int:
        mask = 0
        for step in zip(nodes, nodes[1:]):
            mask |= self.fibres[step]
        return mask

    def first_of(self, mask: int) -> str:
        return list(self.bits)[(mask & -mask).bit_length() - 1]

    def violations(self) -> Iterator[str]:
        yield from self.identities()
        yield from self.bundles()
        sound = []
        for demand in self.plan.demands:
            faults = [f"demand {demand.id}: {fault}" for fault in self.malformed(demand)]
            yield from faults
            if not faults:
                sound.append(demand)
        guarded = [span for demand in sound for span in self.guarded(demand)]
        yield from self.condition_a(guarded)
        yield from self.condition_b(sound, guarded)
        yield from self.condition_c(guarded)
        if self.scheme.preconnects:
            yield from self.condition_d(guarded)
        if self.options.continuity:
            yield from self.continuity(sound)
        yield from self.distances(sound)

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
                [lengths.km[edge[:2]] for edge in _edges(route)]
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
        for entry in blocked:
            if not entry.cause:
                yield f"demand {entry.demand.id}: blocked without a cause"

    def bundles(self) -> Iterator[str]:
        first: dict[str, RoutedDemand] = {}
        for lane in self.plan.demands:
            if lane.bundle is not None:
                other = first.setdefault(lane.bundle, lane)
                if other.working.nodes != lane.working.nodes:
                    yield f"demand {lane.bundle}: {other.id} and {lane.id} work on different nodes"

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
        if (nodes[0], nodes[-1]) != tuple(ends):
            yield f"the {role} runs from {nodes[0]} to {nodes[-1]}, not {ends[0]} to {ends[1]}"
        for a, b, number in zip(nodes, nodes[1:], channels):
            capacity = self.capacity.get((a, b))
            if capacity is None:
                yield f"the {role} steps from {a} to {b}, where there is no link"
            elif not 1 <= number <= capacity:
                yield f"the {role} uses {_named((a, b, number))}, which has 1 to {capacity}"
        if len(set(nodes)) < len(nodes):
            if not revisit:
                yield f"the {role} passes {_repeated(nodes)[0]} more than once"
            elif len(set(_edges(route))) < len(channels):
                yield f"the {role} uses a channel more than once"

    def guarded(self, demand: RoutedDemand) -> Iterator[_Guarded]:
        nodes = demand.working.nodes
        stretches = [(nodes[i : i + 2], detour) for i, detour in enumerate(demand.detours)]
        for stretch, route in stretches or [(nodes, demand.protection)]:
            if route is not None:
                yield _Guarded(
                    demand.id,
                    route.nodes,
                    _edges(route),
                    self.fibre_mask(stretch),
                    self.node_mask(stretch[1:-1]),
                    self.node_mask((stretch[0], stretch[-1])),
                )

    def condition_a(self, guarded: list[_Guarded]) -> Iterator[str]:
        """No one failure takes both a working route and its protection."""
        for span in guarded:
            common = span.fibres & self.fibre_mask(span.nodes)
            common |= span.interior & self.node_mask(span.nodes)
            if common:
                shared = self.first_of(common)
                yield f"condition a: working and protection routes of {span.demand} share {shared}"

    def condition_b(self, demands: list[RoutedDemand], guarded: list[_Guarded]) -> Iterator[str]:
        """A working channel serves nothing else."""
        owners: dict[_Edge, str] = {}
        for demand in demands:
            for edge in _edges(demand.working):
                if edge in owners:
                    yield f"condition b: {owners[edge]} and {demand.id} both work on {_named(edge)}"
                owners[edge] = demand.id
        for span in guarded:
            for edge in span.edges:
                if edge in owners:
                    yield (
                        f"condition b: {_named(edge)} works for {owners[edge]} "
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
                yield f"{self.scheme.name} protection: {first} and {last} share {_named(edge)}"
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
                        f"{self.first_of(bit)}, yet both are protected on {_named(edge)}"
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
                            f"condition d: {node} is a branch point: {demand} joins {_named(edge)} "
                            f"to {_named(first)}, and {span.demand} to {_named(onward)}"
                        )
