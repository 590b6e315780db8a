"""What is known of a lab between two steps, and which demands a step can hit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pxt.model import LinkId, Plan, Route, RoutedDemand, link_id
from pxt_lab.measure.tables import Tables
from pxt_lab.scenario.steps import Step
from pxt_lab.scenario.world import World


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

    @cached_property
    def broken(self) -> set[LinkId]:
        network, frozen = self.world.network, self.world.frozen
        return self.world.damage._replace(dead=self.world.damage.dead | frozen).broken(network)

    def intact(self, route: Route | None) -> bool:
        return route is not None and self.broken.isdisjoint(route.links)

    def at_home(self, demand: RoutedDemand) -> bool:
        """Whether the demand is known to be on its working route."""
        return self.state(demand) == "working" and self.intact(demand.working)

    def state(self, demand: RoutedDemand) -> str | None:
        return self.status[demand.id]["state"] if demand.id in self.status else None


def links_hit(step: Step, before: Snapshot, after: Snapshot) -> set[LinkId]:
    return {link_id(*step.flap)} if step.flap else after.broken - before.broken


def exposed_to(links: set[LinkId], before: Snapshot) -> list[RoutedDemand]:
    """The demands with traffic that breaking these links may hit."""

    def links_in_use(demand: RoutedDemand) -> Iterable[LinkId]:
        if before.at_home(demand):
            return demand.working.links
        if before.plan.options.scheme == "reroute":
            return links
        spare = (span.protection.links for span in demand.spans if span.protection)
        return demand.working.links + sum(spare, ())

    carrying = (demand for demand in before.plan.demands if demand.id in before.carrying)
    return [demand for demand in carrying if not links.isdisjoint(links_in_use(demand))]
