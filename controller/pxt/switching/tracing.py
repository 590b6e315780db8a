"""Reads the temporary routes that an earlier controller gave, from the switches' own rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from pxt.model import Channel, Route
from pxt.model.clients import Client
from pxt.protection.circuits import Circuit
from pxt.protection.fabric import Inlet
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch
from pxt.switching.wire import replies


class Tracer:
    def __init__(
        self, state: Protection, rules: EndnodeRules, switches: Mapping[str, Switch]
    ) -> None:
        self._state, self._rules, self._switches = state, rules, switches

    def routes(self, read: Iterable[Switch]) -> dict[Circuit, Route]:
        """Those that these switches send on. One node of a route may be missing."""
        nodes, found = {switch.node for switch in read}, {}
        is_possible = nodes and self._state.temporary.may_be_needed
        for circuit in self._state.circuits.values() if is_possible else ():
            if not nodes.isdisjoint(circuit.demand.ends) and (route := self._route(circuit)):
                found[circuit] = route
        return found

    def has_loose_ends(self, read: Iterable[Switch]) -> bool:
        """Whether these switches join channels that neither the plan nor a whole route explains."""
        if not self._state.temporary.may_be_needed:
            return False
        explained = {hop for route in self.routes(read).values() for hop in route.hops}
        inlets = (inlet for one in read for inlet in self._rules.inlets(one.node, one.table))
        return any(
            not isinstance(way, Client)
            and way not in explained
            and self._state.rerouter.is_free(way)
            for _, way in inlets
        )

    def _route(self, circuit: Circuit) -> Route | None:
        first, last = circuit.demand.ends
        there, hops = self._follow((first, circuit.client))
        back, back_hops = self._follow((last, circuit.client))
        if there[-1] == last:
            back, back_hops = [last], []
        elif back[-1] == first:
            there, hops = [first], []
        nodes = [*there, *back[-2::-1]]
        if there[-1] != back[-1] or len(nodes) != len({*nodes}):
            return None
        return Route.over(nodes, *zip(*hops, *back_hops[::-1]))

    def _follow(self, inlet: Inlet) -> tuple[list[str], list[Channel]]:
        """The way that frames take from an inlet, as far as it is on unplanned channels."""
        nodes, hops = [inlet[0]], list[Channel]()
        while (hop := self._next_hop(inlet)) and self._state.rerouter.is_free(hop):
            link = hop[0]
            if (onward := link[link[0] == inlet[0]]) in nodes:
                break
            inlet = onward, hop
            nodes.append(onward)
            hops.append(hop)
        return nodes, hops

    def _next_hop(self, inlet: Inlet) -> Channel | None:
        held = self._switches[inlet[0]].table.get(self._rules.slot(inlet), {})
        joins = filter(None, (replies.first_join(body) for _, body in sorted(held.items())))
        port, number = next(joins, (0, 0))
        link = self._rules.wiring.links[inlet[0]].get(port)
        return (link, number) if link else None
