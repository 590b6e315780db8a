"""Link states from what switches report, and where each cable really leads."""

from __future__ import annotations

import secrets
import struct
from collections.abc import Container, Iterable, Iterator, Mapping

from pxt.model import LinkId, link_label
from pxt.model.wiring import Wiring
from pxt.protection.circuits import LinkState
from pxt.switching import wire
from pxt.switching.rules.layout import CHECK_TYPE
from pxt.switching.switch import Switch

NEIGHBOUR, NOBODY = bytes.fromhex("0180c200000e"), bytes.fromhex("025058540002")
"""Destinations. A bridge keeps the first to itself. It floods the second, which no host takes."""
HEADER = bytes.fromhex("025058540000") + struct.pack("!H", CHECK_TYPE) + b"PXT2"
"""What follows the destination."""
_TOKEN, _SHORTEST_FRAME = 16, 60
_TOKEN_LIFE = 2.0

SwitchPort = tuple[str, int]


class Cabling:
    """A port sends a frame with a random token, and the port that hears it is the other end.

    A token counts once, and only for two seconds. So no host can make one up, and a copy that
    another application floods comes too late.
    """

    def __init__(self, wiring: Wiring, switches: Mapping[str, Switch]) -> None:
        self._wiring = wiring
        self._switches = switches
        self._crossed: dict[SwitchPort, SwitchPort] = {}
        self._tokens: dict[bytes, tuple[SwitchPort, float]] = {}
        self.silent: frozenset[LinkId] = frozenset()
        """The links that pass no frames, though no switch reports them down."""

    def state(self, link: LinkId, before: LinkState) -> LinkState:
        """One end is enough to call a link down. To call it up takes both, with their rules."""
        if link in self.silent:
            return "down"
        for node in link[:2]:
            port, ports = self._wiring.port[node, link], self._switches[node].ports
            if (node, port) in self._crossed or (ports is not None and not ports.get(port)):
                return "down"
        if all(self._switches[node].filled for node in link[:2]):
            return "up"
        return "down" if before == "down" else "unknown"

    def announce(
        self, switch: Switch, ports: Iterable[int], now: float, to: bytes = NEIGHBOUR
    ) -> None:
        while self._tokens and now - next(iter(self._tokens.values()))[1] > _TOKEN_LIFE:
            del self._tokens[next(iter(self._tokens))]
        messages = []
        for port in filter(switch.is_up, ports):
            token = secrets.token_bytes(_TOKEN)
            self._tokens[token] = (switch.node, port), now
            messages.append(
                wire.packet_out(port, (to + HEADER + token).ljust(_SHORTEST_FRAME, b"\0"))
            )
        switch.tell(b"".join(messages))

    def sender_of(self, frame: bytes, now: float) -> SwitchPort | None:
        """The port that sent a frame that has ``HEADER``, if it is good."""
        sender, sent = self._tokens.pop(frame[len(NEIGHBOUR + HEADER) :][:_TOKEN], (None, now))
        if sender and sender[0] in self._switches and now - sent <= _TOKEN_LIFE:
            return sender
        return None

    def hear(self, here: SwitchPort, there: SwitchPort) -> list[LinkId]:
        """One port has heard another. Returns the links whose state that may change."""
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
        there = self._crossed.pop((node, port), None)
        if there is None:
            return []
        self._crossed.pop(there, None)
        return self._links([(node, port), there])

    def rewired(self) -> None:
        """Keep only the crossings that are still between ports of different links."""
        self._crossed = {
            here: there
            for here, there in self._crossed.items()
            if len(set(self._links([here, there]))) == 2
        }

    def problems(self, drained: Container[LinkId]) -> Iterator[str]:
        wiring = self._wiring
        for node, switch in self._switches.items():
            uses = dict.fromkeys(wiring.host_ports[node], "hosts")
            uses.update({wiring.client[node]: "the client"} if node in wiring.client else {})
            links = wiring.links[node].items()
            uses.update({p: f"link {link_label(link)}" for p, link in links if link not in drained})
            for port, use in uses.items() if switch.ports is not None else ():
                if switch.ports is not None and switch.ports.get(port) is None:
                    yield f"{node} has no port {port}, which the network gives to {use}"
                elif switch.details[port].barred:
                    yield (
                        f"{node} port {port}, for {use}, is set not to forward or receive, "
                        "as by ovs-ofctl mod-port or a spanning tree application"
                    )
        for (node, port), (other, their_port) in sorted(self._crossed.items()):
            link = wiring.links[node][port]
            (peer,) = set(link[:2]) - {node}
            yield (
                f"{node} port {port} is cabled to {other} port {their_port}, "
                f"not to {peer} port {wiring.port[peer, link]}"
            )

    def _links(self, ports: Iterable[SwitchPort]) -> list[LinkId]:
        found = (self._wiring.links.get(node, {}).get(port) for node, port in ports)
        return [link for link in found if link]
