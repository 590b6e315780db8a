"""Finds out what each port is for. ``proposal`` turns that into a network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pxt.model.clients import HostTable
from pxt.model.network import MAX_PORT
from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.checking.cabling import Cabling, SwitchPort
from pxt.switching.learning.arrivals import Arrival, Arrivals
from pxt.switching.learning.memory import IgnoredPort, Interfaces
from pxt.switching.switch import Switch
from pxt.switching.wire.replies import Port

ROUNDS = 4
"""Cable frames, a tenth of a second apart, that a port sends before it is taken for a host's."""


@dataclass
class _Probe:
    rounds: int = 0
    sent: float = -math.inf


class Discovery:
    """Two ports that hear each other are a link. A port that is up and hears none is for hosts.

    A port that has had hosts since it came up is never taken for a link, whatever it hears.
    """

    def __init__(
        self,
        wiring: Wiring,
        switches: Mapping[str, Switch],
        cabling: Cabling,
        arrivals: Arrivals,
        hosts: HostTable,
        interfaces: Interfaces,
    ) -> None:
        self.wiring, self.switches, self.arrivals = wiring, switches, arrivals
        self._cabling, self._hosts = cabling, hosts
        self.interfaces = interfaces
        self.probing: dict[SwitchPort, _Probe] = {}
        self.heard: dict[SwitchPort, SwitchPort] = {}
        """Which port has heard which."""
        self.silent: set[SwitchPort] = set()
        """The ports that have sent their cable frames and heard none."""
        self._had_hosts: set[SwitchPort] = set()
        self.findings = 0
        """Counts what has been found. The network in service reflects the first ``followed``."""
        self.followed = 0
        arrivals.fits, arrivals.is_ignored = self.fits, self.is_ignored

    @property
    def has_news(self) -> bool:
        return self.findings != self.followed

    @property
    def is_probing(self) -> bool:
        """Whether more is about to be known, so that a plan would be for half a topology."""
        filling = (s for s in self.switches.values() if s.connection and not s.filled)
        return bool(self.probing) or any(not switch.rejected for switch in filling)

    def fits(self, arrival: Arrival) -> bool:
        """Whether a switch has any of the interfaces that the one with its id had."""
        known = set(self.interfaces.addresses.get(arrival.dpid, {}).values())
        present = set(_addresses(arrival.ports).values())
        return not known or not present or not known.isdisjoint(present)

    def addresses(self, node: str) -> dict[int, str]:
        switch = self.switches[node]
        present = (number for number, up in (switch.ports or {}).items() if up is not None)
        return _addresses({number: switch.details[number] for number in present})

    def is_ignored(self, arrival: Arrival) -> bool:
        addresses = _addresses(arrival.ports).values()
        return any(IgnoredPort(one, arrival.dpid) in self.interfaces.ignored for one in addresses)

    def is_new(self, node: str, port: int) -> bool:
        """Whether the port's number now belongs to another interface."""
        known = self.interfaces.addresses.get(self.wiring.dpid[node], {}).get(port)
        return known is not None and self.addresses(node).get(port, known) != known

    def note_switch(self, switch: Switch) -> None:
        """It has just got its rules. What was known of it before is trusted."""
        node, known = switch.node, self.wiring.ports_of(switch.node)
        for port in self.addresses(node):
            if port not in known or self.is_new(node, port):
                self.note_port(switch, port)
        self.findings += 1

    def note_port(self, switch: Switch, port: int) -> None:
        here = switch.node, port
        self.probing.pop(here, None)
        self.silent.discard(here)
        self._had_hosts.discard(here)
        self.heard = {one: other for one, other in self.heard.items() if here not in (one, other)}
        is_link = port in self.wiring.links[switch.node] and not self.is_new(*here)
        if port <= MAX_PORT and switch.is_up(port) and not is_link:
            self.probing[here] = _Probe()
        self.findings += not is_link

    def hear(self, here: SwitchPort, there: SwitchPort, now: float) -> None:
        self._had_hosts.update(
            a for a, b in ((here, there), (there, here)) if self._has_hosts(a, b)
        )
        if self.heard.get(here) == there:
            return
        self.heard[here] = there
        links = [self.wiring.links[node].get(port) for node, port in (here, there)]
        if not links[0] or links[0] != links[1]:
            self.findings += 1
        if self.heard.get(there) != here and not self._has_hosts(here, there):
            self._cabling.announce(self.switches[here[0]], [here[1]], now)

    def work(self, now: float) -> None:
        """Rounds are counted in answers, so that a slow switch's link is not taken for a host."""
        due: dict[Switch, list[int]] = {}
        for here, probe in list(self.probing.items()):
            switch = self.switches.get(here[0])
            is_linked = here in self.heard and self.heard.get(self.heard[here]) == here
            if not switch or not switch.connection or is_linked:
                del self.probing[here]
            elif switch.filled and switch.heard >= probe.sent:
                probe.rounds, probe.sent = probe.rounds + 1, now
                if probe.rounds > ROUNDS:
                    del self.probing[here]
                    self.silent.add(here)
                    self.findings += 1
                else:
                    due.setdefault(switch, []).append(here[1])
        for switch, ports in due.items():
            self._cabling.announce(switch, ports, now)
            switch.tell(wire.barrier(0))

    def believed(self) -> dict[SwitchPort, SwitchPort]:
        """``heard``, less what hosts may have passed on to each other."""
        return {
            here: there for here, there in self.heard.items() if not self._has_hosts(there, here)
        }

    def rewired(self) -> None:
        nodes, links = self.switches.keys(), self.wiring.links
        self.silent = {(n, port) for n, port in self.silent if n in nodes and port not in links[n]}
        self.probing = {here: probe for here, probe in self.probing.items() if here[0] in nodes}
        self.heard = {a: b for a, b in self.heard.items() if a[0] in nodes and b[0] in nodes}

    def problems(self) -> Iterator[str]:
        for here, there in sorted(self.heard.items()):
            if self._has_hosts(here, there) and there[1] not in self.wiring.host_ports[there[0]]:
                yield (
                    "{} port {} has hosts, yet hears {} port {}, which is left unused. ".format(
                        *here, *there
                    )
                    + "If a cable joins them, take it down and up."
                )

    def _has_hosts(self, here: SwitchPort, there: SwitchPort) -> bool:
        """Not counting the far interface's own IPv6 frames, or hosts that seem to have moved here.

        Both turn up on a link that was too slow to be found in time.
        """
        far = self.addresses(there[0]).get(there[1])
        first_here = (
            host for host in self._hosts.on(*here) if host.number not in self._hosts.moved
        )
        hosts = (host for host in first_here if host.address.hex() != far)
        return here in self._had_hosts or any(hosts)


def _addresses(ports: Mapping[int, Port]) -> dict[int, str]:
    """Open vSwitch goes on listing a port whose interface is gone, with an address of zeros."""
    real = ((n, port.address) for n, port in ports.items() if n <= MAX_PORT)
    return {number: address.hex() for number, address in real if any(address)}
