"""Link states from what switches report, and how the cabling differs from the network file."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from pxt.model import LinkId
from pxt.model.wiring import Wiring
from pxt.protection.circuits import LinkState
from pxt.switching import wire
from pxt.switching.rules.channels import CABLE_CHECK
from pxt.switching.switch import Switch

_HEADER = bytes.fromhex("0180c200000e 025058540000") + struct.pack("!H", CABLE_CHECK) + b"PXT1"
_SENDER = struct.Struct("!QI")

_ROUNDS = 3
"""Audits that both ends must answer, with no frame crossing, before a link is reported."""

SwitchPort = tuple[str, int]


class Cabling:
    """Each link port sends a frame that names it, and the port that hears it is its other end."""

    def __init__(self, wiring: Wiring, switches: Mapping[str, Switch]) -> None:
        self._wiring = wiring
        self._switches = switches
        self._crossed: dict[SwitchPort, SwitchPort] = {}
        self._unlisted: Counter[int] = Counter()
        self._unheard: dict[LinkId, Counter[str]] = {}

    def note_unlisted(self, dpid: int, connected: bool) -> None:
        """Count the connections of a switch that the network does not list."""
        self._unlisted[dpid] += 1 if connected else -1
        if self._unlisted[dpid] <= 0:
            del self._unlisted[dpid]

    def state(self, link: LinkId, before: LinkState) -> LinkState:
        """One end is enough to call a link down. To call it up takes both, with their rules."""
        for node in link:
            port, ports = self._wiring.port[node, link], self._switches[node].ports
            if (node, port) in self._crossed or (ports is not None and not ports.get(port)):
                return "down"
        if all(self._switches[node].filled for node in link):
            return "up"
        return "down" if before == "down" else "unknown"

    def announce(self, switch: Switch, ports: Iterable[int]) -> None:
        if switch.connection:
            dpid = self._wiring.dpid[switch.node]
            frames = ((p, (_HEADER + _SENDER.pack(dpid, p)).ljust(60, b"\0")) for p in ports)
            switch.connection.send(b"".join(wire.packet_out(*frame) for frame in frames))

    def note_audit(self, node: str) -> None:
        """Silence is counted in answers, not seconds, so that a slow switch blames no cable."""
        for link in self._wiring.links[node].values():
            if self.state(link, "unknown") == "up":
                self._unheard.setdefault(link, Counter())[node] += 1

    def hear(self, node: str, port: int, frame: bytes) -> list[LinkId]:
        """Take a frame from a switch. Returns the links whose state that may change."""
        if not frame.startswith(_HEADER) or len(frame) < len(_HEADER) + _SENDER.size:
            return []
        dpid, their_port = _SENDER.unpack_from(frame, len(_HEADER))
        if dpid not in self._wiring.node:
            return []
        here, there = (node, port), (self._wiring.node[dpid], their_port)
        links = self._links([here, there])
        if len(links) < 2:
            return []
        changed = self.unplug(*here) + self.unplug(*there)
        if links[0] != links[1] or here == there:
            self._crossed.update({here: there, there: here})
            changed += links
        return changed

    def unplug(self, node: str, port: int) -> list[LinkId]:
        """Forget where a port's cable led. Returns the links whose state that may change."""
        self._unheard.pop(self._wiring.links[node][port], None)
        there = self._crossed.pop((node, port), None)
        if there is None:
            return []
        self._crossed.pop(there, None)
        return self._links([(node, port), there])

    def problems(self) -> Iterator[str]:
        for dpid in sorted(self._unlisted):
            yield f"switch {dpid:016x} is connected but is not in the network file"
        for node, switch in self._switches.items():
            links = self._wiring.links[node]
            uses = {port: "link {}-{}".format(*link) for port, link in links.items()}
            uses[self._wiring.client[node]] = "the client"
            for port, use in uses.items():
                if switch.ports is not None and switch.ports.get(port) is None:
                    yield f"{node} has no port {port}, which the network file gives to {use}"
        for (node, port), (other, their_port) in sorted(self._crossed.items()):
            link = self._wiring.links[node][port]
            (peer,) = set(link) - {node}
            yield (
                f"{node} port {port} is cabled to {other} port {their_port}, "
                f"not to {peer} port {self._wiring.port[peer, link]}"
            )
        for link, answers in sorted(self._unheard.items()):
            if min(answers[n] for n in link) >= _ROUNDS and self.state(link, "unknown") == "up":
                one, other = (f"{n} port {self._wiring.port[n, link]}" for n in link)
                yield (
                    f"{one} and {other} are up but do not hear each other: "
                    "the cable is broken or leads elsewhere"
                )

    def _links(self, ports: Iterable[SwitchPort]) -> list[LinkId]:
        return [link for node, port in ports if (link := self._wiring.links[node].get(port))]
