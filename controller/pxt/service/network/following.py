"""Keeps the network in service equal to what discovery sees, and its demands complete."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import networkx as nx

from pxt.model import Network
from pxt.service.errors import Unavailable
from pxt.service.network.changes import NetworkChanges
from pxt.switching.engine import Engine, Learnt
from pxt.switching.learning import proposal
from pxt.switching.learning.discovery import Discovery

CALM = 0.7
"""Seconds without a new switch before routes are planned, so that all of a topology is in."""
LONGEST_WAIT = 5.0
"""Seconds after which what is known is used, though more is still coming."""
ABANDONED = 12.0
"""Seconds after which a part of the network is dropped, if it is away while another is there."""
STORE_HOSTS = 0.25


class Follower:
    """Call ``step`` many times a second. ``declared`` is the network of the file."""

    def __init__(
        self, engine: Engine, changes: NetworkChanges, declared: Network, clock: Callable[[], float]
    ) -> None:
        self._engine, self._changes, self._declared, self._clock = engine, changes, declared, clock
        self._last_switch = self._stored = self._looked = -math.inf
        self._news_since, self._repairs = math.inf, 0
        self._away_since: dict[str, float] = {}

    @property
    def idle(self) -> bool:
        """Whether routes have been looked for since a link last came up."""
        return self._repairs == self._engine.failover.repairs

    def step(self) -> None:
        engine = self._engine
        try:
            if not engine.quiet:
                self._step(engine, self._clock())
        except Unavailable:  # so all of it is still to be done
            engine.learning.changed, self._repairs = True, -1
            if engine.discovery:
                engine.discovery.has_news = True
            raise

    def _step(self, engine: Engine, now: float) -> None:
        if engine.discovery:
            self._discover(engine.discovery, now)
        if not self.idle and not (engine.discovery and engine.discovery.has_news):
            self._repairs = engine.failover.repairs
            if self._changes.is_incomplete():
                self._changes.complete()
        if engine.learning.changed and now > self._stored + STORE_HOSTS:
            engine.learning.changed, self._stored = False, now
            self._changes.remember_hosts()

    def _discover(self, seen: Discovery, now: float) -> None:
        def with_switches() -> tuple[Network, Learnt]:
            network = proposal.with_switches(self._engine.network, self._declared, seen, abandoned)
            return network, self._learnt(network, seen, {})

        def with_ports() -> tuple[Network, Learnt]:
            seen.has_news = False
            network = proposal.with_ports(
                self._engine.network, self._declared, seen, self._trunk_ends()
            )
            filled = (node for node, switch in seen.switches.items() if switch.filled)
            unsure = {node for node, _ in seen.probing}
            found = {node: seen.addresses(node) for node in filled if node not in unsure}
            return network, self._learnt(network, seen, found)

        abandoned = self._abandoned(seen, now)
        if (abandoned or seen.arrivals.waiting) and with_switches()[0] != self._engine.network:
            seen.has_news = True
            self._changes.follow(with_switches)
            self._last_switch = self._clock()
        elif seen.has_news:
            self._news_since = min(self._news_since, now)
            is_calm = not seen.is_probing and now > self._last_switch + CALM
            if is_calm or now > max(self._news_since, self._last_switch) + LONGEST_WAIT:
                self._news_since = math.inf
                with self._engine.provisioning():
                    self._changes.follow(with_ports)
                    seen.has_news |= not is_calm
                    self._repairs = self._engine.failover.repairs
                    self._changes.complete()

    def _learnt(
        self, network: Network, seen: Discovery, found: dict[str, dict[int, str]]
    ) -> Learnt:
        """A port that is missing keeps its address, so that its successor is seen to be new."""
        hardware = {
            node.dpid: {**seen.hardware.get(node.dpid, {}), **found.get(name, {})}
            for name, node in network.nodes.items()
            if node.dpid is not None
        }
        return replace(self._engine.learnt, hardware=hardware)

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
        awaited = (node for node in long_gone if not seen.hardware.get(engine.wiring.dpid[node]))
        long_gone -= {*self._declared.nodes, *self._trunk_ends(), *awaited}
        graph: nx.Graph[str] = nx.Graph(list(engine.network.links_by_id))
        graph.add_nodes_from(engine.network.nodes)
        islands = nx.connected_components(graph)
        return [node for island in islands if island <= long_gone for node in island]
