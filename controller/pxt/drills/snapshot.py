"""What is known of a lab between two steps, and which demands a step can hit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx

from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.tables import Tables
from pxt.model import Link, LinkId, Plan, Route, RoutedDemand, Scheme, link_id, scheme_of, trails


@dataclass(frozen=True)
class Snapshot:
    world: World
    plan: Plan
    revision: int
    status: Mapping[str, Mapping[str, Any]]
    """The controller's latest word on each demand."""
    settled: bool
    """Whether that word is current and final."""
    tables: Tables
    carrying: frozenset[str]
    unfinished: frozenset[str] = frozenset()
    """The nodes whose rules may yet change for earlier steps, as the controller has not settled."""
    hosts: frozenset[tuple[str, str, int]] = frozenset()
    """The address, node and port of each host that the controller has learnt."""
    unprobed: frozenset[str] = frozenset()
    """The demands that no frame can be sent into, as a client port has no carrier."""
    crossed: Mapping[str, Set[LinkId]] | None = None
    """Under another controller, the links that each demand's frames were seen on, either way."""

    @cached_property
    def broken(self) -> set[LinkId]:
        network, frozen = self.world.network, self.world.frozen
        return self.world.damage._replace(dead=self.world.damage.dead | frozen).broken(network)

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_of(self.plan.options)

    @cached_property
    def joined(self) -> set[str]:
        """The demands whose ends a path joins."""
        return self.joined_by(self.world.network.links)

    def joined_by(self, links: Iterable[Link]) -> set[str]:
        world = self.world
        graph = nx.Graph([link.ends for link in links if link.id not in self.broken])
        graph.add_nodes_from(world.network.nodes.keys() - world.damage.dead - world.frozen)
        part = {node: n for n, nodes in enumerate(nx.connected_components(graph)) for node in nodes}
        return {d.id for d in self.plan.demands if part.get(d.ends[0], -1) == part.get(d.ends[1])}

    def intact(self, route: Route | None) -> bool:
        return route is not None and self.broken.isdisjoint(route.links)

    def on_working(self, demand: RoutedDemand) -> bool:
        """Whether the demand is known to be on its working route."""
        return self.state(demand) == "working" and self.intact(demand.working)

    @cached_property
    def drained(self) -> frozenset[LinkId]:
        return self.world.drains.covered(self.world.network.links_by_id)

    def temporary(self, demand: RoutedDemand) -> Route | None:
        """The temporary route that the controller has put the demand on."""
        found = self.status.get(demand.id, {}).get("temporary")
        return Route(**{key: tuple(values) for key, values in found.items()}) if found else None

    def state(self, demand: RoutedDemand) -> str | None:
        return self.status[demand.id]["state"] if demand.id in self.status else None


def links_hit(step: Step, before: Snapshot, after: Snapshot) -> set[LinkId]:
    if step.flap:
        return {link_id(*link) for link in before.world.links_of(step)}
    return after.broken - before.broken


def links_impaired(before: Snapshot, after: Snapshot) -> set[LinkId]:
    """The links that became drained or degraded between the snapshots, or ceased to be."""
    lossy = before.world.damage.lossy ^ after.world.damage.lossy
    return lossy | (before.drained ^ after.drained)


def exposed_to(links: set[LinkId], before: Snapshot) -> list[RoutedDemand]:
    """The demands with traffic that breaking these links may hit."""

    def links_in_use(demand: RoutedDemand) -> Iterable[LinkId]:
        if before.crossed is not None:
            return before.crossed[demand.id]
        if before.on_working(demand):
            return demand.working.links
        if temporary := before.temporary(demand):
            return temporary.links
        if not before.scheme.reserves:
            return links
        spare = (span.protection.links for span in demand.spans if span.protection)
        return demand.working.links + sum(spare, ())

    carrying = (demand for demand in before.plan.demands if demand.id in before.carrying)
    return [demand for demand in carrying if not links.isdisjoint(links_in_use(demand))]


def nodes_that_may_change(step: Step, before: Snapshot, after: Snapshot) -> Iterator[str]:
    """The nodes that have a reason to change their rules in a step."""
    network = after.world.network
    if not before.scheme.preconnects:
        yield from network.nodes
    yield from before.unfinished

    # A switch that starts empty is filled again. Under BFD its neighbours see its links fail.
    hit = links_hit(step, before, after) | links_impaired(before, after)
    yield from before.world.damage.dead - after.world.damage.dead
    if step.reboot:
        yield step.reboot
        hit |= {link.id for link in network.links_at[step.reboot]}

    # A port that comes or goes has rules of its own.
    if step.add_link:
        yield from step.add_link.ends
    elif step.remove_link:
        yield from before.world.links_of(step)[0][:2]
    elif step.add_port or step.remove_port:
        yield step.target.node

    # A fault, a repair or a command moves a demand at its two ends and nowhere else.
    for demand in before.plan.demands:
        commanded = any(s.status.get(demand.id, {}).get("command") for s in (before, after))
        for working, _ in demand.spans:
            if commanded or not before.on_working(demand) or not hit.isdisjoint(working.links):
                yield from (working.nodes[0], working.nodes[-1])

    # A temporary route has rules at each of its nodes.
    for demand in {*before.plan.demands, *after.plan.demands}:
        if (old := before.temporary(demand)) != (new := after.temporary(demand)):
            yield from (node for route in (old, new) if route for node in route.nodes)

    # Routes that come or go change rules all along them, and may close or open a trail.
    if replanned := set(before.plan.demands) ^ set(after.plan.demands):
        routes = [route for demand in replanned for span in demand.spans for route in span if route]
        hops = {hop for route in routes for hop in route.hops}
        closed = (t.route for s in (before, after) for t in trails(s.plan) if t.closed)
        for route in *routes, *(route for route in closed if not hops.isdisjoint(route.hops)):
            yield from route.nodes
