"""The delays that a lab's settings put on its links and on its control channels."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import cached_property

import networkx as nx

from pxt.drills.scenario.settings import Settings
from pxt.formats.demands import not_a_node
from pxt.model import LinkId, Network, Plan, PxtError
from pxt.model.distance import MS_PER_KM, require_lengths, travel_ms
from pxt.protection.outage import Delays


def link_delays(network: Network, propagation: bool) -> dict[LinkId, float]:
    """In ms each way. Raises PxtError if ``propagation`` lacks a length."""
    if not propagation:
        return {link.id: link.delay for link in network.links}
    require_lengths(network, "--propagation")
    return travel_ms(network)


class ControlChannels:
    """Each follows the shortest route by length, on a fibre of its own that is never cut."""

    def __init__(self, network: Network) -> None:
        self._graph: nx.MultiGraph[str] = nx.MultiGraph()
        self._graph.add_nodes_from(network.nodes)
        for link, km in require_lengths(network, "--controller-at").km.items():
            self._graph.add_edge(link[0], link[1], weight=km * MS_PER_KM)

    def from_site(self, site: str) -> dict[str, float]:
        """The ms to each node that can be reached."""
        return dict(nx.single_source_dijkstra_path_length(self._graph, site))

    def rounds(self, plan: Plan) -> dict[str, float]:
        """For each site, the mean ms from a cut by way of the site to an end that must switch."""
        spans = [span.working for demand in plan.demands for span in demand.spans]
        alarms = Counter(link[:2] for route in spans for link in route.links for _ in range(2))
        orders = Counter(r.nodes[side] for r in spans for _ in r.links for side in (0, -1))
        found = {}
        for site in self._graph if spans and self._is_joined else ():
            ms = self.from_site(site)
            total = sum(count * min(ms[a], ms[b]) for (a, b), count in alarms.items())
            total += sum(count * ms[node] for node, count in orders.items())
            found[site] = total / sum(orders.values())
        return found

    @cached_property
    def _is_joined(self) -> bool:
        return bool(nx.is_connected(self._graph))


def control_delays(network: Network, settings: Settings) -> dict[str, float]:
    """In ms each way, by node. Raises PxtError if the controller cannot be where it is put."""
    if (site := settings.controller_at) is None:
        return dict.fromkeys(network.nodes, settings.control_delay)
    if site not in network.nodes:
        raise PxtError(f"--controller-at: {not_a_node('name', site, network.nodes)}")
    light = ControlChannels(network).from_site(site)
    for node in network.nodes.keys() - light.keys():
        raise PxtError(f"--controller-at: no route leads from {site} to {node}")
    return {node: light[node] + settings.control_delay for node in network.nodes}


def delays_of(
    network: Network, settings: Settings, control: dict[str, float] | None = None
) -> Delays:
    """What the formula needs of a lab. ``control`` is that of its start, if links have changed."""
    travel = link_delays(network, settings.propagation)
    signalling = replace(settings.nodes, travel=travel if settings.propagation else {})
    return Delays(
        signalling if settings.is_signalled else None,
        travel,
        control or control_delays(network, settings),
        settings.hold_off,
        in_switches=settings.mode == "switch",
    )
