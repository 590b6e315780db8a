"""Keeps the network in service equal to what discovery sees, and its demands complete."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import networkx as nx

from pxt.model import Network
from pxt.service.network.changes import NetworkChanges
from pxt.switching.engine import Engine
from pxt.switching.learning import proposal
from pxt.switching.learning.discovery import Discovery
from pxt.switching.learning.memory import Interfaces

CALM = 0.7
"""Seconds without a new switch before routes are planned, so that all of a topology is in."""
LONGEST_WAIT = 5.0
"""Seconds after which what is known is used, though more is still coming."""
ABANDONED = 12.0
"""Seconds after which a part of the network is dropped, if it is away while another is there."""


class Follower:
    """Its two jobs return whether they have left work. ``declared`` is the network of the file."""

    def __init__(
        self, engine: Engine, changes: NetworkChanges, declared: Network, clock: Callable[[], float]
    ) -> None:
        self._engine, self._changes, self._declared, self._clock = engine, changes, declared, clock
        self._last_switch = self._looked = -math.inf
        self._news_since = math.inf
        self._away_since: dict[str, float] = {}

    def complete(self) -> bool:
        """While discovery has news, ``discover`` does this, once the network is calm."""
        seen = self._engine.discovery
        if seen and seen.has_news:
            return False
        if not (self._changes.is_complete or self._engine.quiet):
            self._changes.complete()
            return False
        return not self._changes.is_complete

    def discover(self) -> bool:
        seen, now = self._engine.discovery, self._clock()
        if not seen:
            return False
        if self._engine.quiet:
            return seen.has_news
        abandoned = self._abandoned(seen, now)

        def with_switches() -> tuple[Network, Interfaces]:
            network = proposal.with_switches(self._engine.network, self._declared, seen, abandoned)
            return network, _interfaces(network, seen, {})

        if (abandoned or seen.arrivals.waiting) and with_switches()[0] != self._engine.network:
            self._engine.look_again()
            self._changes.follow(with_switches)
            self._last_switch = self._clock()
        elif seen.has_news:
            self._news_since = min(self._news_since, now)
            is_calm = not seen.is_probing and now > self._last_switch + CALM
            if is_calm or now > max(self._news_since, self._last_switch) + LONGEST_WAIT:
                findings = seen.findings
                self._changes.follow(lambda: self._with_ports(seen))
                self._changes.complete()
                self._news_since = math.inf
                if is_calm:
                    self._engine.note_followed(findings)
                return False
        return seen.has_news

    def _with_ports(self, seen: Discovery) -> tuple[Network, Interfaces]:
        network = proposal.with_ports(
            self._engine.network, self._declared, seen, self._trunk_ends()
        )
        filled = (node for node, switch in seen.switches.items() if switch.filled)
        unsure = {node for node, _ in seen.probing}
        found = {node: seen.addresses(node) for node in filled if node not in unsure}
        return network, _interfaces(network, seen, found)

    def _trunk_ends(self) -> set[str]:
        circuits = self._engine.state.circuits.values()
        return {
            end for circuit in circuits if not circuit.client.hosts for end in circuit.demand.ends
        }

    def _abandoned(self, seen: Discovery, now: float) -> list[str]:
        """The islands that have no switch connected, and that no file or operator has spoken of."""
        if now < self._looked + 1:
            return []
        engine, self._looked = self._engine, now
        present = {node for node, switch in engine.switches.items() if switch.connection}
        away = (node for node in engine.switches if present and node not in present)
        self._away_since = {node: self._away_since.get(node, now) for node in away}
        long_gone = {node for node, since in self._away_since.items() if now > since + ABANDONED}
        if not long_gone:
            return []
        known = seen.interfaces.addresses
        awaited = (node for node in long_gone if not known.get(engine.wiring.dpid[node]))
        long_gone -= {*self._declared.nodes, *self._trunk_ends(), *awaited}
        graph: nx.Graph[str] = nx.Graph([link.ends for link in engine.network.links])
        graph.add_nodes_from(engine.network.nodes)
        islands = nx.connected_components(graph)
        return [node for island in islands if island <= long_gone for node in island]


def _interfaces(network: Network, seen: Discovery, found: dict[str, dict[int, str]]) -> Interfaces:
    """A port that is missing keeps its address, so that its successor is seen to be new."""
    addresses = {
        node.dpid: {**seen.interfaces.addresses.get(node.dpid, {}), **found.get(name, {})}
        for name, node in network.nodes.items()
        if node.dpid is not None
    }
    return replace(seen.interfaces, addresses=addresses)
