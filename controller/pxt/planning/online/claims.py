"""Finds the demands that have anything in common with others, without reading them all."""

from __future__ import annotations

from collections.abc import Iterable

from pxt.model import Demand, RoutedDemand


def client_of(demand: Demand | RoutedDemand) -> object:
    """A demand's VLAN if it has one, or its two nodes if it joins their hosts."""
    return frozenset(demand.ends) if demand.hosts else demand.vlan


def _claims(lane: RoutedDemand) -> Iterable[object]:
    """The names, client, identity and channels that a lane takes, each once."""
    routes = lane.working, lane.protection, *lane.detours
    hops = (hop for route in routes if route for hop in route.hops)
    claims = lane.id, lane.bundle, client_of(lane), lane.identity, *hops
    return {claim: None for claim in claims if claim is not None}


class Claims:
    """An index of lanes. They enter it at the next question, so plain planning never pays."""

    def __init__(self) -> None:
        self._waiting: dict[str, RoutedDemand] = {}
        self._claimants: dict[object, dict[str, RoutedDemand]] = {}

    def add(self, lane: RoutedDemand) -> None:
        self._waiting[lane.id] = lane

    def remove(self, lane: RoutedDemand) -> None:
        if self._waiting.pop(lane.id, None):
            return
        for claim in _claims(lane):
            del self._claimants[claim][lane.id]
            if not self._claimants[claim]:
                del self._claimants[claim]

    def near(self, lanes: Iterable[RoutedDemand]) -> list[RoutedDemand]:
        """The lanes in the index that claim anything that one of these does."""
        for lane in self._waiting.values():
            for claim in _claims(lane):
                self._claimants.setdefault(claim, {})[lane.id] = lane
        self._waiting.clear()
        found: dict[str, RoutedDemand] = {}
        if self._claimants:
            for claim in {claim: None for lane in lanes for claim in _claims(lane)}:
                found.update(self._claimants.get(claim, ()))
        return list(found.values())
