"""Sends a frame of full size over each link, both ways, to find those that lose some or all."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

from pxt.model import LinkId, link_label
from pxt.model.wiring import Wiring
from pxt.protection.state import Protection
from pxt.switching import wire
from pxt.switching.checking.capacity import Capacities
from pxt.switching.checking.frames import ETHERNET_HEADER, SHORTEST, TAG, link_frame
from pxt.switching.checking.loss import LossChecks, deaf_ports
from pxt.switching.status import Loss, Statuses
from pxt.switching.switch import Switch

INTERVAL, WAIT, TRIES = 5.0, 0.75, 4
"""Seconds between checks, seconds that a frame may take, and losses in a row that are reported."""

MAGIC = b"PXTL"
_BODY = struct.Struct("!4sQIH")
_SHORTER_BY = 4, 8, 12, 24, 50, 54, 100, 224, 504, 928
"""Sizes to try on a link that has lost a full frame. Tags and tunnels take about so much."""


@dataclass
class _Check:
    due: float
    size: int = 0
    """Of the frames that are under way, if any are."""
    sent: float = 0.0
    losses: int = 0
    longest: dict[str, int] = field(default_factory=dict)


class LinkChecks:
    """This covers idle protection routes, which no demand's own check frames pass."""

    def __init__(
        self,
        state: Protection,
        wiring: Wiring,
        switches: Mapping[str, Switch],
        statuses: Statuses,
        capacities: Capacities,
        loss: LossChecks,
        mtu: int,
    ) -> None:
        self._state, self._wiring, self._switches = state, wiring, switches
        self._statuses, self._mtu = statuses, mtu
        self._capacities, self._loss = capacities, loss
        self._checks: dict[LinkId, _Check] = {}

    def work(self, now: float) -> None:
        states = self._state.links.state
        for link in [link for link in self._checks if states.get(link) != "up"]:
            del self._checks[link]
            self._conclude(link, None)
        for number, (link, state) in enumerate(states.items()):
            if state == "up":
                first = now + WAIT + INTERVAL * number / len(states)
                check = self._checks.get(link) or self._checks.setdefault(link, _Check(first))
                if now >= check.due and check.size:
                    self._judge(link, check, now)
                elif now >= check.due and self._capacities.allows("link", [link], now):
                    self._send(link, check, now)

    def hear(self, link: LinkId, node: str, body: bytes) -> None:
        if link in self._checks and len(body) >= _BODY.size:
            _, dpid, their_port, size = _BODY.unpack_from(body)
            other = link[link[0] == node]
            if (dpid, their_port) == (self._wiring.dpid[other], self._wiring.port[other, link]):
                longest = self._checks[link].longest
                longest[node] = max(size, longest.get(node, 0))

    def _send(self, link: LinkId, check: _Check, now: float) -> None:
        trunks = any(not span.circuit.client.hosts for span in self._state.spans_on(link))
        check.size = self._mtu + ETHERNET_HEADER + TAG * (1 + trunks)
        shorter = {max(SHORTEST, check.size - less) for less in (*_SHORTER_BY, check.size)}
        sizes = [check.size, *(shorter if check.losses else ())]
        check.sent, check.longest = now, {}
        check.due = now + WAIT + self._capacities.transit(link) * len(sizes)
        self._capacities.charge("link", [link], sum(sizes), now)
        for node in link[:2]:
            port, dpid = self._wiring.port[node, link], self._wiring.dpid[node]
            frames = (link_frame(_BODY.pack(MAGIC, dpid, port, size), size) for size in sizes)
            messages = b"".join(wire.packet_out(port, frame) for frame in frames)
            self._switches[node].tell(messages)
            self._switches[node].ping(now)

    def _judge(self, link: LinkId, check: _Check, now: float) -> None:
        if any(self._switches[node].heard < check.sent for node in link[:2]):
            return  # a slow switch is no fault of the cable
        size, passed = check.size, min(check.longest.get(node, 0) for node in link[:2])
        check.size = 0
        if passed < size and any(self._switches[n].was_busy(check.sent, now) for n in link[:2]):
            return  # a busy switch drops frames, so the check is made again
        if passed < size and self._loss.excuses(link, now):
            check.losses, check.due = 0, now + WAIT
            return
        check.losses = 0 if passed >= size else check.losses + 1
        if not check.losses:
            check.due = now + INTERVAL
            self._conclude(link, None)
        elif check.losses >= TRIES and passed:
            reason = (
                f"link {link_label(link)} passes frames of {passed} bytes but not of {size}: "
                f"raise its MTU to {size - ETHERNET_HEADER - TAG} or more"
            )
            of_hosts = passed < self._mtu + ETHERNET_HEADER + TAG
            self._conclude(link, Loss(reason, of_hosts, is_by_size=True))
        elif check.losses >= TRIES:
            self._conclude(link, Loss(deaf_ports(link, self._wiring)))

    def _conclude(self, link: LinkId, finding: Loss | None) -> None:
        findings = self._statuses.lossy_links
        if findings.get(link) != finding:
            self._statuses.recheck_all()
            findings.pop(link, None)
            findings.update({link: finding} if finding else {})
