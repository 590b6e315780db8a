"""Demands and networks, as the stored plan groups and records them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pxt import formats
from pxt.model import Blocked, Demand, LinkId, Network, Plan, RoutedDemand

WAITING = "its ends, or a route between them, have not been discovered yet"


def blocked_to_json(plan: Plan, blocked: Iterable[Blocked]) -> list[dict[str, Any]]:
    return list(formats.plan_to_json(replace(plan, demands=(), blocked=(*blocked,)))["blocked"])


def links_of(lanes: Iterable[RoutedDemand]) -> set[LinkId]:
    routes = (route for lane in lanes for span in lane.spans for route in span if route)
    return {link for route in routes for link in route.links}


def topology_to_json(network: Network) -> dict[str, Any]:
    """It is marked for discovery, as such a network file may have no links."""
    return formats.network_to_json(replace(network, discover=True))


def missing_client(network: Network, demand: Demand | RoutedDemand) -> str | None:
    """Why an end of a demand has nothing to send or receive."""
    for end in demand.ends:
        if end not in network.nodes:
            return f"there is no node {end}"
        if demand.hosts and not network.nodes[end].host_ports:
            return f"{end} has no host port"
        if not demand.hosts and not network.nodes[end].client_port:
            return f"{end} has no trunk port"
    return None
