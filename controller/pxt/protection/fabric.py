"""The cross-connects that each node should hold, for given circuits and a given selection."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple, Union

from pxt.model import Channel, Route
from pxt.model.clients import Client
from pxt.model.trails import CrossConnects, far_end, joints
from pxt.protection.circuits import Circuit, Selection, SpanState

Inlet = tuple[str, Union[Channel, Client]]
"""Where frames enter a node: on a channel, or from a demand's client."""


class End(NamedTuple):
    """One end of a span. ``side`` indexes a route: 0 is its first node and -1 its last."""

    span: SpanState
    side: int

    @property
    def node(self) -> str:
        return self.span.working.nodes[self.side]

    @property
    def working(self) -> Channel:
        return self.span.working.hops[self.side]

    @property
    def protection(self) -> Channel | None:
        return self.span.protection.hops[self.side] if self.span.protection else None

    @property
    def behind(self) -> End | None:
        """The end of the circuit's next span at this node; None if the client is next."""
        if self.span.is_temporary:
            return None
        spans = self.span.circuit.spans
        index = self.span.index + (1 if self.side else -1)
        return End(spans[index], -1 - self.side) if 0 <= index < len(spans) else None

    @property
    def feed(self) -> Inlet:
        """The inlet whose frames this end sends on, while nothing else has failed."""
        behind = self.behind
        return self.node, behind.working if behind else self.span.circuit.client


def ends_of(span: SpanState) -> tuple[End, End]:
    return End(span, 0), End(span, -1)


def inlets_along(route: Route) -> Iterator[tuple[str, Channel]]:
    """Both ends of each of a route's channels, in order."""
    for i, hop in enumerate(route.hops):
        yield route.nodes[i], hop
        yield route.nodes[i + 1], hop


class Fabric:
    """An index from inlets to the circuits and trails that use them."""

    def __init__(self) -> None:
        self.trails = CrossConnects()
        self.lap_guards: set[Inlet] = set()
        """One cross-connect of each closed trail, which lets a frame by only once."""
        self._ends: dict[Inlet, list[End]] = {}
        self._working: dict[Inlet, list[Channel]] = {}
        self._in_use: dict[str, Counter[Inlet]] = {}
        self.host_demands: dict[str, dict[str, Client]] = defaultdict(dict)
        """At each node, the demand that leads to the hosts of each other node."""

    def add(self, circuit: Circuit) -> list[Inlet]:
        """Index a circuit, and return the inlets whose cross-connects may have changed."""
        touched = self._drop_guards(circuit)
        for inlet, end in self._terminals(circuit):
            self._ends.setdefault(inlet, []).append(end)
        for inlet, channel in self._transits(circuit):
            self._working.setdefault(inlet, []).append(channel)
        for route in self._planned(circuit):
            self.trails.add(route)
        for inlet in self._own_inlets(circuit):
            self._in_use.setdefault(inlet[0], Counter())[inlet] += 1
        self._index_hosts(circuit)
        return touched + self._place_guards(circuit) + self.inlets_of(circuit)

    def remove(self, circuit: Circuit) -> list[Inlet]:
        """Undo ``add``, and return the inlets whose cross-connects may have changed."""
        touched = self.inlets_of(circuit) + self._drop_guards(circuit)
        for inlet, end in self._terminals(circuit):
            self._ends[inlet].remove(end)
            if not self._ends[inlet]:
                del self._ends[inlet]
        for inlet, channel in self._transits(circuit):
            self._working[inlet].remove(channel)
            if not self._working[inlet]:
                del self._working[inlet]
        for route in self._planned(circuit):
            self.trails.remove(route)
        for inlet in self._own_inlets(circuit):
            in_use = self._in_use[inlet[0]]
            in_use[inlet] -= 1
            if not in_use[inlet]:
                del in_use[inlet]
        self._index_hosts(circuit)
        return touched + self._place_guards(circuit)

    def inlets_at(self, node: str, selection: Selection) -> list[Inlet]:
        """Every inlet in use at a node."""
        active = [(node, hop) for hop in selection.listening if node in hop[0][:2]]
        return [*active, *self._in_use.get(node, ())]

    def inlets_of(self, circuit: Circuit) -> list[Inlet]:
        """A circuit's inlets, after those that trails join them to."""
        joined: list[Inlet] = [
            (node, other)
            for route in self._planned(circuit)
            for node, channel in inlets_along(route)
            for other in self.trails.wanted(node, channel)
        ]
        return joined + self._own_inlets(circuit)

    def switched_by(self, span: SpanState) -> list[Inlet]:
        """The inlets that a protection switch may change, node by node along the route.

        On a trail these are all at the span's two ends. At an end, the inlets that listen or
        break the trail come before the one that starts sending.
        """
        if not span.protection:
            return []
        first, last = (self._switched_at(end) for end in ends_of(span))
        for node, a, b in joints(span.protection):
            if self.trails.peer(node, a) != b:
                first += [(node, a), (node, b)]
        return first + last

    def ends_at(self, inlet: Inlet) -> list[End]:
        """The ends whose client, working route or planned protection route this inlet is."""
        return self._ends.get(inlet, [])

    def working_transit(self, inlet: Inlet) -> Channel | None:
        """Where a working route goes on from an inlet in its interior."""
        onward = self._working.get(inlet)
        return onward[0] if onward else None

    def spare_transit(self, node: str, channel: Channel, selection: Selection) -> Channel | None:
        """The protection channel that this one is joined to; None if that joint is broken."""
        holder = selection.listening.get(channel)
        if holder is None:
            peer = self.trails.peer(node, channel)
            return None if peer in selection.listening else peer
        assert holder.protection
        hops = holder.protection.hops
        i = hops.index(channel)
        i += -1 if holder.protection.nodes[i] == node else 1
        return hops[i] if 0 <= i < len(hops) else None

    def _index_hosts(self, circuit: Circuit) -> None:
        for node, peer in permutations(circuit.demand.ends) if circuit.client.hosts else ():
            if any(end.span.circuit.live for end in self.ends_at((node, circuit.client))):
                self.host_demands[node][peer] = circuit.client
            elif self.host_demands[node].get(peer) == circuit.client:
                del self.host_demands[node][peer]

    def _switched_at(self, end: End) -> list[Inlet]:
        node, channel = end.node, end.protection
        assert channel
        peer, behind = self.trails.peer(node, channel), end.behind
        others = channel, peer, end.working, behind.protection if behind else None
        return [*((node, other) for other in others if other), end.feed]

    def _own_inlets(self, circuit: Circuit) -> list[Inlet]:
        routes = circuit.demand.working, *self._planned(circuit)
        found: list[Inlet] = [inlet for route in routes for inlet in inlets_along(route)]
        return found + [(node, circuit.client) for node in circuit.demand.ends]

    @staticmethod
    def _planned(circuit: Circuit) -> list[Route]:
        return [span.protection for span in circuit.demand.spans if span.protection]

    @staticmethod
    def _terminals(circuit: Circuit) -> Iterator[tuple[Inlet, End]]:
        for span, planned in zip(circuit.spans, circuit.demand.spans):
            for end in ends_of(span):
                yield (end.node, end.working), end
                if planned.protection:
                    yield (end.node, planned.protection.hops[end.side]), end
                if not end.behind:
                    yield end.feed, end

    @staticmethod
    def _transits(circuit: Circuit) -> Iterator[tuple[Inlet, Channel]]:
        for span in circuit.spans:
            for node, a, b in joints(span.working):
                yield (node, a), b
                yield (node, b), a

    def _guards_near(self, circuit: Circuit) -> list[Inlet]:
        """The guards due on the closed trails that a circuit's protection routes lie on."""
        guards: list[Inlet] = []
        seen: set[Channel] = set()
        for hop in (hop for route in self._planned(circuit) for hop in route.hops):
            if hop not in seen and self._is_on_closed_trail(hop, seen):
                trail = self.trails.trail(hop)
                # The least inlet, so that the choice does not depend on the order of arrival.
                node, channel = min(inlets_along(trail.route))
                peer = self.trails.peer(node, channel)
                assert peer
                guards += [(node, channel), (node, peer)]
        return guards

    def _is_on_closed_trail(self, first: Channel, seen: set[Channel]) -> bool:
        """Walks one way, and adds to ``seen``, which must have all or none of a closed trail."""
        node, hop = first[0][0], first
        while hop not in seen:
            seen.add(hop)
            if not (onward := self.trails.peer(node, hop)):
                return False
            node, hop = far_end(node, onward), onward
        return hop == first

    def _drop_guards(self, circuit: Circuit) -> list[Inlet]:
        guards = self._guards_near(circuit) if self.lap_guards else []
        self.lap_guards.difference_update(guards)
        return guards

    def _place_guards(self, circuit: Circuit) -> list[Inlet]:
        guards = self._guards_near(circuit)
        self.lap_guards.update(guards)
        return guards
