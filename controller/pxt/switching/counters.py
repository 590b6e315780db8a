"""The frames and bytes that links and demands have carried. The switches are asked on request."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pxt.model import LinkId
from pxt.model.clients import Client
from pxt.protection.circuits import Circuit
from pxt.switching import wire
from pxt.switching.rules import layout
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch
from pxt.switching.wire import Field, Key, Multipart, replies

XID = 0x50585402


class Count(NamedTuple):
    frames: int = 0
    size: int = 0
    """In bytes."""

    def plus(self, other: Count) -> Count:
        return Count(self.frames + other.frames, self.size + other.size)

    def since(self, other: Count) -> Count:
        return Count(max(0, self.frames - other.frames), max(0, self.size - other.size))


_NONE = Count()


@dataclass
class _Node:
    asked: float | None = None
    """When the question that is under way was sent."""
    rules: dict[Key, Count] | None = None
    """As last read. None before the first reading, which only shows what earlier times left."""
    arriving: dict[Key, Count] = field(default_factory=dict)
    checks: dict[Client, Count] = field(default_factory=dict)
    """The controller's own frames that trunks' rules have counted since the last question."""
    checks_asked: dict[Client, Count] = field(default_factory=dict)


class Counters:
    """A link's counts are its ports'. A demand's are of its clients' frames as they enter it."""

    def __init__(self, rules: EndnodeRules, switches: Mapping[str, Switch]) -> None:
        self._rules, self._wiring, self._switches = rules, rules.wiring, switches
        self._nodes: dict[str, _Node] = defaultdict(_Node)
        self._received: dict[tuple[str, int], Count] = {}
        self._entered: dict[tuple[str, Client], Count] = {}

    @property
    def is_reading(self) -> bool:
        connected = (node for node, switch in self._switches.items() if switch.ready)
        return any(self._nodes[node].asked is not None for node in connected)

    def on_link(self, link: LinkId, source: str) -> Count | None:
        """What the other end has received, if it has ever said."""
        target = link[link[0] == source]
        return self._received.get((target, self._wiring.port.get((target, link), 0)))

    def in_demand(self, circuit: Circuit, source: str) -> Count:
        return self._entered.get((source, circuit.client), _NONE)

    def forget(self, circuit: Circuit) -> None:
        """The demand has gone, and another may get its number."""
        for node in circuit.demand.ends:
            self._entered.pop((node, circuit.client), None)
            known = self._nodes[node]
            if known.rules is not None:
                known.asked = None  # the answer may still have its rules
            for checks in known.checks, known.checks_asked:
                checks.pop(circuit.client, None)
            if not circuit.client.hosts:
                key = self._rules.key(self._rules.slot((node, circuit.client)))
                (known.rules or {}).pop(key, None)

    def note_check(self, node: str, client: Client, size: int) -> None:
        """A check frame is sent in by a trunk's rule. Those for hosts pass no rule that is read."""
        if not client.hosts:
            checks = self._nodes[node].checks
            checks[client] = checks.get(client, _NONE).plus(Count(1, size))

    def note_filled(self, switch: Switch, now: float) -> None:
        """A new connection has dropped any question. The first reading is taken at once."""
        known = self._nodes[switch.node]
        known.asked = None
        if known.rules is None:
            self._ask(switch, now)

    def ask(self, now: float) -> None:
        for node, switch in self._switches.items():
            if switch.ready and switch.filled and self._nodes[node].asked is None:
                self._ask(switch, now)

    def hear(self, node: str, reply: bytes) -> None:
        if replies.kind_of(reply) == Multipart.PORT_STATS:
            counts = replies.port_counts(reply)
            self._received.update({(node, port): Count(*count) for port, *count in counts})
        else:
            ours = (entry for entry in replies.entries(reply) if entry.slot != layout.FIXED_SLOT)
            self._nodes[node].arriving.update({e.key: Count(e.frames, e.size) for e in ours})

    def _ask(self, switch: Switch, now: float) -> None:
        """The switch works in order, so its answer has just the checks that were sent before."""
        node, known = switch.node, self._nodes[switch.node]
        questions = wire.ask_for_port_counts(XID)
        if trunk := self._wiring.client.get(node):
            questions += wire.ask_for_flows(XID, table=layout.CHANNELS, match=wire.in_port(trunk))
        if self._wiring.host_ports[node]:
            questions += wire.ask_for_flows(XID, table=layout.DEPARTURES)
        for client, count in known.checks.items():
            known.checks_asked[client] = known.checks_asked.get(client, _NONE).plus(count)
        known.asked, known.arriving, known.checks = now, {}, {}
        switch.tell(questions)
        switch.ping(now, lambda _: self._finish(node, known, now))

    def _finish(self, node: str, known: _Node, asked: float) -> None:
        if known.asked != asked:
            return
        before, known.rules, known.asked = known.rules, known.arriving, None
        checks, known.checks_asked = known.checks_asked, {}
        for key, count in known.rules.items() if before is not None else ():
            last = (before or {}).get(key, _NONE)
            if count != last:
                new = count if count.frames < last.frames else count.since(last)  # a new rule
                for client in self._clients(node, key):
                    total = self._entered.get((node, client), _NONE)
                    self._entered[node, client] = total.plus(new.since(checks.get(client, _NONE)))

    def _clients(self, node: str, key: Key) -> list[Client]:
        """Whose frames a rule takes in. A host's broadcasts go to all the node's demands."""
        match = replies.values(key.match)
        if key.table == layout.CHANNELS:
            return [Client(int.from_bytes(match[Field.VLAN_VID], "big") & 0xFFF)]
        if number := int.from_bytes(match[Field.METADATA][:8], "big") & ~wire.COOKIE_MASK:
            return [Client(number, hosts=True)]
        return list(self._rules.fabric.host_demands[node].values())
