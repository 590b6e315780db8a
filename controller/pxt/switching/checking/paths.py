"""Sends a frame of full size through each demand, both ways, by the rules that its clients use.

The far end hands it to the controller in place of the client. Where frames are lost, the same frame
is also put in at each node along the route. The last node from which it does not arrive is the
place, whatever the cause.
"""

from __future__ import annotations

import itertools
import math
import struct
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model import Route, link_label
from pxt.protection.circuits import Circuit
from pxt.protection.state import Protection
from pxt.switching import wire
from pxt.switching.checking.capacity import Capacities
from pxt.switching.checking.frames import ETHERNET_HEADER, TAG, client_port, demand_frame, tag
from pxt.switching.checking.links import TRIES, WAIT
from pxt.switching.checking.loss import LossChecks
from pxt.switching.checking.tables import TableAudits
from pxt.switching.counters import Counters
from pxt.switching.rules import layout
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.rules.fixed import ONE_TAG_ONLY
from pxt.switching.status import Statuses
from pxt.switching.switch import Switch

SHORTEST_CYCLE, LONGEST_CYCLE, USUAL_RATE = 3.0, 10.0, 20.0
"""Every demand is checked once in so many seconds, at so many a second where that fits."""
MOST_AT_ONCE = 150
"""Frames in one slice of work."""

MAGIC = b"PXTD"
_BODY = struct.Struct("!4sIBH?")
"""The check's number, the end that it stands for, the hop it was put in at, and if it is short."""
_SHORT = 46


@dataclass
class _Check:
    """It lasts until a full frame has come through each way."""

    circuit: Circuit
    route: Route
    due: float = 0.0
    sent: float = 0.0
    tries: int = 0
    through: set[int] = field(default_factory=set)
    arrived: set[tuple[int, int, bool]] = field(default_factory=set)
    one_tag_only: str | None = None


class PathChecks:
    def __init__(
        self,
        state: Protection,
        rules: EndnodeRules,
        switches: Mapping[str, Switch],
        statuses: Statuses,
        audits: TableAudits,
        counters: Counters,
        capacities: Capacities,
        loss: LossChecks,
        mtu: int,
    ) -> None:
        self._state, self._rules, self._switches = state, rules, switches
        self._statuses, self._audits, self._mtu = statuses, audits, mtu
        self._capacities, self._loss, self._counters = capacities, loss, counters
        self._turns: deque[Circuit] = deque()
        self._checks: dict[int, _Check] = {}
        self._busy: set[Circuit] = set()
        self._numbers = itertools.count()
        self._credit = self._last = 0.0

    def work(self, now: float) -> None:
        self._start_some(now)
        due = [(n, check) for n, check in self._checks.items() if check.due <= now]
        messages: dict[str, list[bytes]] = {}
        sent, doubted = 0, set[str]()
        # Finding that a demand is down comes before finding out more about one that is.
        for number, check in sorted(due, key=lambda pair: (pair[1].tries > TRIES, pair[1].due)):
            if check.route != check.circuit.route or not self._is_up(check.circuit):
                self._end(number)
                continue
            links = check.route.links
            if not self._capacities.allows("path", links, now):
                continue
            if check.tries:
                doubted.update(check.route.nodes)
                if any(self._switches[n].was_busy(check.sent, now) for n in check.route.nodes):
                    check.tries -= 1  # a busy switch drops frames, so that try does not count
                elif any(self._loss.excuses(link, now) for link in links):
                    check.tries = 0
            if check.tries >= TRIES:
                self._conclude(check.circuit, (check.route, self._reason(check, now)))
                check.through.clear()
            frames = list(self._frames(number, check))
            for node, message in frames:
                messages.setdefault(node, []).append(message)
            sent += len(frames)
            size = self._mtu * math.ceil(len(frames) / 2)
            self._capacities.charge("path", links, size, now)
            if check.tries >= TRIES - 1:
                self._loss.load.discount(links, size)
            check.tries, check.sent, check.arrived = check.tries + 1, now, set()
            check.due = now + WAIT + sum(map(self._capacities.transit, links))
            if sent >= MOST_AT_ONCE:
                break
        for node, batch in messages.items():
            self._switches[node].tell(b"".join(batch))
        for node in doubted:
            self._switches[node].ping(now)

    def hear(self, node: str, frame: bytes, body: bytes) -> None:
        if len(body) < _BODY.size:
            return
        _, number, side, hop, short = _BODY.unpack_from(body)
        if check := self._checks.get(number):
            if frame.startswith(ONE_TAG_ONLY):
                check.one_tag_only = node
            elif node == check.circuit.demand.ends[1 - side]:
                check.arrived.add((side, hop, short))
                check.through.update([] if hop or short else [side])
                if len(check.through) == 2:
                    self._end(number)

    def _start_some(self, now: float) -> None:
        count = len(self._state.circuits)
        rate = max(min(count / SHORTEST_CYCLE, USUAL_RATE), count / LONGEST_CYCLE)
        elapsed, self._last = now - self._last, now
        self._credit = min(count, self._credit + rate * min(elapsed, 1))
        while self._credit >= 1:
            self._credit -= 1
            self._turns = self._turns or deque(self._state.circuits.values())
            if (circuit := self._turns.popleft()).armed and circuit not in self._busy:
                self._busy.add(circuit)
                self._checks[next(self._numbers) % 2**32] = _Check(circuit, circuit.route)

    def _is_up(self, circuit: Circuit) -> bool:
        """A transit switch that is not connected can still be checked."""
        ends_are_there = circuit.live and all(self._switches[n].ready for n in circuit.demand.ends)
        return ends_are_there and self._statuses.by_rules(circuit).state != "down"

    def _end(self, number: int) -> None:
        circuit = self._checks.pop(number).circuit
        self._busy.remove(circuit)
        self._conclude(circuit, None)

    def _conclude(self, circuit: Circuit, finding: tuple[Route, str] | None) -> None:
        findings = self._statuses.lossy_paths
        if findings.get(circuit) != finding:
            self._statuses.recheck([circuit])
            findings.pop(circuit, None)
            findings.update({circuit: finding} if finding else {})

    def _frames(self, number: int, check: _Check) -> Iterator[tuple[str, bytes]]:
        """Each message to send, after the node to send it to."""
        for side in {0, 1} - check.through:
            way = -1 if side else 1
            nodes, hops = check.route.nodes[::way], check.route.hops[::way]
            wanted = [(0, False)]
            if check.tries >= TRIES - 1:
                wanted += [(0, True), *((hop, False) for hop in range(1, len(nodes)))]
            for hop, short in wanted:
                body = _BODY.pack(MAGIC, number, side, hop, short)
                body = body.ljust(_SHORT if short else self._mtu, b"\0")
                channel = tag(hops[hop - 1][1], layout.BACKWARDS * side) if hop else b""
                frame = demand_frame(self._rules.secret, check.circuit.client, body, channel)
                if not hop:
                    self._counters.note_check(nodes[0], check.circuit.client, len(frame))
                yield nodes[hop], wire.packet_out(wire.TABLE, frame, self._inlet(check, side, hop))

    def _inlet(self, check: _Check, side: int, hop: int) -> int:
        """The port by which frames from one end come into the node so many hops on."""
        wiring, way = self._rules.wiring, -1 if side else 1
        node = check.route.nodes[::way][hop]
        if hop:
            return wiring.port[node, check.route.links[::way][hop - 1]]
        port = client_port(wiring, self._switches[node], check.circuit.client)
        assert port, "a demand with no client is down, and so is not checked"
        return port

    def _reason(self, check: _Check, now: float) -> str:
        if check.one_tag_only:
            return (
                f"{check.one_tag_only} reads only one VLAN tag, and a trunk's frames have two: "
                "set other_config:vlan-limit=2 in its Open_vSwitch table, and restart ovs-vswitchd"
            )
        side = min({0, 1} - check.through)
        way = -1 if side else 1
        nodes, links = check.route.nodes[::way], check.route.links[::way]
        asked = [hop for hop, node in enumerate(nodes) if self._switches[node].ready]
        hop = max(hop for hop in asked if (side, hop, False) not in check.arrived)
        beyond = next((later for later in asked if later > hop), hop)
        causes = self._audits.foreign_rules(nodes[hop], now, self._inlet(check, side, hop))
        place, cause = f"at {nodes[hop]}", next(causes, None)
        if beyond > hop + 1 and not cause:
            place = f"between {nodes[hop]} and {nodes[beyond]}"
        elif hop < len(links) and not cause:
            place += f" or on link {link_label(links[hop])}"
            cause = self._statuses.loss_on(links[hop], check.circuit.client)
        what = "frames"
        if (side, 0, True) in check.arrived:
            tags = 1 if check.circuit.client.hosts else 2
            what = f"frames of {self._mtu + ETHERNET_HEADER + TAG * tags} bytes"
        return f"{what} are lost {place}" + (f": {cause}" if cause else "")
